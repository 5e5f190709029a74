"""Scenarios drawn from a model, with its parameters found from flags, history or the book."""

import collections
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.analysis.scenarios.draws import drawn_source
from jaxrisk.analysis.scenarios.proxies import Proxies, find_proxies
from jaxrisk.analysis.market.estimates import estimate_vol
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.options.reader import EVERY_NAME
from jaxrisk.analysis.market.resolve import Resolved, refuse_without_vols
from jaxrisk.analysis.market.returns import aligned_returns, vol_indices
from jaxrisk.analysis.scenarios.settings import Model, ScenarioSettings
from jaxrisk.analysis.scenarios.scenario_set import ScenarioSet, build_horizon
from jaxrisk.analysis.scenarios.vol_dynamics import with_vol_dynamics
from jaxrisk.analysis.scenarios.vol_response import vol_response
from jaxrisk.domain.calendar import TRADING_DAYS_PER_YEAR
from jaxrisk.domain.contracts import canonical_name
from jaxrisk.domain.wording import listed
from jaxrisk.numerics import matrix_root, nearest_correlation, split_covariance
from jaxrisk.runtime import compile_for_host
from jaxrisk.scenarios import (
    Factors,
    StochasticVol,
    ewma_covariance,
    fewest_factors,
    shrunk_covariance,
)

_MONTH = 30 / 365
_STALEST_INDEX_WEEKDAYS = 3
_FROM_HISTORY = "its price history"
_FROM_THE_WINGS = "an option far from the money, for want of any other"
# In standard deviations to expiry.
NEAR_THE_MONEY = 1.0


class _Fit(NamedTuple):
    """Annual vols and correlations of the names that have a history."""

    vols: dict[str, float]
    correlation: np.ndarray
    days: float | None


def simulated_set(
    resolved: Resolved, data: MarketData, settings: ScenarioSettings, notes: Notes
) -> ScenarioSet:
    """Lognormal, stochastic-vol or Student-t scenarios."""
    moves_vols = settings.model != Model.GBM
    proxies = find_proxies(resolved, settings, None if moves_vols else (), notes)
    names = proxies.names
    horizon = build_horizon(resolved, settings.horizon, notes, has_path=True)

    fit = _fit(names, data, settings, notes)
    quoted = {name: data.chains[name].at_the_money_vol for name in names if name in data.chains}
    implied = {"its chain": quoted, "the book": book_vols(resolved, proxies, NEAR_THE_MONEY)}
    realised = {_FROM_HISTORY: fit.vols}
    if settings.model == Model.STOCHASTIC_VOL:
        origins = {"its vol index": _index_vols(data, settings, notes)} | implied | realised
    else:
        origins = realised | implied
    origins[_FROM_THE_WINGS] = book_vols(resolved, proxies, math.inf)
    if followers := [name for name in data.vols if name in proxies.spot and name not in names]:
        notes.warn(f"--vol does not set the moves of {listed(followers)}, which a proxy gives.")
    vols, any_fitted = _first_found(names, {"--vol": data.vols} | origins, data, notes)
    correlation = _correlation(names, fit, settings.correlations, data, notes)
    notes.stop_if_refused()

    model, indices = StochasticVol(vol=vols, correlation=correlation), list[str]()
    if moves_vols:
        model, indices = with_vol_dynamics(model, names, data, settings, notes)
    note_tails(settings, notes)
    if not any_fitted:
        notes.assume(
            "The interval covers the noise of the draws, not doubt about the model's data."
        )
    return ScenarioSet(
        raw=drawn_source(model, horizon, settings, data.rate or 0.0, proxies),
        vol_response=vol_response(proxies, data, settings.vol_rule, indices, notes),
        observations=settings.scenarios,
        fitted_days=fit.days if any_fitted else None,
        model_covariance=lambda: proxies.covariance(
            np.asarray(compile_for_host(StochasticVol.covariance)(model)) * horizon.variance_time,
            names,
        ),
    )


def note_tails(settings: ScenarioSettings, notes: Notes) -> None:
    """State the cap of Student-t moves."""
    if settings.model == Model.STUDENT_T:
        notes.assume(
            f"Daily moves are Student-t with {settings.degrees_of_freedom:g} degrees of freedom, "
            f"cut off at a cap of {settings.cap:g} standard deviations."
        )


def _fit(
    names: Sequence[str], data: MarketData, settings: ScenarioSettings, notes: Notes
) -> _Fit:
    series = {name: data.histories[name] for name in names if name in data.histories}
    if data.histories and len(series) < len(names):
        notes.warn(
            f"There is no history for {listed(name for name in names if name not in series)}."
        )
    if not series:
        return _Fit({}, np.zeros((0, 0)), None)
    assert data.as_of is not None
    returns = aligned_returns(
        series, {}, data.as_of, notes, window=settings.window, least=1
    ).spot
    if settings.shrunk:
        daily, days, how = shrunk_covariance(returns), float(len(returns)), "shrunk"
    else:
        weights = settings.decay ** np.arange(len(returns))
        daily, days = (
            ewma_covariance(returns, settings.decay),
            weights.sum() ** 2 / (weights**2).sum(),
        )
        how = f"EWMA {settings.decay:g}"
    notes.assume(f"The covariance of the history is {how}, and rests on about {days:,.0f} days.")
    vols, correlation = split_covariance(daily * TRADING_DAYS_PER_YEAR)
    return _Fit(dict(zip(series, vols.tolist(), strict=True)), np.asarray(correlation), days)


