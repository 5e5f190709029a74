"""What the default model is told of each underlying."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.market.returns import Returns, filled_returns
from jaxrisk.analysis.options.notes import Estimate, Notes
from jaxrisk.analysis.scenarios.basis import Basis
from jaxrisk.analysis.scenarios.correlation import across_closing_hours, correlation_factors
from jaxrisk.analysis.scenarios.followers import (
    find_followers,
    needs_own_vol,
    trackers,
    vix_followers,
)
from jaxrisk.analysis.scenarios.proxies import own_series
from jaxrisk.analysis.scenarios.settings import Proxy, ScenarioSettings
from jaxrisk.analysis.scenarios.spot_vols import (
    as_arrays,
    short_dated_vols,
    spot_vols,
)
from jaxrisk.analysis.scenarios.traits import ordinary_returns, surface_traits
from jaxrisk.analysis.scenarios.vol_dynamics import (
    note_surface_sources,
    observe_vol_dynamics,
    past_surface_moves,
)
from jaxrisk.domain import Series
from jaxrisk.domain.wording import listed
from jaxrisk.runtime import compile_for_host, compiled_quickly
from jaxrisk.scenarios import Observations, ScenarioModel

# Those behind the default model's blend of a quick and a slow EWMA.
_EFFECTIVE_DAYS = 42.0
_RECENT_DAYS = 30
_FEWEST_DAYS, _PRIOR_DAYS = 20, 10


def observe_surfaces(
    resolved: Resolved, settings: ScenarioSettings, notes: Notes, kept: Basis | None
) -> tuple[Observations, Basis]:
    """Every underlying is a series of its own, since one that follows another has a basis."""
    data, earlier = resolved.data, kept.proxies.names if kept else []
    proxies, links = own_series(resolved, settings, earlier, notes)
    names, targets = proxies.names, {link.name for link in settings.proxies.values()}
    free = [name for name in names if name not in links]
    links |= {x: y for x, y in trackers(free, earlier or targets, data).items() if x not in targets}
    new = {x for x in free if x not in earlier and x not in targets}
    in_vol = {x: y for x, y in ((kept and kept.followers) or {}).items() if y.vol_share}
    in_vol |= vix_followers(names, new, links, data, notes)
    links = {x: y for x, y in links.items() if x not in in_vol}
    led = {name for name, link in links.items() if not needs_own_vol(name, link, data)} | {*in_vol}
    leading = [name for name in names if name not in led]

    returns = _returns(leading, data, settings, notes, kept and kept.returns)
    table = None if returns is None else ordinary_returns(returns, names, data)
    fitted, realised = np.full((len(names), len(names)), np.nan), {}
    if table is not None:
        own = np.flatnonzero(~np.isnan(table[-1]))
        recent, fitted[np.ix_(own, own)] = compile_for_host(compiled_quickly(_of_history))(
            settings.model, table[:, own]
        )
        fitted = across_closing_hours(fitted, table, names, data, notes)
        realised = dict(zip(np.take(names, own).tolist(), recent.tolist(), strict=True))
        if len(table) < _FEWEST_DAYS and not data.strict:
            for at, (name, vol) in zip(own, realised.items(), strict=True):
                if vol > 0 and name not in data.vols:
                    realised[name] = _with_prior(name, vol, len(table), data, notes)
                    table[:, at] *= realised[name] / vol
    indexed = dataclasses.replace(
        settings, vol_histories=_vol_histories(names, links, settings, data)
    )
    marked = short_dated_vols(leading, data)
    vols = spot_vols(leading, marked, realised, data, indexed, notes, kept and kept.vols)
    today = {name: level.value for levels in vols.values() for name, level in levels.items()}
    if returns is not None and table is not None:
        is_quoted = np.array([x in vols["implied"] or x in vols["index"] for x in names])
        is_real = np.isin(
            names,
            np.compress(returns.is_filled[-_RECENT_DAYS:].mean(axis=0) < 0.5, returns.spot_names),
        )
        # Filled returns give a name its correlations, but say nothing that its marks do not.
        table[:, is_quoted & ~is_real] = np.nan
        if blended := np.compress(is_quoted & is_real, names).tolist():
            notes.assume(f"For {listed(blended)}, spot's vol is a blend of that and its history's.")
    # A follower's own draws are not used, so no note need speak of them.
    unused = [at for at, name in enumerate(names) if name in links or name in in_vol]
    is_usual = table is None and not settings.correlations
    if not is_usual:
        fitted[unused], fitted[:, unused] = 0, 0
    said = Notes() if is_usual and len(names) - len(unused) < 2 else notes
    correlation = correlation_factors(
        names, fitted, settings.correlations, data, said, kept and kept.correlation
    )
    notes.stop_if_refused()

    followers = (
        find_followers(links, today, data, notes) | in_vol | dict((kept and kept.followers) or {})
    )
    observations = observe_vol_dynamics(names, data, indexed, notes, fits_smiles=False)[0].replace(
        never_closes=np.array([data.calendar_of(name).never_closes for name in names]),
        rate=data.rate or 0.0,
        spot_returns=table,
        vols=as_arrays(vols, names),
        correlation=correlation,
        surface_moves=past_surface_moves(names, data),
        traits=surface_traits(names, followers, data, settings.horizon, notes),
    )
    note_surface_sources(proxies.vol_names, data, indexed, notes)
    days = _EFFECTIVE_DAYS if vols["history"] else None
    has_index = [name in indexed.vol_histories for name in names]
    return observations, Basis(proxies, has_index, returns, days, vols, correlation, followers)


def _returns(
    names: Sequence[str],
    data: MarketData,
    settings: ScenarioSettings,
    notes: Notes,
    like: Returns | None,
) -> Returns | None:
    """Of all the names, if there is any history to fill them from. Nothing is filled if strict."""
    if data.strict:
        if data.histories and (lacking := [name for name in names if name not in data.histories]):
            notes.warn(f"There is no history for {listed(lacking)}.")
        names = [name for name in names if name in data.histories]
    if not (names and data.histories):
        return None
    return filled_returns(names, {}, data, notes, window=settings.window, least=1, like=like)


def _with_prior(name: str, vol: float, days: int, data: MarketData, notes: Notes) -> float:
    """A few days say little, so they are weighed against the marks, or else the class."""
    profile, marked = data.profile_of(name), short_dated_vols([name], data).get(name)
    prior = marked.value if marked else profile.vol
    value = math.sqrt((days * vol**2 + _PRIOR_DAYS * prior**2) / (days + _PRIOR_DAYS))
    if marked:
        return value
    doubt, basis = profile.asset_class.doubt, f"{days} days of prices, and the usual vol"
    return notes.estimate(Estimate(name, "vol", value, value / doubt, value * doubt, basis))


def _of_history(model: ScenarioModel, returns: Any) -> tuple[Any, Any]:
    return model.vols_and_correlation(returns)


def _vol_histories(
    names: Sequence[str], links: Mapping[str, Proxy], settings: ScenarioSettings, data: MarketData
) -> dict[str, Series]:
    """Each name's own vol index, or else that of a name that tracks the same index unlevered."""
    given = settings.vol_histories
    by_index = {
        data.profile_of(x).benchmark: y
        for x, y in given.items()
        if data.profile_of(x).leverage == 1
    }
    shared = {x: by_index.get(data.profile_of(x).benchmark) for x in names}
    usable = (x for x in names if x in links or data.profile_of(x).leverage == 1)
    return {x: series for x in usable if (series := shared[x])} | dict(given)
