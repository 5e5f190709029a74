"""The scenarios that the options ask for, whichever workflow needs them."""

from jaxrisk.analysis._journal import Journal
from jaxrisk.analysis._market_inputs import MarketInputs
from jaxrisk.analysis._replayed import historical_set, users_set
from jaxrisk.analysis._resolve import Resolved
from jaxrisk.analysis._risk_settings import Model, ScenarioSettings
from jaxrisk.analysis._scenario_set import ScenarioSet
from jaxrisk.analysis._simulated import simulated_set
from jaxrisk.analysis._valuation import warn_of_unused_names

_SCENARIO_SETS = {
    Model.FILTERED: historical_set,
    Model.HISTORICAL: historical_set,
    Model.GBM: simulated_set,
    Model.STOCHASTIC_VOL: simulated_set,
    Model.STUDENT_T: simulated_set,
    Model.SHOCKS: users_set,
}


def build_scenarios(
    resolved: Resolved, inputs: MarketInputs, settings: ScenarioSettings, journal: Journal
) -> ScenarioSet:
    """Raises every problem that the journal has."""
    scenarios = _SCENARIO_SETS[settings.model](resolved, inputs, settings, journal)
    warn_of_unused_names(inputs, journal, (proxy.name for proxy in settings.proxies.values()))
    if resolved.portfolio.barrier_type is not None:
        journal.assume(
            "A barrier is hit if a scenario's path reaches it. Short of that, the option is "
            "worth its mean over the chance of an unseen crossing, which smooths its P&L."
        )
    return scenarios
