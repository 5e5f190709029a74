"""How vol surfaces usually move. `scripts/fit_surface_priors.py` fits these to real prices."""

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
    links=(-0.062, -0.009, -0.011, 0.014, -0.005),
    noise=(0.034, 0.008, 0.014, 0.008, 0.011, 0.005),
    convexity=0.021,
    spot_skew=0.4,
    over_implied=0.92,
    over_index=0.8,
    clustering=0.4,
)
STOCK = VolDynamics(
    links=(-0.02, -0.0066, -0.014, 0.0074, 0.0),
    noise=(0.043, 0.013, 0.023, 0.015, 0.026, 0.014),
    convexity=0.012,
    spot_skew=0.1,
    over_implied=1.03,
    over_index=0.92,
    clustering=0.0,
)
