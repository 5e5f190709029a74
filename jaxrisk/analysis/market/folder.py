"""The `--data` option: what a folder of downloads has of a book's needs."""

import dataclasses
import datetime as dt
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from jaxrisk.analysis.market.currency_options import by_pair
from jaxrisk.analysis.market.needs import VOL_INDICES, Needs
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain import Announcement, Chain, Curve, Series
from jaxrisk.domain.contracts import FUTURE_SUFFIX
from jaxrisk.domain.currencies import cross
from jaxrisk.domain.reference import MARKET, profile_of
from jaxrisk.domain.wording import listed
from jaxrisk.errors import InputError
from jaxrisk.io import (
    DateOrder,
    Download,
    Holds,
    downloads_in,
    read_chain,
    read_curve,
    read_dividends,
    read_earnings,
    read_history,
)

_Value = TypeVar("_Value")
_STALEST, _STALEST_VOL = np.timedelta64(31, "D"), np.timedelta64(7, "D")
_LONG_ENOUGH, _MOST_DAILY_GAP = 1_250, 0.002
# Dividends keep their day of the week.
_A_YEAR_ON = dt.timedelta(weeks=52)
_OTHER_SPELLINGS = {"VIXCLS": "VIX", "VXNCLS": "VXN", "RVXCLS": "RVX", "OVXCLS": "OVX"}
_OTHER_SPELLINGS |= {"BTCUSD": "BTC-USD", "ETHUSD": "ETH-USD"}
# No table of several prices lies wholly below this, and most tables of implied vols do.
_MOST_VOL = 3.0


class Supplies(NamedTuple):
    """Each is what the flag of that name would give."""

    history: dict[str, Series]
    vol_history: dict[str, Series]
    fx_history: dict[str, Series]
    dividends: dict[str, dict[dt.date, float]]
    earnings: dict[str, list[Announcement]]
    curve: Curve | None
    chain: list[Chain]


class Given(NamedTuple):
    """The names for which flags have spoken, so that the folder need not."""

    histories: Collection[str]
    dividends: Collection[str]
    earnings: Collection[str]
    chains: Collection[str] | None
    has_rates: bool
    has_exchange_rates: bool


