"""Scenarios in which every underlying makes the same move at once."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.market.vix import vix_shares
from jaxrisk.analysis.options.declarations import StressOptions
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader, refusal, whole
from jaxrisk.analysis.scenarios.horizon import build_horizon
from jaxrisk.analysis.scenarios.market_moves import Followers
from jaxrisk.analysis.scenarios.proxies import find_proxies
from jaxrisk.analysis.scenarios.settings import ScenarioSettings
from jaxrisk.analysis.scenarios.vol_response import vol_response
from jaxrisk.domain import Shocks, VolRule
from jaxrisk.domain.calendar import TRADING_DAYS_PER_YEAR
from jaxrisk.domain.wording import listed
from jaxrisk.io import parse_number

_MOST_CELLS = 100_000
_LARGEST_MOVE = 100.0


class Grid(NamedTuple):
    """Relative moves, and trading days. If it `is_beta_weighted`, spot moves are the S&P 500's."""

    spot_moves: list[float]
    vol_moves: list[float]
    days: list[int]
    is_beta_weighted: bool = False

    @property
    def pairs(self) -> list[tuple[float, float]]:
        """Each spot move with each vol move."""
        return list(itertools.product(self.spot_moves, self.vol_moves))


def read_grid(options: OptionReader | None = None) -> Grid:
    """Problems go to the notes. With no options, it is the usual grid."""
    options = options or OptionReader({}, StressOptions, Notes())
    grid = Grid(
        sorted(options.many("spot_move", parse_move, split=True)),
        sorted(options.many("vol_move", parse_move, split=True)),
        sorted(options.many("days", whole(0, 10 * TRADING_DAYS_PER_YEAR), split=True)),
        options.switch("beta_weighted"),
    )
    if len(grid.pairs) * len(grid.days) > _MOST_CELLS:
        options.notes.refuse(f"The grid has over {_MOST_CELLS:,} cells", "Give fewer moves")
    return grid


def grid_shocks(resolved: Resolved, settings: ScenarioSettings, grid: Grid, notes: Notes) -> Shocks:
    """Returns a scenario for each pair. Proxies' followers and leveraged funds take a multiple."""
    proxies = find_proxies(resolved, settings, None, notes)
    names = proxies.names
    moves: Any = [np.tile(each[:, None], len(names)) for each in np.log1p(grid.pairs).T]
    shocks = proxies.shocks(Shocks(log_spot=moves[0], log_vol=moves[1]), names, names)
    followers = Followers(resolved, settings, by_beta=grid.is_beta_weighted)
    followers.note_funds(notes)
    log_spot: Any = followers.log_moves(moves[0][:, 0])
    for name, share in vix_shares(resolved.data).items():
        if name in resolved.underlyings and proxies.spot[name].name == name:
            log_spot[:, resolved.underlyings.index(name)] = share * moves[1][:, 0]
            notes.assume(
                f"On the grid {name} takes {share:.0%} of the log move in vol, not spot's."
            )
    # Beside the rule of the other scenarios, a note on this one would seem a contradiction.
    response = vol_response(
        proxies, resolved.data.chains, settings.vol_rule, names, Notes(), is_stated=True
    )
    return response(shocks.replace(log_spot=log_spot))


def surface_shocks(
    resolved: Resolved, log_spot: np.ndarray, log_vol: np.ndarray, shapes: np.ndarray | None = None
) -> Shocks:
    """Returns moves at once under the surface rule. `shapes` has a column for skew and for term."""
    fields: dict[str, Any] = {"log_spot": log_spot}
    if resolved.with_vols:
        # Shapes of 0 let every such test share one compiled program.
        sizes = np.zeros((len(log_spot), 2)) if shapes is None else shapes
        every = np.repeat(sizes[..., None], log_spot.shape[1], axis=2)
        fields |= {"log_vol": log_vol, "vol_shapes": every, "vol_rule": VolRule.SURFACE}
    return Shocks(**fields)


def after_days(resolved: Resolved, shocks: Shocks, days: int) -> Shocks:
    """Returns the shocks once some trading days have passed.

    Under the surface rule the trading clock runs, and announcements on the way leave the vols.
    """
    # Spot stays where the shocks put it, so no path is lacking.
    horizon = build_horizon(resolved, days, Notes(), has_path=False)
    shocks = shocks.replace(ageing_time=horizon.ageing_time)
    if not shocks.vol_rule.keeps_smile:
        return shocks
    shocks = shocks.replace(variance_time=horizon.variance_time)
    due = _announcement_days(resolved)
    if np.isinf(due).all():
        return shocks
    return shocks.replace(event=np.tile(1.0 * (due <= days), (len(shocks.log_spot), 1)))


def note_announcements(resolved: Resolved, days: int, notes: Notes) -> None:
    """Say whose announcements `after_days` lets pass."""
    if names := list(
        itertools.compress(resolved.underlyings, _announcement_days(resolved) <= days)
    ):
        notes.assume(
            f"The announcement of {listed(names)} passes on the way. Its variance then leaves "
            "the vols, and adds nothing to the stress test's move in spot."
        )


def _announcement_days(resolved: Resolved) -> np.ndarray:
    """By underlying, the trading day by which its next one is over, or infinity."""
    events = (resolved.data.surfaces[name].event for name in resolved.underlyings)
    return np.array([np.inf if event is None else event.last_day for event in events])


def parse_move(value: Any) -> float:
    """A parser of a relative move."""
    move, is_percent = parse_number(str(value))
    if abs(move) > 1 and not is_percent:
        raise refusal(f"{value} means {move:+.0%}", f"Write {move:g}% or {move * 100:g}%")
    if not -1 < move <= _LARGEST_MOVE:
        raise refusal(f"{value} is out of range", "Give a move above -100%, such as -10%")
    return move
