"""Where the expected shortfall comes from."""

import jax
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain import Market, Portfolio, Shocks
from jaxrisk.measures import tail_weights
from jaxrisk.revaluation import full, mean_position_pnl


@jax.jit
def es_contributions(
    portfolio: Portfolio, market: Market, shocks: Shocks, confidence: ArrayLike
) -> Array:
    """Each position's mean loss over the book's tail, by full revaluation.

    The parts sum to the book's ES, and a hedge's is negative. Each is also the position's
    quantity times the derivative of the ES in that quantity (Euler's allocation).

    Args:
        portfolio: the positions.
        market: today's prices.
        shocks: the scenarios.
        confidence: of the ES.

    Returns:
        (positions,) parts of the ES.

    Example:
        >>> puts = Portfolio(
        ...     type=PositionType.PUT, quantity=-2, multiplier=100, strike=95.0, time_to_expiry=0.25
        ... )
        >>> market = Market(spot=100.0, vol=0.2)
        >>> moves = Shocks(log_spot=jnp.log(jnp.array([[0.9], [1.0]])))
        >>> print(f"{es_contributions(puts, market, moves, 0.5)[0]:.0f}")
        965
    """
    pnl = full(portfolio, market, shocks)
    weights = tail_weights(pnl, confidence, probabilities=shocks.probabilities)
    contributions: Array = mean_position_pnl(portfolio, market, shocks, -weights)
    return contributions
