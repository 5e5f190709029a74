"""The exact optimum of a problem in ES, from a small linear program that HiGHS solves.

Rockafellar and Uryasev's program has a variable for each scenario's loss beyond the VaR. Here only
a band of scenarios near the VaR has one. Those well above count in full and those well below not at
all. Either can only lower the ES, so the optimum is a bound on the true one, and equals it once no
scenario lies on the wrong side.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.domain.wording import listed
from jaxrisk.optimize._constraints import LinearForm
from jaxrisk.optimize._problem import ShortfallProblem
from jaxrisk.optimize._solution import Status

_OPTIMAL, _INFEASIBLE, _UNBOUNDED = 0, 2, 3
_TOLERANCE = 1e-10
_LEAST_BAND = 200
_FIRST_BOX, _BOX_GROWTH, _LARGEST_BOX = 1e2, 1e2, 1e10


class Outcome(NamedTuple):
    """`bound` is below the minimised objective. If that is unbounded, `weights` is a way down."""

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
    start_losses = problem.losses(start)
    order = np.argsort(-start_losses)
    edge = int(np.searchsorted(np.cumsum(problem.probabilities[order]), 1 - problem.confidence))
    rank = np.empty(len(order), int)
    rank[order] = np.arange(len(order)) - edge
    # About one scenario lies on the optimum's VaR for each direction in which it is free to move.
    pieces = problem.form.pieces(start)
    free = np.sum((pieces > problem.form.lower + 1e-4) & (pieces < problem.form.upper - 1e-4))
    size = _LEAST_BAND + 3 * min(int(free), len(problem.means))
    first = max(-edge, -size // 2)
    in_band, box = (rank >= first) & (rank < first + size), np.inf
    while True:
        is_above = (rank < 0) & ~in_band
        result, is_boxed = _solve_band(problem, in_band, is_above, start, box)
        if result.status == _INFEASIBLE and np.isinf(box) and problem.es_limit is not None:
            return Outcome(Status.INFEASIBLE, start)
        if result.status == _OPTIMAL:
            pieces = result.x[: problem.form.lower.size].reshape(problem.form.lower.shape)
            weights, var = problem.form.weights(pieces), result.x[pieces.size + len(problem.means)]
            excess = problem.losses(weights) - var
            error = np.where(is_above, -excess, excess) * ~in_band * problem.probabilities
            wrong = np.flatnonzero(error > 0)
            if error[wrong].sum() > _TOLERANCE * (1 - problem.confidence):
                # The nearest are the likeliest to matter at the optimum; the worst matter now.
                most = max(int(in_band.sum()) // 4, 50)
                in_band[wrong[np.argsort(abs(rank[wrong]))[:most]]] = True
                in_band[wrong[np.argsort(-error[wrong])[:most]]] = True
                continue
            if not is_boxed:
                return Outcome(Status.OPTIMAL, weights, result.fun)
            if (ray := _way_down(problem, weights)) is not None:
                return Outcome(Status.UNBOUNDED, ray)
        if box >= _LARGEST_BOX and np.isfinite(box):
            if result.status == _INFEASIBLE and problem.es_limit is not None:
                return Outcome(Status.INFEASIBLE, start)
            raise RuntimeError(f"HiGHS found no optimum: {result.message}")
        box = _FIRST_BOX if np.isinf(box) else box * _BOX_GROWTH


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
    return outcome.weights if outcome.bound < -100 * _TOLERANCE else None


def _solve_band(
    problem: ShortfallProblem,
    in_band: np.ndarray,
    is_above: np.ndarray,
    start: np.ndarray,
    box: float,
) -> tuple[Any, bool]:
    """The result, and whether the box holds it back.

    The variables are the pieces, each factor's exposure, the VaR, and the band's excess losses.
    """
    from scipy import sparse

    pnl, form = problem.pnl, problem.form
    pieces, factors, band = form.lower.size, len(problem.means), int(in_band.sum())
    masses = problem.probabilities / (1 - problem.confidence)
    above, spreads = masses * is_above, np.where(problem.spreads > 0, problem.spreads, 1)
    returns = np.asarray(pnl.returns)

    sure, sure_constant = problem.by_piece(np.zeros(factors))
    es = np.concatenate([-sure, -(above @ returns) / spreads, [1 - above.sum()], masses[in_band]])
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
        [None, returns[in_band] / spreads, np.ones((band, 1)), sparse.eye_array(band)],
    ]
    rows: Any = sparse.block_array(blocks, format="csr")
    lowest = np.concatenate([form.row_lower, cuts, -problem.base[in_band]])
    highest = np.concatenate([form.row_upper, cuts, np.full(band, np.inf)])
    costs, constant = es, es_constant
    if problem.es_limit is not None:
        rows = sparse.vstack([rows, sparse.csr_array(es[None])], format="csr")
        lowest, highest = (
            np.append(lowest, -np.inf),
            np.append(highest, problem.es_limit - es_constant),
        )
        mean, mean_constant = problem.by_piece(problem.means)
        costs = np.concatenate([-mean, np.zeros(factors + 1 + band)])
        constant = -mean_constant - problem.probabilities @ problem.base

    centre, own = (
        form.pieces(start).ravel(),
        np.column_stack([form.lower.ravel(), form.upper.ravel()]),
    )
    boxed = np.where(np.isinf(own), centre[:, None] + np.copysign(box, own), own)
    bounds = np.vstack([boxed, [[-np.inf, np.inf]] * (factors + 1), [[0, np.inf]] * band])
    result = _highs(costs, bounds, rows, lowest, highest)
    if result.status != _OPTIMAL:
        return result, False
    result.fun += constant
    prices = np.column_stack([result.lower.marginals, result.upper.marginals])[:pieces]
    return result, bool((abs(prices[boxed != own]) > 10 * _TOLERANCE).any())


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
            "primal_feasibility_tolerance": 10 * _TOLERANCE,
            "dual_feasibility_tolerance": 10 * _TOLERANCE,
        },
    )
