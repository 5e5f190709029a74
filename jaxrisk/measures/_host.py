"""VaR and ES of many samples at once in NumPy, for searches that measure thousands."""

from typing import Any

import numpy as np

from jaxrisk.measures._sample import tail_fraction
from jaxrisk.measures._selection import select_on_host


def host_var_and_es(
    pnl: np.ndarray, confidence: float, probabilities: Any = None
) -> tuple[np.ndarray, np.ndarray]:
    """Along the last axis, as `value_at_risk` and `expected_shortfall` give them."""
    tail, slack = np.asarray(tail_fraction(confidence))
    edge, worst, masses = select_on_host(pnl, probabilities, tail + slack)
    var = np.where(np.isnan(pnl.sum(axis=-1)), np.nan, -edge)
    return var, var + np.sum(masses * np.maximum(edge[..., None] - worst, 0), axis=-1) / tail
