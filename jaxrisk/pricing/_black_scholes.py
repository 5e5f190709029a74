"""The Black-Scholes-Merton price of a European option."""

import functools

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike

from jaxrisk.numerics import (
    TAIL_UNDERFLOWS,
    as_floats,
    normal_cdf,
    normal_pdf,
    positive_log,
    safe_sqrt,
)

_Tangents = tuple[Array | SymbolicZero, ...]


@jax.jit
def black_scholes(
    spot: ArrayLike,
    strike: ArrayLike,
    time_to_expiry: ArrayLike,
    vol: ArrayLike,
    *,
    rate: ArrayLike = 0.0,
    dividend_yield: ArrayLike = 0.0,
    is_call: ArrayLike = True,
) -> Array:
    """Prices a European option (Black and Scholes 1973; Merton 1973).

        call = S exp(-qT) N(d1) - K exp(-rT) N(d2)
        d1, d2 = (log(S / K) + (r - q) T) / (vol sqrt(T)) +- vol sqrt(T) / 2

    With no time or no vol left, the price is the discounted payoff on the forward and every
    derivative is finite: exactly at the strike, delta is half its in-the-money value and gamma
    is 0. A negative spot, strike, time or vol gives NaN.

    Args:
        spot: price of the underlying.
        strike: exercise price.
        time_to_expiry: in years.
        vol: annual, as a decimal.
        rate: continuously compounded.
        dividend_yield: continuously compounded.
        is_call: False for a put.

    Returns:
        The price, in the shape to which the arguments broadcast.

    Example:
        >>> print(f"{black_scholes(100.0, 100.0, 1.0, 0.2, rate=0.05):.4f}")
        10.4506
    """
    spot, strike, time, vol, rate, dividend_yield, is_call = jnp.broadcast_arrays(
        *as_floats(spot, strike, time_to_expiry, vol, rate, dividend_yield), jnp.asarray(is_call)
    )
    price = black(
        spot * jnp.exp(-dividend_yield * time),
        strike * jnp.exp(-rate * time),
        vol * safe_sqrt(time),
        payoff_sign(is_call, spot),
    )
    return price + jnp.where((spot < 0) | (strike < 0) | (time < 0) | (vol < 0), jnp.nan, 0)


def payoff_sign(is_call: Array, like: Array) -> Array:
    """1 for a call and -1 for a put."""
    return jnp.where(is_call, 1, -1).astype(like.dtype)


@jax.custom_jvp
def black(asset: Array, cash: Array, total_vol: Array, sign: Array) -> Array:
    """Value of the right to get `asset` for `cash` (or, with sign -1, the reverse).

    Both are present values, and `total_vol` is the standard deviation of their log ratio.
    """
    d1, d2 = _d1_d2(asset, cash, total_vol)
    price = sign * (asset * normal_cdf(sign * d1) - cash * normal_cdf(sign * d2))
    # Rounding could otherwise leave a price just outside its arbitrage bound.
    return jnp.maximum(price, jnp.maximum(sign * (asset - cash), 0))


@functools.partial(black.defjvp, symbolic_zeros=True)
def _black_jvp(primals: tuple[Array, ...], tangents: _Tangents) -> tuple[Array, Array]:
    # The terms through d1 and d2 cancel exactly. Left to autodiff they cost time, cost digits
    # in the wings, and lose delta altogether where there is no variance left.
    asset, cash, total_vol, sign = primals
    d1, d2 = _d1_d2(asset, cash, total_vol)
    slopes = (
        sign * normal_cdf(sign * d1),
        -sign * normal_cdf(sign * d2),
        asset * normal_pdf(sign * d1),
        jnp.zeros_like(d1),
    )
    return black(*primals), _chain_rule(slopes, tangents)


def _d1_d2(asset: Array, cash: Array, total_vol: Array) -> tuple[Array, Array]:
    d1 = _d1(asset, cash, total_vol)
    return d1, d1 - total_vol


@jax.custom_jvp
def _d1(asset: Array, cash: Array, total_vol: Array) -> Array:
    # With nothing on one side, or no variance, d1 only has to be far out with the right sign.
    least = float(jnp.finfo(asset.dtype).tiny) ** 0.5
    ratio = jnp.clip(asset / jnp.maximum(cash, least), least, 1 / least)
    # Dividing last makes XLA keep d1, where it would otherwise repeat all this for each Greek.
    return (positive_log(ratio) + total_vol * total_vol / 2) / jnp.maximum(total_vol, least)


@functools.partial(_d1.defjvp, symbolic_zeros=True)
def _d1_jvp(primals: tuple[Array, ...], tangents: _Tangents) -> tuple[Array, Array]:
    asset, cash, total_vol = primals
    d1 = _d1(*primals)
    decided = (jnp.abs(d1) > TAIL_UNDERFLOWS) | (total_vol <= 0) | (asset <= 0) | (cash <= 0)

    def slope(top: ArrayLike, bottom: Array) -> Array:
        # Made safe before dividing, or the branch not taken would put NaN in a gradient.
        return jnp.where(decided, 0, top) / jnp.where(decided, 1, bottom)

    slopes = (
        slope(1, asset * total_vol),
        slope(-1, cash * total_vol),
        slope(total_vol - d1, total_vol),
    )
    return d1, _chain_rule(slopes, tangents)


def _chain_rule(slopes: tuple[Array, ...], tangents: _Tangents) -> Array:
    """Leaves out the inputs that do not move, since XLA may not drop a product with 0."""
    pairs = zip(slopes, tangents, strict=True)
    terms = [slope * each for slope, each in pairs if not isinstance(each, SymbolicZero)]
    return functools.reduce(jnp.add, terms or [jnp.zeros_like(slopes[0])])
