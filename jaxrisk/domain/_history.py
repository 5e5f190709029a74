"""Daily prices of underlyings, or levels of vol indices."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.domain.contracts import canonical_name
from jaxrisk.errors import InputError, Problem


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """One name's prices on rising dates. A day whose price was left blank holds NaN.

    Attributes:
        source: the file's name, for messages.
        dates: of dtype `datetime64[D]`.
        closes: as traded, for the spot.
        adjusted_closes: adjusted for splits and dividends, for returns; None if the file has none.
        lows, highs: each day's range, as traded; likewise.
        closes_are_adjusted: whether the file has only adjusted closes, which `closes` then repeats.
        splits: the new shares for each old one on the day of a split, if the file has that column.
        last_date: the last day with a price in the whole file, which `until` keeps.
    """

    source: str
    dates: np.ndarray
    closes: np.ndarray
    adjusted_closes: np.ndarray | None = None
    lows: np.ndarray | None = None
    highs: np.ndarray | None = None
    closes_are_adjusted: bool = False
    last_date: dt.date | None = None
    splits: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.last_date is None and len(priced := self.dates[~np.isnan(self.levels)]):
            object.__setattr__(self, "last_date", priced[-1].item())

    @property
    def levels(self) -> np.ndarray:
        """The prices from which to take returns."""
        return self.closes if self.adjusted_closes is None else self.adjusted_closes

    def until(self, last_day: dt.date, *, since: dt.date = dt.date.min) -> "Series":
        """What was known at the close of `last_day`."""
        known = (self.dates <= np.datetime64(last_day)) & (self.dates >= np.datetime64(since))
        return self.on_rows(known)

    def on_rows(self, is_kept: np.ndarray) -> "Series":
        """Returns the series on the days that a mask keeps."""
        daily = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        cut: dict[str, Any] = {name: each[is_kept] for name, each in daily.items()}
        return replace(self, **cut)


@dataclass(frozen=True, kw_only=True)
class History:
    """Series by name, each on its own calendar."""

    series: Mapping[str, Series]
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def named(self, name: str) -> "History":
        """The one series under this name, or of several, the one that has it."""
        name = canonical_name(name)
        first = next(iter(self.series.values()))
        if len(self.series) > 1 and name not in self.series:
            message = f"It holds several series, and none is called {name}"
            remedy = f"Leave out {name}=, and use --proxy if need be"
            raise InputError(Problem(message, remedy, first.source))
        return replace(self, series={name: self.series.get(name, first)})

    def __repr__(self) -> str:
        return f"<History of {', '.join(self.series)}>"


class Announcement(NamedTuple):
    """An earnings report. `is_after_close` is None if the time of day is not known."""

    day: dt.date
    is_after_close: bool | None = None
