"""Spots and vols with fat tails."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrisk._defaults import DEFAULT_CAP, DEFAULT_FREEDOM
from jaxrisk.domain import Horizon, Shocks, VolRule, jit_with_vol_rule
from jaxrisk.errors import InputError, Problem
from jaxrisk.numerics import row_keys, safe_sqrt
from jaxrisk.scenarios._assemble import stepped
from jaxrisk.scenarios._factors import as_factors, correlated_normals, scenario_numbers
from jaxrisk.scenarios._stochastic_vol import StochasticVol, parameters_of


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
    numbers: ArrayLike | None = None,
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
        numbers: as for `lognormal`.

    Returns:
        The scenarios. Under `jit`, too few degrees of freedom or a cap of 0 make them NaN.

    Example:
        >>> model, day = StochasticVol(vol=jnp.array([0.2])), Horizon.of_days(1)
        >>> print(student_t(jax.random.key(0), model, day, 100).log_spot.shape)
        (100, 1)
    """
    for name, value, least in (("degrees_of_freedom", degrees_of_freedom, 2), ("cap", cap, 0)):
        if not isinstance(value, jax.core.Tracer) and not np.all(np.asarray(value) > least):
            raise InputError(Problem(f"{name} is {value}", f"Give a number above {least}"))
    shocks: Shocks = _draw(
        key, model, horizon, scenarios, degrees_of_freedom, cap, rate, numbers, vol_rule=vol_rule
    )
    return shocks


@jit_with_vol_rule("scenarios")
def _draw(
    key: Array,
    model: StochasticVol,
    horizon: Horizon,
    scenarios: int,
    degrees_of_freedom: ArrayLike,
    cap: ArrayLike,
    rate: ArrayLike,
    numbers: ArrayLike | None,
    *,
    vol_rule: VolRule,
) -> Shocks:
    vol, beta, rho, correlation = parameters_of(model)
    freedom, cap, rate, time = (
        jnp.asarray(x, vol.dtype) for x in (degrees_of_freedom, cap, rate, horizon.variance_time)
    )
    factors, numbers = as_factors(correlation, vol.dtype), scenario_numbers(scenarios, numbers)
    # With 2 degrees of freedom the variance is infinite, and scaling it to 1 would leave no move.
    dt, rho = jnp.where((freedom > 2) & (cap > 0), time / horizon.steps, jnp.nan), rho[None]

    def move(noise: Array, annual: Array) -> Array:
        deviation = annual[None] * safe_sqrt(dt)
        return deviation * jnp.clip(noise, -cap, cap) - deviation**2 / 2

    def step(number: Array, log_spot: Array, log_vol: Array) -> tuple[Array, Array]:
        for_normals, for_scale = jax.random.split(jax.random.fold_in(key, number))
        gamma = functools.partial(jax.random.gamma, a=freedom / 2, shape=(1, 1), dtype=vol.dtype)
        chi_square = 2 * jax.vmap(gamma)(row_keys(for_scale, numbers))
        noise = correlated_normals(factors, for_normals, numbers, 2) * jnp.sqrt(
            (freedom - 2) / chi_square
        )
        of_vol = rho * noise[:, 0] + safe_sqrt(1 - rho * rho) * noise[:, 1]
        return log_spot + rate * dt + move(noise[:, 0], vol), log_vol + move(of_vol, beta)

    return stepped(step, jnp.zeros((scenarios, vol.size), vol.dtype), horizon, vol_rule)
