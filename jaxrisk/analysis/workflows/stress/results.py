"""What `stress` returns. Moves are relative changes, and P&L is positive for a gain."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.limits import CheckedLimit
from jaxrisk.analysis.results.risk import Valuation
from jaxrisk.analysis.scenarios.market_moves import Beta
from jaxrisk.domain import Shocks


class GridCell(NamedTuple):
    """Every spot and vol moves at once, and then some trading days pass."""

    days: int
    spot_move: float
    vol_move: float
    pnl: float
    by_underlying: Mapping[str, float]


class VolShock(NamedTuple):
    """Every vol surface moves at once, and spot does not.

    Attributes:
        kind: `points`, `skew` or `term`.
        size: in vol points, or else a relative move.
        is_counted: whether a flag named it, so that it counts towards `worst_pnl`.
    """

    kind: str
    size: float
    is_counted: bool
    pnl: float
    by_underlying: Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class Stressed:
    """One scenario and its P&L. `vol_changes` are as they were before any vol rule."""

    label: str
    pnl: float
    by_underlying: Mapping[str, float]
    spot_returns: Mapping[str, float]
    vol_changes: Mapping[str, float]
    rate_change: float


@dataclass(frozen=True, kw_only=True)
class Replay(Stressed):
    """A window of history, through which today's book is held and ages.

    Attributes:
        worst_pnl: at the worst close on the way, which is that of `worst_date`.
        instant_pnl: if the whole move came at once.
    """

    start: dt.date
    end: dt.date
    days: int
    worst_pnl: float
    worst_date: dt.date
    instant_pnl: float


@dataclass(frozen=True, kw_only=True)
class CrisisStress(Stressed):
    """A past crisis, whose whole move comes at once.

    Attributes:
        index_return, vol_index_change: of the S&P 500 and its vol index, from `start` to `end`.
        is_counted: whether a flag named it, so that it counts towards `worst_pnl`.
    """

    start: dt.date
    end: dt.date
    index_return: float
    vol_index_change: float
    is_counted: bool


@dataclass(frozen=True, kw_only=True)
class ReverseStress(Stressed):
    """The worst move found over the horizon.

    Attributes:
        plausibility: the bound on its Mahalanobis distance, in standard deviations of the model.
        distance: its own, which is less if the worst lies inside.
    """

    model: str
    horizon: int
    plausibility: float
    distance: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class StressTest(Valuation):
    """A `Valuation` with the book's P&L under stress, all by full revaluation.

    Attributes:
        worst_pnl: in any of the tests, but for crises and vol shocks that no flag named. `limits`
            holds `max_loss` against it.
        betas: by which the crises reach each underlying, and the grid if it `is_beta_weighted`.
    """

    _main_table = "grid"

    grid: tuple[GridCell, ...]
    replays: tuple[Replay, ...]
    shocks: tuple[Stressed, ...]
    reverse: ReverseStress | None
    worst_pnl: float
    limits: tuple[CheckedLimit, ...]
    crises: tuple[CrisisStress, ...] = ()
    vol_shocks: tuple[VolShock, ...] = ()
    betas: tuple[Beta, ...] = ()
    is_beta_weighted: bool = False

    def __repr__(self) -> str:
        return f"<StressTest of {self.source}: the worst P&L is {self.worst_pnl:,.2f}>"


def described(
    resolved: Resolved, labels: Sequence[str], moves: Shocks, pnl: np.ndarray
) -> list[dict[str, Any]]:
    """The fields of a `Stressed` for each scenario, from (scenarios, underlyings) P&L."""
    rates = np.zeros(len(pnl)) if moves.rate is None else np.asarray(moves.rate)
    return [
        {
            "label": label,
            "pnl": float(pnl[at].sum()),
            "by_underlying": resolved.by_name(pnl[at]),
            **resolved.changes(moves, at),
            "rate_change": float(rates[at]),
        }
        for at, label in enumerate(labels)
    ]
