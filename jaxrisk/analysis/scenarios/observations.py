"""What a scenario model is told: from the options, the histories, the chains and the marks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.market.returns import Returns, filled_returns, vol_indices
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.scenarios.basis import Basis
from jaxrisk.analysis.scenarios.correlation import across_closing_hours, correlation_factors
from jaxrisk.analysis.scenarios.proxies import Proxies, find_proxies, require
from jaxrisk.analysis.scenarios.settings import ScenarioSettings
from jaxrisk.analysis.scenarios.spot_vols import (
    as_arrays,
    quoted_vols,
    spot_vols,
)
from jaxrisk.analysis.scenarios.surface_observations import observe_surfaces
from jaxrisk.analysis.scenarios.traits import class_traits
from jaxrisk.analysis.scenarios.vol_dynamics import (
    observe_vol_dynamics,
)
from jaxrisk.domain import Series
from jaxrisk.domain.wording import listed
from jaxrisk.scenarios import Lognormal, Observations


def observe(
    resolved: Resolved, settings: ScenarioSettings, notes: Notes, kept: Basis | None = None
) -> tuple[Observations, Basis]:
    """Returns what is known today of the series that drive a book. Raises the notes' problems."""
    data, model, like = resolved.data, settings.model, kept and kept.returns
    assert data.as_of is not None
    if model.vol_rule is not None:
        return observe_surfaces(resolved, settings, notes, kept)
    if model.is_simulated:
        return _for_draws(resolved, settings, notes, kept)
    proxies, _, vols = driving_series(resolved, settings, notes)
    check_window(settings, notes)
    span: Any = {"window": model.window, "least": settings.horizon, "warm_up": model.warm_up}
    returns = filled_returns(proxies.spot_names, vols, data, notes, like=like, **span)
    tables: Any = [returns.table(field, proxies.names) for field in ("spot", "vol")]
    observations = Observations(
        never_closes=np.array([data.calendar_of(name).never_closes for name in proxies.names]),
        spot_returns=tables[0],
        vol_returns=tables[1] if vols else None,
        traits=class_traits(proxies.names, data),
    )
    return observations, Basis(proxies, [name in vols for name in proxies.names], returns)


def driving_series(
    resolved: Resolved, settings: ScenarioSettings, notes: Notes
) -> tuple[Proxies, dict[str, Series], dict[str, Series]]:
    """Who follows what, and the histories of prices and of vols that there are.

    Raises if there are no prices to fill a missing history from, or the run is strict.
    """
    data = resolved.data
    assert data.as_of is not None
    proxies = find_proxies(resolved, settings, settings.vol_histories, notes)
    if data.strict or not data.histories:
        require(proxies, data.histories, "history", "Pass --history NAME=FILE", None, notes)
    indices = vol_indices(settings.vol_histories, data.as_of, notes)
    notes.stop_if_refused()
    spots = {name: data.histories[name] for name in proxies.spot_names if name in data.histories}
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
    returns = _returns(names, data, settings, notes, kept and kept.returns)
    realised, fitted, days = _fit(returns, names, settings, notes)
    if returns is not None:
        fitted = across_closing_hours(fitted, returns.table("spot", names), names, data, notes)
    if unused := [name for name in data.vols if name in proxies.spot and name not in names]:
        notes.warn(f"--vol does not set the moves of {listed(unused)}, which a proxy gives.")
    marked = quoted_vols(proxies, data)
    vols = spot_vols(names, marked, realised, data, settings, notes, kept and kept.vols)
    correlation = correlation_factors(
        names, fitted, settings.correlations, data, notes, kept and kept.correlation
    )
    notes.stop_if_refused()
    dynamics, has_index = observe_vol_dynamics(names, data, settings, notes)
    observations = dynamics.replace(
        never_closes=np.array([data.calendar_of(name).never_closes for name in names]),
        rate=data.rate or 0.0,
        spot_returns=returns and returns.table("spot", names),
        vols=as_arrays(vols, names),
        correlation=correlation,
    )
    days = days if vols["history"] else None
    return observations, Basis(proxies, has_index, returns, days, vols, correlation)


def _returns(
    names: Sequence[str],
    data: MarketData,
    settings: ScenarioSettings,
    notes: Notes,
    like: Returns | None,
) -> Returns | None:
    """Of the names that have prices. The others keep their marks' vols and the priors."""
    given = [name for name in names if name in data.histories]
    priced = {name for name, x in data.histories.items() if np.isfinite(x.levels).sum() > 1}
    # If no history reaches the as-of date, that is more likely wrong than they are.
    own = [name for name in given if name in priced or not priced]
    if data.histories and len(own) < len(names):
        notes.warn(f"There is no history for {listed(x for x in names if x not in own)}.")
    if not own:
        return None
    return filled_returns(own, {}, data, notes, window=settings.window, least=1, like=like)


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
