"""What `backtest` returns."""

import datetime as dt
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jaxrisk.analysis.results.base import Result
from jaxrisk.domain import Skipped


@dataclass(frozen=True, kw_only=True, eq=False)
class Verdict:
    """How one series of forecasts fared. A p-value below 0.05 counts against it.

    Attributes:
        days: the number of forecasts, whose horizons do not overlap.
        exceptions: the losses above the VaR.
        kupiec_p: for their rate.
        christoffersen_p: for their independence from one forecast to the next.
        conditional_coverage_p: for both at once.
        zone: Basel's `green`, `yellow` or `red`, for the latest 250 trading days.
        worst_250_days: the most exceptions in any 250, whose zone is `worst_zone`.
        es_ratio: the mean of loss over forecast ES, on the exceptions; 1 is right.
        es_p: for that being no more than 1 (McNeil and Frey 2000).
        var, es: each forecast.
        binomial_p: for their rate, exactly, where Kupiec's test needs many days.
        verdict: in words, from that and the zone.
        pinball_loss: the mean of `(1 - confidence - is_exception) * (pnl + var)`. The true VaR
            makes it least, so it ranks models.
        relative_pinball_loss: the same over the mean absolute P&L.
        spearman, kolmogorov_smirnov: on real quotes, between the real P&L and the model's under
            each day's real moves in its risk factors.
        attribution_zone: Basel's for those two: `green`, `amber` or `red`.
    """

    model: str
    method: str
    confidence: float
    days: int
    exceptions: int
    exception_rate: float
    kupiec_p: float
    christoffersen_p: float
    conditional_coverage_p: float
    zone: str
    worst_250_days: int
    worst_zone: str
    es_ratio: float
    es_p: float
    var: np.ndarray = field(metadata={"json": False})
    es: np.ndarray = field(metadata={"json": False})
    binomial_p: float = math.nan
    verdict: str = ""
    pinball_loss: float = math.nan
    relative_pinball_loss: float = math.nan
    spearman: float = math.nan
    kolmogorov_smirnov: float = math.nan
    attribution_zone: str | None = None


class Day(NamedTuple):
    """A P&L, the day on which its horizon ends, and the forecast that was made for it."""

    date: dt.date | None
    pnl: float
    var: float
    es: float
    is_exception: bool


class LeftOut(NamedTuple):
    """A day within the quotes that could not be tested."""

    date: dt.date
    reason: str


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Backtest(Verdict, Result):
    """The `Verdict` on the first model, method and confidence, with those on all as `results`.

    Attributes:
        pnl_source: `real` from quotes, `modelled` from a history, or `given` in a series.
    """

    _main_table = "results"

    skipped: tuple[Skipped, ...]
    source: str
    horizon: int
    first_date: dt.date | None
    last_date: dt.date | None
    results: tuple[Verdict, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    daily: tuple[Day, ...]
    pnl_source: str = "modelled"
    left_out: tuple[LeftOut, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<Backtest of {self.source}: {self.exceptions} exceptions in {self.days:,} at "
            f"{self.confidence * 100:g}%, zone {self.zone}>"
        )
