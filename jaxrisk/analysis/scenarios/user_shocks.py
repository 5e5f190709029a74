"""Scenarios from data: a history replayed, or the user's own."""

from collections.abc import Collection

import numpy as np

from jaxrisk.analysis.scenarios.proxies import Proxies, find_proxies
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.resolve import Resolved
from jaxrisk.analysis.market.returns import aligned_returns, vol_indices, vol_stretch
from jaxrisk.analysis.scenarios.settings import Model, ScenarioSettings
from jaxrisk.analysis.scenarios.scenario_set import ScenarioSet, build_horizon, note_seven_day_markets
from jaxrisk.analysis.scenarios.vol_response import vol_response
from jaxrisk.domain import Series, Shocks, VolRule
from jaxrisk.domain.wording import listed
from jaxrisk.engine import ScenarioSource
from jaxrisk.scenarios import filtered_historical, historical

# The filter forgets its start by a factor of 0.94 ** 250, or 2e-7.
WARM_UP_DAYS = 250


def historical_set(
    resolved: Resolved, data: MarketData, settings: ScenarioSettings, notes: Notes
) -> ScenarioSet:
    """Plain or filtered historical scenarios."""
    assert resolved.as_of is not None
    proxies, spots, vols = driving_series(resolved, data, settings, notes)
    check_window(settings, notes)
    is_filtered = settings.model == Model.FILTERED
    returns = aligned_returns(
        spots,
        vols,
        resolved.as_of,
        notes,
        window=settings.window,
        least=settings.horizon,
        warm_up=WARM_UP_DAYS * is_filtered,
    )
    window = min(settings.window, len(returns.spot))
    horizon = build_horizon(resolved, settings.horizon, notes, has_path=True, data=inputs)
    moves = returns.spot * vol_stretch(returns.never_closes, horizon)
    note_seven_day_markets(proxies.spot_names, returns.never_closes, horizon, notes)
    terms = {"vol_returns": returns.vol if proxies.vol else None, "window": window}
    if is_filtered:
        shocks = filtered_historical(
            moves, horizon, decay=settings.decay, asymmetry=settings.asymmetry, **terms
        )
        notes.assume(
            f"Past moves are rescaled to today's volatility, by EWMA {settings.decay:g} with an "
            f"asymmetry of {settings.asymmetry:g}."
        )
    else:
        shocks = historical(moves, horizon, **terms)
    return ScenarioSet(
        raw=ScenarioSource.of(proxies.shocks(shocks, proxies.spot_names, proxies.vol_names)),
        vol_response=vol_response(proxies, data, settings.vol_rule, vols, notes),
        observations=window / settings.horizon,
        dates=returns.dates[-(window + 1) :],
    )


def driving_series(
    resolved: Resolved, data: MarketData, settings: ScenarioSettings, notes: Notes
) -> tuple[Proxies, dict[str, Series], dict[str, Series]]:
    """Who follows what, the price histories, and the vol histories. Raises if one is lacking."""
    assert resolved.as_of is not None
    proxies = find_proxies(resolved, settings, settings.vol_histories, notes)
    _require(proxies, data.histories, "history", "Pass --history NAME=FILE", None, notes)
    indices = vol_indices(settings.vol_histories, resolved.as_of, notes)
    notes.stop_if_refused()
    spots = {name: data.histories[name] for name in proxies.spot_names}
    return proxies, spots, {name: indices[name] for name in proxies.vol_names}


def check_window(settings: ScenarioSettings, notes: Notes) -> None:
    """Raise unless the window holds a whole horizon."""
    if settings.window < settings.horizon:
        notes.refuse(
            "It is shorter than the horizon", f"Give {settings.horizon} or more", "--window"
        )
        notes.stop_if_refused()


def users_set(
    resolved: Resolved, data: MarketData, settings: ScenarioSettings, notes: Notes
) -> ScenarioSet:
    """The scenarios of `--shocks`."""
    table = settings.shock_table
    assert table is not None
    proxies = find_proxies(resolved, settings, table.vol_changes, notes)
    _require(proxies, table.spot_returns, "column", "Add one", table.source, notes)
    notes.stop_if_refused()

    notes.warn(*table.warnings)
    unused = [name for name in table.spot_returns if name not in proxies.spot_names]
    unused += [f"{name}.vol" for name in table.vol_changes if name not in proxies.vol_names]
    if unused:
        notes.assume(f"These columns of {table.source} move no position: {listed(unused)}.")
    horizon = build_horizon(resolved, settings.horizon, notes, has_path=False, data=inputs)
    vols = [table.vol_changes[name] for name in proxies.vol_names]
    returns = np.column_stack([table.spot_returns[name] for name in proxies.spot_names])
    shocks = Shocks(
        # A total loss is a log move of minus infinity; this leaves nothing in float64 all the same.
        log_spot=np.log1p(np.maximum(returns, np.nextafter(-1, 0))),
        log_vol=np.log1p(np.column_stack(vols)) if vols else None,
        rate=table.rate_changes,  # type: ignore[arg-type]
        ageing_time=horizon.ageing_time,
        variance_time=horizon.variance_time,
        probabilities=table.probabilities,  # type: ignore[arg-type]
    )
    rule = settings.vol_rule or VolRule.PARALLEL
    masses = np.ones(len(returns)) if table.probabilities is None else table.probabilities
    return ScenarioSet(
        raw=ScenarioSource.of(proxies.shocks(shocks, proxies.spot_names, proxies.vol_names)),
        vol_response=vol_response(proxies, data, rule, table.vol_changes, notes),
        observations=float(masses.sum() ** 2 / (masses**2).sum()),
        labels=table.labels,
    )


def _require(
    proxies: Proxies,
    available: Collection[str],
    what: str,
    remedy: str,
    source: str | None,
    notes: Notes,
) -> None:
    for name in proxies.spot_names:
        if name not in available:
            others = f" (there is one for {listed(filter(None, available))})" * any(available)
            notes.refuse(
                f"There is no {what} for {name}{others}",
                f"{remedy.replace('NAME', name)}, or --proxy {name}=OTHER",
                source,
            )
