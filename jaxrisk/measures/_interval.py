"""How far VaR and ES could move with another sample of the same size."""

from statistics import NormalDist
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.measures._sample import checked_sample, losses_and_masses
from jaxrisk.measures._tail import summarise_tail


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
    tail = summarise_tail(pnl, confidence, masses)
    miss = (1 - coverage) / 2
    z = -NormalDist().inv_cdf(miss)
    count, low_level, high_level, bounded = _levels(pnl, masses, confidence, observations, z, miss)
    var_low = summarise_tail(pnl, low_level, masses).var
    var_high = summarise_tail(pnl, high_level, masses).var
    interval: SamplingInterval = _bounds(
        tail.var, tail.es, z * tail.es_deviation, count, var_low, var_high, bounded
    )
    return interval


@jax.jit
def _levels(
    pnl: Array,
    masses: Array | None,
    confidence: Array,
    observations: Array | None,
    z: float,
    miss: float,
) -> tuple[Array, Array, Array, Array]:
    """The sample's size, the quantiles that bound the VaR, and whether the upper one exists."""
    count = 1 / jnp.sum(losses_and_masses(jnp.zeros_like(pnl), masses)[1] ** 2)
    if observations is not None:
        count = jnp.minimum(count, observations).astype(pnl.dtype)
    tail = 1 - confidence
    # Quantiles of the binomial count, to the term in its skewness.
    centre = count * tail + (z * z - 1) * (1 - 2 * tail) / 6
    reach = z * jnp.sqrt(count * tail * confidence)
    margin = jnp.finfo(pnl.dtype).eps
    low, high = (
        jnp.clip(1 - beyond / count, margin, 1 - margin)
        for beyond in (centre + reach + 0.5, centre - reach)
    )
    # Otherwise it is too likely that no observation at all lies beyond the true VaR.
    return count, low, high, confidence**count <= miss


@jax.jit
def _bounds(
    var: Array,
    es: Array,
    es_reach: Array,
    count: Array,
    var_low: Array,
    var_high: Array,
    bounded: Array,
) -> SamplingInterval:
    gap = es - var
    log_reach = es_reach / jnp.sqrt(count) / jnp.where(gap > 0, gap, 1)
    unbounded = jnp.where(bounded, 0, jnp.inf)
    return SamplingInterval(
        var_low=var_low,
        var_high=var_high + unbounded,
        es_low=jnp.maximum(es - gap * log_reach, var_low),
        es_high=jnp.maximum(var + gap * jnp.exp(log_reach), var_high) + unbounded,
    )
