"""Models of what the market may do. Each returns `Shocks`."""

from jaxrisk.scenarios._borrow import borrow
from jaxrisk.scenarios._calibration import calibrate_to_history, calibrate_to_smile
from jaxrisk.scenarios._covariance import ewma_covariance, ewma_variances, shrunk_covariance
from jaxrisk.scenarios._factors import Factors
from jaxrisk.scenarios._factors import as_factors as as_factors
from jaxrisk.scenarios._factors import extended as extended
from jaxrisk.scenarios._factors import fewest_factors as fewest_factors
from jaxrisk.scenarios._heston import HestonParameters, HestonScenarios
from jaxrisk.scenarios._historical import filtered_historical, historical
from jaxrisk.scenarios._lognormal import lognormal
from jaxrisk.scenarios._models import (
    DiffusingVol,
    Diffusion,
    Filtered,
    Historical,
    Lognormal,
    Observations,
    ScenarioModel,
    StudentT,
    Traits,
)
from jaxrisk.scenarios._moving_surface import MovingSurface, SurfaceParameters
from jaxrisk.scenarios._paths import HestonPaths, LognormalPaths, PathModel
from jaxrisk.scenarios._smile import net_of_smile
from jaxrisk.scenarios._stochastic_vol import StochasticVol, stochastic_vol
from jaxrisk.scenarios._student_t import student_t
from jaxrisk.scenarios._surface_priors import VolDynamics

__all__ = [
    "DiffusingVol",
    "Diffusion",
    "Factors",
    "Filtered",
    "HestonParameters",
    "HestonPaths",
    "HestonScenarios",
    "Historical",
    "Lognormal",
    "LognormalPaths",
    "MovingSurface",
    "Observations",
    "PathModel",
    "ScenarioModel",
    "StochasticVol",
    "StudentT",
    "SurfaceParameters",
    "Traits",
    "VolDynamics",
    "borrow",
    "calibrate_to_history",
    "calibrate_to_smile",
    "ewma_covariance",
    "ewma_variances",
    "filtered_historical",
    "historical",
    "lognormal",
    "net_of_smile",
    "shrunk_covariance",
    "stochastic_vol",
    "student_t",
]
