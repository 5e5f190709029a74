"""From portfolio, market and shocks to the P&L of each scenario, positive for a gain."""

from jaxrisk.revaluation._contracts import Contracts as Contracts
from jaxrisk.revaluation._expansion import Expansion, delta, delta_gamma, taylor_expansion
from jaxrisk.revaluation._expansion import expand_greeks as expand_greeks
from jaxrisk.revaluation._full import full, mean_position_pnl, position_pnl
from jaxrisk.revaluation._full import full_by as full_by
from jaxrisk.revaluation._full import prepare_book as prepare_book
from jaxrisk.revaluation._heston import heston_pnl, heston_values
from jaxrisk.revaluation._horizon import aged as aged
from jaxrisk.revaluation._kernel import POSITION_BLOCK as POSITION_BLOCK
from jaxrisk.revaluation._kernel import Plan as Plan
from jaxrisk.revaluation._kernel import book_and_contract_pnl as book_and_contract_pnl
from jaxrisk.revaluation._kernel import book_pnl as book_pnl
from jaxrisk.revaluation._kernel import contract_pnl as contract_pnl
from jaxrisk.revaluation._kernel import plan_on_host as plan_on_host
from jaxrisk.revaluation._kernel import scenario_tile as scenario_tile
from jaxrisk.revaluation._kernel import underlying_pnl as underlying_pnl
from jaxrisk.revaluation._kernel import weighted_contract_pnl as weighted_contract_pnl
from jaxrisk.revaluation._kernel import without_null_residue as without_null_residue
from jaxrisk.revaluation._pricers import SOLVERS as SOLVERS
from jaxrisk.revaluation._pricers import Pricer as Pricer
from jaxrisk.revaluation._pricers import choose_pricers as choose_pricers
from jaxrisk.revaluation._pricers import possible_pricers as possible_pricers
from jaxrisk.revaluation._pricers import terms_of as terms_of
from jaxrisk.revaluation._replicating import (
    Holdings,
    replicating,
    replicating_holdings,
    replicating_risk,
)
from jaxrisk.revaluation._replicating import replicate_greeks as replicate_greeks
from jaxrisk.revaluation._replicating import replicating_terms as replicating_terms
from jaxrisk.revaluation._sensitivities import by_underlying as by_underlying
from jaxrisk.revaluation._sensitivities import european_implied_vols as european_implied_vols
from jaxrisk.revaluation._sensitivities import greeks_by as greeks_by
from jaxrisk.revaluation._sensitivities import position_greeks
from jaxrisk.revaluation._slow_kernel import instrument_pnl as instrument_pnl
from jaxrisk.revaluation._slow_kernel import nodes_read as nodes_read
from jaxrisk.revaluation._slow_kernel import tabled_pnl as tabled_pnl
from jaxrisk.revaluation._value_tables import LOG_VOL_NODES as LOG_VOL_NODES
from jaxrisk.revaluation._value_tables import RATE_NODES as RATE_NODES
from jaxrisk.revaluation._value_tables import UNMOVED_RATE as UNMOVED_RATE
from jaxrisk.revaluation._value_tables import UNMOVED_VOL as UNMOVED_VOL
from jaxrisk.revaluation._value_tables import Reach as Reach
from jaxrisk.revaluation._value_tables import ValueTables as ValueTables
from jaxrisk.revaluation._value_tables import at_node as at_node
from jaxrisk.revaluation._value_tables import solve as solve
from jaxrisk.revaluation._vol_moves import log_vol_moves as log_vol_moves

__all__ = [
    "Expansion",
    "Holdings",
    "delta",
    "delta_gamma",
    "full",
    "heston_pnl",
    "heston_values",
    "mean_position_pnl",
    "position_greeks",
    "position_pnl",
    "replicating",
    "replicating_holdings",
    "replicating_risk",
    "taylor_expansion",
]
