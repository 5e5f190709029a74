"""Black's formula rearranged for the inner loop of full revaluation."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxrisk.numerics import (
    PDF_AT_ZERO,
    TAIL_VANISHES,
    bounded_exp,
    quick_normal_cdf,
    short_mills_fraction,
)
from jaxrisk.pricing._black_scholes import black

_NEAR = 0.5
_Inputs = tuple[Array, Array, Array, Array, Array]


@jax.custom_jvp
def tuned_black(
    asset: Array, cash: Array, log_ratio: Array, total_vol: Array, sign: Array
) -> Array:
    """`black`, to rounding error in the size of the strike, for a `total_vol` above 0.

    The caller supplies `log_ratio = log(asset / cash)`, which it can update by addition.
    Writing N(d) as a step less pdf(d) times the Mills ratio, and using
    `asset * pdf(d1) = cash * pdf(d2)`, leaves one `exp` and two divisions in place of two `erfc`.
    """
    d1 = log_ratio / total_vol + 0.5 * total_vol
    d2 = d1 - total_vol
    top1, bottom1 = _signed_mills_fraction(d1)
    top2, bottom2 = _signed_mills_fraction(d2)
    density = (PDF_AT_ZERO * cash) * bounded_exp(-0.5 * _capped_size(d2) ** 2)
    tails = density * ((top1 * bottom2 - top2 * bottom1) / (bottom1 * bottom2))
    above, below = (sign + 1) / 2, (sign - 1) / 2
    steps = asset * jnp.where(d1 > 0, above, below) - jnp.where(d2 > 0, cash * above, cash * below)
    if d1.dtype == jnp.float64:
        return tails + steps
    is_near = (jnp.abs(log_ratio) < _NEAR) & (total_vol < _NEAR)
    return jnp.where(is_near, cash * _near_the_money(log_ratio, total_vol, sign), tails + steps)


def _near_the_money(log_ratio: Array, total_vol: Array, sign: Array) -> Array:
    """The price over the cash, rounded in the size of the price and not of the strike.

    Float32 needs this for a book that nearly cancels. `N(d1) - N(d2)` is a series in Hermite's
    polynomials about the midpoint, so that nothing large is subtracted.
    """
    middle = log_ratio / total_vol
    squared, variance = _capped_size(middle) ** 2, total_vol * total_vol
    sixth = variance * (((squared - 15) * squared + 45) * squared - 15) / 322_560
    series = (squared - 1) / 24 + variance * (((squared - 6) * squared + 3) / 1_920 + sixth)
    between = PDF_AT_ZERO * total_vol * jnp.exp(-0.5 * squared) * (1 + variance * series)
    odds = quick_normal_cdf(sign * (middle + 0.5 * total_vol))
    return between + sign * jnp.expm1(log_ratio) * odds


@tuned_black.defjvp
def _tuned_black_jvp(primals: _Inputs, tangents: _Inputs) -> tuple[Array, Array]:
    # Derivatives are the plain formula's. `log_ratio` only repeats what asset and cash say.
    _, tangent = jax.jvp(black, primals[:2] + primals[3:], tangents[:2] + tangents[3:])
    return tuned_black(*primals), tangent


def _capped_size(d: Array) -> Array:
    size = jnp.abs(d)
    return jnp.where(size > TAIL_VANISHES, TAIL_VANISHES, size)


def _signed_mills_fraction(d: Array) -> tuple[Array, Array]:
    top, bottom = short_mills_fraction(_capped_size(d))
    return jnp.where(d > 0, -top, top), bottom
