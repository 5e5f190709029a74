"""Daily log returns of several series on one set of days, filled where a history lacks them."""

import datetime as dt
import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxrisk._defaults import DEFAULT_WINDOW
from jaxrisk.analysis.market.data import MarketData, known_at
from jaxrisk.analysis.market.fill import Filled, Filler
from jaxrisk.analysis.market.history_days import (
    levels_on,
    live_dates,
    note_days,
    require_days,
    union_of,
    without_short_gaps,
)
from jaxrisk.analysis.market.history_repairs import doubt_moves, in_one_unit
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain import Series
from jaxrisk.domain.calendar import (
    DAYS_PER_YEAR,
    TRADING_DAYS_PER_YEAR,
    WEEKDAYS,
    Calendar,
    calendar_of,
    shared_calendar,
)
from jaxrisk.domain.wording import listed

_EVERY_DAY = 1 << 30
_WITH_OWN_RISK = "by a beta to another series plus a risk of their own"
_BETA_ALONE = "by a beta to another series alone, so the replay has none of their own moves"
# A vol index above the first is in points, as the VIX is; above the second, it is a price.
_LEAST_INDEX_POINTS, _MOST_INDEX_POINTS = 3.0, 300.0


@dataclass(frozen=True, eq=False)
class Returns:
    """A column a series, and a row for each of `dates`; the returns skip the first.

    Attributes:
        calendar: of the days on which all the underlyings have prices.
        actual_spot: the log returns as they were.
        never_closes: for each column of spot, whether its market trades on all seven days.
        vol_levels: on each date. One that an index lacks has its last level, or else its first.
        is_filled, vol_is_filled: (days, names) whether a return is filled in, and not real.
        columns, benchmarks: how each series was made, for a wider set of returns to keep.
    """

    dates: np.ndarray
    actual_spot: np.ndarray
    vol: np.ndarray
    vol_levels: np.ndarray
    calendar: Calendar
    never_closes: np.ndarray
    spot_names: Sequence[str]
    vol_names: Sequence[str]
    is_filled: np.ndarray
    vol_is_filled: np.ndarray
    columns: Mapping[str, Filled]
    benchmarks: Mapping[str, Filled]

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
    known = {name: in_one_unit(_label(name), each, notes) for name, each in known.items()}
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


def filled_returns(
    names: Sequence[str],
    vols: Mapping[str, Series],
    data: MarketData,
    notes: Notes,
    *,
    window: int,
    least: int,
    warm_up: int = 0,
    like: Returns | None = None,
) -> Returns:
    """Returns the last `window + warm_up` returns of these names and vol indices, with no holes.

    The days are those of the longest history, and there must be `least` returns. A day in a short
    gap of one series is dropped for all, so that the move across it is kept whole. Any other day
    that a series lacks is filled, with a warning. With `like`, the days are those of these earlier
    returns, whose columns stay as they were.
    """
    assert data.as_of is not None
    held = _Held.of(names, vols, data.histories)
    wanted = window + warm_up + 1
    dates = held.days(data.histories, wanted)[-wanted:] if like is None else like.dates
    require_days(dates, held.series, held.quoted, data.as_of, least, notes)
    filler = Filler(data, dates, notes, benchmarks=like.benchmarks if like else None)
    columns = held.columns(dates, filler, like)
    returns = held.returns(dates, columns, filler.benchmarks)
    held.note(returns, data.as_of, window, notes)
    _note_fills(columns, slice(-window, None), _WITH_OWN_RISK, notes)
    return returns


def backtest_returns(
    names: Sequence[str],
    vols: Mapping[str, Series],
    data: MarketData,
    notes: Notes,
    *,
    since: dt.date,
    until: dt.datetime,
    window: int,
    least: int,
) -> Returns:
    """Returns all the returns of a period, filled with what was known after the first `window`."""
    histories, vols = (
        {name: series.until(until.date(), since=since) for name, series in each.items()}
        for each in (data.histories, vols)
    )
    held = _Held.of(names, vols, histories)
    dates = held.days({}, _EVERY_DAY)
    dates = dates if len(dates) > least else held.days(histories, _EVERY_DAY)
    # The first window is real if every series is long enough for that, and else is filled.
    begun = max((np.searchsorted(dates, x[0]) for x in held.quoted.values() if len(x)), default=0)
    start = begun if len(dates) - begun > least else min(begun - window, len(dates) - least - 1)
    dates = dates[max(start, 0) :]
    require_days(dates, held.series, held.quoted, until, least, notes)
    # A backtest states no range, and is not scored on a name that has no prices at all.
    filler = Filler(replace(data, histories=histories), dates, Notes(), fitted_days=window)
    columns = held.columns(dates, filler)
    returns = held.returns(dates, columns)
    held.note(returns, until, len(dates) - 1, notes)
    _note_fills(columns, slice(None), _WITH_OWN_RISK, notes)
    return returns


