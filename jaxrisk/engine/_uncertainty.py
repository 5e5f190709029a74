"""The sampling interval of a full revaluation, counting all the data behind its scenarios."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from jaxrisk.domain import Shocks
from jaxrisk.engine._estimate import Method, from_pnl
from jaxrisk.engine._revaluer import Revaluer
from jaxrisk.measures import sampling_interval

COVERAGE = 0.95
# A tenth of the default run: enough for a difference between two VaRs on the same draws.
_RESCALED_SCENARIOS = 10_240


def risk_intervals(
    revaluer: Revaluer,
    shocks: Shocks,
    pnl: np.ndarray,
    confidences: Sequence[float],
    *,
    observations: float,
    fitted_days: float | None,
) -> np.ndarray:
    """Bounds with shape (confidences, VaR or ES, low or high).

    Args:
        revaluer: the book.
        shocks: the scenarios.
        pnl: the book's P&L in them.
        confidences: of the VaR and ES.
        observations: how many independent observations the scenarios are worth.
        fitted_days: for a model fitted to a history, the effective days behind its variances.
            Their error, found by revaluing under rescaled spot moves, is added in quadrature.
    """
    intervals = [
        sampling_interval(
            pnl,
            confidence,
            probabilities=shocks.probabilities,
            observations=observations,
            coverage=COVERAGE,
        )
        for confidence in confidences
    ]
    bounds = np.array(intervals, float).reshape(-1, 2, 2)
    if fitted_days is None:
        return bounds

    def risk(pnl: np.ndarray) -> np.ndarray:
        estimates = from_pnl(Method.FULL, pnl, shocks, confidences)
        return np.array([[[estimate.var], [estimate.es]] for estimate in estimates])

    some = shocks.take(slice(_RESCALED_SCENARIOS))
    reach = vol_error(fitted_days)
    shifts = np.concatenate(
        [
            risk(revaluer.pnl(some.with_spot_moves_times(math.exp(side * reach))))
            for side in (-1, 1)
        ],
        axis=2,
    ) - risk(pnl[:_RESCALED_SCENARIOS])
    fitting = np.stack([shifts.min(axis=2).clip(max=0), shifts.max(axis=2).clip(min=0)], axis=2)
    centre = risk(pnl)
    return np.asarray(centre + np.array([-1, 1]) * np.hypot(bounds - centre, fitting))


def vol_error(fitted_days: float) -> float:
    """How far the log of a vol fitted to this many days may be from the truth."""
    return NormalDist().inv_cdf((1 + COVERAGE) / 2) / math.sqrt(2 * fitted_days)
