"""The foreign positions of a book, grouped so that exchange rates stay out of the pricing loops."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxrisk.domain import Market, Portfolio, Shocks
from jaxrisk.engine._host import host_values


class Exchange:
    """Each position's exchange rate, the power of it that converts its value, and that value."""

    def __init__(self, portfolio: Portfolio, market: Market, count: int) -> None:
        self.column = np.broadcast_to(np.asarray(portfolio.exchange_rate), count)
        self._power = np.broadcast_to(np.asarray(portfolio.exchange_power), count)
        self.is_foreign = self._power != 0
        self._values = host_values(portfolio, market)

    def groups(self, shocks: Shocks, is_held: np.ndarray) -> Iterator[tuple[Any, Any, float, int]]:
        """Yields each currency's positions, its relative change, their value and its column."""
        keys = np.column_stack([self.column * self.is_foreign, self._power])
        for column, power in np.unique(keys[is_held], axis=0).tolist():
            own = is_held & (keys == (column, power)).all(axis=1)
            change = np.expm1(power * np.asarray(shocks.log_spot)[:, int(column)])
            yield own, change, float(self._values[own].sum()), int(column)

    def converted(self, pnl: np.ndarray, shocks: Shocks, is_held: np.ndarray) -> np.ndarray:
        """Returns (scenarios, positions) P&L at each scenario's rates, from that at today's."""
        change = np.expm1(np.asarray(shocks.log_spot)[:, self.column] * self._power)
        return np.asarray(pnl + (self._values * is_held + pnl) * change, pnl.dtype)
