"""A book before and after its hedge, by full revaluation, on scenarios seen and unseen."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.results.totals import cash_greeks
from jaxrisk.analysis.results.valuation import valued_positions
from jaxrisk.analysis.scenarios.grid import grid_shocks, read_grid
from jaxrisk.analysis.scenarios.settings import SHOCKS
from jaxrisk.analysis.simulation.simulation import Simulation
from jaxrisk.analysis.workflows.hedge.fit import Fitter
from jaxrisk.analysis.workflows.hedge.plans import Plan
from jaxrisk.analysis.workflows.hedge.results import Profile, Rung, StressPair
from jaxrisk.analysis.workflows.hedge.settings import GREEKS, greek
from jaxrisk.domain import Position, Shocks
from jaxrisk.domain.wording import listed
from jaxrisk.measures import summarise_tail

_FEWEST_UNSEEN = 100
# The share of the promised fall in ES that may be missing on unseen scenarios without a warning.
_MOST_SHORTFALL = 0.25
_NEARLY_GONE = 0.1


class Outcome(NamedTuple):
    """These are fields of `Hedge`."""

    before: Profile
    after: Profile
    check: str | None
    ladder: tuple[Rung, ...]
    stress: tuple[StressPair, ...]
    pnl_before: np.ndarray
    pnl_after: np.ndarray
    probabilities: Any


def compare(
    simulation: Simulation, hedged: Resolved, fitter: Fitter, plans: Sequence[Plan], chosen: int
) -> Outcome:
    """In `hedged`, the trades of the chosen plan follow the book."""
    first, settings = len(simulation.resolved.positions) - len(fitter.lots), simulation.settings
    weights = [plan.whole.weights for plan in plans]

    def risk(pnl: np.ndarray, shocks: Shocks) -> tuple[float, float]:
        tail = summarise_tail(pnl, fitter.settings.confidence, shocks.probabilities)
        return float(tail.var), float(tail.es)

    shocks = simulation.shocks
    seen, (check, unseen) = fitter.pnl_with(weights, shocks), _unseen(simulation)
    if unseen is None and (half := len(fitter.shocks.log_spot) // 2) >= _FEWEST_UNSEEN // 2:
        # Runs of days overlap, so a history is cut in two. A file's rows may be in order of size.
        is_file = settings.choice == SHOCKS
        fitted, kept = (
            (slice(0, None, 2), slice(1, None, 2)) if is_file else (slice(half), slice(half, None))
        )
        check, unseen, solve = "held-out half", fitter.shocks.take(kept), fitter.problem(fitted)
        weights = [solve(plan.legs, plan.among)[1].weights for plan in plans]
    risks = [risk(each, shocks) for each in seen]
    checked = [(math.nan, math.nan)] * len(seen)
    if unseen is not None:
        checked = [risk(each, unseen) for each in fitter.pnl_with(weights, unseen)]
    grid, parts = read_grid(), (slice(first), slice(None))
    moves = grid_shocks(hedged, settings, grid, simulation.notes)
    stressed = [hedged.take(some).revaluer(moves).pnl(moves) for some in parts]
    valued, gammas = valued_positions(hedged), cash_greeks(hedged)[1]
    before, after = (
        Profile(
            *risks[at],
            *checked[at],
            float(on_grid.min()),
            **{x: math.fsum(greek(row, x) for row in valued[some]) for x in GREEKS},
            gamma_cash=float(gammas[some].sum()),
        )
        for at, on_grid, some in zip((0, chosen + 1), stressed, parts, strict=True)
    )
    cells = zip(grid.pairs, *stressed, strict=True)
    stress = tuple(StressPair(spot, vol, float(x), float(y)) for (spot, vol), x, y in cells)
    held = int(hedged.where(lambda kind: bool(kind.factors))[:first].sum())
    ladder = _ladder(fitter, plans, chosen, [es for _, es in (checked if check else risks)], held)
    pnl = seen[0], seen[chosen + 1]
    return Outcome(before, after, check, ladder, stress, *pnl, shocks.probabilities)


def _ladder(
    fitter: Fitter, plans: Sequence[Plan], chosen: int, es: Sequence[float], held: int
) -> tuple[Rung, ...]:
    """`es` is the book's, and then each plan's. A plan that repeats another is left out."""
    rungs = {}
    for at, plan in sorted(enumerate(plans), key=lambda pair: pair[0] == chosen):
        if (weights := np.nan_to_num(plan.whole.weights)).any():
            rungs[tuple(weights)] = Rung(
                kind=plan.kind,
                legs=int(np.count_nonzero(weights)),
                spread_cost=float(fitter.terms["costs"] @ abs(weights)),
                premium=float(fitter.terms["prices"] @ weights),
                es=es[at + 1],
                removed=1 - es[at + 1] / es[0] if es[0] > 0 else None,
                is_chosen=at == chosen,
            )
    closing = Rung("close", held, fitter.cost_of_closing, None, 0.0, 1.0, False)
    return (*sorted(rungs.values(), key=lambda x: (x.kind != "index", x.legs)), closing)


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
            "Little risk is left in these scenarios. Where the legs differ from the book's, the "
            "rest is how their vols move apart, which a model knows least well."
        )
    if after.worst_stress < before.worst_stress - 1e-6 * abs(before.worst_stress):
        notes.warn(
            f"The hedge deepens the worst loss on the stress grid, from "
            f"{-before.worst_stress:,.2f} to {-after.worst_stress:,.2f}."
        )


def warn_of_uncovered_calls(
    book: Sequence[Position], legs: Sequence[Position], notes: Notes
) -> None:
    """A hedge that is neutral today can leave a loss with no bound."""

    def cover(rows: Sequence[Position], name: str) -> float:
        own = (x for x in rows if x.underlying == name and x.sign > 0)
        return math.fsum(x.quantity * x.multiplier for x in own)

    written = dict.fromkeys(x.underlying for x in book if x.strike and x.sign > 0 > x.quantity)
    if bare := [x for x in written if cover(book, x) >= 0 > cover([*book, *legs], x)]:
        notes.warn(
            f"The trades leave short calls on {listed(bare)} uncovered, so a large rise could "
            "lose without bound."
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