def with_real_outcomes(
    returns: Returns, known: np.ndarray, horizon: int, notes: Notes
) -> np.ndarray:
    """Returns those of these numbers of known returns after which a whole horizon is real."""
    is_real = np.column_stack([each.is_real for each in returns.columns.values()])
    is_real = is_real[known[:, None] + np.arange(horizon)].all(axis=1)
    is_scored = is_real.all(axis=1)
    lacking = listed(itertools.compress(returns.columns, ~is_real.all(axis=0)))
    if not is_scored.any():
        message = f"No forecast has a real outcome, for want of a history of {lacking}"
        notes.refuse(message, "Pass --history NAME=FILE, or --proxy NAME=OTHER")
        notes.stop_if_refused()
    if lacking:
        notes.warn(
            f"{np.sum(~is_scored):,} of {len(known):,} forecasts are left out, since the history "
            f"of {lacking} does not show what followed them."
        )
    return np.asarray(known[is_scored])


def replayed_returns(
    names: Sequence[str],
    vols: Mapping[str, Series],
    data: MarketData,
    notes: Notes,
    *,
    since: dt.date,
    until: dt.datetime,
    window: int | None = None,
) -> Returns:
    """Returns the returns of a period, or its last `window`, filled with the beta's part alone.

    Betas come from all the days since, in which a young name has its prices.
    """
    held = _Held.of(names, vols, data.histories)
    dates = held.days(data.histories, _EVERY_DAY)
    first, end = np.searchsorted(dates, np.array([since, until.date()], dates.dtype) + np.arange(2))
    require_days(dates[first:end], held.series, held.quoted, until, 1, notes)
    first = first if window is None else max(first, end - window - 1)
    start = max(first - DEFAULT_WINDOW, 0)
    whole = held.columns(dates[start:], Filler(data, dates[start:], notes, has_own_risk=False))
    days = slice(first - start, end - start - 1)
    columns = {
        name: Filled(x.moves[days], x.is_real[days], x.is_informed[days], x.donor)
        for name, x in whole.items()
    }
    returns = held.returns(dates[first:end], columns)
    held.note(returns, until, len(returns.spot), notes)
    _note_fills(columns, slice(None), _BETA_ALONE, notes)
    if still := [name for name, each in columns.items() if not each.is_informed.all()]:
        notes.warn(
            f"On some days of the replay no history is of the same kind as {listed(still)}, whose "
            "moves on those days are missing from it."
        )
    return returns


def aligned_returns(
    spots: Mapping[str, Series],
    vols: Mapping[str, Series],
    as_of: dt.datetime,
    notes: Notes,
    *,
    window: int | None,
    least: int,
) -> Returns:
    """Returns real returns alone, on the days that all the series share, for a fit to one name.

    They are the last `window`, or with no window all, and there must be `least`.
    """
    held = _Held.of([*spots], vols, spots)
    dates = functools.reduce(np.intersect1d, held.quoted.values())
    window = len(dates) - 1 if window is None else window
    dates = dates[-(window + 1) :]
    require_days(dates, held.series, held.quoted, as_of, least, notes)
    is_real = np.ones(len(dates) - 1, bool)
    moves = {name: np.diff(np.log(held.levels(name, dates))) for name in held.series}
    returns = held.returns(dates, {name: Filled(x, is_real, is_real) for name, x in moves.items()})
    held.note(returns, as_of, window, notes)
    return returns


