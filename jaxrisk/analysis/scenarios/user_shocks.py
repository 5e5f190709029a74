"""The user's own scenarios."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.market.vix import of_the_index, vix_shares
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.scenarios.horizon import build_horizon
from jaxrisk.analysis.scenarios.proxies import find_proxies, require
from jaxrisk.analysis.scenarios.scenario_set import ScenarioSet
from jaxrisk.analysis.scenarios.settings import OwnShocks, ScenarioSettings
from jaxrisk.analysis.scenarios.vol_response import VolResponse, note_vol_rule, vol_response
from jaxrisk.domain import Shocks, ShockTable
from jaxrisk.domain.currencies import cross, pair_of, tenor_of
from jaxrisk.domain.months import VIX
from jaxrisk.domain.wording import listed
from jaxrisk.engine import ScenarioSource
from jaxrisk.pricing import SHAPES

_ARRAYS = "the Shocks"


def users_set(resolved: Resolved, settings: ScenarioSettings, notes: Notes) -> ScenarioSet:
    """The scenarios of `--shocks`."""
    table = settings.shock_table
    assert table is not None
    if isinstance(table, OwnShocks):
        return _of_arrays(table, resolved, settings, notes)
    table = _with_months(table, resolved, notes)
    of_vols = {"vol": table.vol_changes} | dict(zip(SHAPES, table.shape_changes, strict=False))
    moved = {name for columns in of_vols.values() for name in columns}
    proxies = find_proxies(resolved, settings, moved, notes)
    table = _with_crosses_and_yields(table, proxies.spot_names, notes)
    require(proxies, table.spot_returns, "column", "Add one", table.source, notes)
    notes.stop_if_refused()

    notes.warn(*table.warnings)
    unused = [name for name in table.spot_returns if name not in proxies.spot_names]
    unused += [
        f"{x}.{kind}" for kind, own in of_vols.items() for x in own if x not in proxies.vol_names
    ]
    if unused:
        notes.assume(f"These columns of {table.source} move no position: {listed(unused)}.")
    horizon = build_horizon(resolved, settings.horizon, notes, has_path=False)
    returns = np.column_stack([table.spot_returns[name] for name in proxies.spot_names])
    still = np.zeros(len(returns))
    vols: Any = np.log1p(
        [[own.get(x, still) for x in proxies.vol_names] for own in of_vols.values()]
    )
    has_shapes = bool(proxies.vol) and any(table.shape_changes)
    shocks = Shocks(
        # A total loss is a log move of minus infinity; this leaves nothing in float64 all the same.
        log_spot=np.log1p(np.maximum(returns, np.nextafter(-1, 0))),
        log_vol=vols[0].T if proxies.vol else None,
        vol_shapes=vols[1:].transpose(2, 0, 1) if has_shapes else None,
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


def _of_arrays(
    own: OwnShocks, resolved: Resolved, settings: ScenarioSettings, notes: Notes
) -> ScenarioSet:
    notes.stop_if_refused()
    shocks, names = _checked(own, notes), own.names
    moves_vols = any(x is not None for x in (shocks.log_vol, shocks.vol_shapes, shocks.event))
    proxies = find_proxies(resolved, settings, names if moves_vols else (), notes)
    require(proxies, names, "column", "Add one, and name it in underlyings", _ARRAYS, notes)
    notes.stop_if_refused()
    notes.assume(f"The columns of {_ARRAYS} are {listed(names)}, in that order.")
    has_path = shocks.path_times is not None
    horizon = build_horizon(resolved, settings.horizon, notes, has_path=has_path)
    if not own.days:
        times: Any = {x: getattr(horizon, x) for x in ("ageing_time", "variance_time")}
        shocks = shocks.replace(**times)
    response = VolResponse(shocks.vol_rule)
    if settings.vol_rule:
        chains = resolved.data.chains
        response = vol_response(proxies, chains, settings.vol_rule, names, notes, is_stated=True)
    elif proxies.vol:
        note_vol_rule(shocks.vol_rule, notes)
    count = len(shocks.log_spot)
    masses = np.ones(count) if shocks.probabilities is None else shocks.probabilities
    return ScenarioSet(
        raw=ScenarioSource.of(proxies.shocks(shocks, names, names)),
        vol_response=response,
        observations=float(masses.sum() ** 2 / (masses**2).sum()),
        labels=[f"scenario {number}" for number in range(1, count + 1)],
    )


def _checked(own: OwnShocks, notes: Notes) -> Shocks:
    """Returns them in float64, with probabilities that sum to 1. Raises if they cannot be used."""
    given: Any = own.shocks
    arrays = {
        x: np.asarray(y, float) for x, y in vars(given).items() if x != "vol_rule" and y is not None
    }
    shocks: Shocks = given.replace(vol_rule=jax.tree.map(float, given.vol_rule), **arrays)
    try:
        shocks.check_shapes(len(own.names))
    except ValueError as error:
        remedy = f"Give a column for each of {listed(own.names)}, or name them in underlyings"
        notes.refuse(str(error).partition(":")[0], remedy, _ARRAYS)
    notes.stop_if_refused()
    if faulty := [name for name, values in arrays.items() if not np.isfinite(values).all()]:
        notes.refuse(f"A number in {listed(faulty)} is not finite", "Mend it", _ARRAYS)
    masses = arrays.get("probabilities", np.ones(len(shocks.log_spot)))
    if (masses < 0).any() or not masses.any():
        remedy = "Give at least one scenario, with a probability above 0"
        notes.refuse("A probability is negative, or there is none", remedy, _ARRAYS)
    notes.stop_if_refused()
    if shocks.probabilities is None:
        return shocks
    return shocks.replace(probabilities=masses / masses.sum())


def _with_months(table: ShockTable, resolved: Resolved, notes: Notes) -> ShockTable:
    """A root's column serves all its months, and the VIX's or the S&P 500's vol its forwards."""
    data, given = resolved.data, table.spot_returns
    columns, used = data.for_months(given), set[str | None]()
    index = given[VIX] if VIX in given else of_the_index(table.vol_changes)
    for name, share in vix_shares(data).items():
        if name not in columns and index is not None:
            columns[name] = (1 + index) ** share - 1
            used.add(VIX)
            notes.assume(f"{name} takes {share:.0%} of the VIX's log move in {table.source}.")
    used |= {key for month in data.months.values() for key in month[:2]}
    used -= {*resolved.underlyings}
    kept = {name: moves for name, moves in columns.items() if name not in used}
    return replace(table, spot_returns=kept)


def _with_crosses_and_yields(table: ShockTable, names: Sequence[str], notes: Notes) -> ShockTable:
    """An exchange rate follows from any columns that link its currencies. A yield needs none."""
    given, used = table.spot_returns, set[str]()
    columns, pairs = dict(given), list(filter(pair_of, given))
    for name in (name for name in names if name not in given):
        if tenor_of(name):
            columns[name] = np.zeros(len(table.labels))
            if table.rate_changes is None:
                notes.warn(f"{table.source} has no column rate, so no bond's yield moves.")
        elif pair_of(name) and (route := cross(name, pairs)):
            columns[name] = np.prod([(1 + given[x]) ** y for x, y in route.items()], axis=0) - 1
            used |= route.keys()
    kept = {name: column for name, column in columns.items() if name in names or name not in used}
    return replace(table, spot_returns=kept)
