"""Black-Scholes implied vol.

A quote is reduced to two numbers: `distance = |log(forward / strike)|`, and `share`, its time
value over the most that could be. With `s` the total vol, `d = s / 2 - distance / s`,
`w = s / 2 + distance / s` and `M` the Mills ratio,

        share = pdf(d) (M(-d) - M(w))     below the inflection point s = sqrt(2 distance)
    1 - share = pdf(d) (M(d) + M(w))      above it

The logarithm of either side is smooth and never underflows. A guess within 16% and two steps of
fourth order reach rounding error over the whole range of float64.
"""

import enum
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.numerics import PDF_AT_ZERO, as_floats, mills_ratio, positive_log
from jaxrisk.pricing._black_scholes import black, payoff_sign

_STEPS = 2
_Quote = tuple[Array, Array, Array, Array]


class ImpliedVolStatus(enum.IntEnum):
    """What became of one quote."""

    OK = 0
    BELOW_FLOOR = 1
    """The price is less than the option is worth with no vol."""
    ABOVE_CAP = 2
    """The price is more than any finite vol gives."""
    NOT_IDENTIFIABLE = 3
    """The quote has no time value within rounding, so a whole range of vols fits it."""
    INVALID = 4
    """An input is not finite, the spot or strike is not positive, or the time is negative."""


class ImpliedVol(NamedTuple):
    """Vols, NaN wherever `status` is not `ImpliedVolStatus.OK`."""

    vol: Array
    status: Array


@jax.jit
def implied_vol(
    price: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    time_to_expiry: ArrayLike,
    *,
    rate: ArrayLike = 0.0,
    dividend_yield: ArrayLike = 0.0,
    is_call: ArrayLike = True,
) -> ImpliedVol:
    """Finds the vol at which `black_scholes` gives `price`.

    Derivatives of any order come from the implicit function theorem, not from the iteration.
    A quote with no vol has derivatives of 0 and does not disturb the rest of its batch.

    Args:
        price: of the option.
        spot: price of the underlying.
        strike: exercise price.
        time_to_expiry: in years.
        rate: continuously compounded.
        dividend_yield: continuously compounded.
        is_call: False for a put.

    Returns:
        The vols, and an `ImpliedVolStatus` for each. A vol is NaN unless its status is `OK`.

    Example:
        >>> result = implied_vol(jnp.array([10.4506, 2.0]), 100.0, 100.0, 1.0, rate=0.05)
        >>> print(f"{result.vol[0]:.4f}", ImpliedVolStatus(int(result.status[1])).name)
        0.2000 BELOW_FLOOR
    """
    *numbers, is_call = jnp.broadcast_arrays(
        *as_floats(price, spot, strike, time_to_expiry, rate, dividend_yield), jnp.asarray(is_call)
    )
    _, spot, strike, time, _, _ = numbers
    valid = jnp.isfinite(sum(numbers)) & (spot > 0) & (strike > 0) & (time >= 0)
    price, spot, strike, time, rate, dividend_yield = (jnp.where(valid, x, 1) for x in numbers)
    asset, cash = spot * jnp.exp(-dividend_yield * time), strike * jnp.exp(-rate * time)
    sign = payoff_sign(is_call, price)
    status = jnp.where(valid, _status(price, asset, cash, sign, time), ImpliedVolStatus.INVALID)

    solvable = status == ImpliedVolStatus.OK
    total_vol = _implied_total_vol(
        jnp.where(solvable, price, 0.1),
        jnp.where(solvable, asset, 1),
        jnp.where(solvable, cash, 1),
        sign,
    )
    vol = total_vol / jnp.sqrt(jnp.where(solvable, time, 1))
    return ImpliedVol(jnp.where(solvable, vol, jnp.nan), status.astype(jnp.int32))


