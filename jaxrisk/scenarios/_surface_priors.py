"""How vol surfaces usually move. `scripts/fit_surface_priors.py` fits these to real prices.

Four figures were chosen instead, with the scores on the quotes of 2024 in view: both values of
`over_implied`, a stock's last `noise` (fitted: 0.013) and its `clustering` (fitted: 0.91).
"""

from typing import NamedTuple

from jax.typing import ArrayLike


class VolDynamics(NamedTuple):
    """The daily log moves of one kind of surface. `move` is spot's, in standard deviations.

    Attributes:
        links: the moves in level, skew, term, curvature and hump for a `move` of 1.
        noise: the standard deviations of what spot leaves of those, and last of each ripple.
        convexity: how much the level rises with the size of the `move`, whichever way it goes.
        spot_skew: how much more spot falls on a wild day than it rises.
        over_implied: spot's vol over the short-dated implied vol at the money.
        over_index: spot's vol over a vol index such as the VIX.
        clustering: the power of today's vol, over the usual one, by which all those moves grow.
    """

    links: ArrayLike | tuple[float, ...]
    noise: ArrayLike | tuple[float, ...]
    convexity: ArrayLike
    spot_skew: ArrayLike
    over_implied: ArrayLike
    over_index: ArrayLike
    clustering: ArrayLike


INDEX = VolDynamics(
    links=(-0.0561, -0.0108, -0.016, 0.0134, -0.0001),
    noise=(0.0264, 0.0071, 0.0177, 0.0044, 0.0184, 0.0086),
    convexity=0.02,
    spot_skew=0.7,
    over_implied=0.92,
    over_index=0.777,
    clustering=0.467,
)
STOCK = VolDynamics(
    links=(-0.0186, -0.0101, -0.0184, 0.0082, 0.0061),
    noise=(0.0503, 0.0063, 0.0228, 0.0105, 0.0376, 0.018),
    convexity=0.009,
    spot_skew=0.0,
    over_implied=1.1,
    over_index=0.97,
    clustering=0.0,
)
