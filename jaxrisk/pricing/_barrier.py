"""European barrier options, watched continuously, and their static replication."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.typing import ArrayLike

from jaxrisk.numerics import as_floats, matmul, safe_sqrt, scaled_normal_cdf
from jaxrisk.pricing._black_scholes import black_scholes, payoff_sign

# Small enough to be no vol and no time, and safe to divide by.
_LEAST_VOL, _LEAST_TIME = 1e-4, 1e-12


@jax.jit
def barrier_option(
    spot: ArrayLike,
    strike: ArrayLike,
    time_to_expiry: ArrayLike,
    vol: ArrayLike,
    *,
    barrier: ArrayLike,
    is_up: ArrayLike,
    is_knock_in: ArrayLike,
    rebate: ArrayLike = 0.0,
    rate: ArrayLike = 0.0,
    dividend_yield: ArrayLike = 0.0,
    is_call: ArrayLike = True,
) -> Array:
    """Prices any of the eight barrier options (Reiner and Rubinstein 1991), by reflection.

        knock-out = W(spot) - (barrier / spot)**(2 drift / vol**2) W(barrier**2 / spot)

    `W` values the payoff on the spot's side of the barrier, and a knock-in is the plain option
    less that. A knock-out pays its rebate when it is hit; a knock-in, at expiry if it never is.
    With spot at or beyond the barrier, it has just been hit.

    Args:
        spot: price of the underlying.
        strike: exercise price.
        time_to_expiry: in years.
        vol: annual, as a decimal.
        barrier: its level.
        is_up: whether spot must rise to hit the barrier.
        is_knock_in: whether a hit starts the option, where otherwise it ends it.
        rebate: paid in place of an option that is knocked out, or never knocked in.
        rate: continuously compounded.
        dividend_yield: continuously compounded.
        is_call: False for a put.

    Returns:
        The price, in the shape to which the arguments broadcast.

    Example:
        >>> terms = dict(barrier=95.0, is_up=False, is_knock_in=False, rebate=3.0)
        >>> call = barrier_option(100, 100, 0.5, 0.25, rate=0.08, dividend_yield=0.04, **terms)
        >>> print(f"{call:.4f}")
        6.7924
    """
    numbers = as_floats(spot, strike, time_to_expiry, vol, barrier, rebate, rate, dividend_yield)
    spot, strike, time, vol, barrier, rebate, rate, dividend_yield, is_up, is_knock_in, is_call = (
        jnp.broadcast_arrays(*numbers, is_up, is_knock_in, is_call)
    )
    plain = black_scholes(
        spot, strike, time, vol, rate=rate, dividend_yield=dividend_yield, is_call=is_call
    )
    sign, side = payoff_sign(is_call, spot), -payoff_sign(is_up, spot)
    is_hit = side * (spot - barrier) <= 0
    level = jnp.where(barrier > 0, barrier, 1)
    # Made safe for the branch that is not taken.
    distance = jnp.log(level / jnp.where(is_hit | (spot <= 0), level * 2.0**side, spot))
    time, vol = jnp.maximum(time, _LEAST_TIME), jnp.maximum(vol, _LEAST_VOL)
    deviation, power = vol * jnp.sqrt(time), (rate - dividend_yield) / vol**2 - 0.5

    log_strike = jnp.log(jnp.maximum(strike, 1e-30) / level)
    edges = (jnp.zeros_like(distance), jnp.where(side * log_strike > 0, log_strike, 0))
    square = power**2 + 2 * rate / vol**2
    # Pairs of a log weight and a normal quantile. One call for them all compiles far quicker.
    pairs = [
        (
            log_weight + exponent * (log_spot + (rate - dividend_yield) * time) - rate * time,
            (log_spot - edge) / deviation + (power + exponent) * deviation,
        )
        for edge in edges
        for exponent in (0, 1)
        for log_spot, log_weight in ((-distance, 0), (distance, 2 * power * distance))
    ] + [
        ((power + root) * distance, distance / deviation + root * deviation)
        for root in (safe_sqrt(square), -safe_sqrt(square))
    ]
    weights, quantiles = (jnp.stack(column) for column in zip(*pairs, strict=True))
    parts = scaled_normal_cdf(weights, side[None] * quantiles)
    # Cash and stock, paid on paths never hit: on all of them, and on those beyond the strike.
    cash, stock, cash_beyond, stock_beyond = jnp.unstack(parts[0:8:2] - parts[1:8:2])
    beyond = sign * (level * stock_beyond - strike * cash_beyond)
    surviving = jnp.where(sign == side, beyond, sign * (level * stock - strike * cash) - beyond)
    touch = parts[8] + parts[9]
    # That needs a real root, which only a negative rate and yield together can deny.
    touch += jnp.where((square < 0) & (rebate != 0), jnp.nan, 0)
    knock_out = jnp.where(is_hit, rebate, surviving + rebate * touch) + 0 * plain
    knock_in = jnp.where(is_hit, plain, plain - surviving + rebate * cash)
    price = jnp.where(is_knock_in, knock_in, knock_out)
    return jnp.where(price < 0, 0, price) + jnp.where((barrier > 0) & (rebate >= 0), 0, jnp.nan)


class StaticReplication(NamedTuple):
    """European options and a bond to hold until the barrier is hit, and then to sell.

    Attributes:
        bond: paid at the barrier option's expiry.
        price: of all the holdings today.
        error: that price less the barrier option's.
    """

    quantity: Array
    strike: Array
    time_to_expiry: Array
    is_call: Array
    bond: Array
    price: Array
    error: Array


@functools.partial(jax.jit, static_argnames="dates")
def static_replication(
    spot: ArrayLike,
    strike: ArrayLike,
    time_to_expiry: ArrayLike,
    vol: ArrayLike,
    *,
    barrier: ArrayLike,
    is_up: ArrayLike,
    is_knock_in: ArrayLike,
    rebate: ArrayLike = 0.0,
    rate: ArrayLike = 0.0,
    dividend_yield: ArrayLike = 0.0,
    is_call: ArrayLike = True,
    dates: int = 16,
) -> StaticReplication:
    """Replicates one barrier option that has not been hit (Derman, Ergener and Kani 1995).

    The first option, or the bond, pays what is due if the barrier is never hit. The others are
    struck at the barrier and expire on `dates` even dates, in amounts that make the whole worth
    the right sum on the barrier at each. The error falls about as `1 / dates`.

    Args:
        spot: price of the underlying.
        strike: exercise price.
        time_to_expiry: in years.
        vol: annual, as a decimal.
        barrier: its level.
        is_up: whether spot must rise to hit the barrier.
        is_knock_in: whether a hit starts the option, where otherwise it ends it.
        rebate: paid in place of an option that is knocked out, or never knocked in.
        rate: continuously compounded.
        dividend_yield: continuously compounded.
        is_call: False for a put.
        dates: on how many the value is matched.

    Returns:
        The `dates + 1` options and the bond to hold, their price, and its error.

    Example:
        >>> terms = dict(barrier=90.0, is_up=False, is_knock_in=False)
        >>> hedge = static_replication(100.0, 100.0, 0.5, 0.25, **terms)
        >>> print(len(hedge.strike), abs(hedge.error) < 0.01)
        17 True
    """
    spot, strike, time, vol, barrier, rebate, rate, dividend_yield = as_floats(
        spot, strike, time_to_expiry, vol, barrier, rebate, rate, dividend_yield
    )
    market = {"rate": rate, "dividend_yield": dividend_yield}
    matched = time * jnp.arange(dates, dtype=time.dtype) / dates
    expiries = time * jnp.arange(1, dates + 1, dtype=time.dtype) / dates
    plain = black_scholes(barrier, strike, time - matched, vol, is_call=is_call, **market)
    bond, first = jnp.where(is_knock_in, rebate, 0), jnp.where(is_knock_in, 0, jnp.ones_like(time))
    shortfall = jnp.where(
        is_knock_in, plain - bond * jnp.exp(-rate * (time - matched)), rebate - plain
    )
    lives = jnp.maximum(expiries[None, :] - matched[:, None], 0)
    on_barrier = black_scholes(barrier, barrier, lives, vol, is_call=is_up, **market)

    quantity = jnp.append(first, solve_triangular(on_barrier, shortfall))
    strikes, expiries = jnp.append(strike, jnp.full(dates, barrier)), jnp.append(time, expiries)
    calls = jnp.append(jnp.asarray(is_call), jnp.full(dates, is_up))
    prices = black_scholes(spot, strikes, expiries, vol, is_call=calls, **market)
    price = matmul(quantity, prices) + bond * jnp.exp(-rate * time)
    kind = {"barrier": barrier, "is_up": is_up, "is_knock_in": is_knock_in, "is_call": is_call}
    exact = barrier_option(spot, strike, time, vol, rebate=rebate, **kind, **market)
    return StaticReplication(quantity, strikes, expiries, calls, bond, price, price - exact)
