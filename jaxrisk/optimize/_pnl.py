"""P&L that is linear in the weights, kept as scenarios by underlyings (Mitra 2017, section 3.2)."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain import Market, Portfolio, Pytree, Shocks, by_position
from jaxrisk.numerics import matmul
from jaxrisk.pricing import Greeks
from jaxrisk.revaluation import position_greeks, replicating_terms


class FactoredPnl(Pytree):
    """Stands for the matrix `returns[:, underlying] * exposure + carry`, which is never formed.

    `pnl @ weights` costs scenarios times underlyings, however many instruments there are.

    Attributes:
        returns: (scenarios, underlyings) simple total returns.
        underlying: (instruments,) each one's column.
        exposure: (instruments,) money exposed to that return by one unit.
        carry: (instruments,) P&L of one unit if nothing moves.
    """

    returns: Array
    underlying: Array
    exposure: Array
    carry: Array

    @property
    def shape(self) -> tuple[int, int]:
        """Scenarios and instruments."""
        return len(self.returns), len(self.exposure)

    def net_exposure(self, weights: ArrayLike) -> Array:
        """By underlying."""
        return jax.ops.segment_sum(self.exposure * weights, self.underlying, self.returns.shape[1])

    def __matmul__(self, weights: ArrayLike) -> Array:
        return matmul(self.returns, self.net_exposure(weights)) + jnp.sum(self.carry * weights)


@jax.jit
def factor_replicating(
    portfolio: Portfolio, market: Market, shocks: Shocks, greeks: Greeks | None = None
) -> FactoredPnl:
    """Treats each position as an instrument, by its replicating stock and bond.

    With weights of 1 it gives `revaluation.replicating`, and is as blind to gamma and vega.

    Args:
        portfolio: the instruments.
        market: their market.
        shocks: the scenarios.
        greeks: the positions' own, if they are at hand.

    Returns:
        The P&L of the instruments, which any optimiser here takes in place of a matrix.

    Example:
        >>> from jaxrisk import Market, Portfolio, PositionType, Shocks
        >>> stock = Portfolio(type=PositionType.STOCK, quantity=1, multiplier=1)
        >>> moves = Shocks(log_spot=jnp.log(jnp.array([[0.9], [1.2]])))
        >>> print((factor_replicating(stock, Market(spot=50.0), moves) @ jnp.array([3.0])).round(2))
        [-15.  30.]
    """
    shocks.check_shapes(jnp.size(market.spot))
    if portfolio.exchange_rate is not None:
        raise ValueError("A foreign position has two factors; use revaluation.position_pnl.")
    rows = by_position(portfolio, market)
    greeks = position_greeks(portfolio, market) if greeks is None else greeks
    exposure, carry = replicating_terms(rows, greeks, shocks.ageing_time)
    return FactoredPnl(
        returns=jnp.expm1(shocks.log_spot),
        underlying=rows.underlying,
        exposure=exposure,
        carry=carry,
    )


def as_factored(pnl: Any) -> FactoredPnl:
    """A plain matrix is its own factors. NumPy arrays stay so."""
    if isinstance(pnl, FactoredPnl):
        return pnl
    matrix: Any = pnl if isinstance(pnl, Array) else np.asarray(pnl)
    if matrix.ndim != 2 or not matrix.size:
        raise ValueError(f"pnl needs shape (scenarios, instruments), but has {matrix.shape}.")
    matrix = matrix if jnp.issubdtype(matrix.dtype, jnp.floating) else matrix.astype(float)
    ones: Any = np.ones(matrix.shape[1], matrix.dtype)
    return FactoredPnl(
        returns=matrix, underlying=ones.cumsum(dtype=np.int32) - 1, exposure=ones, carry=0 * ones
    )
