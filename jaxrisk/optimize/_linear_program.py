"""The exact optimum of a problem in ES, from a small linear program that HiGHS solves.

Rockafellar and Uryasev's program has a variable for each scenario's loss beyond the VaR. Here only
a `Band` has them. It moves to each new optimum, and widens, until that is proved the true one.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.domain.wording import listed
from jaxrisk.optimize._band import TOLERANCE, Band, band_around, missing_proof, model_error
from jaxrisk.optimize._constraints import LinearForm
from jaxrisk.optimize._problem import ShortfallProblem
from jaxrisk.optimize._solution import Status

_OPTIMAL, _INFEASIBLE, _UNBOUNDED = 0, 2, 3
_LEAST_WIDTH = 60
_FIRST_BOX, _BOX_GROWTH, _LARGEST_BOX = 1e2, 1e2, 1e10


class Outcome(NamedTuple):
    """`bound` is below the minimised objective. If that is unbounded, `weights` is a way down.

    If the limit on ES cannot be met, `bound` is the least ES.
    """

    status: Status
    weights: np.ndarray
    bound: float = np.nan


def solve_rows(form: LinearForm, costs: np.ndarray, kept: Any = slice(None)) -> Any:
    """Minimise a linear function of the pieces under the bounds and some of the rows."""
    rows = np.asarray(form.rows).reshape(len(form.names), form.lower.size)[kept]
    bounds = np.column_stack([form.lower.ravel(), form.upper.ravel()])
    return _highs(costs, bounds, rows, form.row_lower[kept], form.row_upper[kept])


def find_conflict(form: LinearForm) -> str:
    """Of an infeasible form, name rows that cannot hold together, none of which is to spare."""
    needed, nothing = list(range(len(form.names))), np.zeros(form.lower.size)
    for row in list(needed):
        others = [each for each in needed if each != row]
        if solve_rows(form, nothing, others).status == _INFEASIBLE:
            needed = others
    return f"No weights within the bounds meet {listed(form.names[row] for row in needed)}"


def solve_exactly(problem: ShortfallProblem, start: np.ndarray) -> Outcome:
    """From weights whose tail is near the optimum's."""
    form, losses = problem.form, problem.losses(start)
    # About one scenario lies on the optimum's VaR for each direction in which it is free to move.
    pieces = form.pieces(start)
    free = np.sum((pieces > form.lower + 1e-4) & (pieces < form.upper - 1e-4))
    width = _LEAST_WIDTH + min(int(free), len(problem.means))
    box, least_error, safest = np.inf, np.inf, None
    while True:
        band = band_around(problem, losses, width)
        result, is_boxed = _solve_band(problem, band, start, box)
        if result.status == _INFEASIBLE and problem.es_limit is not None:
            if safest is not None and width >= len(losses):
                return Outcome(Status.INFEASIBLE, start, safest.bound)
            safest = safest or solve_exactly(dataclasses.replace(problem, es_limit=None), start)
            if safest.bound > problem.es_limit:
                return Outcome(Status.INFEASIBLE, start, safest.bound)
            if safest.status == Status.OPTIMAL:
                start, losses = safest.weights, problem.losses(safest.weights)
            width, box = 2 * width, box * _BOX_GROWTH
            continue
        if result.status == _OPTIMAL:
            weights = form.weights(result.x[: pieces.size].reshape(pieces.shape))
            losses = problem.losses(weights)
            excess = losses - result.x[pieces.size + len(problem.means)]
            error = model_error(problem, band, excess)
            if error > TOLERANCE:
                width, least_error = _widened(width, error, least_error), min(error, least_error)
                continue
            if (scores := missing_proof(problem, band, excess, result.prices)) is not None:
                losses, width = losses + 100 * TOLERANCE * scores, 2 * width
                continue
            if not is_boxed:
                return Outcome(Status.OPTIMAL, weights, result.fun)
            if (ray := _way_down(problem, weights)) is not None:
                return Outcome(Status.UNBOUNDED, ray)
        if _LARGEST_BOX <= box < np.inf:
            raise RuntimeError(f"HiGHS found no optimum: {result.message}")
        box, least_error = _FIRST_BOX if np.isinf(box) else box * _BOX_GROWTH, np.inf


def _widened(width: int, error: float, least_error: float) -> int:
    """A band that holds every scenario has no error, so this ends any cycle."""
    return width if error < 0.6 * least_error else width * 3 // 2


