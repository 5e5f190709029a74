"""What the given histories show of each benchmark and of each common factor, day by day."""

import collections
import functools
import re
from typing import NamedTuple

import numpy as np

from jaxrisk._defaults import DEFAULT_DECAY
from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.history_days import levels_on, live_dates
from jaxrisk.domain.calendar import SEVEN_DAYS, TRADING_DAYS_PER_YEAR
from jaxrisk.domain.reference import INDEX, MARKET, STOCK, AssetClass

EQUITY = "equity"
# A table of prices often has such a column, which would pass for a stock.
_VOL_INDEX = re.compile(r".*VIX.*|VX[NDO]|RVX|VSTOXX")
_LEAST_LOADING = 0.5
_TELLING_DAYS = 60
_FEWEST_PEERS = 5
_WORST_DAY = -0.99


class Donor(NamedTuple):
    """Daily returns, of NaN where no history gives one.

    Attributes:
        quality: its correlation with the factor that it stands for.
        label: as a sentence names it.
    """

    moves: np.ndarray
    factor: str
    quality: float
    label: str


class Peers(NamedTuple):
    """The median stock's daily standard deviation today, and its correlation with the market."""

    deviation: float
    correlation: float


class Donors:
    """All the given histories on a set of dates. Nothing here depends on which names are held.

    Whatever is estimated comes from the days that are `fitted`.
    """

    def __init__(self, data: MarketData, dates: np.ndarray, fitted: slice) -> None:
        self._data, self._dates, self._fitted = data, dates, fitted
        self._levels: dict[str, np.ndarray] = {}
        self._members: dict[str, dict[str, tuple[np.ndarray, float]]] = {}
        self._totals: dict[str, np.ndarray] = {}

    def log_levels(self, name: str) -> np.ndarray:
        """Returns the log of a name's price on each date, or NaN."""
        if name not in self._levels:
            levels = np.full(len(self._dates), np.nan)
            if (series := self._data.histories.get(name)) is not None:
                levels = levels_on(series, live_dates(series, SEVEN_DAYS), self._dates)
            self._levels[name] = np.log(levels)
        return self._levels[name]

    def trackers(self, benchmark: str) -> list[str]:
        """Returns the names whose prices follow a benchmark, with the most telling first."""

        def rank(name: str) -> tuple[bool, int, str]:
            is_levered = self._data.profile_of(name).leverage != 1
            return is_levered, int(np.isnan(self.log_levels(name)).sum()), name

        return sorted(self._by_benchmark.get(benchmark, ()), key=rank)

    def benchmark(self, benchmark: str) -> np.ndarray:
        """Returns a benchmark's returns, each from the first of its trackers that has that day."""
        moves = np.full(len(self._dates) - 1, np.nan)
        for name in self.trackers(benchmark):
            own = levered(np.diff(self.log_levels(name)), 1 / self._data.profile_of(name).gearing)
            moves = np.where(np.isnan(moves), own, moves)
        return moves

    def factor_for(self, benchmark: str, kind: AssetClass) -> Donor:
        """Returns the factor that matters most to a class, of those that other histories show."""
        for factor in sorted(kind.loadings, key=lambda factor: -abs(kind.loadings[factor])):
            members = self._members_of(factor)
            if len(members) > (benchmark in members):
                return self._factor(factor, benchmark)
        return Donor(np.full(len(self._dates) - 1, np.nan), main_factor(kind), 1.0, "")

    @functools.cached_property
    def peers(self) -> Peers | None:
        """What the stocks that have recent histories are like, if there are several."""
        found = []
        for benchmark in self._members_of(EQUITY):
            moves = self.benchmark(benchmark)
            is_stock = self._data.profile_of(self.trackers(benchmark)[0]).asset_class == STOCK
            if is_stock and np.isfinite(moves[-_TELLING_DAYS:]).sum() > 0.9 * _TELLING_DAYS:
                market = self._factor(EQUITY, benchmark).moves
                is_known = np.isfinite(moves)
                weights = DEFAULT_DECAY ** np.flatnonzero(is_known[::-1])[::-1]
                today = np.sqrt(np.average(moves[is_known] ** 2, weights=weights))
                found.append((today, _correlation(moves, market)))
        return Peers(*np.median(found, axis=0).tolist()) if len(found) >= _FEWEST_PEERS else None

    @functools.cached_property
    def _by_benchmark(self) -> dict[str, list[str]]:
        names = collections.defaultdict(list)
        for name in sorted(self._data.histories):
            if np.isfinite(self.log_levels(name)).sum() > 1:
                names[self._data.profile_of(name).benchmark].append(name)
        return dict(names)

    def _members_of(self, factor: str) -> dict[str, tuple[np.ndarray, float]]:
        """By benchmark, its returns in standard deviations, and its loading. Both are signed up."""
        if factor not in self._members:
            members = {}
            for benchmark, names in self._by_benchmark.items():
                kind = self._data.profile_of(names[0]).asset_class
                loading = kind.loadings.get(factor, 0.0)
                if abs(loading) < _LEAST_LOADING or _VOL_INDEX.fullmatch(benchmark):
                    continue
                moves = self.benchmark(benchmark)
                if np.nansum(moves**2) > 0:
                    known = moves[self._fitted][np.isfinite(moves[self._fitted])]
                    prior = _TELLING_DAYS * kind.vol**2 / TRADING_DAYS_PER_YEAR
                    deviation = np.sqrt((known @ known + prior) / (len(known) + _TELLING_DAYS))
                    members[benchmark] = np.sign(loading) * moves / deviation, abs(loading)
            self._members[factor] = members
            self._totals[factor] = sum(
                (_sums(*each) for each in members.values()), np.zeros((4, len(self._dates) - 1))
            )
        return self._members[factor]

    def _factor(self, factor: str, without: str) -> Donor:
        """The S&P 500 where it is known, and else the mean of the members."""
        members, totals = self._members_of(factor), self._totals[factor]
        totals = totals - _sums(*members[without]) if without in members else totals
        count, total, loadings, squares = np.where(totals[0] > 0.5, totals, np.nan)
        spread = np.sqrt(loadings**2 + count - squares)
        moves, quality = total / spread, loadings / spread
        others = len(members) - (without in members)
        label = f"the mean of {others:,} other histories"
        if others == 1:
            label = self.trackers(next(each for each in members if each != without))[0]
        if factor == EQUITY and MARKET in members and without != MARKET:
            index = members[MARKET][0]
            has_index = np.isfinite(index)
            shared = np.flatnonzero((has_index & np.isfinite(moves))[self._fitted])
            if len(shared) >= _TELLING_DAYS and moves[shared].any():
                moves = moves * np.linalg.norm(index[shared]) / np.linalg.norm(moves[shared])
            name = self.trackers(MARKET)[0]
            label = name if (has_index >= np.isfinite(moves)).all() else f"{name} and other stocks"
            moves = np.where(has_index, index, moves)
            quality = np.where(has_index, INDEX.loadings[EQUITY], quality)
        known = quality[self._fitted][np.isfinite(quality[self._fitted])]
        return Donor(moves, factor, float(known.mean()) if len(known) else 1.0, label)


def main_factor(kind: AssetClass) -> str:
    """Returns the common factor on which a class loads most."""
    return max(kind.loadings, key=lambda factor: abs(kind.loadings[factor]))


def levered(moves: np.ndarray, leverage: float) -> np.ndarray:
    """Returns the log returns of a fund that makes `leverage` times each day's simple return."""
    if leverage == 1:
        return moves
    return np.asarray(np.log1p(np.maximum(leverage * np.expm1(moves), _WORST_DAY)))


def _sums(moves: np.ndarray, loading: float) -> np.ndarray:
    """A member's part in each day's count, sum of moves, of loadings and of their squares."""
    is_known = np.isfinite(moves)
    return np.stack([is_known, np.nan_to_num(moves), loading * is_known, loading**2 * is_known])


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    both = np.isfinite(first + second)
    size = np.linalg.norm(first[both]) * np.linalg.norm(second[both])
    return float(first[both] @ second[both] / size) if size else 0.0
