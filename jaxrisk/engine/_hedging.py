"""Replication in practice: the self-financing delta hedge, traded at discrete times."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.numerics import as_floats
from jaxrisk.pricing import black_scholes, greeks


class HedgeOutcome(NamedTuple):
    """By path, at expiry: the hedge's value less the payoff, and the trading costs within that."""

    error: Array
    costs: Array


@jax.jit
def delta_hedge(
    paths: ArrayLike,
    times: ArrayLike,
    strike: ArrayLike,
    vol: ArrayLike,
    *,
    rate: ArrayLike = 0.0,
    dividend_yield: ArrayLike = 0.0,
    is_call: ArrayLike = True,
    cost_rate: ArrayLike = 0.0,
) -> HedgeOutcome:
    """Sell a European option at its Black-Scholes price, and hold its delta from step to step.

    What is not in the stock is lent or borrowed at the rate, and dividends are reinvested. With
    no costs, and paths of the same vol, the error shrinks as the square root of the step.

    Args:
        paths: (paths, steps + 1) spots, today's first, from any model or from history.
        times: (steps,) rising, in years, without today. The option expires at the last.
        strike: of the option.
        vol: at which it is sold and hedged.
        rate: continuously compounded.
        dividend_yield: continuously compounded.
        is_call: False for a put.
        cost_rate: of a round trip, as a share of the value traded. Each trade pays half, the
            opening and the closing one too.

    Returns:
        The hedge's error and its costs on each path.

    Example:
        >>> still = jnp.full((1, 2), 100.0)  # The seller keeps the whole premium.
        >>> print(f"{delta_hedge(still, jnp.array([1.0]), 100.0, 0.2).error[0]:.2f}")
        7.97
    """
    paths, times, strike, vol, rate, dividend_yield, cost_rate = as_floats(
        paths, times, strike, vol, rate, dividend_yield, cost_rate
    )
    if paths.ndim != 2 or times.shape != (paths.shape[1] - 1,):
        raise ValueError(
            f"paths {paths.shape} needs a column for today and each of times {times.shape}."
        )
    terms = {"rate": rate, "dividend_yield": dividend_yield, "is_call": is_call}
    State = tuple[Array, Array, Array]

    def trade(state: State, spot: Array, wanted: Array) -> State:
        shares, cash, costs = state
        cost = cost_rate / 2 * jnp.abs(wanted - shares) * spot
        return wanted, cash - (wanted - shares) * spot - cost, costs + cost

    def step(state: State, given: tuple[Array, Array, Array]) -> tuple[State, None]:
        spot, time_left, dt = given
        shares, cash, costs = trade(
            state, spot, greeks(black_scholes, spot, strike, time_left, vol, **terms).delta
        )
        growth = jnp.exp(rate * dt)
        return (shares * jnp.exp(dividend_yield * dt), cash * growth, costs * growth), None

    steps, none = jnp.diff(times, prepend=0), jnp.zeros_like(paths[:, 0])
    premium = black_scholes(paths[:, 0], strike, times[-1], vol, **terms)
    state, _ = lax.scan(
        step, (none, premium, none), (paths[:, :-1].T, times[-1] - times + steps, steps)
    )
    _, cash, costs = trade(state, paths[:, -1], none)
    return HedgeOutcome(cash - black_scholes(paths[:, -1], strike, 0.0, vol, **terms), costs)
