"""P&L over a grid of spot moves, vol moves and days ahead."""

import itertools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrisk.analysis.scenarios.proxies import find_proxies
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.options.reader import OptionReader, refusal, whole
from jaxrisk.analysis.market.resolve import Resolved
from jaxrisk.analysis.scenarios.settings import ScenarioSettings
from jaxrisk.analysis.scenarios.scenario_set import build_horizon
from jaxrisk.analysis.scenarios.vol_response import vol_response
from jaxrisk.analysis.workflows.stress.results import GridCell
from jaxrisk.domain import Shocks, VolRule
from jaxrisk.domain.calendar import TRADING_DAYS_PER_YEAR
from jaxrisk.engine import Revaluer
from jaxrisk.io import parse_number

_MOST_CELLS = 100_000
_LARGEST_MOVE = 100.0


class Grid(NamedTuple):
    """Relative moves, and trading days."""

    spot_moves: tuple[float, ...] = (-0.2, -0.1, -0.05, 0.0, 0.05, 0.1, 0.2)
    vol_moves: tuple[float, ...] = (-0.25, 0.0, 0.25, 0.5, 1.0)
    days: tuple[int, ...] = (0, 5)


def read_grid(options: OptionReader) -> Grid:
    """Problems go to the notes."""
    usual = Grid()
    grid = Grid(
        tuple(sorted(options.series("spot_move", _move, usual.spot_moves))),
        tuple(sorted(options.series("vol_move", _move, usual.vol_moves))),
        tuple(sorted(options.series("days", whole(0, 10 * TRADING_DAYS_PER_YEAR), usual.days))),
    )
    if np.prod(list(map(len, grid))) > _MOST_CELLS:
        options.notes.refuse(f"The grid has over {_MOST_CELLS:,} cells", "Give fewer moves")
    return grid


def grid_cells(
    resolved: Resolved,
    data: MarketData,
    settings: ScenarioSettings,
    grid: Grid,
    notes: Notes,
) -> tuple[GridCell, ...]:
    """By full revaluation."""
    notes.assume(
        "On the grid every underlying moves at once and then stays there; "
        + ("--vol-rule spreads the vol move." if settings.vol_rule else "its vols all move alike.")
    )
    pairs, cells = list(itertools.product(grid.spot_moves, grid.vol_moves)), []
    moves = grid_shocks(resolved, data, settings, grid, notes)
    for days in grid.days:
        horizon = build_horizon(resolved, days, Notes(), has_path=False, data=inputs)
        shocks = moves.replace(ageing_time=horizon.ageing_time)
        pnl = Revaluer(resolved.portfolio, resolved.market, shocks).underlying_pnl(shocks)
        cells += [
            GridCell(days, *pair, float(parts.sum()), resolved.by_name(parts))
            for pair, parts in zip(pairs, pnl, strict=True)
        ]
    return tuple(cells)


def grid_shocks(
    resolved: Resolved,
    data: MarketData,
    settings: ScenarioSettings,
    grid: Grid,
    notes: Notes,
) -> Shocks:
    """Each spot move with each vol move, at once. A proxy's follower takes its beta times them."""
    proxies = find_proxies(resolved, settings, None, notes)
    names, rule = proxies.names, settings.vol_rule or VolRule.PARALLEL
    pairs = np.log1p(list(itertools.product(grid.spot_moves, grid.vol_moves)))
    log_spot, log_vol = (jnp.asarray(np.tile(each[:, None], len(names))) for each in pairs.T)
    moves = proxies.shocks(Shocks(log_spot=log_spot, log_vol=log_vol), names, names)
    # A notes of its own: beside the rule of the other scenarios this would seem a contradiction.
    return vol_response(proxies, data, rule, names, Notes())(moves)


def _move(value: Any) -> float:
    move, is_percent = parse_number(str(value))
    if abs(move) > 1 and not is_percent:
        raise refusal(f"{value} means {move:+.0%}", f"Write {move:g}% or {move * 100:g}%")
    if not -1 < move <= _LARGEST_MOVE:
        raise refusal(f"{value} is out of range", "Give a move above -100%, such as -10%")
    return move
