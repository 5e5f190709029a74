"""How wrong a figure can be: through trading costs, an unknown vol, vague inputs, or its method."""

from jaxrisk.model_risk._fuzzy import ALPHAS as ALPHAS
from jaxrisk.model_risk._fuzzy import Cuts, Triangular, fuzzy_cuts
from jaxrisk.model_risk._fuzzy import Rule as Rule
from jaxrisk.model_risk._fuzzy_book import FuzzyRisk, fuzzy_risk
from jaxrisk.model_risk._leland import leland_number, leland_vol, rehedging_cost
from jaxrisk.model_risk._parity import ParityCheck, parity_check
from jaxrisk.model_risk._vol_band import BandValues, vol_band

__all__ = [
    "BandValues",
    "Cuts",
    "FuzzyRisk",
    "ParityCheck",
    "Triangular",
    "fuzzy_cuts",
    "fuzzy_risk",
    "leland_number",
    "leland_vol",
    "parity_check",
    "rehedging_cost",
    "vol_band",
]
