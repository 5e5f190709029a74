"""What an assessment keeps in order to answer later questions, at no cost until one is asked."""

import datetime as dt
from dataclasses import dataclass, replace

import jax
import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.results.pnl_curves import PnlCurve, pnl_curves
from jaxrisk.analysis.scenarios.basis import Basis
from jaxrisk.analysis.scenarios.build import build_scenarios
from jaxrisk.analysis.scenarios.market_moves import Followers
from jaxrisk.analysis.scenarios.settings import ScenarioSettings

# A page holds each cell in four bytes, and must still open at once.
_MOST_CELLS, MOST_POSITIONS = 2_000_000, 200


@dataclass(frozen=True, eq=False)
class Explorer:
    """The scenarios are made again when wanted, so that a list of results stays small."""

    resolved: Resolved
    settings: ScenarioSettings
    basis: Basis | None

    def curves(self, on: dt.date | None) -> list[PnlCurve]:
        """See `pnl_curves`."""
        return pnl_curves(self.resolved, Followers(self.resolved, self.settings, by_beta=True), on)

    def sample(self) -> np.ndarray | None:
        """Returns (scenarios, positions) P&L for a page: of all, of the first draws, or None."""
        count = len(self.resolved.positions)
        if count > MOST_POSITIONS:
            return None
        most = _MOST_CELLS // count // 1000 * 1000
        settings = replace(self.settings, scenarios=min(self.settings.scenarios, most))
        with jax.enable_x64(True):
            scenarios = build_scenarios(self.resolved, settings, Notes(), self.basis)
            if scenarios.raw.count > most:
                return None
            return self.resolved.revaluer(scenarios.shocks).position_pnl(scenarios.shocks)
