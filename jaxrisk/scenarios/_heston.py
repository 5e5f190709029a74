"""Heston's model as a source of scenarios."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain import Horizon, Shocks, VolRule
from jaxrisk.domain.calendar import INDEX_TENOR
from jaxrisk.numerics import as_floats, safe_sqrt
from jaxrisk.pricing import Heston
from jaxrisk.scenarios._assemble import stepped
from jaxrisk.scenarios._factors import Factors, as_factors, correlated_normals
from jaxrisk.scenarios._models import DiffusingVol, Diffusion, Observations, ScenarioModel
from jaxrisk.scenarios._paths import heston_step

_LEAST_VARIANCE = 1e-12


class HestonParameters(NamedTuple):
    """What `HestonScenarios.calibrate` finds.

    Attributes:
        model: with an entry for each series.
        correlation: between spots, and equally between the parts of the variances' moves that
            spot does not explain. None for independent series.
        rate: the drift of spot.
        unfitted: what `DiffusingVol` finds, on which a series with no fit of its own rests.
    """

    model: Heston
    correlation: ArrayLike | Factors | None = None
    rate: ArrayLike = 0.0
    unfitted: Diffusion | None = None


class HestonScenarios(ScenarioModel):
    """Spot and its variance in Heston's model, by the scheme of `HestonPaths`.

    `log_vol` is the move in the root of the variance expected over 30 days, from which
    `revaluation.heston_pnl` recovers the variance itself.

    Attributes:
        model: the parameters, with an entry for each series. By default a series takes those that
            fit its chain, or else the vol, vol of vol and correlation that `DiffusingVol` finds.
        kappa: the speed of reversion in that last case.
    """

    model: Heston | None = None
    kappa: ArrayLike = 2.0

    def calibrate(self, observations: Observations, horizon: Horizon) -> HestonParameters:
        """See `ScenarioModel`."""
        if self.model is not None and not observations.vols and observations.spot_returns is None:
            return HestonParameters(self.model, observations.correlation, observations.rate)
        unfitted = DiffusingVol(window=self.window).calibrate(observations, horizon)
        plain, vol = unfitted.model, jnp.atleast_1d(unfitted.model.vol)
        if self.model is not None:
            if (shape := jnp.broadcast_shapes((1,), *map(jnp.shape, self.model))) != vol.shape:
                raise ValueError(
                    f"The Heston parameters have shape {shape}, for {len(vol)} series. Give "
                    "arrays with an entry for each underlying."
                )
            return HestonParameters(self.model, plain.correlation, observations.rate)
        # The variance's own vol is xi / sqrt(v), and the vol's is half of that.
        xi = 2 * plain.vol_of_vol * vol
        model = Heston(
            vol**2, self.kappa + 0 * vol, vol**2, xi, plain.spot_vol_correlation + 0 * vol
        )
        if (fit := observations.heston) is not None:
            scale = observations.stretch(horizon)
            fit = Heston(
                fit.v0 * scale**2, fit.kappa, fit.theta * scale**2, fit.xi * scale, fit.rho
            )
            model = jax.tree.map(lambda x, y: jnp.where(jnp.isnan(x), y, x), fit, model)
            sources = jax.tree.map(lambda x: x & jnp.isnan(fit.v0), unfitted.sources)
            unfitted = unfitted._replace(sources=sources)
        return HestonParameters(model, plain.correlation, observations.rate, unfitted)

    def draw(
        self, parameters: HestonParameters, key: Array, numbers: Array, horizon: Horizon
    ) -> Shocks:
        """See `ScenarioModel`."""
        rows = jnp.broadcast_arrays(*map(jnp.atleast_2d, as_floats(*parameters.model)))
        model, (v0, *_, rho), dtype = Heston(*rows), rows, rows[0].dtype
        is_valid = (jnp.stack(rows[:4]) >= 0).all(axis=0) & (jnp.abs(rho) <= 1)
        correlation, series = parameters.correlation, v0.shape[1]
        factors = as_factors(
            jnp.eye(series, dtype=dtype) if correlation is None else correlation, dtype
        )
        if factors.loadings.shape[1] != series:
            raise ValueError(f"The correlation is not that of {series} series.")
        rate, time = (jnp.asarray(x, dtype) for x in (parameters.rate, horizon.variance_time))
        dt, rest = time / horizon.steps, safe_sqrt(1 - rho * rho)
        numbers = jnp.asarray(numbers, jnp.uint32)

        def step(number: Array, log_spot: Array, change: Array) -> tuple[Array, Array]:
            normals = correlated_normals(factors, jax.random.fold_in(key, number), numbers, 2)
            # Turned so that spot moves by the first draw, and so has the stated correlations.
            spot, apart = normals[:, 0], normals[:, 1]
            turned = rho * spot + rest * apart, rest * spot - rho * apart
            variance, move = heston_step(model, jnp.maximum(v0 + change, 0), dt, *turned)
            return log_spot + rate * dt + jnp.where(is_valid, move, jnp.nan), variance - v0

        shocks = stepped(step, jnp.zeros((len(numbers), series), dtype), horizon, VolRule.MODEL)
        assert shocks.log_vol is not None
        before, after = (
            jnp.maximum(model._replace(v0=x).mean_variance(INDEX_TENOR), _LEAST_VARIANCE)
            for x in (v0, v0 + shocks.log_vol)
        )
        return shocks.replace(log_vol=jnp.log(after / before) / 2)
