"""Scenarios from data: a history replayed, or the user's own."""

from collections.abc import Collection

import numpy as np

from jaxrisk.analysis._drivers import Drivers, find_drivers
from jaxrisk.analysis._journal import Journal
from jaxrisk.analysis._market_inputs import MarketInputs
from jaxrisk.analysis._resolve import Resolved
from jaxrisk.analysis._returns import aligned_returns, vol_indices, vol_stretch
from jaxrisk.analysis._risk_settings import Model, ScenarioSettings
from jaxrisk.analysis._scenario_set import ScenarioSet, build_horizon, note_seven_day_markets
from jaxrisk.analysis._vol_response import vol_response
from jaxrisk.domain import Series, Shocks, VolRule
from jaxrisk.domain.wording import listed
from jaxrisk.engine import ScenarioSource
from jaxrisk.scenarios import filtered_historical, historical

# The filter forgets its start by a factor of 0.94 ** 250, or 2e-7.
WARM_UP_DAYS = 250


def historical_set(
    resolved: Resolved, inputs: MarketInputs, settings: ScenarioSettings, journal: Journal
) -> ScenarioSet:
    """Plain or filtered historical scenarios."""
    assert resolved.as_of is not None
    drivers, spots, vols = driving_series(resolved, inputs, settings, journal)
    check_window(settings, journal)
    is_filtered = settings.model == Model.FILTERED
    returns = aligned_returns(
        spots,
        vols,
        resolved.as_of,
        journal,
        window=settings.window,
        least=settings.horizon,
        warm_up=WARM_UP_DAYS * is_filtered,
    )
    window = min(settings.window, len(returns.spot))
    horizon = build_horizon(resolved, settings.horizon, journal, has_path=True, inputs=inputs)
    moves = returns.spot * vol_stretch(returns.never_closes, horizon)
    note_seven_day_markets(drivers.spot_names, returns.never_closes, horizon, journal)
    terms = {"vol_returns": returns.vol if drivers.vol else None, "window": window}
    if is_filtered:
        shocks = filtered_historical(
            moves, horizon, decay=settings.decay, asymmetry=settings.asymmetry, **terms
        )
        journal.assume(
            f"Past moves are rescaled to today's volatility, by EWMA {settings.decay:g} with an "
            f"asymmetry of {settings.asymmetry:g}."
        )
    else:
        shocks = historical(moves, horizon, **terms)
    return ScenarioSet(
        raw=ScenarioSource.of(drivers.shocks(shocks, drivers.spot_names, drivers.vol_names)),
        vol_response=vol_response(drivers, inputs, settings.vol_rule, vols, journal),
        observations=window / settings.horizon,
        dates=returns.dates[-(window + 1) :],
    )


def driving_series(
    resolved: Resolved, inputs: MarketInputs, settings: ScenarioSettings, journal: Journal
) -> tuple[Drivers, dict[str, Series], dict[str, Series]]:
    """Who follows what, the price histories, and the vol histories. Raises if one is lacking."""
    assert resolved.as_of is not None
    drivers = find_drivers(resolved, settings, settings.vol_histories, journal)
    _require(drivers, inputs.histories, "history", "Pass --history NAME=FILE", None, journal)
    indices = vol_indices(settings.vol_histories, resolved.as_of, journal)
    journal.stop_if_refused()
    spots = {name: inputs.histories[name] for name in drivers.spot_names}
    return drivers, spots, {name: indices[name] for name in drivers.vol_names}


def check_window(settings: ScenarioSettings, journal: Journal) -> None:
    """Raise unless the window holds a whole horizon."""
    if settings.window < settings.horizon:
        journal.refuse(
            "It is shorter than the horizon", f"Give {settings.horizon} or more", "--window"
        )
        journal.stop_if_refused()


def users_set(
    resolved: Resolved, inputs: MarketInputs, settings: ScenarioSettings, journal: Journal
) -> ScenarioSet:
    """The scenarios of `--shocks`."""
    table = settings.shock_table
    assert table is not None
    drivers = find_drivers(resolved, settings, table.vol_changes, journal)
    _require(drivers, table.spot_returns, "column", "Add one", table.source, journal)
    journal.stop_if_refused()

    journal.warn(*table.warnings)
    unused = [name for name in table.spot_returns if name not in drivers.spot_names]
    unused += [f"{name}.vol" for name in table.vol_changes if name not in drivers.vol_names]
    if unused:
        journal.assume(f"These columns of {table.source} move no position: {listed(unused)}.")
    horizon = build_horizon(resolved, settings.horizon, journal, has_path=False, inputs=inputs)
    vols = [table.vol_changes[name] for name in drivers.vol_names]
    returns = np.column_stack([table.spot_returns[name] for name in drivers.spot_names])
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
        raw=ScenarioSource.of(drivers.shocks(shocks, drivers.spot_names, drivers.vol_names)),
        vol_response=vol_response(drivers, inputs, rule, table.vol_changes, journal),
        observations=float(masses.sum() ** 2 / (masses**2).sum()),
        labels=table.labels,
    )


def _require(
    drivers: Drivers,
    available: Collection[str],
    what: str,
    remedy: str,
    source: str | None,
    journal: Journal,
) -> None:
    for name in drivers.spot_names:
        if name not in available:
            others = f" (there is one for {listed(filter(None, available))})" * any(available)
            journal.refuse(
                f"There is no {what} for {name}{others}",
                f"{remedy.replace('NAME', name)}, or --proxy {name}=OTHER",
                source,
            )
