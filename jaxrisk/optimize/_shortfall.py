"""Optimal weights under expected shortfall, certified. These run on the host, in float64."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, Unpack

import jax
import numpy as np
from jax.typing import ArrayLike

from jaxrisk.domain.wording import listed
from jaxrisk.errors import InputError, Problem
from jaxrisk.optimize._constraints import Constraints, Terms
from jaxrisk.optimize._linear_program import find_conflict, solve_exactly, solve_rows
from jaxrisk.optimize._pnl import FactoredPnl
from jaxrisk.optimize._problem import ShortfallProblem, pose
from jaxrisk.optimize._search import search
from jaxrisk.optimize._solution import Solution, Status, failure

# Up to so many tail scenarios times factors, HiGHS alone is done before the search compiles.
_SMALL = 20_000


class Frontier(NamedTuple):
    """The least ES for each expected P&L, in rising order. Each field has a row a point."""

    weights: np.ndarray
    expected_pnl: np.ndarray
    expected_shortfall: np.ndarray
    gap: np.ndarray
    status: tuple[Status, ...]


def minimize_expected_shortfall(
    pnl: ArrayLike | FactoredPnl,
    confidence: float,
    *,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    budget: ArrayLike | None = None,
    **terms: Unpack[Terms],
) -> Solution:
    """Finds the weights with the least ES of `base + pnl @ weights`, net of trading costs.

    optax finds the tail, and a small linear program makes the answer exact. It runs on the host.
    Under `jit`, `vmap` or `grad`, use `minimize_smoothed_shortfall`.

    Args:
        pnl: (scenarios, instruments) for one unit of each.
        confidence: of the ES.
        lower: the least of each weight, or of all. None or infinite for no bound.
        upper: the most, likewise.
        budget: what the weights must sum to.
        **terms: the other fields of `Constraints`; and `base` and `probabilities`, by scenario.

    Returns:
        The weights and their figures. If there are none, `status` and `message` say why.

    Example:
        >>> moves = [[-2.0, 1.0], [1.0, -1.0], [3.0, 2.0]]
        >>> best = minimize_expected_shortfall(moves, 0.9, lower=0, upper=1, budget=1)
        >>> print(best.status, best.weights.round(6), round(best.objective, 6))
        optimal [0.4 0.6] 0.2
    """
    with jax.enable_x64(True):
        return solve(*pose(pnl, confidence, dict(terms, lower=lower, upper=upper, budget=budget)))


def maximize_expected_pnl(
    pnl: ArrayLike | FactoredPnl,
    confidence: float,
    es_limit: float,
    *,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    budget: ArrayLike | None = None,
    **terms: Unpack[Terms],
) -> Solution:
    """Finds the best mean P&L with an ES of at most `es_limit`, both net of trading costs.

    Args:
        pnl: (scenarios, instruments) for one unit of each.
        confidence: of the ES.
        es_limit: in the P&L's units.
        lower: the least of each weight, or of all. None or infinite for no bound.
        upper: the most, likewise.
        budget: what the weights must sum to.
        **terms: the other fields of `Constraints`; and `base` and `probabilities`, by scenario.

    Returns:
        The weights and their figures. If there are none, `status` and `message` say why.

    Example:
        >>> moves = [[-2.0, 1.0], [1.0, -1.0], [4.0, 2.0]]
        >>> best = maximize_expected_pnl(moves, 0.9, 0.5, lower=0, upper=1, budget=1)
        >>> print(best.weights.round(6))
        [0.5 0.5]
    """
    if not np.isfinite(es_limit):
        raise InputError(Problem(f"The es_limit is {es_limit}", "Give a finite number"))
    with jax.enable_x64(True):
        given = dict(terms, lower=lower, upper=upper, budget=budget)
        problem, constraints = pose(pnl, confidence, given)
        return solve(dataclasses.replace(problem, es_limit=float(es_limit)), constraints)


def efficient_frontier(
    pnl: ArrayLike | FactoredPnl,
    confidence: float,
    points: int | Sequence[float] = 10,
    *,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    budget: ArrayLike | None = None,
    **terms: Unpack[Terms],
) -> Frontier:
    """Finds the least ES at each of several floors on the mean P&L, in one batched search.

    Args:
        pnl: (scenarios, instruments) for one unit of each.
        confidence: of the ES.
        points: those floors, or how many to spread evenly from the mean at the least ES to the
            greatest mean.
        lower: the least of each weight, or of all. None or infinite for no bound.
        upper: the most, likewise.
        budget: what the weights must sum to.
        **terms: the other fields of `Constraints`; and `base` and `probabilities`, by scenario.

    Returns:
        The weights and their figures, with a row for each floor in rising order.

    Example:
        >>> moves = [[-2.0, 1.0], [1.0, -1.0], [4.0, 2.0]]
        >>> frontier = efficient_frontier(moves, 0.9, 3, lower=0, upper=1, budget=1)
        >>> print(frontier.expected_shortfall.round(6))
        [0.2 1.1 2. ]
    """
    with jax.enable_x64(True):
        given = dict(terms, lower=lower, upper=upper, budget=budget)
        problem, constraints = pose(pnl, confidence, given)
        slopes, constant = problem.by_piece(problem.means)
        constant += problem.probabilities @ problem.base
        floors = np.asarray(points, float)
        if not floors.ndim:
            safest, best = solve(problem, constraints), solve_rows(problem.form, -slopes)
            if safest.message or best.status:
                message = safest.message or "The mean P&L has no upper bound"
                raise InputError(Problem(message, "Change the constraints, or give the floors"))
            floors = np.linspace(safest.expected_pnl, constant - best.fun, int(floors))
        form = problem.form
        forms = (
            form.replace(
                rows=np.concatenate([form.rows, slopes.reshape(1, *form.lower.shape)]),
                row_lower=np.append(form.row_lower, floor - constant),
                row_upper=np.append(form.row_upper, np.inf),
                names=(*form.names, "the floor on the mean"),
            )
            for floor in np.sort(floors)
        )
        solutions = _solve_all(
            [dataclasses.replace(problem, form=each) for each in forms], constraints
        )
    columns: Any = (
        np.array([getattr(x, name) for x in solutions]) for name in Frontier._fields[:-1]
    )
    return Frontier(*columns, status=tuple(each.status for each in solutions))  # type: ignore[misc]


def solve(problem: ShortfallProblem, constraints: Constraints) -> Solution:
    """One problem."""
    return _solve_all([problem], constraints)[0]


def _solve_all(problems: Sequence[ShortfallProblem], constraints: Constraints) -> list[Solution]:
    scenarios, count = problems[0].pnl.shape
    if len(crossed := np.flatnonzero(np.greater(constraints.lower, constraints.upper))):
        message = f"The lower bound is above the upper for instrument {listed(crossed)}"
        return [failure(count, Status.INFEASIBLE, message)] * len(problems)
    solutions, feasible = {}, {}
    for at, problem in enumerate(problems):
        point = solve_rows(problem.form, np.zeros(problem.form.lower.size))
        if point.status:
            solutions[at] = failure(count, Status.INFEASIBLE, find_conflict(problem.form))
        else:
            feasible[at] = problem.form.weights(point.x.reshape(problem.form.lower.shape))
    if feasible:
        typical = _typical(problems[0], constraints, next(iter(feasible.values())))
        scaled = [problems[at].rescaled(typical) for at in feasible]
        starts = np.tile(typical / scaled[0].scales, (len(scaled), 1))
        if scenarios * (1 - scaled[0].confidence) * len(scaled[0].means) > _SMALL:
            starts = search(scaled, starts[0])
        for at, problem, start in zip(feasible, scaled, starts, strict=True):
            solutions[at] = _finish(problem, constraints, start)
    return [solutions[at] for at in range(len(problems))]


def _typical(
    problem: ShortfallProblem, constraints: Constraints, feasible: np.ndarray
) -> np.ndarray:
    """What is held, if that will do. A feasible corner may be absurdly large."""
    count = len(feasible)
    held = np.zeros(count) + (0 if constraints.current is None else constraints.current)
    if constraints.budget is not None:
        held += (constraints.budget - held.sum()) / count
    held = np.clip(held, constraints.lower, constraints.upper)
    return held if problem.meets_rows(held) or held.any() or problem.base.any() else feasible


def _finish(problem: ShortfallProblem, constraints: Constraints, start: np.ndarray) -> Solution:
    outcome = solve_exactly(problem, start)
    if outcome.status == Status.UNBOUNDED:
        moved = np.flatnonzero(abs(outcome.weights) > 1e-6)
        message = f"Ever more of instrument {listed(moved)} does ever better; bound the weights"
        return failure(len(start), Status.UNBOUNDED, message)
    if outcome.status == Status.INFEASIBLE:
        message = f"No weights meet es_limit: the least ES is {outcome.bound * problem.money:.6g}"
        return failure(len(start), Status.INFEASIBLE, message)
    return problem.solution(outcome.weights, outcome.bound, constraints)
