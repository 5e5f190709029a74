"""What `assess_model_risk` returns."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from jaxrisk.analysis.results.base import Result
from jaxrisk.domain import Skipped

Range = tuple[float, float]


class SourceRange(NamedTuple):
    """What one source of doubt alone makes of each figure. None for one that it leaves alone."""

    source: str
    value: Range | None
    var: Range | None
    es: Range | None


class Rehedging(NamedTuple):
    """The cost of keeping one underlying's delta hedged.

    Attributes:
        vol: its options' mean, weighted by the size of their vegas.
        adjusted_vol: Leland's, for the sign of the net gamma.
        cost: over the horizon.
        lifetime_cost: until the last expiry.
    """

    underlying: str
    cost_rate: float
    vol: float
    gamma: float
    leland_number: float
    adjusted_vol: float
    cost: float
    lifetime_cost: float


class Closing(NamedTuple):
    """The model value of the `quoted` positions less what their bids and asks would bring."""

    cost: float
    quoted: int
    unquoted: int


class BandedUnderlying(NamedTuple):
    """The value and delta of all the positions on one underlying."""

    underlying: str
    low_vol: float
    high_vol: float
    value: float
    worst_value: float
    best_value: float
    delta: float
    worst_delta: float
    best_delta: float


class NamedRisk(NamedTuple):
    """VaR and ES by one method, model or case."""

    name: str
    var: float
    es: float


class VolBand(NamedTuple):
    """`replicating` has the risk of the `book`'s deltas, and of the `worst` and `best` case's."""

    underlyings: tuple[BandedUnderlying, ...]
    replicating: tuple[NamedRisk, ...]


class FuzzyInput(NamedTuple):
    """A triangular `spot`, `vol` or `rate`, and where it came from."""

    input: str
    underlying: str | None
    low: float
    peak: float
    high: float
    origin: str


class Fuzzy(NamedTuple):
    """`cuts` has, for each figure, its interval at each of `alphas`."""

    rule: str
    inputs: tuple[FuzzyInput, ...]
    alphas: tuple[float, ...]
    cuts: Mapping[str, tuple[Range, ...]]


class ParityRow(NamedTuple):
    """A method's P&L, in the scenario where it is furthest off, for what is really a bond."""

    method: str
    pnl: float
    accrual: float
    admits_arbitrage: bool


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ModelRisk(Result):
    """A book's value, VaR and ES by full revaluation, and the `ranges` that doubt puts on them."""

    _main_table = "ranges"

    skipped: tuple[Skipped, ...]
    source: str
    as_of: dt.datetime
    confidence: float
    horizon: int
    model: str
    value: float
    var: float
    es: float
    ranges: tuple[SourceRange, ...]
    rehedging: tuple[Rehedging, ...]
    closing: Closing | None
    vol_band: VolBand | None
    fuzzy: Fuzzy | None
    methods: tuple[NamedRisk, ...]
    models: tuple[NamedRisk, ...]
    parity: tuple[ParityRow, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        highs = [row.es[1] for row in self.ranges if row.es]
        return f"<ModelRisk of {self.source}: ES {self.es:,.2f}, or up to {max(highs):,.2f}>"
