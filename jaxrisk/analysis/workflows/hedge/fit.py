"""A book and its candidates as a problem for the optimisers."""

from typing import Any

import jax
import numpy as np

from jaxrisk.analysis.results.valuation import valued_positions
from jaxrisk.analysis.scenarios.grid import grid_shocks, read_grid
from jaxrisk.analysis.simulation.simulation import Simulation
from jaxrisk.analysis.workflows.hedge.margin_limit import MarginLimit
from jaxrisk.analysis.workflows.hedge.settings import HedgeSettings, constraints_on, quotes_of
from jaxrisk.domain import Shocks
from jaxrisk.engine import Method
from jaxrisk.optimize import (
    Limit,
    Solution,
    factor_replicating,
    in_whole_units,
    minimize_expected_shortfall,
)

# 800 MB of P&L.
_MOST_CELLS = 100_000_000
_MOST_CUTS = 60


class Fitter:
    """The `first` positions of a simulation are held; the rest are one unit of each candidate."""

    def __init__(
        self, simulation: Simulation, first: int, settings: HedgeSettings, *, is_guarded: bool
    ) -> None:
        resolved, notes = simulation.resolved, simulation.notes
        self.settings, self._resolved, self._first = settings, resolved, first
        self.shocks, valued = simulation.shocks, valued_positions(resolved)
        self.quotes = quotes_of(resolved, valued, first, notes)
        self.terms = constraints_on(resolved, valued, first, self.quotes, settings, notes)
        self.margin = None
        if settings.max_margin is not None:
            self.margin = MarginLimit(resolved, first, settings.max_margin, settings.rules)
        most = _MOST_CELLS // len(self.quotes)
        if len(self.shocks.log_spot) > most and settings.method == Method.FULL:
            notes.assume(f"The hedge is fitted to the last {most:,} scenarios.")
            self.shocks = self.shocks.take(slice(-most, None))
        if settings.method == Method.REPLICATING and resolved.portfolio.exchange_rate is not None:
            notes.refuse("replicating cannot hedge several currencies", "Use full", "--method")
            notes.stop_if_refused()
        if settings.method == Method.REPLICATING:
            notes.warn("The hedge is fitted to the replicating P&L, which misses gamma and vega.")
        if is_guarded:
            # Selling the wings lowers an ES that never reaches them.
            grid = grid_shocks(resolved, simulation.settings, read_grid(), notes)
            base, units = self._in_full(grid)
            for at, row in enumerate(units):
                self.terms["limits"][f"stress cell {at + 1}"] = Limit(row, base.min() - base[at])
            notes.assume("The trades may not deepen the worst loss on the stress grid.")

    def fit(self, some: slice = slice(None)) -> tuple[Solution, Solution]:
        """In fractions of a contract and in whole ones, on some of the scenarios."""
        shocks, settings = self.shocks.take(some), self.settings
        base, units = (
            self._in_full(shocks) if settings.method == Method.FULL else self._linear(shocks)
        )
        terms = {**self.terms, "base": base, "probabilities": shocks.probabilities}
        for _ in range(_MOST_CUTS):
            relaxed = minimize_expected_shortfall(units, settings.confidence, **terms)
            if self._cuts_off(relaxed):
                continue
            best = in_whole_units(
                relaxed, units, settings.confidence, max_legs=settings.max_legs, **terms
            )
            if not self._cuts_off(best):
                return relaxed, best
        message = f"No trades were found within --max-margin in {_MOST_CUTS} rounds"
        return relaxed, relaxed._replace(weights=np.nan * relaxed.weights, message=message)

    def _cuts_off(self, solution: Solution) -> bool:
        """Whether the trades need too much margin, in which case a new limit now rules them out."""
        if self.margin is None or solution.message:
            return False
        if cut := self.margin.cut(solution.weights):
            limits = self.terms["limits"]
            limits[f"--max-margin, bound {len(limits) + 1}"] = cut
        return cut is not None

    def held_out(self, weights: np.ndarray, some: slice) -> tuple[np.ndarray, np.ndarray]:
        """The P&L before and after these trades, by full revaluation."""
        base, units = self._in_full(self.shocks.take(some))
        return base, base + units @ np.nan_to_num(weights)

    def _in_full(self, shocks: Shocks) -> tuple[np.ndarray, Any]:
        parts = slice(self._first), slice(self._first, None)
        held, candidates = (self._resolved.take(some).revaluer(shocks) for some in parts)
        return held.pnl(shocks), candidates.position_pnl(shocks)

    def _linear(self, shocks: Shocks) -> tuple[np.ndarray, Any]:
        resolved, first = self._resolved, self._first
        every = factor_replicating(resolved.portfolio, resolved.market, shocks, resolved.greeks)
        base, every = every @ (np.arange(every.shape[1]) < first), jax.device_get(every)
        own = {name: getattr(every, name)[first:] for name in ("underlying", "exposure", "carry")}
        return np.asarray(base), every.replace(**own)
