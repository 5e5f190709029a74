"""Reverse stress: the worst loss among the moves that are no less plausible than a bound."""

from collections.abc import Callable

import numpy as np

_STARTS, _MOST_STEPS = 32, 80
# In standard deviations.
_BUMP, _SMALLEST_STEP = 1e-3, 1e-5
# A move in spot, and then in vol, up and down.
_STENCIL = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]], float)


def worst_within(
    pnl_by_underlying: Callable[[np.ndarray], np.ndarray],
    sample: np.ndarray,
    sample_pnl: np.ndarray,
    radius: float,
) -> tuple[np.ndarray, float]:
    """The move with the least P&L within a Mahalanobis distance of no move, and its distance.

    It is projected gradient descent from several starts, since an option book's P&L has many
    dips. Each underlying's P&L depends on its own two moves alone, so four more revaluations give
    the whole gradient, and no pricer has to be compiled under `grad`.

    Args:
        pnl_by_underlying: from (points, 2, underlyings) log moves of spot and vol, to
            (points, underlyings).
        sample: scenarios of that shape, whose second moments measure distance.
        sample_pnl: the book's P&L in them. The search starts from the worst, among others.
        radius: in standard deviations.
    """
    flat = sample.reshape(len(sample), -1)
    variances, axes = np.linalg.eigh(flat.T @ flat / len(flat))
    is_free = variances > 1e-12 * variances[-1]
    if not is_free.any():
        return np.zeros_like(sample[0]), 0.0
    deviations, axes = np.sqrt(variances[is_free]), axes[:, is_free]
    root = axes * deviations
    bumps = _BUMP * np.sqrt(np.mean(sample**2, axis=0))

    def value_and_slope(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        moves = (points @ root.T).reshape(-1, *bumps.shape)
        around = moves[None] + _STENCIL[:, None, :, None] * bumps
        pnl = pnl_by_underlying(around.reshape(-1, *bumps.shape))
        pnl = pnl.reshape(len(_STENCIL), len(points), -1)
        rises = np.stack([pnl[1] - pnl[2], pnl[3] - pnl[4]], axis=1)
        slopes = rises / np.where(bumps > 0, 2 * bumps, np.inf)
        return pnl[0].sum(axis=1), slopes.reshape(len(points), -1) @ root

    points = _starts(flat @ (axes / deviations), sample_pnl, radius)
    values, slopes = value_and_slope(points)
    steps = np.full(len(points), radius / 2)
    for _ in range(_MOST_STEPS):
        trials = _inside(points - steps[:, None] * _unit(slopes), radius)
        trial_values, trial_slopes = value_and_slope(trials)
        better = trial_values < values
        moved = np.linalg.norm(trials - points, axis=1)
        points[better], slopes[better] = trials[better], trial_slopes[better]
        values[better] = trial_values[better]
        steps = np.where(better, np.minimum(1.5 * steps, 10 * radius), steps / 3)
        if moved.max() < _SMALLEST_STEP:
            break
    worst = points[values.argmin()]
    return (root @ worst).reshape(bumps.shape), float(np.linalg.norm(worst))


def _starts(whitened: np.ndarray, pnl: np.ndarray, radius: float) -> np.ndarray:
    """No move; the worst scenarios inside the bound, and of all; and others on the bound."""
    is_inside = np.linalg.norm(whitened, axis=1) <= radius
    quarter = _STARTS // 4
    worst_inside = np.flatnonzero(is_inside)[np.argsort(pnl[is_inside])[: quarter - 1]]
    known = np.vstack(
        [
            0 * whitened[:1],
            whitened[worst_inside],
            radius * _unit(whitened[np.argsort(pnl)[:quarter]]),
        ]
    )
    others = np.random.default_rng(0).normal(size=(_STARTS - len(known), whitened.shape[1]))
    others[1::2] = -others[: len(others) // 2 * 2 : 2]
    return np.vstack([known, radius * _unit(others)])


def _unit(rows: np.ndarray) -> np.ndarray:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300))


def _inside(rows: np.ndarray, radius: float) -> np.ndarray:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows * radius / np.maximum(lengths, radius))
