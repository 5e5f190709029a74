"""What a scenario model is told: from the options, the histories, the chains and the marks."""

import collections
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.estimates import estimate_vol
from jaxrisk.analysis.market.marks import FROM_THE_WINGS
from jaxrisk.analysis.market.resolve import refuse_without_vols
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.market.returns import Returns, aligned_returns, vol_indices
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.scenarios.correlation import correlation_factors
from jaxrisk.analysis.scenarios.proxies import Proxies, find_proxies, require
from jaxrisk.analysis.scenarios.settings import ScenarioSettings
from jaxrisk.analysis.scenarios.vol_dynamics import observe_vol_dynamics
from jaxrisk.domain import FactorKind, Level, Origin, Series
from jaxrisk.domain.wording import listed
from jaxrisk.scenarios import Factors, Lognormal, Observations

_STALEST_INDEX_DAYS = 3
_Vols = dict[str, dict[str, Level]]


class Basis(NamedTuple):
    """What a set of scenarios rests on, for a wider set to keep. Series are as `proxies` has them.

    Attributes:
        has_index: by series, whether its vol moves as a vol index does.
        dates: the days of history used.
        fitted_days: if a history gave any variance, the effective days behind it.
        vols: by source, and then by series.
    """

    proxies: Proxies
    has_index: Sequence[bool]
    dates: np.ndarray | None = None
    fitted_days: float | None = None
    vols: _Vols | None = None
    correlation: Factors | None = None


def observe(
    resolved: Resolved, settings: ScenarioSettings, notes: Notes, kept: Basis | None = None
) -> tuple[Observations, Basis]:
    """Returns what is known today of the series that drive a book. Raises the notes' problems."""
    data, model, dates = resolved.data, settings.model, kept and kept.dates
    assert data.as_of is not None
    if model.is_simulated:
        return _for_draws(resolved, settings, notes, kept)
    proxies, spots, vols = driving_series(resolved, settings, notes)
    check_window(settings, notes)
    span: Any = {"window": model.window, "least": settings.horizon, "warm_up": model.warm_up}
    returns = aligned_returns(spots, vols, data.as_of, notes, on=dates, **span)
    tables: Any = [returns.table(field, proxies.names) for field in ("spot", "vol")]
    observations = Observations(
        never_closes=np.array([data.calendar_of(name).never_closes for name in proxies.names]),
        spot_returns=tables[0],
        vol_returns=tables[1] if vols else None,
    )
    return observations, Basis(proxies, [name in vols for name in proxies.names], returns.dates)


def driving_series(
    resolved: Resolved, settings: ScenarioSettings, notes: Notes
) -> tuple[Proxies, dict[str, Series], dict[str, Series]]:
    """Who follows what, the price histories, and the vol histories. Raises if one is lacking."""
    data = resolved.data
    assert data.as_of is not None
    proxies = find_proxies(resolved, settings, settings.vol_histories, notes)
    require(proxies, data.histories, "history", "Pass --history NAME=FILE", None, notes)
    indices = vol_indices(settings.vol_histories, data.as_of, notes)
    notes.stop_if_refused()
    spots = {name: data.histories[name] for name in proxies.spot_names}
    return proxies, spots, {name: indices[name] for name in proxies.vol_names}


def check_window(settings: ScenarioSettings, notes: Notes) -> None:
    """Raise unless the window holds a whole horizon."""
    if settings.window < settings.horizon:
        remedy = f"Give {settings.horizon} or more"
        notes.refuse("It is shorter than the horizon", remedy, "--window")
        notes.stop_if_refused()


def _for_draws(
    resolved: Resolved, settings: ScenarioSettings, notes: Notes, kept: Basis | None
) -> tuple[Observations, Basis]:
    data, model = resolved.data, settings.model
    proxies = find_proxies(resolved, settings, None if model.moves_vols else (), notes)
    if kept is not None:
        proxies = proxies.after(kept.proxies)
    names = proxies.names
    returns = _returns(names, data, settings, notes, kept and kept.dates)
    realised, fitted, days = _fit(returns, names, settings, notes)
    vols = _vols(proxies, realised, data, settings, notes, kept)
    correlation = correlation_factors(
        names, fitted, settings.correlations, data, notes, kept and kept.correlation
    )
    notes.stop_if_refused()
    dynamics, has_index = observe_vol_dynamics(names, data, settings, notes)
    observations = dynamics.replace(
        never_closes=np.array([data.calendar_of(name).never_closes for name in names]),
        rate=data.rate or 0.0,
        spot_returns=returns and returns.table("spot", names),
        vols={
            source: np.array([known[x].value if x in known else np.nan for x in names])
            for source, known in vols.items()
            if source != "history"
        },
        correlation=correlation,
    )
    dates = None if returns is None else returns.dates
    days = days if vols["history"] else None
    return observations, Basis(proxies, has_index, dates, days, vols, correlation)