def book_vols(resolved: Resolved, proxies: Proxies, farthest: float) -> dict[str, float]:
    """For each series, the vol of its own position nearest the money, or else a follower's."""
    spots = dict(zip(resolved.underlyings, np.asarray(resolved.market.spot), strict=True))
    vols, times = np.asarray(resolved.market.vol), np.asarray(resolved.portfolio.time_to_expiry)
    best: dict[str, tuple[bool, float, float, float]] = {}
    for row, vol, time in zip(resolved.positions, vols.tolist(), times.tolist(), strict=True):
        proxy = proxies.spot.get(row.underlying)
        if proxy and proxy.beta and vol > 0 and (time > 0 or not row.type.is_option):
            distance = abs(math.log(row.strike / spots[row.underlying])) if row.strike else -1
            if row.strike and distance > farthest * vol * math.sqrt(time):
                continue
            rank = (
                proxy.name != row.underlying,
                distance,
                abs(time - _MONTH),
                vol / abs(proxy.beta),
            )
            best[proxy.name] = min(rank, best.get(proxy.name, rank))
    return {name: rank[-1] for name, rank in best.items()}


def _index_vols(
    data: MarketData, settings: ScenarioSettings, notes: Notes
) -> dict[str, float]:
    assert data.as_of is not None
    oldest = np.busday_offset(data.as_of.date(), -_STALEST_INDEX_WEEKDAYS)
    vols = {}
    for name, series in vol_indices(settings.vol_histories, data.as_of, notes).items():
        recent = series.levels[(series.dates >= oldest) & ~np.isnan(series.levels)]
        if len(recent):
            vols[name] = float(recent[-1])
    return vols


def _first_found(
    names: Sequence[str],
    origins: Mapping[str, Mapping[str, float]],
    data: MarketData,
    notes: Notes,
) -> tuple[np.ndarray, bool]:
    """Each name's vol from the first origin that has one, and whether any is from a history."""
    vols: dict[str, float] = {}
    any_fitted = False
    for origin, known in origins.items():
        found = {name: known[name] for name in names if name in known and name not in vols}
        if found:
            levels = listed(f"{name} {vol:.1%}" for name, vol in found.items())
            say = notes.warn if origin == _FROM_THE_WINGS else notes.assume
            say(f"Spot moves with the vol from {origin}: {levels}.")
            any_fitted |= origin == _FROM_HISTORY
        vols |= found
    lacking = [name for name in names if name not in vols]
    if data.strict:
        refuse_without_vols(lacking, notes)
    else:
        known = {**data.vols, **vols}
        vols |= {name: estimate_vol(name, known, data, notes) for name in lacking}
    return np.array([vols.get(name, np.nan) for name in names]), any_fitted


def _correlation(
    names: Sequence[str],
    fit: _Fit,
    given: Mapping[str, float],
    data: MarketData,
    notes: Notes,
) -> Factors:
    """Each pair's from `A:B=`, else the flag's bare value, else the history, else the default."""
    column = {name: at for at, name in enumerate(names)}
    matrix = np.full((len(names), len(names)), given.get(EVERY_NAME, np.nan))
    if EVERY_NAME not in given:
        fitted = np.array([column[name] for name in fit.vols], int)
        matrix[np.ix_(fitted, fitted)] = fit.correlation
    for pair in given.keys() - {EVERY_NAME}:
        ends = [column.get(canonical_name(name)) for name in pair.split(":")]
        if len(set(ends)) != 2 or len(ends) != 2 or None in ends:
            remedy = f"Write A:B=VALUE with two of {listed(names)}"
            notes.refuse(f"{pair} is not a pair of underlyings", remedy, "--correlation")
        elif given.get(":".join(pair.split(":")[::-1]), given[pair]) != given[pair]:
            notes.refuse("A pair is given twice", "Keep one", "--correlation")
        else:
            matrix[ends[0], ends[1]] = matrix[ends[1], ends[0]] = given[pair]
    np.fill_diagonal(matrix, 1)
    if (is_unknown := np.isnan(matrix)).any():
        notes.assume(
            "Where no history gives it, the correlation is the usual one: 0.5 between stocks, and "
            "near 1 between names that track one index. Set it with --correlation."
        )
        usual = _usual_correlation(names, data)
        if is_unknown.sum() == len(names) * (len(names) - 1):
            return usual
        matrix = np.where(is_unknown, np.asarray(usual.loadings).T @ usual.loadings, matrix)
    factors: Factors | None = fewest_factors(matrix)
    if factors is not None:
        return factors
    repaired, change = nearest_correlation(matrix)
    notes.warn(
        "The correlations cannot all hold at once. They are repaired to the nearest that can, "
        f"which changes one by {float(change):.3g}."
    )
    return Factors(matrix_root(repaired))


def _usual_correlation(names: Sequence[str], data: MarketData) -> Factors:
    by_name = [data.profile_of(name).loadings for name in names]
    counts = collections.Counter(factor for each in by_name for factor in each)
    shared = [factor for factor, count in counts.items() if count > 1]
    loadings: Any = np.array([[each.get(x, 0.0) for each in by_name] for x in shared])
    loadings = loadings.reshape(-1, len(names))
    return Factors(loadings, np.sqrt(np.maximum(1 - np.sum(loadings**2, axis=0), 0)))
