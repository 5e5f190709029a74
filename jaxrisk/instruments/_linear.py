"""Stocks, futures and cash. The tuned kernel prices the first two as calls struck at 0."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxrisk.domain import FactorKind, Position
from jaxrisk.instruments._instrument import Instrument, Mark


class Stock(Instrument):
    """Shares of the underlying itself."""

    name, is_tuned = "stock", True
    factors, mark = (FactorKind.SPOT,), Mark.SPOT

    def price_range(self, row: Position) -> tuple[float, float]:
        """See `Instrument`."""
        return 0.0, math.inf


class Future(Instrument):
    """Its price stays a fixed multiple of its underlying's."""

    name, is_tuned, is_paid_for = "future", True, False
    factors, mark = (FactorKind.SPOT,), Mark.FORWARD

    def columns(self, rows: Sequence[Position], spots: np.ndarray) -> Mapping[str, Any]:
        """See `Instrument`."""
        prices = np.array([row.price for row in rows], float)
        return {"future_over_spot": np.nan_to_num(prices / spots, nan=1)}

    def path_days(self, expiry_days: np.ndarray, horizon: int) -> np.ndarray:
        """None, since it is taken to be rolled."""
        return expiry_days[:0]


class Cash(Instrument):
    """An amount of money."""

    name, is_tuned, factors = "cash", True, ()

    def price_range(self, row: Position) -> tuple[float, float]:
        """See `Instrument`."""
        return 1.0, 1.0
