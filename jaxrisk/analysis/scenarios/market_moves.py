"""How one move of the market reaches each name: by its beta, its leverage, and its share of vol."""

import collections
import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxrisk._defaults import DEFAULT_WINDOW
from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.scenarios.settings import ScenarioSettings
from jaxrisk.domain import Series
from jaxrisk.domain.reference import INDEX, MARKET, Profile
from jaxrisk.domain.wording import listed

_STATED, _TRACKED, _REGRESSED, _PRIOR = "proxy", "tracks the index", "history", "prior"
_STILL = "held still"
_FEWEST_DAYS = 60
# A day's log move beyond this may be a split, and is left out of a regression.
_WILDEST_DAY = 0.37
# Vols draw together in a crisis, so a prior beta rises more slowly than the usual vol does.
_VOL_POWER = 0.75
# Of the VIX's log move, that of a name with no link to equities. Oil's OVX takes 0.3 to 0.5.
_LEAST_VOL_SHARE = 0.3
# The VIX's daily log move over the S&P 500's since 1990, and the bounds that it tends to.
_VOL_SLOPE, _MOST_RISE, _MOST_FALL = -4.3, 1.9, 0.4
# This keeps the logarithm of a total loss finite.
_LEAST_LEFT = 1e-12
_SMALL_MOVE = 1e-6


class Beta(NamedTuple):
    """An underlying's return over the S&P 500's, in a small move.

    Attributes:
        basis: `proxy`, `tracks the index`, `history`, `prior`, or for an exchange rate or a
            yield, `held still`.
    """

    underlying: str
    beta: float
    basis: str


class Followers:
    """Passes a log move on to a book's underlyings.

    A beta multiplies log returns. A fund's leverage multiplies its index's simple return, since
    the fund is rebalanced only after a move that comes at once. Unless `by_beta`, every name that
    follows no other takes the whole move.
    """

    def __init__(
        self, resolved: Resolved, settings: ScenarioSettings | None, *, by_beta: bool
    ) -> None:
        self._names, self._data, self._by_beta = resolved.underlyings, resolved.data, by_beta
        self._proxies = self._data.for_months(settings.proxies if settings else {})
        self._window = settings.window if settings else DEFAULT_WINDOW
        self._histories = self._by_benchmark(self._data.histories)
        self._with_proxies = self._by_benchmark(self._proxies)
        self._still = set(itertools.compress(self._names, resolved.apart_from_equities))
        self._betas: dict[str, tuple[float, str]] = {}

    def log_moves(self, market: np.ndarray, own: Mapping[str, np.ndarray] = {}) -> np.ndarray:
        """Returns (moves, underlyings) log moves. The benchmarks in `own` move as it says."""
        return np.column_stack([self._follow(x, market, own, ())[0] for x in self._names])

    def betas(self) -> tuple[Beta, ...]:
        """Returns each underlying's, with its leverage."""
        found = {x: self._follow(x, np.array([_SMALL_MOVE]), {}, ()) for x in self._names}
        return tuple(
            Beta(name, round(float(move[0]) / _SMALL_MOVE, 4), basis)
            for name, (move, basis) in found.items()
        )

    def note_funds(self, notes: Notes) -> None:
        """Say which funds take a multiple of their index's move."""
        leverages = {x: self._data.profile_of(x).leverage for x in self._names}
        if funds := [
            f"{x} {y:g}" for x, y in leverages.items() if y != 1 and x not in self._proxies
        ]:
            notes.assume(
                "In a move at once, a leveraged fund takes a multiple of its index's return, and "
                f"loses no more than all: {listed(funds)}."
            )

    def _by_benchmark(self, names: Mapping[str, object]) -> dict[str, str]:
        """For each benchmark, one of the names that track it; a plain one if there is any."""
        profiles = {name: self._data.profile_of(name) for name in names}
        best_last = sorted(
            names, key=lambda x: (profiles[x].leverage == 1, profiles[x].benchmark == x)
        )
        return {profiles[name].benchmark: name for name in best_last}

    def _follow(
        self, name: str, market: np.ndarray, own: Mapping[str, np.ndarray], seen: tuple[str, ...]
    ) -> tuple[np.ndarray, str]:
        profile, seen = self._data.profile_of(name), (*seen, name)
        leverage, proxy = profile.leverage, self._proxies.get(name)
        if proxy and proxy.name not in seen:
            moves, basis = self._follow(proxy.name, market, own, seen)
            is_levered = self._data.profile_of(proxy.name).leverage == 1 and proxy.beta != 1
            leverage = leverage if is_levered and proxy.beta * leverage > 0 else 1.0
            moves = _levered(moves * proxy.beta / leverage, leverage)
            return moves, _STATED if basis == _TRACKED else basis
        if name in self._still:
            return np.zeros_like(market), _STILL
        index = self._with_proxies.get(profile.benchmark, name)
        if leverage != 1 and index not in seen and self._data.profile_of(index).leverage == 1:
            moves, basis = self._follow(index, market, own, seen)
        else:
            beta, basis = self._beta(profile)
            moves = own.get(profile.benchmark, beta * market)
        return _levered(moves, leverage), basis

    def _beta(self, profile: Profile) -> tuple[float, str]:
        """That of the benchmark, so that all who track it move together."""
        benchmark = profile.benchmark
        if benchmark == MARKET or not self._by_beta:
            return 1.0, _TRACKED
        if benchmark not in self._betas:
            beta = self._regressed(benchmark)
            self._betas[benchmark] = (
                (_prior_beta(profile), _PRIOR) if beta is None else (beta, _REGRESSED)
            )
        return self._betas[benchmark]

    def _regressed(self, benchmark: str) -> float | None:
        if not {benchmark, MARKET} <= self._histories.keys():
            return None
        own, market = self._histories[benchmark], self._histories[MARKET]
        slope = _slope(self._data.histories[own], self._data.histories[market], self._window)
        scale = self._data.profile_of(market).leverage / self._data.profile_of(own).leverage
        return None if slope is None else slope * scale


