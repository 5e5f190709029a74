"""A book before and after its hedge, by full revaluation, on scenarios seen and unseen."""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.results.valuation import valued_positions
from jaxrisk.analysis.scenarios.grid import grid_shocks, read_grid
from jaxrisk.analysis.scenarios.settings import SHOCKS
from jaxrisk.analysis.simulation.simulation import Simulation
from jaxrisk.analysis.workflows.hedge.fit import Fitter
from jaxrisk.analysis.workflows.hedge.results import Profile, StressPair
from jaxrisk.analysis.workflows.hedge.settings import GREEKS, greek
from jaxrisk.domain import Shocks
from jaxrisk.measures import summarise_tail

_FEWEST_UNSEEN = 100
# The share of the promised fall in ES that may be missing on unseen scenarios without a warning.
_MOST_SHORTFALL = 0.25
_NEARLY_GONE = 0.1
_Pair = tuple[np.ndarray, np.ndarray]


class Outcome(NamedTuple):
    """These are fields of `Hedge`."""

    before: Profile
    after: Profile
    check: str | None
    stress: tuple[StressPair, ...]
    pnl_before: np.ndarray
    pnl_after: np.ndarray
    probabilities: Any


def compare(simulation: Simulation, hedged: Resolved, first: int, fitter: Fitter) -> Outcome:
    """In `hedged`, the positions from `first` on are the trades."""
    parts, settings = (slice(first), slice(None)), simulation.settings

    def revalued(shocks: Shocks) -> _Pair:
        before, after = (hedged.take(some).revaluer(shocks).pnl(shocks) for some in parts)
        return before, after

    def risk(pnl: np.ndarray | None, probabilities: object) -> tuple[float, float]:
        if pnl is None:
            return math.nan, math.nan
        tail = summarise_tail(pnl, fitter.settings.confidence, probabilities)  # type: ignore[arg-type]
        return float(tail.var), float(tail.es)

    shocks = simulation.shocks
    seen, (check, unseen) = revalued(shocks), _unseen(simulation)
    checked: _Pair | tuple[None, None] = (None, None)
    if unseen is not None:
        checked = revalued(unseen)
    elif (half := len(fitter.shocks.log_spot) // 2) >= _FEWEST_UNSEEN // 2:
        # Runs of days overlap, so a history is cut in two. A file's rows may be in order of size.
        is_file = settings.choice == SHOCKS
        fitted, kept = (
            (slice(0, None, 2), slice(1, None, 2)) if is_file else (slice(half), slice(half, None))
        )
        check, unseen = "held-out half", fitter.shocks.take(kept)
        checked = fitter.held_out(fitter.fit(fitted)[1].weights, kept)
    grid = read_grid()
    stressed = revalued(grid_shocks(hedged, settings, grid, simulation.notes))
    valued = valued_positions(hedged)
    before, after = (
        Profile(
            *risk(seen[side], shocks.probabilities),
            *risk(checked[side], unseen and unseen.probabilities),
            float(stressed[side].min()),
            *(math.fsum(greek(row, name) for row in valued[some]) for name in GREEKS),
        )
        for side, some in enumerate(parts)
    )
    cells = zip(grid.pairs, *stressed, strict=True)
    stress = tuple(StressPair(*moves, float(old), float(new)) for moves, old, new in cells)
    return Outcome(before, after, check, stress, *seen, shocks.probabilities)


def warn_of_weak_points(outcome: Outcome, notes: Notes, *, has_options: bool) -> None:
    """Overfitting, and risk that has only moved out of the scenarios' reach."""
    before, after = outcome.before, outcome.after
    if outcome.check is None:
        notes.warn("There are too few scenarios to hold any out, so the hedge is not checked.")
    elif before.es > 0 < before.check_es:
        promised, found = 1 - after.es / before.es, 1 - after.check_es / before.check_es
        if promised - found > _MOST_SHORTFALL * promised + 1e-9:
            notes.warn(
                f"The hedge may be overfitted: it cuts the ES by {promised:.0%} where it was "
                f"fitted, but by {found:.0%} on the {outcome.check}."
            )
    if has_options and after.es < _NEARLY_GONE * before.es:
        notes.warn(
            "Little risk is left in these scenarios, in which all of an underlying's vols follow "
            "one move. Where the legs differ from the book's, a change of skew is not counted."
        )
    if after.worst_stress < before.worst_stress - 1e-6 * abs(before.worst_stress):
        notes.warn(
            f"The hedge deepens the worst loss on the stress grid, from "
            f"{-before.worst_stress:,.2f} to {-after.worst_stress:,.2f}."
        )


def _unseen(simulation: Simulation) -> tuple[str | None, Shocks | None]:
    """What is said of these scenarios has been said of those seen."""
    settings, seen = simulation.settings, simulation.shocks
    if settings.is_simulated:
        return "fresh draws", simulation.scenarios_under(Notes(), seed=settings.seed ^ 1).shocks
    if settings.choice == SHOCKS:
        return None, None
    longer = settings.model.replace(window=2 * settings.window)
    shocks = simulation.scenarios_under(Notes(), choice=longer).shocks
    earlier = len(shocks.log_spot) - len(seen.log_spot) - (settings.horizon - 1)
    if earlier < max(_FEWEST_UNSEEN, len(seen.log_spot) // 2):
        return None, None
    return "earlier history", shocks.take(slice(earlier))
