"""Estimates that need several of scenarios, revaluation and measures at once."""

from jaxrisk.engine._chunks import in_chunks as in_chunks
from jaxrisk.engine._contributions import es_contributions
from jaxrisk.engine._estimate import FAST_METHODS as FAST_METHODS
from jaxrisk.engine._estimate import Estimate as Estimate
from jaxrisk.engine._estimate import FastMethods as FastMethods
from jaxrisk.engine._estimate import Method as Method
from jaxrisk.engine._estimate import fast_pnl as fast_pnl
from jaxrisk.engine._estimate import from_pnl as from_pnl
from jaxrisk.engine._hedging import HedgeOutcome, delta_hedge
from jaxrisk.engine._host import assembled as assembled
from jaxrisk.engine._host import host_greeks as host_greeks
from jaxrisk.engine._host import host_implied_vols as host_implied_vols
from jaxrisk.engine._host import host_values as host_values
from jaxrisk.engine._host import joined_positions as joined_positions
from jaxrisk.engine._host import padded as padded
from jaxrisk.engine._host import prepare_greeks as prepare_greeks
from jaxrisk.engine._host import take_positions as take_positions
from jaxrisk.engine._margin import BROAD_GROUP as BROAD_GROUP
from jaxrisk.engine._margin import HIGH_CAP_GROUP as HIGH_CAP_GROUP
from jaxrisk.engine._margin import STOCK_GROUP as STOCK_GROUP
from jaxrisk.engine._margin import MarginParts as MarginParts
from jaxrisk.engine._margin import MarginRules, portfolio_margin
from jaxrisk.engine._margin import MarginTerms as MarginTerms
from jaxrisk.engine._margin import margin_parts as margin_parts
from jaxrisk.engine._margin import margin_points as margin_points
from jaxrisk.engine._margin import margin_terms as margin_terms
from jaxrisk.engine._monte_carlo import Simulated, monte_carlo_price, pathwise_greeks
from jaxrisk.engine._parametric import ParametricRisk, cornish_fisher, delta_normal
from jaxrisk.engine._parametric import second_moments as second_moments
from jaxrisk.engine._parity import Implied as Implied
from jaxrisk.engine._parity import Strikes as Strikes
from jaxrisk.engine._parity import european_vols as european_vols
from jaxrisk.engine._parity import first_forwards as first_forwards
from jaxrisk.engine._parity import imply as imply
from jaxrisk.engine._path_risk import PathRisk, PathState, path_risk
from jaxrisk.engine._revaluer import Revaluer as Revaluer
from jaxrisk.engine._reverse import worst_within as worst_within
from jaxrisk.engine._rolling import Rolling as Rolling
from jaxrisk.engine._screening import Screened, Screening, screened
from jaxrisk.engine._screening import revalue as revalue
from jaxrisk.engine._screening import screening_pays as screening_pays
from jaxrisk.engine._smiles import host_smile_checks as host_smile_checks
from jaxrisk.engine._smiles import host_smiles as host_smiles
from jaxrisk.engine._smiles import host_surface_points as host_surface_points
from jaxrisk.engine._smiles import host_vol_indices as host_vol_indices
from jaxrisk.engine._source import ScenarioSource as ScenarioSource
from jaxrisk.engine._uncertainty import interval_tail as interval_tail
from jaxrisk.engine._uncertainty import risk_intervals as risk_intervals
from jaxrisk.engine._uncertainty import vol_error as vol_error

__all__ = [
    "HedgeOutcome",
    "MarginRules",
    "ParametricRisk",
    "PathRisk",
    "PathState",
    "Screened",
    "Screening",
    "Simulated",
    "cornish_fisher",
    "delta_hedge",
    "delta_normal",
    "es_contributions",
    "monte_carlo_price",
    "path_risk",
    "pathwise_greeks",
    "portfolio_margin",
    "screened",
]
