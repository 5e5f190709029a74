"""A book and its candidates as a problem for the optimisers."""

import collections
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from jaxrisk.analysis.results.risk import ValuedPosition
from jaxrisk.analysis.results.valuation import valued_positions
from jaxrisk.analysis.scenarios.grid import grid_shocks, read_grid
from jaxrisk.analysis.scenarios.settings import SHOCKS
from jaxrisk.analysis.simulation.simulation import Simulation
from jaxrisk.analysis.workflows.hedge.legs import LegSearch
from jaxrisk.analysis.workflows.hedge.margin_limit import MarginLimit
from jaxrisk.analysis.workflows.hedge.settings import HedgeSettings, constraints_on, quotes_of
from jaxrisk.analysis.workflows.hedge.tradable import has_many_names
from jaxrisk.domain import Shocks
from jaxrisk.domain.reference import MARKET
from jaxrisk.engine import Method
from jaxrisk.instruments import Mark
from jaxrisk.measures import summarise_tail
from jaxrisk.optimize import (
    Limit,
    Solution,
    factor_replicating,
)

# 800 MB of P&L.
_MOST_CELLS = 100_000_000
_MOST_CUTS = 60
# A few legs need no more draws than put so many in the tail.
_ENOUGH_IN_TAIL, _JITTER = 200, 1e-3


class Fitter:
    """The `first` positions of a simulation are held; the rest are one lot of each candidate."""

    def __init__(
        self, simulation: Simulation, first: int, settings: HedgeSettings, *, is_guarded: bool
    ) -> None:
        resolved, notes = simulation.resolved, simulation.notes
        self.settings, self._resolved, self._first = settings, resolved, first
        self.shocks, valued = simulation.shocks, valued_positions(resolved)
        self.quotes = quotes_of(resolved, valued, slice(first, None), notes)
        self.lots = np.asarray(resolved.portfolio.quantity)[first:]
        spreads = np.diff(quotes_of(resolved, valued, slice(first), notes))[:, 0] / 2
        sizes = np.asarray(resolved.portfolio.quantity) * np.asarray(resolved.portfolio.multiplier)
        self.cost_of_closing = float(abs(sizes * resolved.exchange_rates)[:first] @ spreads)
        self._earns_nothing = not settings.is_unrestricted and simulation.settings.choice != SHOCKS
        self.terms = constraints_on(resolved, valued, first, self.quotes, settings, notes)
        self.margin = None
        if settings.max_margin is not None:
            self.margin = MarginLimit(resolved, first, settings.max_margin, settings.rules)
        if settings.candidates is None and not settings.is_unrestricted:
            self._keep_stocks_from_flipping(valued)
        most = _MOST_CELLS // len(self.quotes)
        if len(self.shocks.log_spot) > most and settings.method == Method.FULL:
            notes.assume(f"The hedge is fitted to the last {most:,} scenarios.")
            self.shocks = self.shocks.take(slice(-most, None))
        if simulation.settings.is_simulated and not settings.is_unrestricted:
            self.shocks = self.shocks.take(
                slice(round(_ENOUGH_IN_TAIL / (1 - settings.confidence)))
            )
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

    @property
    def es_before(self) -> float:
        """Of the book alone, on the scenarios of the fit."""
        (pnl,) = self.pnl_with([], self.shocks)
        return float(summarise_tail(pnl, self.settings.confidence, self.shocks.probabilities).es)

    def problem(self, some: slice = slice(None)) -> Callable[..., tuple[Solution, Solution]]:
        """Returns `solve(legs, among)` for some of the scenarios.

        That gives the best trades in fractions of a lot, and in whole ones and so many legs at
        most. `among` is a mask of the candidates that may be traded.
        """
        shocks, settings = self.shocks.take(some), self.settings
        is_full = settings.method == Method.FULL
        base, units = self._in_full(shocks) if is_full else self._linear(shocks)
        if is_full and self._earns_nothing:
            # Credited with its mean gain in the scenarios, a trade would be a bet on the model.
            units = units - np.average(units, axis=0, weights=shocks.probabilities)
            # Closing the book would tie every scenario, on which the exact solver crawls.
            base = base + _JITTER * base.std() * np.random.default_rng(0).uniform(-1, 1, len(base))
        terms = {**self.terms, "base": base, "probabilities": shocks.probabilities}
        search = functools.cache(lambda _: LegSearch(units, settings.confidence, terms))
        is_exhaustive = settings.is_unrestricted or not is_full

        def solve(legs: int | None, among: Any = True) -> tuple[Solution, Solution]:
            for _ in range(_MOST_CUTS):
                # Each new limit on margin makes it another problem.
                own = search(len(terms["limits"]))
                if not self._cuts_off(own.relaxed):
                    best = own.solve(legs, among, is_exhaustive=is_exhaustive)
                    if not self._cuts_off(best):
                        return own.relaxed, best
            message = f"No trades were found within --max-margin in {_MOST_CUTS} rounds"
            return own.relaxed, own.relaxed._replace(weights=np.nan * self.lots, message=message)

        return solve

    def _cuts_off(self, solution: Solution) -> bool:
        """Whether the trades need too much margin, in which case a new limit now rules them out."""
        if self.margin is None or solution.message:
            return False
        if cut := self.margin.cut(solution.weights):
            limits = self.terms["limits"]
            limits[f"--max-margin, bound {len(limits) + 1}"] = cut
        return cut is not None

    def pnl_with(self, plans: Sequence[np.ndarray], shocks: Shocks) -> list[np.ndarray]:
        """The P&L of the book alone and with each plan's trades, by full revaluation."""
        weights = np.nan_to_num(np.reshape(plans, (-1, len(self.lots))))
        traded = np.flatnonzero(weights.any(axis=0))
        base = self._resolved.take(slice(self._first)).revaluer(shocks).pnl(shocks)
        if not len(traded):
            return [base] * (1 + len(plans))
        units = self._resolved.take(self._first + traded).revaluer(shocks).position_pnl(shocks)
        return [base, *(base + units @ each[traded] for each in weights)]

    def _keep_stocks_from_flipping(self, valued: Sequence[ValuedPosition]) -> None:
        """Among many names, a stock sold short of its own delta would stand in for the index."""
        resolved, first, terms = self._resolved, self._first, self.terms
        if not has_many_names(resolved.take(slice(first))):
            return
        profiles = [resolved.data.profile_of(row.underlying) for row in valued]
        exposures = [
            (x.delta_cash or 0) * y.leverage for x, y in zip(valued, profiles, strict=True)
        ]
        held = collections.defaultdict[str, float](float)
        for profile, exposure in zip(profiles[:first], exposures, strict=False):
            held[profile.benchmark] += exposure
        for at in np.flatnonzero(resolved.where(lambda kind: kind.mark == Mark.SPOT)[first:]):
            if (benchmark := profiles[first + at].benchmark) != MARKET:
                flat = np.trunc(np.round(-held[benchmark] / exposures[first + at], 6))
                terms["lower"][at] = max(terms["lower"][at], min(flat, 0))
                terms["upper"][at] = min(terms["upper"][at], max(flat, 0))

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
