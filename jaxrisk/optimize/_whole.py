"""Minimum ES in whole units and few instruments, by cutting planes over an integer program."""

import dataclasses
from typing import Any, Unpack

import jax
import numpy as np
from jax.typing import ArrayLike

from jaxrisk.optimize._constraints import Constraints, Terms
from jaxrisk.optimize._pnl import FactoredPnl
from jaxrisk.optimize._problem import ShortfallProblem, pose
from jaxrisk.optimize._solution import Solution, Status, failure

# Limits on work, not on seconds, keep the answer the same on any machine.
_POOL, _MOST_ROUNDS, _MOST_NODES = 16, 40, 500
_CLOSE_ENOUGH = 1e-4


def in_whole_units(
    relaxed: Solution,
    pnl: ArrayLike | FactoredPnl,
    confidence: float,
    *,
    lower: ArrayLike,
    upper: ArrayLike,
    budget: ArrayLike | None = None,
    max_legs: int | None = None,
    **terms: Unpack[Terms],
) -> Solution:
    """Finds whole weights that still meet the constraints, which rounding would not.

    Only a pool of instruments is traded: those that `relaxed` trades most, and those that do best
    alone. So the gap is to the fractional optimum, unless the pool is all there is.

    Args:
        relaxed: from `minimize_expected_shortfall`, with the same other arguments.
        pnl: (scenarios, instruments) for one unit of each.
        confidence: of the ES.
        lower: the least of each weight, or of all. It must be finite.
        upper: the most, likewise.
        budget: what the weights must sum to.
        max_legs: how many weights may differ from the current ones.
        **terms: as for `minimize_expected_shortfall`. `current` must be whole.

    Returns:
        The weights and their figures. If there are none, `status` and `message` say why.

    Example:
        >>> moves = [[-2.0, 1.0], [1.0, -1.0], [4.0, 2.0]]
        >>> limits = dict(lower=0, upper=7, budget=7)
        >>> relaxed = minimize_expected_shortfall(moves, 0.9, **limits)
        >>> print(in_whole_units(relaxed, moves, 0.9, **limits).weights)
        [3. 4.]
    """
    if relaxed.message:
        return relaxed
    with jax.enable_x64(True):
        problem, constraints = pose(
            pnl, confidence, dict(terms, lower=lower, upper=upper, budget=budget)
        )
        zero = np.zeros_like(relaxed.weights)
        held = zero if constraints.current is None else zero + constraints.current
        least, most = np.ceil(zero + lower), np.floor(zero + upper)
        if not np.isfinite([least, most]).all() or (held != held.round()).any():
            raise ValueError("Whole units need finite bounds, and whole current weights.")
        pool = _pool(problem, relaxed.weights, held, least, most)
        least, most = (np.where(pool, bound, np.clip(held, least, most)) for bound in (least, most))
        weights, bound = _cut(problem, relaxed.weights, held, (least, most), max_legs)
        if weights is None:
            legs = "" if max_legs is None else f" in {max_legs} legs"
            return failure(
                len(held),
                Status.INFEASIBLE,
                f"No whole weights{legs} were found that meet the constraints",
            )
        bound = max(bound if pool.all() else -np.inf, relaxed.objective - relaxed.gap)
        return problem.solution(weights, bound, Constraints())