def _way_down(problem: ShortfallProblem, far: np.ndarray) -> np.ndarray | None:
    """A direction that stays feasible and gains for ever, judged on all the scenarios."""
    form = problem.form

    def cone(bounds: Any, far: float) -> np.ndarray:
        return np.where(np.isinf(bounds), np.sign(bounds) * far, 0)

    directions = form.replace(
        edges=np.where(np.isinf(form.edges), form.edges, 0),
        lower=cone(form.lower, 1),
        upper=cone(form.upper, 1),
        fixed_cost=0.0,
        row_lower=np.where(np.isinf(form.row_lower), -np.inf, 0),
        row_upper=np.where(np.isinf(form.row_upper), np.inf, 0),
    )
    limit = None if problem.es_limit is None else 0.0
    homogeneous = dataclasses.replace(
        problem, form=directions, base=0 * problem.base, es_limit=limit
    )
    outcome = solve_exactly(homogeneous, far / np.abs(far).max())
    return outcome.weights if outcome.bound < -100 * TOLERANCE else None


def _solve_band(
    problem: ShortfallProblem, band: Band, start: np.ndarray, box: float
) -> tuple[Any, bool]:
    """The result, with the hinges' dual `prices`, and whether the box holds it back.

    The variables are the pieces, each factor's exposure, the VaR, and how far each hinge is open.
    """
    from scipy import sparse

    pnl, form = problem.pnl, problem.form
    pieces, factors, hinges = form.lower.size, len(problem.means), len(band.hinges)
    above, signs = problem.tail_masses * band.is_above, band.signs[:, None]
    spreads = np.where(problem.spreads > 0, problem.spreads, 1)
    returns = np.asarray(pnl.returns)

    sure, sure_constant = problem.by_piece(np.zeros(factors))
    es = np.concatenate([-sure, -(above @ returns) / spreads, [1 - above.sum()], band.masses])
    es_constant = -sure_constant - above @ problem.base
    exposure = sparse.csr_array(
        (
            np.asarray(pnl.exposure) * spreads[pnl.underlying],
            (pnl.underlying, np.arange(pnl.shape[1])),
        ),
        (factors, pnl.shape[1]),
    )
    cuts = exposure @ np.asarray(form.edges[1:-1]).sum(axis=0)
    blocks: Any = [
        [sparse.csr_array(np.reshape(form.rows, (len(form.names), pieces))), None, None, None],
        [sparse.hstack([exposure] * len(form.lower)), -sparse.eye_array(factors), None, None],
        [None, signs * returns[band.hinges] / spreads, signs, sparse.eye_array(hinges)],
    ]
    rows: Any = sparse.block_array(blocks, format="csr")
    lowest = np.concatenate([form.row_lower, cuts, -band.signs * problem.base[band.hinges]])
    highest = np.concatenate([form.row_upper, cuts, np.full(hinges, np.inf)])
    costs, constant = es, es_constant
    if problem.es_limit is not None:
        rows = sparse.vstack([rows, sparse.csr_array(es[None])], format="csr")
        lowest, highest = (
            np.append(lowest, -np.inf),
            np.append(highest, problem.es_limit - es_constant),
        )
        mean, mean_constant = problem.by_piece(problem.means)
        costs = np.concatenate([-mean, np.zeros(factors + 1 + hinges)])
        constant = -mean_constant - problem.probabilities @ problem.base

    centre, own = (
        form.pieces(start).ravel(),
        np.column_stack([form.lower.ravel(), form.upper.ravel()]),
    )
    boxed = np.where(np.isinf(own), centre[:, None] + np.copysign(box, own), own)
    bounds = np.vstack([boxed, [[-np.inf, np.inf]] * (factors + 1), [[0, np.inf]] * hinges])
    result = _highs(costs, bounds, rows, lowest, highest)
    if result.status != _OPTIMAL:
        return result, False
    result.fun += constant
    # Rows with only a lower end come last. A limit on ES scales their prices by its own.
    duals = -result.ineqlin.marginals
    tops = int(np.sum((highest < np.inf) & (lowest != highest)))
    worth = 1.0 if problem.es_limit is None else duals[tops - 1]
    result.prices = duals[-hinges:] / worth if worth > 0 else np.zeros(hinges)
    prices = np.column_stack([result.lower.marginals, result.upper.marginals])[:pieces]
    return result, bool((abs(prices[boxed != own]) > 10 * TOLERANCE).any())


def _highs(costs: np.ndarray, bounds: np.ndarray, rows: Any, lowest: Any, highest: Any) -> Any:
    from scipy import optimize, sparse

    rows, is_equal = sparse.csr_array(rows), lowest == highest
    has_top, has_bottom = ~is_equal & (highest < np.inf), ~is_equal & (lowest > -np.inf)
    return optimize.linprog(  # type: ignore[call-overload]
        costs,
        sparse.vstack([rows[has_top], -rows[has_bottom]]),
        np.concatenate([highest[has_top], -lowest[has_bottom]]),
        rows[is_equal],
        lowest[is_equal],
        bounds,
        method="highs-ds",
        options={
            "presolve": False,
            "primal_feasibility_tolerance": 10 * TOLERANCE,
            "dual_feasibility_tolerance": 10 * TOLERANCE,
        },
    )