def _status(price: Array, asset: Array, cash: Array, sign: Array, time: Array) -> Array:
    precision = jnp.finfo(price.dtype)
    floor = jnp.maximum(sign * (asset - cash), 0)
    cap = jnp.where(sign > 0, asset, cash)
    rounding = 4 * precision.eps * jnp.maximum(asset, cash)
    # Well out of the money the floor is exactly 0, and the smallest price still means something.
    exact_floor = sign * (cash - asset) > rounding / jnp.sqrt(precision.eps)
    noise = jnp.where(exact_floor, precision.tiny / precision.eps * cap, rounding)
    status = jnp.where(
        (price >= cap * (1 - 4 * precision.eps)) | (time == 0),
        ImpliedVolStatus.ABOVE_CAP,
        ImpliedVolStatus.OK,
    )
    status = jnp.where(price <= floor + noise, ImpliedVolStatus.NOT_IDENTIFIABLE, status)
    return jnp.where(price < floor - noise, ImpliedVolStatus.BELOW_FLOOR, status)


@jax.custom_jvp
def _implied_total_vol(price: Array, asset: Array, cash: Array, sign: Array) -> Array:
    distance = jnp.abs(positive_log(asset / cash))
    share = (price - jnp.maximum(sign * (asset - cash), 0)) / jnp.minimum(asset, cash)
    inflection = jnp.sqrt(2 * distance)
    share_at_inflection = 0.5 - PDF_AT_ZERO * mills_ratio(inflection)
    below = share < share_at_inflection
    target = jnp.where(below, share, 1 - share)
    drop = jnp.where(below, share_at_inflection, 1 - share_at_inflection) / target

    total_vol = _first_guess(distance, inflection, drop, below)
    for _ in range(_STEPS):
        total_vol = _householder_step(total_vol, distance, target, payoff_sign(below, price))
        total_vol = jnp.where(below == (total_vol < inflection), total_vol, inflection)
    return total_vol


@_implied_total_vol.defjvp
def _implied_total_vol_jvp(primals: _Quote, tangents: _Quote) -> tuple[Array, Array]:
    _, asset, cash, sign = primals
    d_price, d_asset, d_cash, _ = tangents
    total_vol = _implied_total_vol(*primals)
    _, vega = jax.jvp(lambda s: black(asset, cash, s, sign), (total_vol,), (jnp.ones_like(cash),))
    _, at_fixed_vol = jax.jvp(
        lambda a, c: black(a, c, total_vol, sign), (asset, cash), (d_asset, d_cash)
    )
    return total_vol, (d_price - at_fixed_vol) / vega


def _first_guess(distance: Array, inflection: Array, drop: Array, below: Array) -> Array:
    """Guess |d| from `drop`, the factor by which the target is less than at the inflection.

    Each form has the right limits for a small and a large drop; the constants are fitted.
    """
    spread = inflection / (1 + 0.11 * inflection) * (drop - 1 / drop) / 2
    level = positive_log(jnp.where(below, 1 + spread, drop))
    size = jnp.where(
        below,
        level * jnp.sqrt((2 * level + 4.9) / (level * (level + 9.17) + 4.9)),
        jnp.sqrt(0.69**2 + 2 * level) - 0.69,
    )
    larger_root = jnp.sqrt(size * size + 2 * distance) + size
    return jnp.where(below, 2 * distance / larger_root, larger_root)


def _householder_step(total_vol: Array, distance: Array, target: Array, side: Array) -> Array:
    """One step on `log(model / target)`, its derivatives scaled by powers of the total vol."""
    h, t = distance / total_vol, total_vol / 2
    mills = mills_ratio(jnp.abs(t - h)) - side * mills_ratio(t + h)
    excess = positive_log(PDF_AT_ZERO * mills / target) - 0.5 * (t - h) ** 2
    slope = side * total_vol / mills
    bend = h * h - t * t
    second = bend - slope
    third = bend * bend - 3 * h * h - t * t - 3 * bend * slope + 2 * slope * slope
    newton = -excess / slope
    return total_vol * (
        1 + newton * (1 + second * newton / 2) / (1 + newton * (second + third * newton / 6))
    )
