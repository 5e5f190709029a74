"""VaR and ES further out than the scenarios reach, by extreme value theory."""

import math
from collections.abc import Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.results.risk import ExtremeFigure
from jaxrisk.analysis.scenarios.scenario_set import ScenarioSet
from jaxrisk.engine import Method, ScenarioSource, vol_error
from jaxrisk.instruments import instrument_of
from jaxrisk.measures import fit_pareto_tail

_FEWEST_SCENARIOS = 200
_LARGEST_SHARE = 0.1


def extreme_figures(
    pnl_by_method: Mapping[str, np.ndarray],
    scenarios: ScenarioSet,
    confidences: Sequence[float],
    most: float,
    notes: Notes,
) -> tuple[ExtremeFigure, ...]:
    """A generalised Pareto fit to each method's P&L, if it allows one, up to the `most` lost."""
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
        for method, pnl in pnl_by_method.items():
            cap = most if method == Method.FULL else math.inf
            fit = _fit(pnl, confidence, scenarios.observations, cap, peaks)
            var, es, low, high, threshold, shape, share = map(float, fit)
            if not math.isfinite(var):
                notes.warn(
                    f"No Pareto law fits the tail of the {method} P&L at {confidence * 100:g}%: "
                    "too few losses stand above the rest, or a strike bends them too sharply."
                )
                continue
            if scenarios.fitted_days:
                # The error of the fitted vol, with the loss taken as proportional to it.
                reach = vol_error(scenarios.fitted_days)
                low = var - math.hypot(var - low, var * math.expm1(-reach))
                high = min(var + math.hypot(high - var, var * math.expm1(reach)), cap)
            used = round(share * count)
            figures.append(
                ExtremeFigure(method, confidence, var, es, (low, high), threshold, shape, used)
            )
    return tuple(figures)


def can_fit_tail(source: ScenarioSource) -> bool:
    """Whether the scenarios are enough, and equally likely."""
    return source.count >= _FEWEST_SCENARIOS and source.probabilities is None


def peaks_for(count: int, confidence: float) -> int:
    """Few enough to lie in the tail, and enough that the level lies well beyond the threshold."""
    wanted = max(3 * math.sqrt(count), 4 * count * (1 - confidence))
    return round(min(_LARGEST_SHARE * count, wanted))


def greatest_loss(resolved: Resolved) -> float:
    """Returns a bound on what a book can lose: each position's own, summed."""
    ends = [instrument_of(row).price_range(row)[row.quantity < 0] for row in resolved.positions]
    units = np.asarray(resolved.portfolio.quantity) * np.asarray(resolved.portfolio.multiplier)
    return float(np.sum(np.asarray(resolved.greeks.price) - units * ends))


@jax.jit(static_argnames="peaks")
def _fit(
    pnl: Array, confidence: float, observations: float, most: float, peaks: int
) -> tuple[Array, ...]:
    tail = fit_pareto_tail(pnl, peaks)
    var = tail.value_at_risk(confidence, greatest_loss=most)
    # Losses that are all equal, and less than the book can lose, say nothing of what lies beyond.
    var = jnp.where((tail.scale == 0) & (tail.threshold < 0.999 * most), jnp.nan, var)
    interval = tail.var_interval(confidence, tail.share * observations, greatest_loss=most)
    es = tail.expected_shortfall(confidence, greatest_loss=most)
    return var, es, *interval, tail.threshold, tail.shape, tail.share
