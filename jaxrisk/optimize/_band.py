"""A model of ES around one point, in a few hundred of the scenarios, and the proof that it held.

ES is linear until a scenario crosses the VaR. The model is that linear function, plus a hinge for
each scenario in a band around the VaR. Beyond the band one hinge stands for ever more scenarios,
which keeps the model's optimum from straying far where its start was poor.
"""

from typing import NamedTuple

import numpy as np

from jaxrisk.optimize._problem import ROWS_A_BLOCK, ShortfallProblem

TOLERANCE = 1e-10
# Hinges for each factor of e in distance from the VaR, as a share of those in the band.
_FAR_DENSITY = 0.5
_HALF_STEPS, _MOST_NEWTON_STEPS = 3, 25


class Band(NamedTuple):
    """Masses are probabilities over that of the tail.

    Attributes:
        is_above: (scenarios,) counted in full by the linear part.
        hinges: the scenarios that have one.
        masses: of the scenarios that each hinge stands for.
    """

    is_above: np.ndarray
    hinges: np.ndarray
    masses: np.ndarray

    @property
    def signs(self) -> np.ndarray:
        """A hinge opens as its sign times the loss beyond the VaR turns positive."""
        return np.where(self.is_above[self.hinges], -1.0, 1.0)


def band_around(problem: ShortfallProblem, losses: np.ndarray, width: int) -> Band:
    """With a hinge of their own for `width` scenarios on each side of the VaR."""
    masses, order = problem.tail_masses, np.argsort(-losses)
    edge = int(np.searchsorted(np.cumsum(masses[order]), 1))
    is_above = np.zeros(len(order), bool)
    is_above[order[:edge]] = True
    far = width * np.exp(np.arange(0, np.log(len(order)), 1 / (_FAR_DENSITY * width)))
    starts = np.unique(np.concatenate([np.arange(width), far.astype(int)]))
    sides = [(side, starts[starts < len(side)]) for side in (order[:edge][::-1], order[edge:])]
    return Band(
        is_above,
        np.concatenate([side[at] for side, at in sides]),
        np.concatenate([np.add.reduceat(masses[side], at) for side, at in sides if len(side)]),
    )


def model_error(problem: ShortfallProblem, band: Band, excess: np.ndarray) -> float:
    """How far the model's ES is off, given each scenario's loss beyond the model's VaR."""
    opened = np.maximum(np.where(band.is_above, -excess, excess), 0)
    masses = problem.tail_masses
    masses[band.hinges] -= band.masses
    return float(abs(masses) @ opened)


def missing_proof(
    problem: ShortfallProblem, band: Band, excess: np.ndarray, prices: np.ndarray
) -> np.ndarray | None:
    """None if the hinges' dual prices give a tail that proves the model's optimum the true one.

    A tail holds at most each scenario's own mass. Where many scenarios tie with the VaR, as in a
    perfect hedge, a hinge may hold more, and the ties must share it with no change to the tail's
    mean returns. If they cannot, this returns a score by scenario that is high where it is wanted.
    """
    masses = problem.tail_masses
    overfull = band.hinges[prices > masses[band.hinges] * (1 + 1e-6) + TOLERANCE]
    if not len(overfull):
        return None
    tail = masses * band.is_above
    tail[band.hinges] += band.signs * prices
    tied = np.union1d(overfull, np.flatnonzero(abs(excess) <= 10 * TOLERANCE))
    spreads = np.where(problem.spreads > 0, problem.spreads, 1)
    blocks = [tied[at : at + ROWS_A_BLOCK] for at in range(0, len(tied), ROWS_A_BLOCK)]
    scores, tilt = np.zeros(len(tail)), np.zeros(len(spreads) + 1)
    tilt[-1] = tail[tied].sum() / max(masses[tied].sum(), TOLERANCE)
    # Newton's method on shares that are a clipped linear function of the returns.
    for step in range(_MOST_NEWTON_STEPS):
        residual, slope = np.zeros_like(tilt), np.zeros((len(tilt), len(tilt)))
        for rows in blocks:
            factors = np.column_stack([problem.pnl.returns[rows] / spreads, np.ones(len(rows))])
            scores[rows] = shares = factors @ tilt
            residual += (tail[rows] - masses[rows] * shares.clip(0, 1)) @ factors
            factors *= np.sqrt(masses[rows] * ((shares > 0) & (shares < 1) | (not step)))[:, None]
            slope += factors.T @ factors
        if np.abs(residual).max() <= 10 * TOLERANCE:
            return None
        # Half steps at first: a full one can clip so many shares that none is left to move.
        tilt += np.linalg.lstsq(slope, residual)[0] * (0.5 if step < _HALF_STEPS else 1)
    return scores / max(np.abs(scores).max(), 1)
