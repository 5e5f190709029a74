"""Scenarios in which every underlying makes the same move at once."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.declarations import StressOptions
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader, refusal, whole
from jaxrisk.analysis.scenarios.proxies import find_proxies
from jaxrisk.analysis.scenarios.settings import ScenarioSettings
from jaxrisk.analysis.scenarios.vol_response import vol_response
from jaxrisk.domain import Shocks
from jaxrisk.domain.calendar import TRADING_DAYS_PER_YEAR
from jaxrisk.io import parse_number

_MOST_CELLS = 100_000
_LARGEST_MOVE = 100.0


class Grid(NamedTuple):
    """Relative moves, and trading days."""

    spot_moves: list[float]
    vol_moves: list[float]
    days: list[int]

    @property
    def pairs(self) -> list[tuple[float, float]]:
        """Each spot move with each vol move."""
        return list(itertools.product(self.spot_moves, self.vol_moves))


def read_grid(options: OptionReader | None = None) -> Grid:
    """Problems go to the notes. With no options, it is the usual grid."""
    options = options or OptionReader({}, StressOptions, Notes())
    grid = Grid(
        sorted(options.many("spot_move", _move, split=True)),
        sorted(options.many("vol_move", _move, split=True)),
        sorted(options.many("days", whole(0, 10 * TRADING_DAYS_PER_YEAR), split=True)),
    )
    if len(grid.pairs) * len(grid.days) > _MOST_CELLS:
        options.notes.refuse(f"The grid has over {_MOST_CELLS:,} cells", "Give fewer moves")
    return grid


def grid_shocks(resolved: Resolved, settings: ScenarioSettings, grid: Grid, notes: Notes) -> Shocks:
    """Returns a scenario for each pair. A proxy's follower takes its beta times the moves."""
    proxies = find_proxies(resolved, settings, None, notes)
    names = proxies.names
    moves: Any = [np.tile(each[:, None], len(names)) for each in np.log1p(grid.pairs).T]
    shocks = proxies.shocks(Shocks(log_spot=moves[0], log_vol=moves[1]), names, names)
    # Beside the rule of the other scenarios, a note on this one would seem a contradiction.
    response = vol_response(
        proxies, resolved.data.chains, settings.vol_rule, names, Notes(), is_stated=True
    )
    return response(shocks)


def _move(value: Any) -> float:
    move, is_percent = parse_number(str(value))
    if abs(move) > 1 and not is_percent:
        raise refusal(f"{value} means {move:+.0%}", f"Write {move:g}% or {move * 100:g}%")
    if not -1 < move <= _LARGEST_MOVE:
        raise refusal(f"{value} is out of range", "Give a move above -100%, such as -10%")
    return move
