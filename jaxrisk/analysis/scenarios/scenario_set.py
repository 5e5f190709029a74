"""A book's scenarios, with what it takes to judge and to describe them."""

import datetime as dt
import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.resolve import Resolved
from jaxrisk.analysis.scenarios.vol_response import VolResponse
from jaxrisk.domain import Horizon, Shocks
from jaxrisk.domain.calendar import (
    DAYS_PER_YEAR,
    NYSE,
    TRADING_DAYS_PER_YEAR,
    WEEKDAYS,
    Calendar,
    shared_calendar,
)
from jaxrisk.domain.wording import listed, on_lines
from jaxrisk.engine import ScenarioSource, second_moments
from jaxrisk.errors import InputError, Problem

# 4 GB of float64, of which several copies are alive at once.
_MOST_MOVES = 500_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class ScenarioSet:
    """Shocks by underlying, and where they came from.

    Attributes:
        raw: as the model gives them, before `vol_response` makes them the `source` to revalue.
        observations: the independent observations that the scenarios are worth.
        fitted_days: for a model fitted to a history, the effective days behind its variances.
        model_covariance: gives the model's own, of spots and then vols over the horizon.
        dates: for replayed history, the days of its prices, from the eve of the first scenario.
        labels: for the user's own scenarios.
    """

    raw: ScenarioSource
    vol_response: VolResponse
    observations: float
    fitted_days: float | None = None
    model_covariance: Callable[[], np.ndarray] | None = None
    dates: np.ndarray | None = None
    labels: Sequence[str] | None = None

    @functools.cached_property
    def source(self) -> ScenarioSource:
        """For a workflow that can take them a block at a time."""
        return self.raw.map(self.vol_response)

    @functools.cached_property
    def moves(self) -> Shocks:
        """All of `raw` at once. Raises if they will not fit in memory."""
        one = self.raw.take(slice(1)).by_scenario().values()
        if self.raw.count > (most := _MOST_MOVES // sum(each.size for each in one)):
            message = f"{self.raw.count:,} scenarios of this book will not fit in memory"
            raise InputError(Problem(message, f"Give at most {most:,}", "--scenarios"))
        return self.raw.take(slice(None))

    @functools.cached_property
    def shocks(self) -> Shocks:
        """All of `source` at once, likewise."""
        return (
            self.vol_response(self.moves) if self.raw.is_streamed else self.source.take(slice(None))
        )

    def covariance(self) -> np.ndarray:
        """For the parametric methods: the model's, or the first block's second moments about 0."""
        if self.model_covariance is not None and self.vol_response.keeps_moves:
            return self.model_covariance()
        return np.asarray(second_moments(next(self.source.blocks())[1]))

    def describe(self, index: int) -> tuple[str, dt.date | None]:
        """A scenario's label, and the last day that it replays."""
        if self.dates is None:
            return f"draw {index + 1}" if self.labels is None else self.labels[index], None
        days = len(self.dates) - self.raw.count
        first, last = self.dates[index + 1].item(), self.dates[index + days].item()
        return f"{last}" if days == 1 else f"{first} to {last}", last


def horizon_calendar(resolved: Resolved, data: MarketData | None = None) -> Calendar:
    """The calendar in whose trading days a horizon is counted.

    A market that never closes is held until the exchanges next do, so that a position in it has
    the same risk alone as beside a stock.
    """
    calendar = shared_calendar(resolved.underlyings) if inputs is None else data.calendar
    if not calendar.never_closes:
        return calendar
    return NYSE if inputs is None or data.book.currency in (None, "USD") else WEEKDAYS


def note_seven_day_markets(
    names: Sequence[str], never_closes: Iterable[bool], horizon: Horizon, notes: Notes
) -> None:
    """Say which names move on the days when exchanges are closed."""
    if found := list(itertools.compress(names, never_closes)):
        days = round(float(np.asarray(horizon.ageing_time)) * DAYS_PER_YEAR)
        notes.assume(
            f"The market in {listed(found)} never closes, so its year has {DAYS_PER_YEAR} days, "
            f"and the horizon holds {days} of them."
        )


def build_horizon(
    resolved: Resolved,
    days: int,
    notes: Notes,
    *,
    has_path: bool,
    data: MarketData | None = None,
) -> Horizon:
    """The horizon, with a point on its path for each day on which an option expires."""
    assert resolved.as_of is not None
    calendar = horizon_calendar(resolved, data)
    ages = calendar.ageing_times(resolved.as_of.date(), days)
    horizon = Horizon(
        variance_time=days / TRADING_DAYS_PER_YEAR,
        ageing_time=float(ages[-1]) if days else 0.0,
        steps=days,
    )
    time = np.asarray(resolved.portfolio.time_to_expiry)
    is_live_option = np.array([row.type.is_option for row in resolved.positions]) & (time > 0)
    # By date, not by time left: a day's move ends at its close whatever the as-of time is.
    today = resolved.as_of.date()
    expiries = np.array([row.expiry or today for row in resolved.positions], "datetime64[D]")
    day = np.maximum(calendar.days_between(today, expiries), 1)
    early = is_live_option & (day < days)
    if later_today := [
        row.line
        for row, live in zip(resolved.positions, is_live_option, strict=True)
        if live and days and row.expiry == today
    ]:
        notes.warn(
            f"Options that expire later today settle after a whole day's move, which overstates "
            f"both their risk and the cover they give ({on_lines(later_today)})."
        )
    if not early.any():
        return horizon
    lines = on_lines(resolved.positions[at].line for at in np.flatnonzero(early))
    if not has_path:
        notes.warn(
            f"The shocks have no path, so options that expire inside the horizon settle on the "
            f"final spot, as if their cover lasted to the end ({lines})."
        )
        return horizon
    notes.assume(
        f"Options that expire inside the horizon settle in cash on that day's spot ({lines})."
    )
    steps = np.unique(day[early])
    times = np.array([time[early & (day == step)].max() for step in steps])
    return horizon.replace(path_steps=steps, path_times=times)