class Folder:
    """Reads only what is needed, and says what it used and what it lacked."""

    def __init__(self, path: str, day: dt.date, order: DateOrder | None, notes: Notes) -> None:
        self._path, self._day, self._order, self._notes = path, day, order, notes
        self._files = downloads_in(path)
        self._used: dict[str, list[str]] = {}
        self._lacking: list[str] = []

    def supplies(self, needs: Needs, given: Given) -> Supplies:
        """Returns the best of each input that is still wanted."""
        chains = (
            [] if given.chains is None else self._chains({*needs.last_expiries} - {*given.chains})
        )
        quoted = {name for chain in chains for name in chain.names}
        supplies = Supplies(
            self._prices(needs, given.histories),
            self._vols(needs),
            {} if given.has_exchange_rates else self._exchange_rates(needs),
            self._dividends(needs, {*given.dividends, *quoted}),
            self._earnings([name for name in needs.companies if name not in given.earnings]),
            None if given.has_rates else self._curve(needs),
            chains,
        )
        for source, what in self._used.items():
            self._notes.assume(f"From {source}: {listed(dict.fromkeys(what))}.")
        if self._lacking:
            lacking = "; ".join(self._lacking)
            self._notes.warn(f"As of {self._day}, {self._path} lacks {lacking}.")
        others = []
        for file in (x for x in self._files if not x.holds or x.names == ()):
            if {*(file.names or ())} & needs.names.keys():
                self._notes.warn(f"{file.path} is empty or in no known layout, and is not used.")
            else:
                others.append(file.path.name)
        if others:
            self._notes.assume(
                f"In {self._path}, nothing shows what market data these hold: {listed(others)}. "
                "Call a file of one series by its ticker, as AAPL.csv."
            )
        return supplies

    def _prices(self, needs: Needs, given: Collection[str]) -> dict[str, Series]:
        missing = {x: y for x, y in needs.names.items() if not {x, _root(x)} & {*given}}
        benchmarks = {each.benchmark for each in missing.values()}
        benchmarks |= {MARKET} if missing and needs.has_equities else set()
        found = self._series(
            Holds.SERIES, lambda x: x in missing or profile_of(x).benchmark in benchmarks, _STALEST
        )
        taken = {name: self._marked(name, found[name]) for name in missing if name in found}
        covered = {profile_of(name).benchmark for name in (*taken, *given)}
        # One name that tracks an index stands in for all that have no prices of their own.
        for name in sorted(found, key=lambda x: (profile_of(x).leverage != 1, x != MARKET, x)):
            if (benchmark := profile_of(name).benchmark) not in covered:
                taken[name] = found[name]
                covered.add(benchmark)
        for name, series in taken.items():
            self._used.setdefault(series.source, []).append(f"{name} prices")
        if lacking := [
            x for x, y in missing.items() if x not in taken and y.benchmark not in covered
        ]:
            self._lacking.append(f"prices of {listed(lacking)}")
        return taken

    def _marked(self, name: str, series: Series) -> Series:
        """A share trades in cents or halves, so any other close was adjusted, and is no spot."""
        closes = series.until(self._day).closes
        halves = 200 * closes[~np.isnan(closes)][-5:]
        is_share = not name.endswith((FUTURE_SUFFIX, "-USD")) and (halves > 200).all()
        if is_share and (abs(halves - halves.round()) > 1e-6 * halves).mean() > 0.5:
            return dataclasses.replace(series, closes_are_adjusted=True)
        return series

    def _vols(self, needs: Needs) -> dict[str, Series]:
        wanted = {index: names for index in VOL_INDICES if (names := needs.with_vol_index(index))}
        indices = self._series(Holds.SERIES, wanted.__contains__, _STALEST_VOL)
        taken = self._series(Holds.VOLS, needs.last_expiries.__contains__, _STALEST_VOL)
        indices |= self._series(Holds.VOLS, wanted.__contains__, _STALEST_VOL)
        taken |= {name: series for index, series in indices.items() for name in wanted[index]}
        for name, series in taken.items():
            self._used.setdefault(series.source, []).append(f"{name} implied vols")
        if "VIX" in wanted.keys() - indices.keys():
            self._lacking.append("the VIX")
        return {_root(name): series for name, series in taken.items()}

    def _exchange_rates(self, needs: Needs) -> dict[str, Series]:
        rates: dict[str, Series] = {}
        for file in self._holding(Holds.SERIES) if needs.pairs else ():
            names = dict.fromkeys(file.names or ("EURUSD",))
            is_ecbs = {"USD", "JPY"} <= names.keys()
            if is_ecbs or by_pair({x: 0 for x in names if len(x) > 3}, "", Notes()):
                own = self._fresh(file, _STALEST)
                own = own if is_ecbs else {x: y for x, y in own.items() if len(x) > 3}
                rates = by_pair(own, "", Notes()) | rates
        routes = {pair: cross(pair, rates) for pair in sorted(needs.pairs)}
        taken = {name: rates[name] for route in routes.values() for name in route or ()}
        for name, series in taken.items():
            self._used.setdefault(series.source, []).append(name)
        if lacking := [pair for pair, route in routes.items() if not route]:
            self._lacking.append(f"the exchange rate {listed(lacking)}")
        return taken

    def _dividends(self, needs: Needs, given: Collection[str]) -> dict[str, dict[dt.date, float]]:
        wanted, found = {*needs.last_expiries} - {*given}, dict[str, dict[dt.date, float]]()
        for file, name in self._by_name(Holds.DIVIDENDS, wanted):
            schedules = self._read(read_dividends, file, self._order, name) or {}
            for key in wanted & schedules.keys() - found.keys():
                if coming := _coming(schedules[key], self._day, needs.last_expiries[key]):
                    found[key] = coming
                    how = "" if coming.keys() <= schedules[key].keys() else ", repeated each year"
                    self._used.setdefault(str(file.path), []).append(f"{key} dividends{how}")
        return found

    def _earnings(self, names: Sequence[str]) -> dict[str, list[Announcement]]:
        found: dict[str, list[Announcement]] = {}
        for file, name in self._by_name(Holds.EARNINGS, names):
            for key, own in (self._read(read_earnings, file, self._order, name) or {}).items():
                if key in names and own:
                    known = {each.day for each in found.setdefault(key, [])}
                    found[key] += [each for each in own if each.day not in known]
                    self._used.setdefault(str(file.path), []).append(f"{key} earnings")
        return found

    def _curve(self, needs: Needs) -> Curve | None:
        if not needs.last_expiries and not needs.has_bonds:
            return None
        read = (self._read(read_curve, x, self._order) for x in self._holding(Holds.CURVE))
        curves = [x.until(self._day) for x in read if x is not None]
        if not (curves := [x for x in curves if self._is_fresh(x.dates, _STALEST)]):
            self._lacking.append("yields")
            return None
        best = max(curves, key=lambda x: (x.dates[-1], len(x.dates)))
        self._used.setdefault(best.source, []).append("yields")
        return best

    def _chains(self, names: Collection[str]) -> list[Chain]:
        """Only quotes of the day itself are fit to take the place of a book's own marks."""
        chains, year = dict[str, Chain](), str(self._day.year)
        for file in self._holding(Holds.CHAIN) if names else ():
            years = re.findall(r"(?<![0-9])(?:19|20)[0-9]{2}", file.path.name)
            if years and not min(years) <= year <= max(years):
                continue
            chain = self._read(lambda x: read_chain(x, date_order=self._order), file)
            if chain is not None and self._day in chain.dates:
                for name in {*chain.names} & {*names} - chains.keys():
                    chains[name] = chain.take(chain.underlying == name)
                    self._used.setdefault(chain.source, []).append(f"{name} option quotes")
                    self._notes.assume(*chain.assumptions)
                    self._notes.warn(*chain.warnings)
        return list(chains.values())

    def _series(
        self, holds: Holds, is_wanted: Callable[[str], bool], stalest: np.timedelta64
    ) -> dict[str, Series]:
        """Of several for one name, the latest; then a long one; then one with adjusted closes."""

        def merit(series: Series) -> tuple[np.datetime64, int, bool, bool]:
            days = self._priced(series)
            has_both = series.adjusted_closes is not None and not series.closes_are_adjusted
            return days[-1], min(len(days), _LONG_ENOUGH), has_both, series.lows is not None

        best: dict[str, Series] = {}
        for file in self._holding(holds):
            if file.names is None or any(is_wanted(_spelled(x)) for x in file.names):
                own = self._fresh(file, stalest)
                are_vols = len(own) > 2 and all(
                    np.nanmedian(x.levels) < _MOST_VOL for x in own.values()
                )
                for name, series in own.items() if holds == Holds.VOLS or not are_vols else ():
                    if not is_wanted(name):
                        continue
                    other = best.setdefault(name, series)
                    best[name] = max(other, series, key=merit)
                    if _disagree(other.until(self._day), series.until(self._day)):
                        self._notes.warn(
                            f"{other.source} and {series.source} both claim to hold {name}, and "
                            f"move differently. {best[name].source} is preferred; remove one."
                        )
        return best

    def _fresh(self, file: Download, stalest: np.timedelta64) -> dict[str, Series]:
        name = file.names[0] if file.names and file.is_named_by_file else None
        history = self._read(lambda x: read_history(x, name=name, date_order=self._order), file)
        series = history.series if history and file.names != () else {}
        return {
            _spelled(x): y for x, y in series.items() if self._is_fresh(self._priced(y), stalest)
        }

    def _priced(self, series: Series) -> np.ndarray:
        known = series.until(self._day)
        return np.asarray(known.dates[~np.isnan(known.levels)])

    def _is_fresh(self, days: np.ndarray, stalest: np.timedelta64) -> bool:
        return bool(len(days) and np.datetime64(self._day) - days[-1] <= stalest)

    def _holding(self, holds: Holds) -> list[Download]:
        return [file for file in self._files if holds in file.holds]

    def _by_name(self, holds: Holds, names: Collection[str]) -> Iterator[tuple[Download, str]]:
        for file in self._holding(holds) if names else ():
            if file.names is None or {*file.names} & {*names}:
                yield file, file.names[0] if file.names else ""

    def _read(self, reader: Callable[..., _Value], file: Download, *more: object) -> _Value | None:
        """One bad download must not stop a run that can do without it."""
        try:
            return reader(file.path, *more)
        except InputError as error:
            self._notes.warn(f"{error.problems[0]} The file is not used.")
            return None


