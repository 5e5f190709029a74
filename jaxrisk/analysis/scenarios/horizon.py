"""The period that a book's scenarios cover, and the days on the way that its contracts need."""

import datetime as dt
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain import Horizon
from jaxrisk.domain.calendar import DAYS_PER_YEAR, NYSE, TRADING_DAYS_PER_YEAR, WEEKDAYS, Calendar
from jaxrisk.domain.wording import listed, on_lines

# Half a minute.
_SAME_TIME = 1e-6


def horizon_calendar(data: MarketData) -> Calendar:
    """The calendar in whose trading days a horizon is counted.

    A market that never closes is held until the exchanges next do, so that a position in it has
    the same risk alone as beside a stock.
    """
    if not data.calendar.never_closes:
        return data.calendar
    return NYSE if data.currency in (None, "USD") else WEEKDAYS


def closing_times(data: MarketData, days: int) -> np.ndarray:
    """Returns the years from the as-of moment to each of the next closes."""
    assert data.as_of is not None
    calendar, year = horizon_calendar(data), dt.timedelta(days=DAYS_PER_YEAR)
    following = calendar.following_days(data.as_of.date(), days).tolist()
    return np.array([(calendar.close(day) - data.as_of) / year for day in following])


def horizon_over(ages: Any, steps: np.ndarray, closes: Any) -> Horizon:
    """From the ageing and the time at each day's close, with spot recorded after the `steps`."""
    days = len(ages)
    horizon = Horizon(
        variance_time=days / TRADING_DAYS_PER_YEAR,
        ageing_time=ages[-1] if days else 0.0,
        steps=days,
    )
    path: Any = {"path_steps": steps, "path_times": closes[steps - 1]} if len(steps) else {}
    return horizon.replace(**path)


def build_horizon(resolved: Resolved, days: int, notes: Notes, *, has_path: bool) -> Horizon:
    """Returns the horizon, with a point on its path for each day that some contract asks for."""
    assert resolved.as_of is not None
    today, closes = resolved.as_of.date(), closing_times(resolved.data, days)
    ages = horizon_calendar(resolved.data).ageing_times(today, days).tolist()
    time = np.asarray(resolved.portfolio.time_to_expiry)
    # A day's move ends at its close, whatever the as-of time is.
    expiry_days, wanted = np.searchsorted(closes, time - _SAME_TIME) + 1, [np.zeros(0, int)]
    for instrument, indices in resolved.blocks.items():
        wanted.append(instrument.path_days(expiry_days[indices[time[indices] > 0]], days))
    steps = np.unique(np.concatenate(wanted)).astype(int)

    is_live = resolved.where(lambda kind: kind.has_vol) & (time > 0)
    soon = [resolved.positions[at] for at in np.flatnonzero(is_live & (expiry_days == 1))]
    if days and (later_today := [row.line for row in soon if row.expiry == today]):
        notes.warn(
            f"Options that expire later today settle after a whole day's move, which overstates "
            f"both their risk and the cover they give ({on_lines(later_today)})."
        )
    if len(early := np.flatnonzero(is_live & (expiry_days < days))):
        lines = on_lines(resolved.positions[at].line for at in early)
        if has_path:
            notes.assume(
                "Options that expire inside the horizon settle in cash on that day's spot "
                f"({lines})."
            )
        else:
            notes.warn(
                f"The shocks have no path, so options that expire inside the horizon settle on the "
                f"final spot, as if their cover lasted to the end ({lines})."
            )
    return horizon_over(ages, steps[(steps > 0) & (steps < days) & has_path], closes)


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
