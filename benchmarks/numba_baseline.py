"""The loops of baseline.c in Numba, apart so that the other baselines need no compiler."""

import math

import numba
import numpy as np

from benchmarks.baselines import Problem

_NUMBA_SCENARIOS = 512


@numba.njit(parallel=True, fastmath=True, error_model="numpy")
def numba_value(problem: Problem) -> np.ndarray:
    """Returns the book's value in each scenario."""
    underlying, loading, asset, cash, log_ratio, total_vol, sign, units = problem[:8]
    log_spot, growth, log_vol = problem[8:]
    value = np.zeros(log_spot.shape[1])
    for tile in numba.prange(-(-len(value) // _NUMBA_SCENARIOS)):
        start = tile * _NUMBA_SCENARIOS
        total = value[start : start + _NUMBA_SCENARIOS]
        factor = np.empty(len(total))
        for i in range(len(units)):
            row = underlying[i]
            if i == 0 or row != underlying[i - 1] or loading[i] != loading[i - 1]:
                for s in range(len(total)):
                    factor[s] = math.exp(loading[i] * log_vol[row, start + s])
            scale, weight = -sign[i] * math.sqrt(0.5), 0.5 * sign[i] * units[i]
            for s in range(len(total)):
                vol = total_vol[i] * factor[s]
                d1 = (log_ratio[i] + log_spot[row, start + s]) / vol + 0.5 * vol
                total[s] += weight * (
                    asset[i] * growth[row, start + s] * math.erfc(scale * d1)
                    - cash[i] * math.erfc(scale * (d1 - vol))
                )
    return value
