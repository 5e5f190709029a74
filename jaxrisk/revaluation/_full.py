"""Full revaluation: every position repriced in every scenario."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain import Market, Portfolio, PositionRows, Shocks, by_position
from jaxrisk.numerics import as_floats, matmul
from jaxrisk.revaluation._contracts import Contracts, prepare_contracts
from jaxrisk.revaluation._exchange import converted_pnl
from jaxrisk.revaluation._kernel import Plan, book_pnl, contract_pnl, weighted_contract_pnl
from jaxrisk.revaluation._pricers import (
    Pricer,
    choose_pricers,
    overwrite_slow_rows,
    possible_pricers,
    price_by,
)
from jaxrisk.revaluation._slow_kernel import slow_pnl


@jax.jit
def full(portfolio: Portfolio, market: Market, shocks: Shocks) -> Array:
    """P&L in each scenario: the change in model value plus dividends, with no financing.

    Memory is bounded by tiles, under `grad` too. An option that expires inside the horizon
    settles in cash as `Shocks` describes. A null shock over a null horizon gives exactly 0.

    Args:
        portfolio: the positions.
        market: today's prices.
        shocks: the scenarios.

    Returns:
        (scenarios,) P&L.

    Example:
        >>> puts = Portfolio(
        ...     type=PositionType.PUT, quantity=-2, multiplier=100, strike=95.0, time_to_expiry=0.25
        ... )
        >>> spot, vol = jnp.array([[0.9]]), jnp.array([[1.5]])
        >>> crash = Shocks(log_spot=jnp.log(spot), log_vol=jnp.log(vol))
        >>> print(f"{full(puts, Market(spot=100.0, vol=0.2), crash)[0]:.0f}")
        -1299
    """
    return full_by(possible_pricers(portfolio, market), portfolio, market, shocks)


def full_by(
    pricers: tuple[int, ...], portfolio: Portfolio, market: Market, shocks: Shocks
) -> Array:
    """`full`, for a book that needs no slow pricer but these."""
    if portfolio.exchange_rate is not None:
        return jnp.sum(_position_pnl_by(pricers, portfolio, market, shocks), axis=1)
    plan, rows, chosen, shocks = _prepare(portfolio, market, shocks)
    pnl = book_pnl(plan, shocks)
    if pricers:
        no_weights = jnp.zeros((len(pnl), 0), pnl.dtype)
        pnl += slow_pnl(rows, chosen, shocks, no_weights, pricers)[0]
    return pnl


@jax.jit
def position_pnl(portfolio: Portfolio, market: Market, shocks: Shocks) -> Array:
    """`full` for each position apart.

    Args:
        portfolio: the positions.
        market: today's prices.
        shocks: the scenarios.

    Returns:
        (scenarios, positions) P&L.

    Example:
        >>> puts = Portfolio(
        ...     type=PositionType.PUT, quantity=-2, multiplier=100, strike=95.0, time_to_expiry=0.25
        ... )
        >>> market = Market(spot=100.0, vol=0.2)
        >>> fall = Shocks(log_spot=jnp.log(jnp.array([[0.9]])))
        >>> print(f"{position_pnl(puts, market, fall)[0, 0]:.0f}")
        -965
    """
    return _position_pnl_by(possible_pricers(portfolio, market), portfolio, market, shocks)


def _position_pnl_by(
    pricers: tuple[int, ...], portfolio: Portfolio, market: Market, shocks: Shocks
) -> Array:
    plan, rows, chosen, shocks = _prepare(portfolio, market, shocks)
    pnl = contract_pnl(plan, shocks)
    if pricers:
        pnl += slow_pnl(rows, chosen, shocks, None, pricers)[1].T
    if portfolio.exchange_rate is None:
        return pnl
    prices = overwrite_slow_rows(plan.contracts.price, price_by, rows, chosen, pricers)
    return converted_pnl(portfolio, rows.value(prices), pnl, shocks)


@jax.jit
def mean_position_pnl(
    portfolio: Portfolio, market: Market, shocks: Shocks, weights: ArrayLike
) -> Array:
    """Each position's P&L by full revaluation, summed over scenarios with weights.

    Args:
        portfolio: the positions.
        market: today's prices.
        shocks: the scenarios.
        weights: (scenarios,) they need not sum to 1.

    Returns:
        (positions,) weighted sums.

    Example:
        >>> puts = Portfolio(
        ...     type=PositionType.PUT, quantity=-2, multiplier=100, strike=95.0, time_to_expiry=0.25
        ... )
        >>> market = Market(spot=100.0, vol=0.2)
        >>> moves = Shocks(log_spot=jnp.log(jnp.array([[0.9], [1.0]])))
        >>> print(f"{mean_position_pnl(puts, market, moves, jnp.array([0.5, 0.5]))[0]:.0f}")
        -483
    """
    plan, rows, chosen, shocks = _prepare(portfolio, market, shocks)
    weights = jnp.asarray(weights, shocks.log_spot.dtype)
    if weights.shape != shocks.log_spot.shape[:1]:
        raise ValueError(
            f"Got weights of shape {weights.shape} for {len(shocks.log_spot)} scenarios."
        )
    if portfolio.exchange_rate is not None:
        return matmul(weights, position_pnl(portfolio, market, shocks))
    sums = weighted_contract_pnl(plan, shocks, weights[:, None])
    if pricers := possible_pricers(portfolio, market):
        sums += slow_pnl(rows, chosen, shocks, weights[:, None], pricers)[1]
    return sums[:, 0]


def prepare_book(
    portfolio: Portfolio, market: Market, shocks: Shocks
) -> tuple[Contracts, PositionRows, Array]:
    """The tuned kernel's contracts, the rows, and each row's pricer. Reads no scenario."""
    rows = by_position(portfolio, market)
    chosen = choose_pricers(rows, rates_move=shocks.rate is not None)
    return prepare_contracts(rows, chosen == Pricer.PLAIN, shocks), rows, chosen


def _prepare(
    portfolio: Portfolio, market: Market, shocks: Shocks
) -> tuple[Plan, PositionRows, Array, Shocks]:
    shocks.check_shapes(jnp.size(market.spot))
    # Contracts and moves must agree in dtype: the kernel's approximations depend on it.
    spot, _ = as_floats(market.spot, shocks.log_spot)
    contracts, rows, chosen = prepare_book(portfolio, market.replace(spot=spot), shocks)
    moves = jax.tree.map(lambda moves: moves.astype(rows.spot.dtype), shocks.by_scenario())
    return Plan(contracts=contracts), rows, chosen, shocks.replace(**moves)
