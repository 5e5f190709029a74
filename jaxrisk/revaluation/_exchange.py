"""What a move in an exchange rate does to the positions that are held in a foreign currency."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxrisk.domain import Portfolio, Shocks


def converted_pnl(portfolio: Portfolio, values: Array, pnl: Array, shocks: Shocks) -> Array:
    """Returns (scenarios, positions) P&L at each scenario's exchange rates, from that at today's.

    It is the value after times the rate after, less the value before times the rate before.
    """
    column, power = _columns_and_powers(portfolio, values)
    change = jnp.expm1(shocks.log_spot[:, column] * power[None])
    return pnl + (values[None] + pnl) * change


def with_currency_deltas(delta_cash: Array, portfolio: Portfolio, values: Array) -> Array:
    """Returns cash deltas by underlying, plus those of the values to their exchange rates."""
    if portfolio.exchange_rate is None:
        return delta_cash
    column, power = _columns_and_powers(portfolio, values)
    return delta_cash.at[column].add(jnp.where(power == 0, 0, power * values))


def _columns_and_powers(portfolio: Portfolio, values: Array) -> tuple[Array, Array]:
    fields: Any = portfolio.exchange_rate, portfolio.exchange_power
    column, power = (jnp.broadcast_to(jnp.asarray(each), values.shape) for each in fields)
    return column, power.astype(values.dtype)
