"""Daily log returns of several series on the days that they share."""

import datetime as dt
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from jaxrisk.analysis.market.data import known_at
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain import Series
from jaxrisk.domain.calendar import (
    DAYS_PER_YEAR,
    TRADING_DAYS_PER_YEAR,
    WEEKDAYS,
    Calendar,
    calendar_of,
    shared_calendar,
    traded_dates,
)
from jaxrisk.domain.wording import listed

_LONGEST_CLOSURE_DAYS = 7
_STALEST_TRADING_DAYS = 3
# No index has moved this far in a day, and a stock seldom has; a 3-for-2 split does.
_SPLIT_RATIO = 1.45
# The VIX's largest rise in a day, on 5 February 2018, was by a factor of 2.2.
_WILDEST_VOL_RATIO = 3.0
_MOST_STILL_DAYS = 0.25
# A vol index above the first is in points, as the VIX is; above the second, it is a price.
_LEAST_INDEX_POINTS, _MOST_INDEX_POINTS = 3.0, 300.0


@dataclass(frozen=True, eq=False)
class Returns:
    """A column a series, and a row for each of `dates`; the returns skip the first.

    Attributes:
        calendar: of the days on which all the underlyings have prices.
        actual_spot: the log returns as they were.
        never_closes: for each column of spot, whether its market trades on all seven days.
    """

    dates: np.ndarray
    actual_spot: np.ndarray
    vol: np.ndarray
    vol_levels: np.ndarray
    calendar: Calendar
    never_closes: np.ndarray
    spot_names: Sequence[str]
    vol_names: Sequence[str]

    @functools.cached_property
    def spot(self) -> np.ndarray:
        """Log returns that each hold 1/252 of a year's variance, whatever market they are of."""
        years = np.diff(self.dates).astype(int)[:, None] / DAYS_PER_YEAR
        evened = self.actual_spot / np.sqrt(years * TRADING_DAYS_PER_YEAR)
        return np.where(self.never_closes, evened, self.actual_spot)

    def table(self, field: str, names: Sequence[str]) -> np.ndarray:
        """Returns a field with a column for each of these names, of NaN where one has no series."""
        own = self.vol_names if field.startswith("vol") else self.spot_names
        column = {name: at for at, name in enumerate(own)}
        wider = np.pad(getattr(self, field), [(0, 0), (0, 1)], constant_values=np.nan)
        return np.asarray(wider[:, [column.get(name, -1) for name in names]])


def vol_indices(
    histories: Mapping[str, Series], as_of: dt.datetime, notes: Notes
) -> dict[str, Series]:
    """The vol histories up to the as-of moment, as decimals. One that is no vol is refused."""
    known = known_at(histories, as_of)
    for name, series in known.items():
        recent = series.levels[~np.isnan(series.levels)][-TRADING_DAYS_PER_YEAR:]
        if len(recent) and np.median(recent) > _MOST_INDEX_POINTS:
            notes.refuse(
                f"The {name} vol stands near {np.median(recent):,.0f}, which looks like a price",
                "Give --vol-history an implied vol index such as the VIX",
                series.source,
            )
        if len(recent) and np.nanmedian(series.levels) > _LEAST_INDEX_POINTS:
            known[name] = replace(series, closes=series.levels / 100, adjusted_closes=None)
    return known


