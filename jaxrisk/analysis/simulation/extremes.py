"""VaR and ES further out than the scenarios reach, by extreme value theory."""

import math
from collections.abc import Mapping, Sequence

import jax
import numpy as np
from jax import Array

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.results.risk import ExtremeFigure
from jaxrisk.analysis.scenarios.scenario_set import ScenarioSet
from jaxrisk.engine import ScenarioSource, vol_error
from jaxrisk.measures import fit_pareto_tail

_FEWEST_SCENARIOS = 200
_LARGEST_SHARE = 0.1


def extreme_figures(
    pnl_by_method: Mapping[str, np.ndarray],
    scenarios: ScenarioSet,
    confidences: Sequence[float],
    notes: Notes,
) -> tuple[ExtremeFigure, ...]:
    """A generalised Pareto fit to each method's P&L, at each confidence that allows one."""
    count = scenarios.raw.count
    if not can_fit_tail(scenarios.raw):
        notes.warn(f"--evt needs {_FEWEST_SCENARIOS} or more scenarios, all equally likely.")
        return ()
    figures = []
    for confidence in confidences:
        peaks = peaks_for(count, confidence)
        if peaks <= round(count * (1 - confidence), 6):
            notes.warn(f"{confidence:.1%} is not far enough out for extreme value theory.")
            continue
        independent = peaks * scenarios.observations / count
        for method, pnl in pnl_by_method.items():
            var, es, low, high, threshold, shape = map(
                float, _fit(pnl, confidence, independent, peaks)
            )
            if scenarios.fitted_days:
                # The error of the fitted vol, with the loss taken as proportional to it.
                reach = vol_error(scenarios.fitted_days)
                low = var - math.hypot(var - low, var * math.expm1(-reach))
                high = var + math.hypot(high - var, var * math.expm1(reach))
            figures.append(
                ExtremeFigure(method, confidence, var, es, (low, high), threshold, shape, peaks)
            )
    return tuple(figures)


def can_fit_tail(source: ScenarioSource) -> bool:
    """Whether the scenarios are enough, and equally likely."""
    return source.count >= _FEWEST_SCENARIOS and source.probabilities is None


def peaks_for(count: int, confidence: float) -> int:
    """Few enough to lie in the tail, and enough that the level lies well beyond the threshold."""
    wanted = max(3 * math.sqrt(count), 4 * count * (1 - confidence))
    return round(min(_LARGEST_SHARE * count, wanted))


@jax.jit(static_argnames="peaks")
def _fit(pnl: Array, confidence: float, independent: float, peaks: int) -> tuple[Array, ...]:
    tail = fit_pareto_tail(pnl, peaks)
    risk = tail.value_at_risk(confidence), tail.expected_shortfall(confidence)
    return *risk, *tail.var_interval(confidence, independent), tail.threshold, tail.shape
