"""The data types: `Book`, `History` and `Chain` on the host, and the pytrees they resolve to."""

from jaxrisk.domain._book import Book, Position, Skipped, Style
from jaxrisk.domain._chain import Chain
from jaxrisk.domain._curve import Curve as Curve
from jaxrisk.domain._factors import FactorKind, Level, Origin, RiskFactor
from jaxrisk.domain._factors import seed_of as seed_of
from jaxrisk.domain._history import Announcement as Announcement
from jaxrisk.domain._history import History, Series
from jaxrisk.domain._horizon import Horizon
from jaxrisk.domain._portfolio import BarrierType, Market, Portfolio, PositionRows, PositionType
from jaxrisk.domain._portfolio import by_position as by_position
from jaxrisk.domain._pytree import Pytree as Pytree
from jaxrisk.domain._pytree import static as static
from jaxrisk.domain._shock_table import ShockTable as ShockTable
from jaxrisk.domain._shocks import Shocks, VolRule
from jaxrisk.domain._shocks import jit_with_vol_rule as jit_with_vol_rule

__all__ = [
    "BarrierType",
    "Book",
    "Chain",
    "FactorKind",
    "History",
    "Horizon",
    "Level",
    "Market",
    "Origin",
    "Portfolio",
    "Position",
    "PositionRows",
    "PositionType",
    "RiskFactor",
    "Series",
    "Shocks",
    "Skipped",
    "Style",
    "VolRule",
]