def note_betas(betas: tuple[Beta, ...], data: MarketData, notes: Notes, *, is_asked: bool) -> None:
    """Say where each beta came from. A prior is a warning if a flag asked for its use."""
    by_basis = collections.defaultdict(list)
    for name, beta, basis in betas:
        by_basis[basis].append(f"{name} {beta:.2f}")
    for basis, words in ((_STATED, "stated by --proxy"), (_REGRESSED, "regressed on its history")):
        if by_basis[basis]:
            notes.assume(f"These betas to the S&P 500 are {words}: {listed(by_basis[basis])}.")
    if still := [name for name, _, basis in betas if basis == _STILL]:
        notes.assume(f"A move of the market leaves {listed(still)} still; --shocks can move them.")
    if priors := listed(by_basis[_PRIOR]):
        message = f"These betas to the S&P 500 are priors for each kind of asset: {priors}"
        remedy = "Pass --proxy NAME=SPX:BETA, or a --history of both"
        if is_asked and data.strict:
            notes.refuse(message, remedy, "--strict")
        (notes.warn if is_asked else notes.assume)(f"{message}. {remedy}.")


def vol_share(profile: Profile) -> float:
    """Returns the share of the VIX's log move that a name's vol takes: two thirds for a stock."""
    return _LEAST_VOL_SHARE + (1 - _LEAST_VOL_SHARE) * _equity_loading(profile) ** 2


def vol_move_from_spot(profile: Profile, log_spot: np.ndarray) -> np.ndarray:
    """Returns the log move of the 30-day vol that usually goes with a name's own log return.

    With no link to equities, a move either way raises the vol.
    """
    move = log_spot / profile.leverage * np.sqrt(INDEX.vol / profile.asset_class.vol)
    loading = _equity_loading(profile)
    linear = _VOL_SLOPE * (np.sign(loading) * move if loading else -abs(move))
    bound = np.where(linear > 0, _MOST_RISE, _MOST_FALL)
    return np.asarray(vol_share(profile) * linear / (1 + (linear / bound) ** 4) ** 0.25)


def _equity_loading(profile: Profile) -> float:
    return profile.asset_class.loadings.get("equity", 0.0) / INDEX.loadings["equity"]


def _prior_beta(profile: Profile) -> float:
    vol_ratio = profile.asset_class.vol / INDEX.vol
    return float(round(_equity_loading(profile) * vol_ratio**_VOL_POWER, 1))


def _levered(log_moves: np.ndarray, leverage: float) -> np.ndarray:
    if leverage == 1:
        return log_moves
    return np.asarray(np.log1p(np.maximum(leverage * np.expm1(log_moves), _LEAST_LEFT - 1)))


def _slope(own: Series, market: Series, window: int) -> float | None:
    """Of one's log returns on the other's, over the last days that both have; None if too few."""
    _, first, second = np.intersect1d(own.dates, market.dates, return_indices=True)
    levels = np.column_stack([own.levels[first], market.levels[second]])
    returns = np.diff(np.log(levels[(levels > 0).all(axis=1)][-window - 1 :]), axis=0)
    moves, of_market = returns[(abs(returns) < _WILDEST_DAY).all(axis=1)].T
    if len(moves) < _FEWEST_DAYS or not of_market.any():
        return None
    return float(moves @ of_market / (of_market @ of_market))
