"""Models of what the market may do. Each returns `Shocks`."""

from jaxrisk.scenarios._borrow import borrow
from jaxrisk.scenarios._covariance import DEFAULT_DECAY as DEFAULT_DECAY
from jaxrisk.scenarios._covariance import ewma_covariance, ewma_variances, shrunk_covariance
from jaxrisk.scenarios._historical import filtered_historical, historical
from jaxrisk.scenarios._lognormal import lognormal
from jaxrisk.scenarios._paths import HestonPaths, LognormalPaths, PathModel
from jaxrisk.scenarios._stochastic_vol import StochasticVol, stochastic_vol

__all__ = [
    "HestonPaths",
    "LognormalPaths",
    "PathModel",
    "StochasticVol",
    "borrow",
    "ewma_covariance",
    "ewma_variances",
    "filtered_historical",
    "historical",
    "lognormal",
    "shrunk_covariance",
    "stochastic_vol",
]