def _coming(paid: dict[dt.date, float], today: dt.date, last: dt.date) -> dict[dt.date, float]:
    """Those that are listed, and then the latest year's again and again."""
    paid = {day: amount for day, amount in paid.items() if amount > 0}
    latest = max(paid, default=today)
    # A payment on the same date a year earlier belongs to the year before.
    year = {x: y for x, y in paid.items() if x > latest - _A_YEAR_ON + dt.timedelta(days=20)}
    usual = np.median(list(year.values()) or [0])
    year = {day: amount for day, amount in year.items() if amount < 2 * usual}
    # A lone or a lapsed payment is no pattern.
    if len(paid) > 1 and latest + _A_YEAR_ON / max(len(year), 1) + dt.timedelta(days=45) > today:
        for years in range(1, (last - latest) // _A_YEAR_ON + 2):
            paid |= {day + years * _A_YEAR_ON: amount for day, amount in year.items()}
    coming = sorted(day for day in paid if day > today)
    beyond = [day for day in coming if day > last][:1]
    return {day: paid[day] for day in coming if day <= last or day in beyond}


def _disagree(one: Series, other: Series) -> bool:
    """Dividends and splits change a level, but few days' moves."""
    _, first, second = np.intersect1d(one.dates, other.dates, return_indices=True)
    gaps = abs(np.diff(np.log(one.levels[first] / other.levels[second])))
    gaps = gaps[~np.isnan(gaps)][-_LONG_ENOUGH:]
    return bool(len(gaps) and np.median(gaps) > _MOST_DAILY_GAP)


def _spelled(name: str) -> str:
    return _OTHER_SPELLINGS.get(name, name)


def _root(name: str) -> str:
    return name.removesuffix(FUTURE_SUFFIX)
