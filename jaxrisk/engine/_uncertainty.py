"""The sampling interval of a full revaluation, counting all the data behind its scenarios."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from jaxrisk.engine._estimate import Method, from_pnl
from jaxrisk.engine._revaluer import Revaluer
from jaxrisk.engine._screening import revalue
from jaxrisk.engine._source import ScenarioSource
from jaxrisk.measures import host_sampling_interval

COVERAGE = 0.95
# A tenth of the default run: enough for a difference between two VaRs on the same draws.
_RESCALED_SCENARIOS = 10_240


def risk_intervals(
    revaluer: Revaluer,
    source: ScenarioSource,
    pnl: np.ndarray,
    confidences: Sequence[float],
    *,
    observations: float,
    fitted_days: float | None,
    tail: float | None = None,
) -> np.ndarray:
    """Bounds with shape (confidences, VaR or ES, low or high).

    Args:
        revaluer: the book.
        source: the scenarios.
        pnl: the book's P&L in them.
        confidences: of the VaR and ES.
        observations: how many independent observations the scenarios are worth.
        fitted_days: for a model fitted to a history, the effective days behind its variances.
            Their error, found by revaluing under rescaled spot moves, is added in quadrature.
        tail: the share of the mass to screen for in that revaluation, if any.
    """
    intervals = [
        host_sampling_interval(pnl, confidence, source.probabilities, observations, COVERAGE)
        for confidence in confidences
    ]
    bounds = np.array(intervals, float).reshape(-1, 2, 2)
    if fitted_days is None:
        return bounds

    def risk(pnl: np.ndarray) -> np.ndarray:
        estimates = from_pnl(Method.FULL, pnl, None, confidences)
        return np.array([[[estimate.var], [estimate.es]] for estimate in estimates])

    def rescaled(side: int) -> np.ndarray:
        factor = math.exp(side * vol_error(fitted_days))
        some = source.first(_RESCALED_SCENARIOS).map(lambda x: x.with_spot_moves_times(factor))
        return revalue(revaluer, some, tail).pnl

    shifts = np.concatenate([risk(rescaled(-1)), risk(rescaled(1))], axis=2)
    shifts -= risk(pnl[:_RESCALED_SCENARIOS])
    fitting = np.stack([shifts.min(axis=2).clip(max=0), shifts.max(axis=2).clip(min=0)], axis=2)
    centre = risk(pnl)
    return np.asarray(centre + np.array([-1, 1]) * np.hypot(bounds - centre, fitting))


def interval_tail(confidence: float, observations: float, *, is_fitted: bool) -> float:
    """The share of the mass on which the VaR, the ES and their intervals depend."""
    tail, observations = (
        1 - confidence,
        min(observations, _RESCALED_SCENARIOS if is_fitted else math.inf),
    )
    return tail + 3 * math.sqrt(tail / observations) + 5 / observations


def vol_error(fitted_days: float) -> float:
    """How far the log of a vol fitted to this many days may be from the truth."""
    return NormalDist().inv_cdf((1 + COVERAGE) / 2) / math.sqrt(2 * fitted_days)
