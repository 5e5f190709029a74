"""The cost of keeping a delta hedge (Leland 1985; Mitra 2017, section 3.6).

Arguments broadcast. `cost_rate` is that of a round trip, as a share of the value traded, and `step`
is the time between trades in years.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.numerics import as_floats


@jax.jit
def leland_number(vol: ArrayLike, cost_rate: ArrayLike, step: ArrayLike) -> Array:
    """Computes Leland's number, `sqrt(2 / pi) cost_rate / (vol sqrt(step))`.

    Args:
        vol: annual, as a decimal.
        cost_rate: of a round trip, as a share of the value traded.
        step: the time between trades, in years.

    Returns:
        The cost of hedging as a share of the variance.

    Example:
        >>> print(f"{leland_number(0.2, 0.01, 1 / 252):.4f}")
        0.6333
    """
    vol, cost_rate, step = jnp.broadcast_arrays(*as_floats(vol, cost_rate, step))
    return math.sqrt(2 / math.pi) * cost_rate / (vol * jnp.sqrt(step))


@jax.jit
def leland_vol(vol: ArrayLike, gamma: ArrayLike, cost_rate: ArrayLike, step: ArrayLike) -> Array:
    """Computes the vol that values a position net of the costs of hedging it.

    Where gamma changes sign, the worst case of `vol_band` between the two vols is the value.

    Args:
        vol: annual, as a decimal.
        gamma: of the position; only its sign counts.
        cost_rate: of a round trip, as a share of the value traded.
        step: the time between trades, in years.

    Returns:
        `vol sqrt(1 - sign(gamma) leland_number)`. It is NaN for a long gamma whose hedge costs more
        than all its variance.

    Example:
        >>> print(f"{leland_vol(0.2, -1.0, 0.01, 1 / 252):.4f}")
        0.2556
    """
    vol, gamma, cost_rate, step = jnp.broadcast_arrays(*as_floats(vol, gamma, cost_rate, step))
    return vol * jnp.sqrt(1 - jnp.sign(gamma) * leland_number(vol, cost_rate, step))


@jax.jit
def rehedging_cost(
    spot: ArrayLike, vol: ArrayLike, gamma: ArrayLike, cost_rate: ArrayLike, step: ArrayLike
) -> Array:
    """Computes the mean cost of one trade that restores a delta hedge.

    Args:
        spot: price of the underlying.
        vol: annual, as a decimal.
        gamma: netted by underlying, since one trade hedges all its options.
        cost_rate: of a round trip, as a share of the value traded.
        step: the time between trades, in years.

    Returns:
        `vol cost_rate spot**2 |gamma| sqrt(step / (2 pi))`, in the currency of spot.

    Example:
        >>> print(f"{rehedging_cost(100.0, 0.2, -5.0, 0.01, 1 / 252):.2f}")
        2.51
    """
    spot, vol, gamma, cost_rate, step = jnp.broadcast_arrays(
        *as_floats(spot, vol, gamma, cost_rate, step)
    )
    # Equation 19 omits the absolute value, which would pay a writer for trading.
    return vol * cost_rate * spot**2 * jnp.abs(gamma) * jnp.sqrt(step / (2 * math.pi))
