"""The measures in NumPy, for workflows: a sample of a new size then compiles nothing."""

from typing import Any

import numpy as np

from jaxrisk.measures._sample import tail_fraction
from jaxrisk.measures._selection import select_on_host
from jaxrisk.measures._tail import Tail


def host_var_and_es(
    pnl: np.ndarray, confidence: float, probabilities: Any = None
) -> tuple[np.ndarray, np.ndarray]:
    """Along the last axis, as `value_at_risk` and `expected_shortfall` give them."""
    tail, slack = np.asarray(tail_fraction(confidence))
    edge, worst, masses = select_on_host(pnl, probabilities, tail + slack)
    var = np.where(np.isnan(pnl.sum(axis=-1)), np.nan, -edge)
    return var, var + np.sum(masses * np.maximum(edge[..., None] - worst, 0), axis=-1) / tail


def host_tail(pnl: np.ndarray, confidence: float, probabilities: Any = None) -> Tail:
    """Returns what `summarise_tail` does, for one sample."""
    var, es = host_var_and_es(pnl, confidence, probabilities)
    masses = np.ones(len(pnl)) if probabilities is None else np.asarray(probabilities, float)
    masses, tail = masses / masses.sum(), 1 - confidence
    weights, tied = masses * (-pnl > var) / tail, masses * (-pnl == var)
    weights += tied / tied.sum() * max(1 - weights.sum(), 0)
    spread = np.maximum(-pnl - var, 0) / tail - (es - var)
    figures: Any = (var, es, weights, np.sqrt(np.sum(masses * spread**2)))
    return Tail(*figures)
