"""From portfolio, market and shocks to the P&L of each scenario, positive for a gain."""

from jaxrisk.revaluation._expansion import Expansion, delta, delta_gamma, taylor_expansion
from jaxrisk.revaluation._expansion import expand_greeks as expand_greeks
from jaxrisk.revaluation._full import full, mean_position_pnl, position_pnl
from jaxrisk.revaluation._full import full_by as full_by
from jaxrisk.revaluation._full import prepare_book as prepare_book
from jaxrisk.revaluation._kernel import Plan as Plan
from jaxrisk.revaluation._kernel import book_pnl as book_pnl
from jaxrisk.revaluation._kernel import contract_pnl as contract_pnl
from jaxrisk.revaluation._kernel import plan_on_host as plan_on_host
from jaxrisk.revaluation._kernel import scenario_tile as scenario_tile
from jaxrisk.revaluation._kernel import underlying_pnl as underlying_pnl
from jaxrisk.revaluation._kernel import weighted_contract_pnl as weighted_contract_pnl
from jaxrisk.revaluation._pricers import Pricer as Pricer
from jaxrisk.revaluation._pricers import choose_pricers as choose_pricers
from jaxrisk.revaluation._pricers import possible_pricers as possible_pricers
from jaxrisk.revaluation._replicating import (
    Holdings,
    replicating,
    replicating_holdings,
    replicating_risk,
)
from jaxrisk.revaluation._replicating import replicate_greeks as replicate_greeks
from jaxrisk.revaluation._replicating import replicating_terms as replicating_terms
from jaxrisk.revaluation._sensitivities import by_underlying as by_underlying
from jaxrisk.revaluation._sensitivities import greeks_by as greeks_by
from jaxrisk.revaluation._sensitivities import implied_vols_by as implied_vols_by
from jaxrisk.revaluation._sensitivities import position_greeks
from jaxrisk.revaluation._slow_kernel import Spans as Spans
from jaxrisk.revaluation._slow_kernel import slow_pnl as slow_pnl
from jaxrisk.revaluation._slow_kernel import spans_of as spans_of

__all__ = [
    "Expansion",
    "Holdings",
    "delta",
    "delta_gamma",
    "full",
    "mean_position_pnl",
    "position_greeks",
    "position_pnl",
    "replicating",
    "replicating_holdings",
    "replicating_risk",
    "taylor_expansion",
]