def _pool(
    problem: ShortfallProblem,
    relaxed: np.ndarray,
    held: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
) -> np.ndarray:
    if len(held) <= _POOL:
        return np.ones(len(held), bool)
    pnl, pool = problem.pnl, (held < least) | (held > most)
    traded = abs((relaxed - held) * pnl.exposure) * problem.spreads[pnl.underlying]
    largest = np.argsort(-traded)[: _POOL * 3 // 4]
    pool[largest[traded[largest] > 1e-9 * traded.max()]] = True
    # What each instrument would take off the variance alone, at its best whole trade.
    losses = problem.losses(held)
    covariance = ((problem.probabilities * losses) @ pnl.returns)[pnl.underlying] * pnl.exposure
    variance = (problem.spreads[pnl.underlying] * pnl.exposure) ** 2
    trade = np.clip(np.round(covariance / np.maximum(variance, 1e-300)), least - held, most - held)
    gain = np.where(pool, -np.inf, 2 * trade * covariance - trade**2 * variance)
    pool[np.argsort(-gain)[: max(_POOL - int(pool.sum()), 0)]] = True
    return np.asarray(pool)


def _cut(
    problem: ShortfallProblem,
    relaxed: np.ndarray,
    held: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    max_legs: int | None,
) -> tuple[np.ndarray | None, float]:
    """The best weights found, and a bound. Each tail that is met gives a plane under the ES."""
    pnl = problem.pnl
    used, columns = np.unique(pnl.underlying[np.any(bounds, axis=0)], return_inverse=True)
    underlying = np.zeros_like(pnl.underlying)
    underlying[np.any(bounds, axis=0)] = columns
    if len(used):
        fewer = pnl.replace(
            returns=np.ascontiguousarray(pnl.returns[:, used]), underlying=underlying
        )
        problem = dataclasses.replace(problem, pnl=fewer, means=problem.means[used])
    planes = []

    def measure(weights: np.ndarray) -> float:
        tail = problem.tail(problem.losses(weights)).weights
        slopes, constant = problem.by_piece(tail @ problem.pnl.returns)
        planes.append((slopes, constant + tail @ problem.base))
        return float(-slopes @ problem.form.pieces(weights).ravel() - planes[-1][1])

    centre, idle = np.clip(relaxed, *bounds), np.clip(held, *bounds)
    scale = max(abs(measure(idle)), abs(measure(centre))) or 1.0
    best, least, bound = None, np.inf, -np.inf
    for weights in (idle, centre.round(), held + np.trunc(centre - held)):
        is_few = max_legs is None or np.sum(weights != held) <= max_legs
        is_inside = (weights == np.clip(weights, *bounds)).all() and problem.meets_rows(weights)
        if (value := measure(weights)) < least and is_few and is_inside:
            best, least = weights, value
    for step in np.eye(len(held))[bounds[0] < bounds[1]]:
        measure(centre + step)
        measure(centre - step)
    for _ in range(_MOST_ROUNDS):
        result = _integer_program(problem, planes, held, bounds, max_legs, scale)
        if result.x is None:
            break
        weights, bound = result.x[: len(held)].round(), max(bound, result.mip_dual_bound * scale)
        if (value := measure(weights)) < least or best is None:
            best, least = weights, value
        if least - result.fun * scale <= _CLOSE_ENOUGH * abs(least) + 1e-9 * scale:
            break
        # Planes nearer the good points keep the next trial from swinging as far.
        for anchor in (centre, best) if best is not weights else (centre,):
            for share in (0.1, 0.5):
                measure(anchor + share * (weights - anchor))
    return best, bound


def _integer_program(
    problem: ShortfallProblem,
    planes: list[tuple[np.ndarray, float]],
    held: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    max_legs: int | None,
    scale: float,
) -> Any:
    """The variables are the weights, whether each is traded, their pieces, and the ES."""
    from scipy import optimize, sparse

    form, count, (least, most) = problem.form, len(held), bounds
    same, cuts = sparse.eye_array(count), -form.weights(0 * np.asarray(form.costs))
    slopes, constants = (np.array(each) / scale for each in zip(*planes, strict=True))
    table: list[Any] = [
        ([-same, None, sparse.hstack([same] * len(form.lower)), None], cuts, cuts),
        ([same, sparse.diags_array(held - most), None, None], -np.inf, held),
        ([same, sparse.diags_array(held - least), None, None], held, np.inf),
        ([None, np.ones((1, count)), None, None], 0, count if max_legs is None else max_legs),
        (
            [None, None, np.reshape(form.rows, (-1, form.lower.size)), None],
            form.row_lower,
            form.row_upper,
        ),
        ([None, None, slopes, np.ones((len(planes), 1))], -constants, np.inf),
    ]
    heights = [next(block.shape[0] for block in row if block is not None) for row, _, _ in table]
    lowest, highest = (
        np.concatenate(
            [np.broadcast_to(row[side], height) for row, height in zip(table, heights, strict=True)]
        )
        for side in (1, 2)
    )
    size = 2 * count + form.lower.size + 1
    return optimize.milp(
        np.eye(1, size, size - 1)[0],
        integrality=(np.arange(size) < count * (1 if max_legs is None else 2)).astype(int),
        bounds=optimize.Bounds(
            np.concatenate([least, np.zeros(count), form.pieces(least).ravel(), [-np.inf]]),
            np.concatenate([most, np.ones(count), form.pieces(most).ravel(), [np.inf]]),
        ),
        constraints=(
            sparse.block_array([row for row, _, _ in table], format="csr"),
            lowest,
            highest,
        ),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-9},
    )
