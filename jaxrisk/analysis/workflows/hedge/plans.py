"""Hedges of more and more legs, and the one of them that is worth placing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.workflows.hedge.fit import Fitter
from jaxrisk.analysis.workflows.hedge.tradable import has_many_names
from jaxrisk.domain import Position
from jaxrisk.domain.reference import MARKET
from jaxrisk.optimize import Solution

_LEGS_FOR_FEW_NAMES, _LEGS_FOR_MANY = (1, 2, 3, 4), (2, 4, 6)
# A further leg must be worth more than this share of what the best plan removes.
_LITTLE = 0.05


class Plan(NamedTuple):
    """The best trades in at most so many legs, `among` a mask of the candidates or all of them."""

    kind: str
    legs: int | None
    among: tuple[bool, ...] | bool
    relaxed: Solution
    whole: Solution


def make_plans(
    fitter: Fitter, held: Resolved, candidates: Sequence[Position], notes: Notes
) -> tuple[list[Plan], int]:
    """Returns the plans, and which is chosen."""
    settings, solve = fitter.settings, fitter.problem()
    most = settings.max_legs
    if settings.is_unrestricted:
        return [Plan("trades", most, True, *solve(most))], 0
    is_wide, plans = has_many_names(held), []
    is_index = tuple(held.data.profile_of(x.underlying).benchmark == MARKET for x in candidates)
    if is_wide and any(is_index) and most != 0:
        plans.append(Plan("index", 1, is_index, *solve(1, is_index)))
    steps: Sequence[int] = _LEGS_FOR_MANY if is_wide else _LEGS_FOR_FEW_NAMES
    steps = steps if most is None else (*(x for x in steps if x < most), most)
    for legs in steps:
        plans.append(Plan("trades", legs, True, *solve(legs)))
        if legs >= len(candidates):
            break
    options = {row.description for row in held.positions if row.strike}
    is_new = tuple(row.description not in options for row in candidates)
    if any(is_new) and not all(is_new) and most != 0:
        plans.insert(0, Plan("overlay", steps[-1], is_new, *solve(steps[-1], is_new)))
    if most is None and plans[-1].whole.message:
        plans.append(Plan("trades", None, True, *solve(None)))
    if most is not None or plans[-1].whole.message:
        return plans, len(plans) - 1
    objectives = np.array([np.inf if x.whole.message else x.whole.objective for x in plans])
    allowance = _LITTLE * max(fitter.es_before - objectives.min(), 0)
    notes.assume(
        f"The hedge has the fewest legs that do {1 - _LITTLE:.0%} of what {steps[-1]} could; see "
        "--max-legs."
    )
    good = np.flatnonzero(objectives <= objectives.min() + allowance).tolist()
    return plans, min(good, key=lambda at: np.count_nonzero(plans[at].whole.weights))
