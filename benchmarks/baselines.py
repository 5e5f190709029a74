"""Full revaluation in NumPy and C, sharing no code with jaxrisk.

Each is tuned as jaxrisk is: logarithms and roots hoisted out of the scenario loop, one `exp` for
the options that share an underlying and expiry, tiles that fit the cache, and every core.
"""

import ctypes
import functools
import platform
import subprocess
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from jaxrisk import Market, Portfolio, PositionType, Shocks

_NUMPY_OPTIONS, _NUMPY_SCENARIOS = 16, 2_048


class Problem(NamedTuple):
    """Options sorted by underlying and expiry, and moves with scenarios along the last axis."""

    underlying: np.ndarray
    loading: np.ndarray
    asset: np.ndarray
    cash: np.ndarray
    log_ratio: np.ndarray
    total_vol: np.ndarray
    sign: np.ndarray
    units: np.ndarray
    log_spot: np.ndarray
    growth: np.ndarray
    log_vol: np.ndarray


def pnl(
    book_value: Callable[[Problem], np.ndarray],
    portfolio: Portfolio,
    market: Market,
    shocks: Shocks,
) -> np.ndarray:
    """P&L by one of the baselines, for options that outlive the horizon, under the model rule."""
    order = np.lexsort((portfolio.time_to_expiry, portfolio.underlying))
    underlying = portfolio.underlying[order].astype(np.int64)
    time, strike = portfolio.time_to_expiry[order], portfolio.strike[order]
    rate, vol = market.rate[order], market.vol[order]
    sign = np.where(portfolio.type[order] == PositionType.CALL, 1.0, -1.0)
    units = (portfolio.quantity * portfolio.multiplier)[order]
    asset = market.spot[underlying] * np.exp(-market.dividend_yield[order] * time)

    def terms(time_left: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        cash = strike * np.exp(-rate * time_left)
        return cash, np.log(asset / cash), vol * np.sqrt(time_left)

    cash, log_ratio, total_vol = terms(time)
    d1 = log_ratio / total_vol + total_vol / 2
    today = (units * sign) @ (asset * ndtr(sign * d1) - cash * ndtr(sign * (d1 - total_vol)))
    loading = np.minimum(np.sqrt(30 / 365 / time), 2)
    log_spot, log_vol = (np.ascontiguousarray(x.T) for x in (shocks.log_spot, shocks.log_vol))
    later = terms(time - shocks.ageing_time)
    moves = (log_spot, np.exp(log_spot), log_vol)
    return book_value(Problem(underlying, loading, asset, *later, sign, units, *moves)) - today


def numpy_value(problem: Problem, threads: int) -> np.ndarray:
    """In-place ufuncs on tiles. They release the GIL, so threads help."""
    _keep_pages()
    changes = (np.diff(problem.underlying) != 0) | (np.diff(problem.loading) != 0)
    group = np.concatenate([[0], np.cumsum(changes)])
    leaders = np.flatnonzero(np.concatenate([[True], changes]))
    signed_vol = problem.sign * problem.total_vol
    weight = problem.sign * problem.units

    def of_scenarios(start: int) -> np.ndarray:
        columns = slice(start, start + _NUMPY_SCENARIOS)
        log_spot, growth, log_vol = (moves[:, columns] for moves in problem[-3:])
        total = np.zeros(log_spot.shape[1])
        for first in range(0, len(group), _NUMPY_OPTIONS):
            rows = slice(first, first + _NUMPY_OPTIONS)
            own = leaders[group[first] : group[rows][-1] + 1]
            factors = np.exp(problem.loading[own, None] * log_vol[problem.underlying[own]])
            vol = factors[group[rows] - group[first]]
            vol *= signed_vol[rows, None]
            d = log_spot[problem.underlying[rows]]
            d += problem.log_ratio[rows, None]
            d /= vol
            vol *= 0.5
            asset_leg = ndtr(d + vol)
            asset_leg *= growth[problem.underlying[rows]]
            d -= vol
            total += (weight[rows] * problem.asset[rows]) @ asset_leg
            total -= (weight[rows] * problem.cash[rows]) @ ndtr(d, out=d)
        return total

    with ThreadPoolExecutor(threads) as pool:
        starts = range(0, problem.log_spot.shape[1], _NUMPY_SCENARIOS)
        return np.concatenate(list(pool.map(of_scenarios, starts)))


@functools.cache
def _keep_pages() -> None:
    """Once it has freed a large block, glibc keeps its pages, which saves NumPy up to half."""
    np.ones(4_000_000)


def c_value(problem: Problem) -> np.ndarray:
    """baseline.c, which needs GCC and glibc 2.35 or later for its vector `erfc`."""
    value = np.empty(problem.log_spot.shape[1])
    sizes = (ctypes.c_long(len(problem.units)), ctypes.c_long(len(value)))
    _c_library().book_value(*sizes, *(ctypes.c_void_p(x.ctypes.data) for x in (*problem, value)))
    return value


@functools.cache
def _c_library() -> ctypes.CDLL:
    flags = ["-O3", "-march=native", "-ffast-math", "-fopenmp", "-fPIC"]
    if platform.machine() == "x86_64":
        flags.append("-mprefer-vector-width=512")
    with tempfile.TemporaryDirectory() as folder:
        source, compiled, library = (
            Path(__file__).with_name("baseline.c"),
            f"{folder}/b.o",
            f"{folder}/b.so",
        )
        subprocess.run(["gcc", *flags, "-c", source, "-o", compiled], check=True)
        # Linking with -ffast-math would switch the whole process to flushing small numbers to 0.
        subprocess.run(["gcc", "-shared", "-fopenmp", compiled, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(library)
