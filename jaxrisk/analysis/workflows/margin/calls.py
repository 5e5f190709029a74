"""The search for the move at which a margin call comes."""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.results.margin_account import Account, Moved
from jaxrisk.analysis.scenarios.grid import Grid, grid_shocks
from jaxrisk.analysis.scenarios.market_moves import vol_move_from_spot
from jaxrisk.analysis.scenarios.settings import ScenarioSettings
from jaxrisk.analysis.workflows.margin.results import MarginCall
from jaxrisk.domain.reference import MARKET, profile_of

_RUNGS = (0, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7)
FALLS, RISES = [-x for x in (*_RUNGS, 0.99)], [*_RUNGS, 1.0]
_TOLERANCE = 1e-5
# A fully paid book is worth exactly its margin, but for rounding.
_CENT = 0.01


def margin_calls(
    account: Account, settings: ScenarioSettings, cushion: float, *, by_beta: bool
) -> tuple[MarginCall, ...]:
    """Returns the calls of an account that has `cushion` of value to set against its margin."""

    @functools.cache
    def moved(move: float, vols: str) -> Moved:
        usual = vol_move_from_spot(profile_of(MARKET), np.log1p(move))
        grid = Grid([move], [float(np.expm1(usual)) * (vols == "moving")], [0], by_beta)
        return account.after(grid_shocks(account.resolved, settings, grid, Notes()))[0]

    def excess(rules: str, vols: str, move: float) -> float:
        state = moved(move, vols) if move else account.today
        needed = state.portfolio_margin if rules == "portfolio" else state.maintenance_margin
        assert needed is not None
        return cushion + state.pnl - needed + _CENT

    cases = itertools.product(
        ["portfolio", "strategy"][: 1 + account.can_pair],
        ["moving", "fixed"] if account.resolved.with_vols else ["fixed"],
    )
    return tuple(
        MarginCall(
            *case, *(_first_root(functools.partial(excess, *case), x) for x in (FALLS, RISES))
        )
        for case in cases
    )


def _first_root(excess: Callable[[float], float], moves: Sequence[float]) -> float | None:
    from scipy.optimize import brentq

    if excess(0) < 0:
        return 0.0
    for near, far in itertools.pairwise(moves):
        if excess(far) < 0:
            return float(brentq(excess, near, far, xtol=_TOLERANCE))
    return None
