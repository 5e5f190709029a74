"""The days on which returns are taken, and the doubts about them."""

import datetime as dt
from collections.abc import Iterable, Mapping

import numpy as np

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain import Series
from jaxrisk.domain.calendar import Calendar, traded_dates
from jaxrisk.domain.wording import listed

LONGEST_CLOSURE_DAYS = 7
_STALEST_TRADING_DAYS = 3
# A gap of up to this many days may be a foreign holiday, so its days are dropped for all series.
_LONGEST_DROPPED_GAP = 5
# Two exchanges' holidays differ on about 4% of days, and a short history may lose a few more.
_MOST_DROPPED_SHARE, _FEW_DAYS = 0.08, 5
_FEWEST_FROZEN_DAYS = 10


def live_dates(series: Series, calendar: Calendar) -> np.ndarray:
    """Returns the traded dates, less those on which a vendor repeats a first or a last price."""
    dates = traded_dates(series, calendar)
    moves = np.flatnonzero(np.diff(series.levels[np.searchsorted(series.dates, dates)]))
    # A price that seldom moves, such as a money fund's, is not frozen when it rests.
    if len(moves) < _FEWEST_FROZEN_DAYS or len(moves) < 0.75 * (moves[-1] - moves[0]):
        return dates
    first = moves[0] if moves[0] >= _FEWEST_FROZEN_DAYS else 0
    end = moves[-1] + 2
    return dates[first : end if len(dates) - end >= _FEWEST_FROZEN_DAYS else None]


def levels_on(series: Series, own_dates: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """Returns the level on each of `dates`, or NaN where that is not among `own_dates`."""
    levels, is_own = np.full(len(dates), np.nan), _among(dates, own_dates)
    levels[is_own] = series.levels[np.searchsorted(series.dates, dates[is_own])]
    return levels


def union_of(dates: Iterable[np.ndarray]) -> np.ndarray:
    """Returns every date once, in order."""
    return np.unique(np.concatenate([np.array([], "datetime64[D]"), *dates]))


def without_short_gaps(
    dates: np.ndarray, quoted: Iterable[tuple[np.ndarray, Calendar]], wanted: int
) -> np.ndarray:
    """Returns the dates less those in a short gap of some series, so that no move is invented.

    A day on which a series' market is closed always goes. The other gaps go, series by series,
    while they are few among the `wanted` latest days. What is left is for filling.
    """
    is_kept, gaps = np.ones(len(dates), bool), []
    for own, calendar in quoted:
        priced = np.flatnonzero(_among(dates, own))
        if not len(priced) or priced[-1] - priced[0] < len(priced):
            continue
        lacking = np.setdiff1d(np.arange(priced[0], priced[-1]), priced, assume_unique=True)
        after = np.searchsorted(priced, lacking)
        is_short = priced[after] - priced[after - 1] - 1 <= _LONGEST_DROPPED_GAP
        is_open = calendar.is_trading_day(dates[lacking])
        is_kept[lacking[~is_open]] = False
        gaps.append(lacking[is_short & is_open])
    is_recent = is_kept & (np.cumsum(is_kept[::-1])[::-1] <= wanted)
    most = max(_MOST_DROPPED_SHARE * is_recent.sum(), _FEW_DAYS)
    for gap in sorted(gaps, key=lambda gap: is_recent[gap].sum()):
        fewer = is_kept.copy()
        fewer[gap] = False
        is_kept = fewer if np.sum(is_recent & ~fewer) <= most else is_kept
    return np.asarray(dates[is_kept])


def require_days(
    dates: np.ndarray,
    series: Mapping[str, Series],
    quoted: Mapping[str, np.ndarray],
    as_of: dt.datetime,
    least: int,
    notes: Notes,
) -> None:
    """Raises the notes' problems, among them that the days are too few or too far apart."""
    if len(dates) <= least:
        spans = (f"{name} in {series[name].source} has {span(own)}" for name, own in quoted.items())
        notes.refuse(
            f"Up to {as_of.date()} the histories share {len(dates)} days, and {least + 1} are "
            f"needed: {listed(spans) or 'none is of a name that is held'}",
            "Check --as-of, or give longer histories",
        )
    elif np.median(np.diff(dates).astype(int)) >= LONGEST_CLOSURE_DAYS - 2:
        sparsest = min(quoted, key=lambda name: np.sum(quoted[name] >= dates[0]), default=None)
        source = "--history" if sparsest is None else series[sparsest].source
        notes.refuse("The prices are not daily", "Export daily prices", source)
    notes.stop_if_refused()


def span(dates: np.ndarray) -> str:
    """Returns the first and the last of these dates, in words."""
    return f"{dates[0]} to {dates[-1]}" if len(dates) else "none"


def note_days(
    dates: np.ndarray,
    series: Mapping[str, Series],
    quoted: Mapping[str, np.ndarray],
    calendar: Calendar,
    as_of: dt.datetime,
    window: int,
    notes: Notes,
) -> None:
    """Warns of a window that is short or stale, or that has gaps."""

    def names_with(day: np.datetime64, at: int) -> str:
        names = (name for name, own in quoted.items() if len(own) and own[at] == day)
        return listed(names) or "every name"

    if len(dates) <= window:
        notes.warn(
            f"The window is {len(dates) - 1:,} days, not {window:,}: the prices of "
            f"{names_with(dates[0], 0)} start on {dates[0]}."
        )
    if calendar.days_between(dates[-1], as_of.date()) > _STALEST_TRADING_DAYS:
        notes.warn(
            f"The history is stale: the prices of {names_with(dates[-1], -1)} end on {dates[-1]}, "
            f"so the scenarios know nothing of the market from then to {as_of.date()}."
        )
    rows = union_of(x.dates[(x.dates > dates[0]) & (x.dates < dates[-1])] for x in series.values())
    gaps = np.setdiff1d(rows, dates)
    gaps = gaps[calendar.is_trading_day(gaps)]
    if len(gaps):
        lacking = [name for name, own in quoted.items() if not _among(gaps, own).all()]
        notes.warn(
            f"The history has a gap on {len(gaps):,} day{'s' * (len(gaps) > 1)} with no price for "
            f"{listed(lacking)}. The move across each gap counts as one day's."
        )
    steps = np.diff(dates).astype(int)
    if steps.max() > LONGEST_CLOSURE_DAYS:
        at = int(steps.argmax())
        notes.warn(
            f"The history jumps from {dates[at]} to {dates[at + 1]}; that gap counts as one day."
        )


def _among(dates: np.ndarray, rising: np.ndarray) -> np.ndarray:
    return np.asarray(np.searchsorted(rising, dates, "right") > np.searchsorted(rising, dates))
