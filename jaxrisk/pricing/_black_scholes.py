"""The Black-Scholes-Merton price of a European option."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.numerics import TAIL_UNDERFLOWS, as_floats, normal_cdf, normal_pdf, safe_sqrt

_BlackInputs = tuple[Array, Array, Array, Array]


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
    """Price of a European option (Black and Scholes 1973; Merton 1973).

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
    return jnp.where((spot < 0) | (strike < 0) | (time < 0) | (vol < 0), jnp.nan, price)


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


@black.defjvp
def _black_jvp(primals: _BlackInputs, tangents: _BlackInputs) -> tuple[Array, Array]:
    # The terms through d1 and d2 cancel exactly. Left to autodiff they cost time, cost digits
    # in the wings, and lose delta altogether where there is no variance left.
    asset, cash, total_vol, sign = primals
    d_asset, d_cash, d_total_vol, _ = tangents
    d1, d2 = _d1_d2(asset, cash, total_vol)
    return black(*primals), (
        sign * normal_cdf(sign * d1) * d_asset
        - sign * normal_cdf(sign * d2) * d_cash
        + asset * normal_pdf(sign * d1) * d_total_vol
    )


def _d1_d2(asset: Array, cash: Array, total_vol: Array) -> tuple[Array, Array]:
    # Each input is made safe before its risky step, or the unused branch puts NaN in gradients.
    one_is_worthless = (asset <= 0) | (cash <= 0)
    log_ratio = jnp.log(
        jnp.where(one_is_worthless, 1, asset) / jnp.where(one_is_worthless, 1, cash)
    )
    certain = TAIL_UNDERFLOWS + total_vol / 2
    decided = one_is_worthless | (jnp.abs(log_ratio) >= total_vol * certain)
    top = jnp.where(decided, jnp.sign(asset - cash) * certain, log_ratio)
    bottom = jnp.where(decided, 1, total_vol)
    # Dividing last makes XLA keep d1, where it would otherwise repeat all this for each Greek.
    d1 = (top + bottom * total_vol / 2) / bottom
    return d1, d1 - total_vol
