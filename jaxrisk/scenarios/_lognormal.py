"""Correlated lognormal spots, with vols held fixed."""

import functools

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain import Horizon, Shocks
from jaxrisk.numerics import as_floats, matmul, matrix_root, safe_sqrt
from jaxrisk.scenarios._assemble import shocks_over


@functools.partial(jax.jit, static_argnames="scenarios")
def lognormal(
    key: Array, covariance: ArrayLike, horizon: Horizon, scenarios: int, *, drift: ArrayLike = 0.0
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
    """
    covariance, drift, time = as_floats(covariance, drift, horizon.variance_time)
    covariance = jnp.atleast_2d(covariance)
    root = matrix_root(covariance) * safe_sqrt(time)
    final_key, path_key = jax.random.split(key)
    noise = matmul(jax.random.normal(final_key, (scenarios, len(root)), root.dtype), root)
    log_spot = ((drift - jnp.diag(covariance) / 2) * time)[None, :] + noise
    if horizon.path_steps is None:
        return shocks_over(horizon, log_spot, None)

    fractions = (jnp.asarray(horizon.path_steps) / horizon.steps).astype(root.dtype)
    gaps = jnp.diff(fractions, prepend=0, append=1)
    normals = jax.random.normal(path_key, (scenarios, len(gaps), len(root)), root.dtype)
    walk = jnp.cumsum(matmul(normals, root) * jnp.sqrt(gaps)[None, :, None], axis=1)
    path = walk[:, :-1] + fractions[None, :, None] * (log_spot - walk[:, -1])[:, None]
    return shocks_over(horizon, log_spot, path)
