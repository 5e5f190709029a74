"""The scenarios that the settings ask for: a model calibrated and drawn, or the user's own."""

import itertools
from typing import Any

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.scenarios.basis import Basis
from jaxrisk.analysis.scenarios.draws import drawn
from jaxrisk.analysis.scenarios.horizon import build_horizon, note_seven_day_markets
from jaxrisk.analysis.scenarios.observations import observe
from jaxrisk.analysis.scenarios.scenario_set import ScenarioSet
from jaxrisk.analysis.scenarios.settings import SHOCKS, ScenarioSettings, note_model
from jaxrisk.analysis.scenarios.user_shocks import users_set
from jaxrisk.analysis.scenarios.vol_dynamics import note_vol_dynamics
from jaxrisk.analysis.scenarios.vol_response import vol_response
from jaxrisk.domain import Horizon
from jaxrisk.runtime import compile_for_host, compiled_quickly
from jaxrisk.scenarios import Diffusion, Observations, ScenarioModel, StochasticVol


def build_scenarios(
    resolved: Resolved, settings: ScenarioSettings, notes: Notes, kept: Basis | None = None
) -> ScenarioSet:
    """Raises every problem in the notes. The series of a basis that is `kept` move as they did."""
    if resolved.portfolio.barrier_type is not None:
        notes.assume(
            "A barrier is hit if a scenario's path reaches it. Short of that, the option is "
            "worth its mean over the chance of an unseen crossing, which smooths its P&L."
        )
    if settings.model_name == SHOCKS:
        return users_set(resolved, settings, notes)
    model, horizon = settings.model, build_horizon(resolved, settings.horizon, notes, has_path=True)
    observations, basis = observe(resolved, settings, notes, kept)
    proxies, names = basis.proxies, basis.proxies.names
    note_seven_day_markets(names, np.asarray(observations.never_closes), horizon, notes)
    note_model(model, notes)
    parameters = compile_for_host(compiled_quickly(_calibrate))(model, observations, horizon)
    note_vol_dynamics(parameters, names, settings, notes)

    def covariance() -> np.ndarray:
        annual = np.asarray(compile_for_host(compiled_quickly(StochasticVol.covariance))(diffusion))
        return proxies.covariance(annual * horizon.variance_time, names)

    count, dates, diffusion = settings.scenarios, None, None
    if not model.is_simulated:
        assert basis.dates is not None
        dates = basis.dates[-(model.window + 1) :]
        count = len(dates) - horizon.steps
    elif isinstance(parameters, Diffusion):
        diffusion = parameters.model.replace(**{} if model.moves_vols else {"vol_of_vol": 0.0})
    if model.is_simulated and basis.fitted_days is None:
        notes.assume("The interval covers the noise of the draws, not doubt about the inputs.")
    indices = list(itertools.compress(names, basis.has_index))
    return ScenarioSet(
        raw=drawn(model, parameters, horizon, settings.seed, count, proxies),
        vol_response=vol_response(
            proxies, resolved.data.chains, settings.vol_rule or model.vol_rule, indices, notes
        ),
        observations=count if dates is None else (len(dates) - 1) / horizon.steps,
        model_covariance=None if diffusion is None else covariance,
        dates=dates,
        basis=basis,
    )


def _calibrate(model: ScenarioModel, observations: Observations, horizon: Horizon) -> Any:
    return model.calibrate(observations, horizon)
