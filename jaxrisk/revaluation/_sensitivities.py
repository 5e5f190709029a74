"""Today's value, Greeks and implied vol of each position."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxrisk.domain import Market, Portfolio, PositionRows, by_position
from jaxrisk.pricing import Greeks, ImpliedVol, black_scholes, greeks, implied_vol
from jaxrisk.revaluation._pricers import (
    SOLVERS,
    choose_pricers,
    overwrite_slow_rows,
    possible_pricers,
    price_by,
)


@jax.jit
def position_greeks(portfolio: Portfolio, market: Market) -> Greeks:
    """Value (as `price`) and plain derivatives of each whole position.

    Delta is in units of the underlying. A future is worth 0. Cash, and an option that has
    settled, have a value and no Greeks.

    Args:
        portfolio: the positions.
        market: today's prices.

    Returns:
        The Greeks, each with an entry for each position.

    Example:
        >>> puts = Portfolio(
        ...     type=PositionType.PUT, quantity=-2, multiplier=100, strike=95.0, time_to_expiry=0.25
        ... )
        >>> market = Market(spot=100.0, vol=0.2)
        >>> print(f"{position_greeks(puts, market).delta[0]:.1f}")
        57.3
    """
    return greeks_by(possible_pricers(portfolio, market), portfolio, market)


def greeks_by(
    pricers: tuple[int, ...],
    portfolio: Portfolio,
    market: Market,
    count: int = len(Greeks._fields),
    solved: Array | None = None,
) -> Greeks:
    """The first `count` of `position_greeks`, for a book that needs no slow pricer but these.

    `solved` holds (positions, count) Greeks of one unit, for the options that need a solver.
    """
    rows = by_position(portfolio, market)
    # A stock is a call struck at 0, and a future differs from it only in what it is worth.
    unit = greeks(
        black_scholes,
        rows.spot,
        rows.strike,
        rows.time_to_expiry,
        rows.vol,
        rate=rows.rate,
        dividend_yield=rows.dividend_yield,
        is_call=rows.sign > 0,
    )
    wanted = unit[:count]
    if solved is not None:
        is_solved = jnp.isin(choose_pricers(rows), jnp.array(SOLVERS))
        wanted = tuple(jnp.where(is_solved, *pair) for pair in zip(solved.T, wanted, strict=True))
    if pricers:
        slow = functools.partial(_slow_greeks, count)
        table = overwrite_slow_rows(jnp.stack(wanted, 1), slow, rows, choose_pricers(rows), pricers)
        wanted = jnp.unstack(table, axis=1)
    if count > (at := Greeks._fields.index("rho")):
        # A future's price does not move with the rate, which only discounts an option on it.
        rho = jnp.where(rows.is_on_future > 0, -rows.time_to_expiry * wanted[0], wanted[at])
        wanted = (*wanted[:at], rho, *wanted[at + 1 :])
    exposed_units = rows.units * rows.future_over_spot * rows.is_live.astype(rows.units.dtype)
    left_out: list[Any] = [None] * (len(unit) - count)
    return Greeks(
        rows.value(wanted[0]), *(exposed_units * greek for greek in wanted[1:]), *left_out
    )


def _slow_greeks(count: int, pricer: int, rows: PositionRows) -> Array:
    def price(
        spot: Array, _: Array, time: Array, vol: Array, rate: Array, dividends: tuple[Array, Array]
    ) -> Array:
        moved = {"spot": spot, "time_to_expiry": time, "vol": vol, "rate": rate}
        return price_by(pricer, rows.replace(dividend_times=dividends[0], **moved))

    contract = (rows.spot, rows.strike, rows.time_to_expiry, rows.vol)
    dividends = (rows.dividend_times, rows.dividend_amounts)
    return jnp.stack(greeks(price, *contract, rate=rows.rate, dividends=dividends)[:count], 1)


def european_implied_vols(portfolio: Portfolio, market: Market, prices: Array) -> ImpliedVol:
    """Returns the vol at which each option is worth its price by Black-Scholes."""
    rows = by_position(portfolio, market)
    plain: ImpliedVol = implied_vol(
        prices,
        rows.spot,
        rows.strike,
        rows.time_to_expiry,
        rate=rows.rate,
        dividend_yield=rows.dividend_yield,
        is_call=rows.sign > 0,
    )
    return plain


def by_underlying(values: Array, rows: PositionRows, market: Market) -> Array:
    """Add up a quantity of each position by underlying."""
    return jax.ops.segment_sum(values, rows.underlying, jnp.size(market.spot))
