"""Today's value and Greeks of each position."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxrisk.domain import Market, Portfolio, PositionRows, PositionType, by_position
from jaxrisk.pricing import Greeks, black_scholes, greeks


@jax.jit
def position_greeks(portfolio: Portfolio, market: Market) -> Greeks:
    """Value (as `price`) and plain derivatives of each whole position.

    Delta is in units of the underlying. A future is worth 0. Cash, and an option that has
    settled, have a value and no Greeks.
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
        is_call=rows.type != PositionType.PUT,
    )
    price = jnp.where(rows.type == PositionType.FUTURE, 0, unit.price)
    price = jnp.where(rows.type == PositionType.CASH, 1, price)
    exposed_units = rows.units * rows.future_over_spot * rows.is_live
    return Greeks(rows.units * price, *(exposed_units * greek for greek in unit[1:]))


def by_underlying(values: Array, rows: PositionRows, market: Market) -> Array:
    """Add up a quantity of each position by underlying."""
    return jax.ops.segment_sum(values, rows.underlying, jnp.size(market.spot))
