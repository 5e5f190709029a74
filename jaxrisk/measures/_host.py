"""VaR and ES of many samples at once in NumPy, for searches that measure thousands."""

from typing import Any

import numpy as np

from jaxrisk.measures._sample import tail_fraction
from jaxrisk.measures._selection import count_beyond


def host_var_and_es(
    pnl: np.ndarray, confidence: float, probabilities: Any = None
) -> tuple[np.ndarray, np.ndarray]:
    """Along the last axis, as `value_at_risk` and `expected_shortfall` give them."""
    tail, slack = np.asarray(tail_fraction(confidence))
    if probabilities is None:
        beyond = count_beyond(pnl, tail + slack)
        worst = np.partition(pnl, beyond)[..., : beyond + 1]
        edge, masses = worst[..., -1], np.asarray(1 / pnl.shape[-1])
    else:
        order = np.argsort(pnl)
        worst, masses = np.take_along_axis(pnl, order, -1), np.asarray(probabilities)[order]
        masses = masses / np.sum(probabilities)
        last = np.argmax(np.cumsum(masses, -1) > tail * (1 + 1e-13) + slack, -1, keepdims=True)
        edge = np.take_along_axis(worst, last, -1)[..., 0]
    var = np.where(np.isnan(pnl.sum(axis=-1)), np.nan, -edge)
    return var, var + np.sum(masses * np.maximum(edge[..., None] - worst, 0), axis=-1) / tail