class _Held(NamedTuple):
    """The series that are asked for. A vol index is under its `_label`.

    Attributes:
        series, quoted: of those that have a history, it and the dates on which it has a price.
        calendars: of each series.
        calendar: of the days on which all the underlyings trade.
    """

    spot_names: Sequence[str]
    vol_names: Sequence[str]
    series: Mapping[str, Series]
    quoted: Mapping[str, np.ndarray]
    calendars: Mapping[str, Calendar]
    calendar: Calendar

    @classmethod
    def of(
        cls, names: Sequence[str], vols: Mapping[str, Series], histories: Mapping[str, Series]
    ) -> "_Held":
        series = {name: histories[name] for name in names if name in histories}
        calendar = shared_calendar(names, histories=series)
        calendars = {name: calendar_of(name, history=series.get(name)) for name in names}
        series |= {_label(name): each for name, each in vols.items()}
        calendars |= {_label(name): calendar for name in vols}
        quoted = {name: live_dates(each, calendars[name]) for name, each in series.items()}
        return cls([*names], [*vols], series, quoted, calendars, calendar)

    def days(self, histories: Mapping[str, Series], wanted: int) -> np.ndarray:
        """The days on which one of the names has a price, or one of these other histories."""
        spots = [name for name in self.spot_names if name in self.series]
        own = [x for x in spots if self.calendars[x].never_closes == self.calendar.never_closes]
        others = [self.quoted[name] for name in spots if name not in own]
        others += [
            x.dates[~np.isnan(x.levels)] for name, x in histories.items() if name not in spots
        ]
        more = union_of(others)
        dates = union_of([more[self.calendar.is_trading_day(more)], *(self.quoted[x] for x in own)])
        quoted = [(days, self.calendars[name]) for name, days in self.quoted.items()]
        return without_short_gaps(dates, quoted, wanted)

    def levels(self, name: str, dates: np.ndarray) -> np.ndarray:
        if name not in self.series:
            return np.full(len(dates), np.nan)
        return levels_on(self.series[name], self.quoted[name], dates)

    def columns(
        self, dates: np.ndarray, filler: Filler, like: Returns | None = None
    ) -> dict[str, Filled]:
        kept, columns = like.columns if like else {}, {}
        for name in self.spot_names:
            columns[name] = kept.get(name) or filler.spot(name, np.log(self.levels(name, dates)))
        for name in self.vol_names:
            levels = np.log(self.levels(label := _label(name), dates))
            columns[label] = kept.get(label) or filler.vol(name, levels, columns.get(name))
        return columns

    def returns(
        self,
        dates: np.ndarray,
        columns: Mapping[str, Filled],
        benchmarks: Mapping[str, Filled] | None = None,
    ) -> Returns:
        is_weekdays = self.calendar.never_closes and WEEKDAYS.is_trading_day(dates).all()
        first_vol = [len(self.spot_names)]
        spot, vol = np.hsplit(np.column_stack([x.moves for x in columns.values()]), first_vol)
        is_real = np.hsplit(np.column_stack([x.is_real for x in columns.values()]), first_vol)
        levels = [self._last_levels(_label(name), dates) for name in self.vol_names]
        return Returns(
            dates=dates,
            actual_spot=spot,
            vol=vol,
            vol_levels=np.reshape(levels, (-1, len(dates))).T,
            calendar=WEEKDAYS if is_weekdays else self.calendar,
            never_closes=np.array([self.calendars[x].never_closes for x in self.spot_names], bool),
            spot_names=self.spot_names,
            vol_names=self.vol_names,
            is_filled=~is_real[0],
            vol_is_filled=~is_real[1],
            columns=columns,
            benchmarks=benchmarks or {},
        )

    def note(self, returns: Returns, as_of: dt.datetime, window: int, notes: Notes) -> None:
        dates = returns.dates[-(window + 1) :]
        note_days(dates, self.series, self.quoted, returns.calendar, as_of, window, notes)
        for name, series in self.series.items():
            # A split may hide in a gap, so the moves across gaps are doubted too.
            levels = self.levels(name, dates)
            is_priced = ~np.isnan(levels)
            moves, is_vol = np.diff(np.log(levels[is_priced])), name not in self.spot_names
            doubt_moves(name, series, dates[is_priced][1:], moves, notes, is_vol=is_vol)

    def _last_levels(self, name: str, dates: np.ndarray) -> np.ndarray:
        if not len(own := self.quoted[name]):
            return np.full(len(dates), np.nan)
        return self.levels(name, own[np.maximum(np.searchsorted(own, dates, "right") - 1, 0)])


def _label(name: str) -> str:
    return f"the {name} vol"


def _note_fills(columns: Mapping[str, Filled], days: slice, how: str, notes: Notes) -> None:
    fills = []
    for name, column in columns.items():
        if count := int(np.sum(~column.is_real[days])):
            total = len(column.is_real[days])
            share = "every day" if count == total else f"{count:,} of {total:,} days"
            fills.append((-count, f"{name} ({share}, from {column.donor or 'no other history'})"))
    if fills:
        notes.warn(
            f"Returns are filled in where a history is short, stale or missing, {how}: "
            f"{listed(words for _, words in sorted(fills))}. Real prices, with --history, or a "
            "--proxy would be better."
        )
