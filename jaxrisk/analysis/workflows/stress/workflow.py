"""The workflow of `jaxrisk stress`."""

import dataclasses
from typing import Unpack

import numpy as np

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.limits import checked, read_limits
from jaxrisk.analysis.market.data import MarketData, read_market_data
from jaxrisk.analysis.options.reader import OptionReader, between, yes_or_no
from jaxrisk.analysis.options.declarations import StressOptions
from jaxrisk.analysis.market.resolve import Resolved, resolve_at_risk
from jaxrisk.analysis.scenarios.settings import (
    Model,
    ScenarioSettings,
    read_model,
    read_model_settings,
)
from jaxrisk.analysis.results.run import workflow
from jaxrisk.analysis.scenarios.build import build_scenarios
from jaxrisk.analysis.results.valuation import book_greeks, valuation, warn_of_unused_names
from jaxrisk.analysis.workflows.stress.grid import grid_cells, read_grid
from jaxrisk.analysis.workflows.stress.replay import parse_window, replays
from jaxrisk.analysis.workflows.stress.results import ReverseStress, Stressed, StressTest, described
from jaxrisk.domain import Book, Shocks
from jaxrisk.domain.wording import trading_days
from jaxrisk.engine import Revaluer, worst_within
from jaxrisk.io import Source

_PLAUSIBILITY = 4.0


@workflow("stress")
def stress(book: "Book | Source", **options: Unpack[StressOptions]) -> StressTest:
    """Revalue a book under chosen moves, as `jaxrisk stress` does.

    Arguments and errors are as for `assess`. The grid needs no history.
    """
    notes = Notes()
    reader = OptionReader(options, StressOptions.__annotations__, notes)
    settings, grid = read_model_settings(reader, read_model(reader)), read_grid(reader)
    windows = reader.many("replay", parse_window)
    radius = reader.one("plausibility", between(0.01, 100), _PLAUSIBILITY)
    in_reverse = reader.one("reverse", yes_or_no, False) or reader.is_given("plausibility")
    limits, data = read_limits(reader, "loss"), read_market_data(book, reader)
    resolved = resolve_at_risk(data, notes, needs_moves=in_reverse)
    warn_of_unused_names(data, notes, (proxy.name for proxy in settings.proxies.values()))
    given = (resolved, data, settings)
    past = replays(*given, windows, notes) if windows else ()
    own = _own_shocks(*given, notes) if settings.shock_table else ()
    reverse = _reverse(*given, radius, notes) if in_reverse else None
    cells = grid_cells(*given, grid, notes)
    notes.stop_if_refused()
    outcomes = [row.pnl for rows in (cells, own, [reverse] if reverse else []) for row in rows]
    outcomes += [pnl for row in past for pnl in (row.worst_pnl, row.instant_pnl)]
    worst = float(np.min(outcomes))
    return StressTest(
        **vars(valuation(resolved, book_greeks(resolved), data, notes)),
        grid=cells,
        replays=past,
        shocks=own,
        reverse=reverse,
        worst_pnl=worst,
        limits=checked(limits, False, loss=-worst),
    )


def _own_shocks(
    resolved: Resolved, data: MarketData, settings: ScenarioSettings, notes: Notes
) -> tuple[Stressed, ...]:
    own = dataclasses.replace(settings, model=Model.SHOCKS)
    scenarios = build_scenarios(resolved, data, own, notes)
    shocks, days = scenarios.shocks, settings.horizon
    notes.assume(f"In your own scenarios {trading_days(days)} pass; see --horizon.")
    pnl = Revaluer(resolved.portfolio, resolved.market, shocks).underlying_pnl(shocks)
    rows = described(resolved, scenarios.labels or (), scenarios.moves, pnl)
    return tuple(Stressed(**fields) for fields in rows)


def _reverse(
    resolved: Resolved,
    data: MarketData,
    settings: ScenarioSettings,
    radius: float,
    notes: Notes,
) -> ReverseStress:
    settings = dataclasses.replace(settings, horizon=max(settings.horizon, 1))
    scenarios = build_scenarios(resolved, data, settings, notes)
    if scenarios.moves.path_times is not None:
        notes.warn(
            "Reverse stress has no path: options that expire on the way take the whole move."
        )
    drawn = scenarios.moves.replace(path_times=None, path_log_spot=None)
    has_vols = drawn.log_vol is not None

    def as_moves(points: np.ndarray) -> Shocks:
        return drawn.replace(log_spot=points[:, 0], log_vol=points[:, 1] if has_vols else None)

    def pnl(points: np.ndarray) -> np.ndarray:
        return revaluer.underlying_pnl(scenarios.vol_response(as_moves(points)))

    shocks = scenarios.vol_response(drawn)
    revaluer = Revaluer(resolved.portfolio, resolved.market, shocks)
    sample = np.stack(
        [drawn.log_spot, 0 * drawn.log_spot if drawn.log_vol is None else drawn.log_vol], 1
    )
    worst, distance = worst_within(pnl, sample, revaluer.pnl(shocks), radius)
    (fields,) = described(resolved, ["reverse stress"], as_moves(worst[None]), pnl(worst[None]))
    return ReverseStress(
        **fields,
        model=str(settings.model),
        horizon=settings.horizon,
        plausibility=radius,
        distance=distance,
    )
