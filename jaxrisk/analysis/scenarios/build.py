"""The scenarios that the options ask for, whichever workflow needs them."""

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.scenarios.user_shocks import historical_set, users_set
from jaxrisk.analysis.market.resolve import Resolved
from jaxrisk.analysis.scenarios.settings import Model, ScenarioSettings
from jaxrisk.analysis.scenarios.scenario_set import ScenarioSet
from jaxrisk.analysis.scenarios.observations import simulated_set
from jaxrisk.analysis.results.valuation import warn_of_unused_names

_SCENARIO_SETS = {
    Model.FILTERED: historical_set,
    Model.HISTORICAL: historical_set,
    Model.GBM: simulated_set,
    Model.STOCHASTIC_VOL: simulated_set,
    Model.STUDENT_T: simulated_set,
    Model.SHOCKS: users_set,
}


def build_scenarios(
    resolved: Resolved, data: MarketData, settings: ScenarioSettings, notes: Notes
) -> ScenarioSet:
    """Raises every problem that the notes has."""
    scenarios = _SCENARIO_SETS[settings.model](resolved, data, settings, notes)
    warn_of_unused_names(data, notes, (proxy.name for proxy in settings.proxies.values()))
    if resolved.portfolio.barrier_type is not None:
        notes.assume(
            "A barrier is hit if a scenario's path reaches it. Short of that, the option is "
            "worth its mean over the chance of an unseen crossing, which smooths its P&L."
        )
    return scenarios
