"""How far VaR and ES could move with another sample of the same size."""

import functools
from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.measures._host import host_tail
from jaxrisk.measures._sample import checked_sample
from jaxrisk.measures._tail import Tail, summarise_tail


class SamplingInterval(NamedTuple):
    """Bounds on the true VaR and ES. The upper ones are infinite where the sample sets none."""

    var_low: Array
    var_high: Array
    es_low: Array
    es_high: Array


def sampling_interval(
    pnl: ArrayLike,
    confidence: ArrayLike,
    *,
    probabilities: ArrayLike | None = None,
    observations: ArrayLike | None = None,
    coverage: float = 0.95,
) -> SamplingInterval:
    """Computes intervals that hold the true VaR and ES in about `coverage` of samples.

    The VaR's needs no assumption about the law: the number of observations beyond the true VaR
    is binomial. The ES's is its asymptotic standard error, applied upwards to the logarithm of
    `ES - VaR`, because a small tail understates its mean more often than it overstates it.

    Args:
        pnl: (scenarios,) positive for a gain.
        confidence: of the VaR and ES.
        probabilities: (scenarios,) weights. Unequal ones lower the effective sample size.
        observations: independent observations behind the scenarios, if fewer than the scenarios.
            Resampling 1,000 days, however often, gives 1,000.
        coverage: of the intervals.

    Returns:
        The two ends for each. The upper ones are infinite where the sample is too small to set any.

    Example:
        >>> interval = sampling_interval(-jnp.arange(1.0, 1001.0), 0.95)
        >>> print(interval.var_low, interval.var_high)
        936.0 964.0
    """
    pnl, masses = checked_sample(pnl, probabilities)
    steps = (summarise_tail, _compiled_levels, _compiled_bounds)
    return _interval(steps, pnl, confidence, masses, observations, coverage)


def host_sampling_interval(
    pnl: np.ndarray, confidence: float, probabilities: Any, observations: float, coverage: float
) -> SamplingInterval:
    """Returns what `sampling_interval` does, in NumPy."""
    steps = (host_tail, functools.partial(_levels, np), functools.partial(_bounds, np))
    with np.errstate(over="ignore"):
        return _interval(steps, pnl, confidence, probabilities, observations, coverage)


def _interval(
    steps: tuple[Callable[..., Tail], Callable[..., Any], Callable[..., SamplingInterval]],
    pnl: Any,
    confidence: Any,
    masses: Any,
    observations: Any,
    coverage: float,
) -> SamplingInterval:
    summarise, levels, bounds = steps
    tail, miss = summarise(pnl, confidence, masses), (1 - coverage) / 2
    z = -NormalDist().inv_cdf(miss)
    count, low_level, high_level, bounded = levels(pnl, masses, confidence, observations, z, miss)
    var_low, var_high = (summarise(pnl, level, masses).var for level in (low_level, high_level))
    return bounds(tail.var, tail.es, z * tail.es_deviation, count, var_low, var_high, bounded)


def _levels(
    arrays: Any,
    pnl: Array,
    masses: Array | None,
    confidence: Array,
    observations: Array | None,
    z: float,
    miss: float,
) -> tuple[Array, Array, Array, Array]:
    """The sample's size, the quantiles that bound the VaR, and whether the upper one exists."""
    masses = arrays.ones_like(pnl) if masses is None else masses
    count = 1 / arrays.sum((masses / arrays.sum(masses)) ** 2)
    if observations is not None:
        count = arrays.minimum(count, observations).astype(pnl.dtype)
    tail = 1 - confidence
    # Quantiles of the binomial count, to the term in its skewness.
    centre = count * tail + (z * z - 1) * (1 - 2 * tail) / 6
    reach = z * arrays.sqrt(count * tail * confidence)
    margin = arrays.finfo(pnl.dtype).eps
    low, high = (
        arrays.clip(1 - beyond / count, margin, 1 - margin)
        for beyond in (centre + reach + 0.5, centre - reach)
    )
    # Otherwise it is too likely that no observation at all lies beyond the true VaR.
    return count, low, high, confidence**count <= miss


def _bounds(
    arrays: Any,
    var: Array,
    es: Array,
    es_reach: Array,
    count: Array,
    var_low: Array,
    var_high: Array,
    bounded: Array,
) -> SamplingInterval:
    gap = es - var
    log_reach = es_reach / arrays.sqrt(count) / arrays.where(gap > 0, gap, 1)
    unbounded = arrays.where(bounded, 0, arrays.inf)
    return SamplingInterval(
        var_low=var_low,
        var_high=var_high + unbounded,
        es_low=arrays.maximum(es - gap * log_reach, var_low),
        es_high=arrays.maximum(var + gap * arrays.exp(log_reach), var_high) + unbounded,
    )


_compiled_levels, _compiled_bounds = (
    jax.jit(functools.partial(x, jnp)) for x in (_levels, _bounds)
)
