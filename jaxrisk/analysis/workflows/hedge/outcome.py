"""A book before and after its hedge, by full revaluation, on scenarios seen and unseen."""

import dataclasses
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.resolve import Resolved
from jaxrisk.analysis.scenarios.settings import Model, ScenarioSettings
from jaxrisk.analysis.scenarios.build import build_scenarios
from jaxrisk.analysis.results.valuation import book_greeks, valued_positions
from jaxrisk.analysis.workflows.hedge.fit import Fitter, part_of
from jaxrisk.analysis.workflows.hedge.results import Profile, StressPair
from jaxrisk.analysis.workflows.hedge.settings import GREEKS
from jaxrisk.analysis.workflows.stress.grid import Grid, grid_shocks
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


def compare(
    resolved: Resolved,
    data: MarketData,
    first: int,
    settings: ScenarioSettings,
    fitter: Fitter,
    notes: Notes,
) -> Outcome:
    """The positions from `first` on are the trades."""
    parts = slice(first), slice(None)

    def revalued(shocks: Shocks) -> _Pair:
        before, after = (part_of(resolved, some, shocks).pnl(shocks) for some in parts)
        return before, after

    def risk(pnl: np.ndarray | None, probabilities: object) -> tuple[float, float]:
        if pnl is None:
            return math.nan, math.nan
        tail = summarise_tail(pnl, fitter.settings.confidence, probabilities)  # type: ignore[arg-type]
        return float(tail.var), float(tail.es)

    shocks = build_scenarios(resolved, data, settings, notes).shocks
    seen, (check, unseen) = revalued(shocks), _unseen(resolved, data, settings, shocks)
    checked: _Pair | tuple[None, None] = (None, None)
    if unseen is not None:
        checked = revalued(unseen)
    elif (half := len(fitter.shocks.log_spot) // 2) >= _FEWEST_UNSEEN // 2:
        # Runs of days overlap, so a history is cut in two. A file's rows may be in order of size.
        is_file = settings.model == Model.SHOCKS
        fitted, kept = (
            (slice(0, None, 2), slice(1, None, 2)) if is_file else (slice(half), slice(half, None))
        )
        check, unseen = "held-out half", fitter.shocks.take(kept)
        checked = fitter.held_out(fitter.fit(fitted)[1].weights, kept)
    grid = Grid()
    stressed = revalued(grid_shocks(resolved, data, settings, grid, Notes()))
    valued = valued_positions(resolved, book_greeks(resolved), ())
    before, after = (
        Profile(
            *risk(seen[side], shocks.probabilities),
            *risk(checked[side], unseen and unseen.probabilities),
            float(stressed[side].min()),
            *(math.fsum(getattr(row, name) or 0 for row in valued[some]) for name in GREEKS),
        )
        for side, some in enumerate(parts)
    )
    cells = zip(itertools.product(grid.spot_moves, grid.vol_moves), *stressed, strict=True)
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


def _unseen(
    resolved: Resolved, data: MarketData, settings: ScenarioSettings, seen: Shocks
) -> tuple[str | None, Shocks | None]:
    if settings.model == Model.SHOCKS:
        return None, None
    if settings.model.is_simulated:
        fresh = dataclasses.replace(settings, seed=settings.seed ^ 1)
        return "fresh draws", build_scenarios(resolved, data, fresh, Notes()).shocks
    longer = dataclasses.replace(settings, window=2 * settings.window)
    shocks = build_scenarios(resolved, data, longer, Notes()).shocks
    earlier = len(shocks.log_spot) - len(seen.log_spot) - (settings.horizon - 1)
    if earlier < max(_FEWEST_UNSEEN, len(seen.log_spot) // 2):
        return None, None
    return "earlier history", shocks.take(slice(earlier))
