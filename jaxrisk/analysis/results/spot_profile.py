"""A book's P&L against spot, exactly and by the fast methods."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrisk.domain import Market, Portfolio, Shocks
from jaxrisk.engine import FastMethods, Method, Revaluer
from jaxrisk.pricing import Greeks

_POINTS = 121
_APPROXIMATIONS = (Method.DELTA_GAMMA, Method.REPLICATING, Method.DELTA)


class SpotProfile(NamedTuple):
    """`pnl` has, for each method, a figure for each of the relative `spot_moves`."""

    spot_moves: np.ndarray
    pnl: Mapping[str, np.ndarray]


class Profiler(NamedTuple):
    """What a profile is made from, kept so that only a caller who wants one pays for it."""

    portfolio: Portfolio
    market: Market
    greeks: Greeks
    ageing_time: float
    theta: bool
    is_still: np.ndarray | bool = False

    def __call__(self, reach: float) -> SpotProfile:
        moves, book = np.linspace(-reach, reach, _POINTS), (self.portfolio, self.market)
        log_spot: Any = np.tile(np.log1p(moves)[:, None], np.size(self.market.spot))
        log_spot = np.where(self.is_still, 0, log_spot)
        shocks = Shocks(log_spot=log_spot, ageing_time=self.ageing_time)
        with jax.enable_x64(True):
            fast = FastMethods(_APPROXIMATIONS, *book, self.greeks, shocks, theta=self.theta)
            fast.add(shocks)
            exact = {str(Method.FULL): Revaluer(*book, shocks).pnl(shocks)}
        return SpotProfile(moves, exact | {str(x): fast.pnl(x) for x in _APPROXIMATIONS})
