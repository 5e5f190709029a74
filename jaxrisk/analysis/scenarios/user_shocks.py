"""The user's own scenarios."""

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.scenarios.horizon import build_horizon
from jaxrisk.analysis.scenarios.proxies import find_proxies, require
from jaxrisk.analysis.scenarios.scenario_set import ScenarioSet
from jaxrisk.analysis.scenarios.settings import ScenarioSettings
from jaxrisk.analysis.scenarios.vol_response import vol_response
from jaxrisk.domain import Shocks
from jaxrisk.domain.wording import listed
from jaxrisk.engine import ScenarioSource


def users_set(resolved: Resolved, settings: ScenarioSettings, notes: Notes) -> ScenarioSet:
    """The scenarios of `--shocks`."""
    table = settings.shock_table
    assert table is not None
    proxies = find_proxies(resolved, settings, table.vol_changes, notes)
    require(proxies, table.spot_returns, "column", "Add one", table.source, notes)
    notes.stop_if_refused()

    notes.warn(*table.warnings)
    unused = [name for name in table.spot_returns if name not in proxies.spot_names]
    unused += [f"{name}.vol" for name in table.vol_changes if name not in proxies.vol_names]
    if unused:
        notes.assume(f"These columns of {table.source} move no position: {listed(unused)}.")
    horizon = build_horizon(resolved, settings.horizon, notes, has_path=False)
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
    masses = np.ones(len(returns)) if table.probabilities is None else table.probabilities
    return ScenarioSet(
        raw=ScenarioSource.of(proxies.shocks(shocks, proxies.spot_names, proxies.vol_names)),
        vol_response=vol_response(
            proxies,
            resolved.data.chains,
            settings.vol_rule,
            table.vol_changes,
            notes,
            is_stated=True,
        ),
        observations=float(masses.sum() ** 2 / (masses**2).sum()),
        labels=table.labels,
    )
