"""What `quote_premiums` returns."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from jaxrisk.analysis.results.base import Result
from jaxrisk.domain import PositionType


class FittedLaw(NamedTuple):
    """The parameters are daily."""

    law: str
    parameters: Mapping[str, float]


class Quote(NamedTuple):
    """The premium of one unit, and the annual vol that it implies.

    Attributes:
        return_cap, cap_effect: as in `actuarial.Premium`.
    """

    type: PositionType
    strike: float
    days: int
    law: str
    principle: str
    price: float
    implied_vol: float
    return_cap: float | None
    cap_effect: float | None


class ReplayRow(NamedTuple):
    """How a writer would have fared, `in` sample or `out` of it.

    Attributes:
        profit: the mean premium less discounted payoff, as a share of the spot on the trade's day.
        coverage: the share of trades whose premium covered the payoff.
    """

    sample: str
    type: PositionType
    law: str
    principle: str
    trades: int
    profit: float
    coverage: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Premiums(Result):
    """Black-Scholes, at the history's vol, is listed as a law with the principle `hedged`."""

    _main_table = "premiums"

    source: str
    underlying: str
    as_of: dt.datetime
    first_date: dt.date
    observations: int
    spot: float
    rate: float
    confidence: float
    laws: tuple[FittedLaw, ...]
    premiums: tuple[Quote, ...]
    replay: tuple[ReplayRow, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Premiums from {self.source}: {len(self.premiums)} under {len(self.laws)} laws>"
