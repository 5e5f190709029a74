"""Full revaluation: every position repriced in every scenario."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain import Market, Portfolio, Shocks
from jaxrisk.numerics import as_floats
from jaxrisk.revaluation._contracts import prepare_contracts
from jaxrisk.revaluation._kernel import Plan, book_pnl, weighted_contract_pnl


@jax.jit
def full(portfolio: Portfolio, market: Market, shocks: Shocks) -> Array:
    """P&L in each scenario: the change in model value plus dividends, with no financing.

    Memory is bounded by tiles, under `grad` too. An option that expires inside the horizon
    settles in cash as `Shocks` describes. A null shock over a null horizon gives exactly 0.

    >>> from jaxrisk import PositionType
    >>> puts = Portfolio(
    ...     type=PositionType.PUT, quantity=-2, multiplier=100, strike=95.0, time_to_expiry=0.25
    ... )
    >>> crash = Shocks(log_spot=jnp.log(jnp.array([[0.9]])), log_vol=jnp.log(jnp.array([[1.5]])))
    >>> print(f"{full(puts, Market(spot=100.0, vol=0.2), crash)[0]:.0f}")
    -1299
    """
    return book_pnl(*_plan(portfolio, market, shocks))


@jax.jit
def mean_position_pnl(
    portfolio: Portfolio, market: Market, shocks: Shocks, weights: ArrayLike
) -> Array:
    """Each position's P&L by full revaluation, summed over scenarios with (scenarios,) weights."""
    plan, shocks = _plan(portfolio, market, shocks)
    weights = jnp.asarray(weights, shocks.log_spot.dtype)
    if weights.shape != shocks.log_spot.shape[:1]:
        raise ValueError(
            f"Got weights of shape {weights.shape} for {len(shocks.log_spot)} scenarios."
        )
    return weighted_contract_pnl(plan, shocks, weights[:, None])[:, 0]


def _plan(portfolio: Portfolio, market: Market, shocks: Shocks) -> tuple[Plan, Shocks]:
    shocks.check_shapes(jnp.size(market.spot))
    # Contracts and moves must agree in dtype: the kernel's approximations depend on it.
    spot, _ = as_floats(market.spot, shocks.log_spot)
    contracts = prepare_contracts(portfolio, market.replace(spot=spot), shocks)
    moves = jax.tree.map(lambda rows: rows.astype(contracts.asset.dtype), shocks.by_scenario())
    return Plan(contracts=contracts), shocks.replace(**moves)
