"""Correlated lognormal spots, with vols held fixed."""

import functools

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain import Horizon, Shocks
from jaxrisk.numerics import as_floats, safe_sqrt
from jaxrisk.scenarios._assemble import shocks_over
from jaxrisk.scenarios._factors import Factors, as_factors, correlated_normals, scenario_numbers


@functools.partial(jax.jit, static_argnames="scenarios")
def lognormal(
    key: Array,
    covariance: ArrayLike | Factors,
    horizon: Horizon,
    scenarios: int,
    *,
    drift: ArrayLike = 0.0,
    numbers: ArrayLike | None = None,
) -> Shocks:
    """Geometric Brownian motion: `log_spot = (drift - variance / 2) t + sqrt(t) root @ normal`.

    The path is a Brownian bridge, so the final moves do not depend on where it is recorded.

    Args:
        key: a JAX random key.
        covariance: (underlyings, underlyings) annual, of log returns. It may be singular; one
            with a negative eigenvalue gives NaN, and `numerics.nearest_correlation` repairs it.
        horizon: the period.
        scenarios: how many to draw.
        drift: the expected total return, annual; a scalar or one for each underlying.
        numbers: (scenarios,) which to draw; by default the first. Each depends on the key and its
            number alone, so a large set can be drawn in parts.

    Returns:
        The scenarios, with vols held fixed.

    Example:
        >>> shocks = lognormal(jax.random.key(0), jnp.array([[0.2**2]]), Horizon.of_days(1), 10_000)
        >>> print(f"{shocks.log_spot.std() * 252**0.5:.2f}")
        0.20
    """
    first = covariance.loadings if isinstance(covariance, Factors) else covariance
    _, drift, time = as_floats(first, drift, horizon.variance_time)
    factors, numbers = as_factors(covariance, time.dtype), scenario_numbers(scenarios, numbers)
    variance = jnp.sum(factors.loadings**2, axis=0) + (0 if factors.own is None else factors.own**2)
    final_key, path_key = jax.random.split(key)
    noise = correlated_normals(factors, final_key, numbers, 1)[:, 0] * safe_sqrt(time)
    log_spot = ((drift - variance / 2) * time)[None, :] + noise
    if horizon.path_steps is None:
        return shocks_over(horizon, log_spot, None)

    fractions = (jnp.asarray(horizon.path_steps) / horizon.steps).astype(time.dtype)
    gaps = jnp.diff(fractions, prepend=0, append=1)
    steps = (
        correlated_normals(factors, path_key, numbers, len(gaps))
        * safe_sqrt(gaps * time)[None, :, None]
    )
    walk = jnp.cumsum(steps, axis=1)
    path = walk[:, :-1] + fractions[None, :, None] * (log_spot - walk[:, -1])[:, None]
    return shocks_over(horizon, log_spot, path)
