"""Spot and at-the-money implied vol diffusing together (He, equations 6 to 9)."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain import Horizon, Pytree, Shocks, VolRule, jit_with_vol_rule
from jaxrisk.numerics import as_floats, safe_sqrt
from jaxrisk.scenarios._assemble import stepped
from jaxrisk.scenarios._factors import Factors, as_factors, correlated_normals, scenario_numbers

# The drift has terms in vol squared and in 1 / vol, which run away on the rare extreme path.
_LEAST_VOL, _MOST_VOL = 1e-3, 10.0


class StochasticVol(Pytree):
    """Parameters of He's model. The defaults are those of the paper's case study.

    Attributes:
        vol: (underlyings,) today's at-the-money implied vol.
        vol_of_vol: the paper's beta; a scalar or one for each underlying.
        spot_vol_correlation: the paper's rho; likewise.
        correlation: (underlyings, underlyings) between spots, and equally between the parts of
            the vol moves that spot does not explain. None for independent underlyings.
            For many, give `Factors`.
    """

    vol: ArrayLike
    vol_of_vol: ArrayLike = 1.0
    spot_vol_correlation: ArrayLike = -0.5
    correlation: ArrayLike | Factors | None = None

    def covariance(self) -> Array:
        """Today's annual covariance of all the log spots followed by all the log vols."""
        vol, beta, rho, correlation = parameters_of(self)
        correlation = correlation.matrix() if isinstance(correlation, Factors) else correlation
        with_spot = jnp.concatenate([vol, beta * rho])
        apart = jnp.concatenate([jnp.zeros_like(vol), beta * safe_sqrt(1 - rho * rho)])
        loadings = jnp.outer(with_spot, with_spot) + jnp.outer(apart, apart)
        return loadings * jnp.tile(correlation, (2, 2))


@jit_with_vol_rule("scenarios")
def stochastic_vol(
    key: Array,
    model: StochasticVol,
    horizon: Horizon,
    scenarios: int,
    *,
    rate: ArrayLike = 0.0,
    vol_rule: VolRule = VolRule.MODEL,
    numbers: ArrayLike | None = None,
) -> Shocks:
    """Simulate the model in `horizon.steps` steps.

        d log S = (r - vol**2 / 2) dt + vol dW
        d vol = (vol**3 / 24 - r vol + (r - vol**2 / 2) beta rho) dt + beta vol dZ

    The paper steps the vol itself; stepping its logarithm keeps it positive. Along a path it is
    held between 0.1% and 1,000%, or at its start if that lies outside. Spot's step has Milstein's
    term for the vol moving within it: without that, a one-day VaR in one step is off by up to 2%.

    Args:
        key: a JAX random key.
        model: the parameters.
        horizon: the period.
        scenarios: how many to draw.
        rate: at which spots drift.
        vol_rule: how the vol moves spread over expiries.
        numbers: as for `lognormal`.

    Returns:
        The scenarios.

    Example:
        >>> model = StochasticVol(vol=jnp.array([0.2]), spot_vol_correlation=-0.7)
        >>> shocks = stochastic_vol(jax.random.key(0), model, Horizon.of_days(1), 10_000)
        >>> print(f"{jnp.corrcoef(shocks.log_spot[:, 0], shocks.log_vol[:, 0])[0, 1]:.1f}")
        -0.7
    """
    vol, beta, rho, correlation = parameters_of(model)
    rate, time = (jnp.asarray(x, vol.dtype) for x in (rate, horizon.variance_time))
    dt = time / horizon.steps
    factors, numbers = as_factors(correlation, vol.dtype), scenario_numbers(scenarios, numbers)
    vol, beta, rho = vol[None, :], beta[None, :], rho[None, :]
    safe_vol = jnp.where(vol == 0, _LEAST_VOL, vol)
    lowest = jnp.minimum(jnp.log(_LEAST_VOL / safe_vol), 0)
    highest = jnp.maximum(jnp.log(_MOST_VOL / safe_vol), 0)

    def step(number: Array, log_spot: Array, log_vol: Array) -> tuple[Array, Array]:
        noise = correlated_normals(
            factors, jax.random.fold_in(key, number), numbers, 2
        ) * safe_sqrt(dt)
        dw, apart = noise[:, 0], noise[:, 1]
        dz = rho * dw + safe_sqrt(1 - rho * rho) * apart
        now = vol * jnp.exp(log_vol)
        growth = rate - now * now / 2
        pull = now * now / 24 - rate + growth * beta * rho / jnp.maximum(now, _LEAST_VOL)
        log_spot = log_spot + growth * dt + now * (dw + beta * (dw * dz - rho * dt) / 2)
        log_vol = jnp.clip(log_vol + (pull - beta * beta / 2) * dt + beta * dz, lowest, highest)
        return log_spot, log_vol

    return stepped(step, jnp.zeros((scenarios, vol.size), vol.dtype), horizon, vol_rule)


def parameters_of(model: StochasticVol) -> tuple[Array, Array, Array, Array | Factors]:
    """In the order of its fields, each by underlying."""
    vol, beta, rho = as_floats(model.vol, model.vol_of_vol, model.spot_vol_correlation)
    vol, beta, rho = jnp.broadcast_arrays(jnp.atleast_1d(vol), beta, rho)
    rho = jnp.where(jnp.abs(rho) <= 1, rho, jnp.nan)
    if model.correlation is None:
        return vol, beta, rho, Factors(jnp.zeros((0, len(vol)), vol.dtype), jnp.ones_like(vol))
    if isinstance(model.correlation, Factors):
        return vol, beta, rho, as_factors(model.correlation, vol.dtype)
    correlation = jnp.asarray(model.correlation, vol.dtype)
    if correlation.shape != (len(vol), len(vol)):
        raise ValueError(f"correlation has shape {correlation.shape} for {len(vol)} underlyings.")
    return vol, beta, rho, correlation