def aligned_returns(
    spots: Mapping[str, Series],
    vols: Mapping[str, Series],
    as_of: dt.datetime,
    notes: Notes,
    *,
    window: int | None,
    least: int,
    warm_up: int = 0,
    on: np.ndarray | None = None,
) -> Returns:
    """The last `window + warm_up` returns, or all there are if that is at least `least`.

    With no window, all are wanted; with `on`, those of just these dates.
    Prices are aligned before returns are taken. A move across a
    day that one series lacks is thus kept whole in all of them, and no return of zero is invented.
    """
    series = {**spots, **{f"the {name} vol": each for name, each in vols.items()}}
    own = {name: calendar_of(name, history=each) for name, each in spots.items()}
    calendar = shared_calendar(spots, histories=spots)
    quoted = {name: traded_dates(each, own.get(name, calendar)) for name, each in series.items()}
    dates = functools.reduce(np.intersect1d, quoted.values())
    window = len(dates) - 1 if window is None else window
    dates = dates[-(window + warm_up + 1) :] if on is None else on
    for name in (name for name, days in quoted.items() if not np.isin(dates, days).all()):
        message = f"The history of {name} lacks days that the simulation uses"
        notes.refuse(message, "Give a longer one, or put it in the book", series[name].source)
    if len(dates) <= least:
        spans = (_span(name, series[name], days) for name, days in quoted.items())
        notes.refuse(
            f"Up to {as_of.date()} the histories share {len(dates)} days, and {least + 1} are "
            f"needed: {listed(spans)}",
            "Check --as-of, or give longer histories",
        )
    elif np.median(np.diff(dates).astype(int)) >= _LONGEST_CLOSURE_DAYS - 2:
        sparsest = min(quoted, key=lambda name: np.sum(quoted[name] >= dates[0]))
        notes.refuse("The prices are not daily", "Export daily prices", series[sparsest].source)
    notes.stop_if_refused()

    if calendar.never_closes and WEEKDAYS.is_trading_day(dates).all():
        calendar = WEEKDAYS
    levels = np.column_stack(
        [each.levels[np.searchsorted(each.dates, dates)] for each in series.values()]
    )
    returns = np.diff(np.log(levels), axis=0)
    _check_calendar(dates[-(window + 1) :], series, quoted, calendar, as_of, window, notes)
    for column, (name, each) in enumerate(series.items()):
        moves = returns[-window:, column]
        _check_moves(name, each, dates[1:][-window:], moves, notes, is_vol=column >= len(spots))
    first_vol = len(spots)
    spot, vol = np.split(returns, [first_vol], axis=1)
    never_closes = np.array([each.never_closes for each in own.values()], bool)
    return Returns(
        dates, spot, vol, levels[:, first_vol:], calendar, never_closes, [*spots], [*vols]
    )


def _span(name: str, series: Series, days: np.ndarray) -> str:
    return f"{name} in {series.source} has " + (f"{days[0]} to {days[-1]}" if len(days) else "none")


def _check_calendar(
    dates: np.ndarray,
    series: Mapping[str, Series],
    quoted: Mapping[str, np.ndarray],
    calendar: Calendar,
    as_of: dt.datetime,
    window: int,
    notes: Notes,
) -> None:
    if len(dates) <= window:
        shortest = max(quoted, key=lambda name: quoted[name][0])
        notes.warn(
            f"The window is {len(dates) - 1:,} days, not {window:,}: the prices of {shortest} "
            f"start on {quoted[shortest][0]}."
        )
    if calendar.days_between(dates[-1], as_of.date()) > _STALEST_TRADING_DAYS:
        stalest = min(quoted, key=lambda name: quoted[name][-1])
        notes.warn(
            f"The history is stale: the prices of {stalest} end on {quoted[stalest][-1]}, so the "
            f"scenarios know nothing of the market from {dates[-1]} to {as_of.date()}."
        )
    listed_days = functools.reduce(np.union1d, (each.dates for each in series.values()))
    gaps = np.setdiff1d(listed_days[(listed_days > dates[0]) & (listed_days < dates[-1])], dates)
    gaps = gaps[calendar.is_trading_day(gaps)]
    if len(gaps):
        lacking = [name for name, days in quoted.items() if not np.isin(gaps, days).all()]
        notes.warn(
            f"The history has a gap on {len(gaps):,} day{'s' * (len(gaps) > 1)} with no price for "
            f"{listed(lacking)}. The move across each gap counts as one day's."
        )
    steps = np.diff(dates).astype(int)
    if steps.max() > _LONGEST_CLOSURE_DAYS:
        at = int(steps.argmax())
        notes.warn(
            f"The history jumps from {dates[at]} to {dates[at + 1]}; that gap counts as one day."
        )


def _check_moves(
    name: str,
    series: Series,
    dates: np.ndarray,
    returns: np.ndarray,
    notes: Notes,
    *,
    is_vol: bool,
) -> None:
    name = name[0].upper() + name[1:]
    jumps = np.flatnonzero(np.abs(returns) > np.log(_WILDEST_VOL_RATIO if is_vol else _SPLIT_RATIO))
    if len(jumps):
        moves = listed(f"{np.expm1(returns[at]):+.0%} on {dates[at]}" for at in jumps)
        doubt = "a split. If it is, use adjusted prices"
        if is_vol:
            doubt = "a slip in the file"
        elif series.adjusted_closes is not None:
            doubt = "a split or a bad price, though the series is adjusted"
        notes.warn(f"{name} moves {moves} in {series.source}, which looks like {doubt}.")
    if (still := np.mean(returns == 0)) > _MOST_STILL_DAYS:
        notes.warn(f"{name} is unchanged on {still:.0%} of days; stale prices understate its risk.")
