"""Variances and covariances of returns, oldest first, per period and about a mean of zero.

A few years of daily returns cannot tell their mean from zero, so estimating it only adds noise.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk._defaults import DEFAULT_DECAY
from jaxrisk.numerics import as_floats, matmul, split_covariance

_SEED_DAYS = 30


@jax.jit
def ewma_variances(
    returns: ArrayLike, decay: ArrayLike = DEFAULT_DECAY, *, asymmetry: ArrayLike = 0.0
) -> Array:
    """Each day's forecast of its variance from the days before it, and last, tomorrow's.

        variance[t + 1] = decay * variance[t] + (1 - decay) * r[t]**2 * (1 - asymmetry * sign(r[t]))

    With an asymmetry, a fall counts for more than a rise (Glosten, Jagannathan and
    Runkle 1993). The recursion starts from the mean square of the first 30 days.

    Args:
        returns: (days, series) daily, oldest first.
        decay: the weight of the last forecast in the next.
        asymmetry: from 0 to 1.

    Returns:
        (days + 1, series) daily variances.

    Example:
        >>> print(f"{ewma_variances(jnp.array([[0.01], [-0.03]]), 0.5)[-1, 0]:.4f}")
        0.0006
    """
    returns, decay, asymmetry = as_floats(returns, decay, asymmetry)
    squares = returns * returns

    def update(variance: Array, square: Array) -> tuple[Array, Array]:
        return decay * variance + (1 - decay) * square, variance

    start = jnp.mean(squares[:_SEED_DAYS], axis=0)
    tomorrow, before = lax.scan(update, start, squares * (1 - asymmetry * jnp.sign(returns)))
    return jnp.concatenate([before, tomorrow[None]])


@jax.jit
def ewma_covariance(returns: ArrayLike, decay: ArrayLike = DEFAULT_DECAY) -> Array:
    """The exponentially weighted covariance of some returns.

    Args:
        returns: (days, series) daily, oldest first.
        decay: each day weighs this much times the next.

    Returns:
        (series, series) daily covariances, about a mean of 0.

    Example:
        >>> print(f"{ewma_covariance(jnp.array([[0.04], [0.01]]), 0.5)[0, 0]:.4f}")
        0.0006
    """
    returns, decay = as_floats(returns, decay)
    weights = decay ** jnp.arange(len(returns), dtype=returns.dtype)[::-1]
    return matmul(returns.T * (weights / jnp.sum(weights))[None, :], returns)


@jax.jit
def shrunk_covariance(returns: ArrayLike) -> Array:
    """Sample covariance of (days, series) returns, with correlations shrunk towards their mean.

    The intensity is the sampling variance of the correlations over their spread about that mean
    (Ledoit and Wolf 2004; Schäfer and Strimmer 2005). Shrinking towards zero instead would
    understate the risk of a book that is long everything. Variances are left as they are.

    Args:
        returns: (days, series) daily, oldest first.

    Returns:
        (series, series) daily covariances.

    Example:
        >>> returns = 0.01 * jax.random.normal(jax.random.key(0), (2_000, 3))
        >>> print(f"{jnp.sqrt(shrunk_covariance(returns)[0, 0]):.3f}")
        0.010
    """
    (returns,) = as_floats(returns)
    days, series = returns.shape
    deviations, correlation = split_covariance(matmul(returns.T, returns) / days)
    squares = (returns / jnp.where(deviations == 0, 1, deviations)[None, :]) ** 2
    pairs = ~jnp.eye(series, dtype=bool)
    mean = jnp.sum(correlation, where=pairs) / max(series * (series - 1), 1)
    noise = jnp.sum(matmul(squares.T, squares) / days - correlation**2, where=pairs) / days
    spread = jnp.sum((correlation - mean) ** 2, where=pairs)
    intensity = jnp.where(spread > noise, noise / jnp.where(spread > noise, spread, 1), 1)
    shrunk = jnp.where(pairs, correlation + intensity * (mean - correlation), 1)
    return shrunk * jnp.outer(deviations, deviations)
