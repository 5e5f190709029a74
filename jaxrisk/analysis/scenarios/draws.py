"""Drawing from the simulated model that the settings name."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrisk.analysis.scenarios.proxies import Proxies
from jaxrisk.analysis.scenarios.settings import Model, ScenarioSettings
from jaxrisk.domain import Horizon, Shocks
from jaxrisk.engine import ScenarioSource, in_chunks
from jaxrisk.runtime import by_backend, partial
from jaxrisk.scenarios import (
    StochasticVol,
    as_factors,
    borrow,
    lognormal,
    stochastic_vol,
    student_t,
)

_MOST_ROWS = 16_384


def parameters(settings: ScenarioSettings, rate: float) -> dict[str, float]:
    """What `draw` needs besides the model."""
    return {"degrees_of_freedom": settings.degrees_of_freedom, "cap": settings.cap, "rate": rate}


def draw(
    kind: Model, key: Array, numbers: Array, model: StochasticVol, horizon: Horizon, terms: Any
) -> Shocks:
    """The scenarios with these numbers. `terms` are the `parameters`."""
    rate, count = terms["rate"], len(numbers)
    shocks: Shocks
    if kind == Model.GBM:
        vols = jnp.asarray(model.vol)
        assert model.correlation is not None
        covariance = as_factors(model.correlation, vols.dtype).scaled(vols)
        shocks = lognormal(key, covariance, horizon, count, drift=rate, numbers=numbers)
    elif kind == Model.STUDENT_T:
        shocks = student_t(key, model, horizon, count, numbers=numbers, **terms)
    else:
        shocks = stochastic_vol(key, model, horizon, count, rate=rate, numbers=numbers)
    return shocks


def drawn_source(
    model: StochasticVol,
    horizon: Horizon,
    settings: ScenarioSettings,
    rate: float,
    proxies: Proxies,
) -> ScenarioSource:
    """By underlying, for a model of `proxies.names`."""
    names, points = proxies.names, np.size(() if horizon.path_steps is None else horizon.path_steps)
    width = max(len(names), len(proxies.spot)) * (2 + points)
    chunk = int(np.clip(by_backend(1 << 18, 1 << 24) >> width.bit_length(), 64, _MOST_ROWS))
    shared = (np.int64(settings.seed), model, horizon, parameters(settings, rate))
    of_chunk, links = (
        partial(_of_chunk, settings.model, bool(proxies.vol)),
        proxies.links(names, names),
    )
    times = {
        name: getattr(horizon, name) for name in ("ageing_time", "variance_time", "path_times")
    }

    def some(numbers: np.ndarray) -> Shocks:
        return Shocks(**in_chunks(of_chunk, numbers, *shared, links, chunk=chunk), **times)

    return ScenarioSource.drawn(some, settings.scenarios, width)


def _of_chunk(kind: Model, moves_vols: bool, numbers: Array, seed: Array, *shared: Any) -> Any:
    model, horizon, terms, links = shared
    shocks = draw(kind, jax.random.key(seed), numbers, model, horizon, terms)
    return borrow(shocks if moves_vols else shocks.replace(log_vol=None), **links).by_scenario()
