"""Spots and vols with fat tails."""

import functools

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain import Horizon, Shocks, VolRule
from jaxrisk.numerics import matmul, matrix_root, safe_sqrt
from jaxrisk.scenarios._assemble import stepped
from jaxrisk.scenarios._stochastic_vol import StochasticVol

DEFAULT_FREEDOM, DEFAULT_CAP = 4.0, 15.0


@functools.partial(jax.jit, static_argnames=("scenarios", "vol_rule"))
def student_t(
    key: Array,
    model: StochasticVol,
    horizon: Horizon,
    scenarios: int,
    *,
    degrees_of_freedom: ArrayLike = DEFAULT_FREEDOM,
    cap: ArrayLike = DEFAULT_CAP,
    rate: ArrayLike = 0.0,
    vol_rule: VolRule = VolRule.MODEL,
) -> Shocks:
    """Sums of `horizon.steps` independent multivariate Student-t moves in log spots and log vols.

    All the moves of a step share one chi-square draw, so that markets crash together.

    Args:
        key: a JAX random key.
        model: its `covariance()` is that of the moves, before the cap.
        horizon: the period.
        scenarios: how many to draw.
        degrees_of_freedom: above 2.
        cap: no step moves anything by more than this many standard deviations. Without one the
            mean of the price is infinite, and so is the ES of a short call.
        rate: at which spots drift.
        vol_rule: how the vol moves spread over expiries.
    """
    covariance = model.covariance()
    freedom, cap, rate, time = (
        jnp.asarray(x, covariance.dtype)
        for x in (degrees_of_freedom, cap, rate, horizon.variance_time)
    )
    dt, count = time / horizon.steps, len(covariance) // 2
    root, variance = matrix_root(covariance) * safe_sqrt(dt), jnp.diag(covariance)[None] * dt
    limit = cap * safe_sqrt(variance)

    def step(number: Array, log_spot: Array, log_vol: Array) -> tuple[Array, Array]:
        for_normals, for_scale = jax.random.split(jax.random.fold_in(key, number))
        normals = jax.random.normal(for_normals, (scenarios, len(root)), root.dtype)
        chi_square = 2 * jax.random.gamma(for_scale, freedom / 2, (scenarios, 1), root.dtype)
        noise = matmul(normals, root) * jnp.sqrt((freedom - 2) / chi_square)
        moves = jnp.clip(noise, -limit, limit) - variance / 2
        return log_spot + rate * dt + moves[:, :count], log_vol + moves[:, count:]

    return stepped(step, jnp.zeros((scenarios, count), root.dtype), horizon, vol_rule)