def _returns(
    names: Sequence[str],
    data: MarketData,
    settings: ScenarioSettings,
    notes: Notes,
    dates: np.ndarray | None,
) -> Returns | None:
    series = {name: data.histories[name] for name in names if name in data.histories}
    if data.histories and len(series) < len(names):
        notes.warn(f"There is no history for {listed(x for x in names if x not in series)}.")
    if not series:
        return None
    assert data.as_of is not None
    return aligned_returns(series, {}, data.as_of, notes, window=settings.window, least=1, on=dates)


def _fit(
    returns: Returns | None, names: Sequence[str], settings: ScenarioSettings, notes: Notes
) -> tuple[dict[str, float], np.ndarray, float | None]:
    """Annual vols by name, correlations with NaN where unknown, and the days that they rest on."""
    matrix = np.full((len(names), len(names)), np.nan)
    if returns is None:
        return {}, matrix, None
    fit = settings.built(Lognormal)
    weights = (1.0 if fit.is_shrunk else fit.decay) ** np.arange(len(returns.spot))
    days = float(weights.sum() ** 2 / (weights**2).sum())
    how = "shrunk" if fit.is_shrunk else f"EWMA {fit.decay:g}"
    notes.assume(f"The covariance of the history is {how}, and rests on about {days:,.0f} days.")
    vols, correlation = map(np.asarray, fit.vols_and_correlation(returns.spot))  # type: ignore[arg-type]
    own = np.flatnonzero(np.isin(names, returns.spot_names))
    matrix[np.ix_(own, own)] = correlation
    return dict(zip(returns.spot_names, vols.tolist(), strict=True)), matrix, days


def _vols(
    proxies: Proxies,
    realised: Mapping[str, float],
    data: MarketData,
    settings: ScenarioSettings,
    notes: Notes,
    kept: Basis | None,
) -> _Vols:
    """Each series' vol, under the first of the model's sources that has one."""
    names, marked = proxies.names, marked_vols(proxies, data)
    quoted = {x: data.chains[x].at_the_money_vol for x in names if x in data.chains}
    candidates = {
        "stated": _levels(data.vols, Origin.STATED, "--vol"),
        "index": _levels(_index_vols(data, settings, notes), Origin.STATED, "its vol index"),
        "implied": {x: level for x, level in marked.items() if level.source != FROM_THE_WINGS}
        | _levels(quoted, Origin.IMPLIED, "its chain"),
        "history": _levels(realised, Origin.IMPLIED, "its price history"),
        "fallback": marked,
    }
    if followers := [name for name in data.vols if name in proxies.spot and name not in names]:
        notes.warn(f"--vol does not set the moves of {listed(followers)}, which a proxy gives.")
    vols = {source: dict(((kept and kept.vols) or {}).get(source, {})) for source in candidates}
    known = {name: level.value for levels in vols.values() for name, level in levels.items()}
    for source in settings.model.vol_sources:
        found = {
            x: candidates[source][x] for x in names if x in candidates[source] and x not in known
        }
        vols[source] |= found
        known |= {name: level.value for name, level in found.items()}
        _note_vols(found, notes)
    lacking = [name for name in names if name not in known]
    if data.strict:
        refuse_without_vols(lacking, notes)
    else:
        guesses = {x: estimate_vol(x, {**data.vols, **known}, data, notes) for x in lacking}
        vols["fallback"] |= _levels(guesses, Origin.ESTIMATED, "a prior")
    return vols


def marked_vols(proxies: Proxies, data: MarketData) -> dict[str, Level]:
    """Returns, for each series, the vol that its own marks give, or else a follower's."""
    ranked = [
        ((level.source == FROM_THE_WINGS, proxy.name != name), proxy, level)
        for name, proxy in proxies.spot.items()
        if proxy.beta and (level := data.level(FactorKind.VOL, name))
    ]
    best_last = sorted(ranked, key=lambda each: each[0])[::-1]
    return {x.name: level._replace(value=level.value / abs(x.beta)) for _, x, level in best_last}


def _levels(values: Mapping[str, float], origin: Origin, source: str) -> dict[str, Level]:
    return {name: Level(value, origin, source) for name, value in values.items()}


def _note_vols(levels: Mapping[str, Level], notes: Notes) -> None:
    by_source = collections.defaultdict(list)
    for name, level in levels.items():
        by_source[level.source, level.origin].append(f"{name} {level.value:.1%}")
    for (source, origin), figures in by_source.items():
        say = notes.warn if origin == Origin.ESTIMATED else notes.assume
        say(f"Spot moves with the vol from {source}: {listed(figures)}.")


def _index_vols(data: MarketData, settings: ScenarioSettings, notes: Notes) -> dict[str, float]:
    assert data.as_of is not None
    oldest, vols = data.calendar.shift(data.as_of.date(), -_STALEST_INDEX_DAYS), {}
    histories = settings.vol_histories if settings.model.moves_vols else {}
    for name, series in vol_indices(histories, data.as_of, notes).items():
        if len(recent := series.levels[(series.dates >= oldest) & ~np.isnan(series.levels)]):
            vols[name] = float(recent[-1])
    return vols
