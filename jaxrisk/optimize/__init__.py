"""Choosing weights. P&L is linear in them: a matrix of full revaluations, or a `FactoredPnl`."""

from jaxrisk.optimize._constraints import Constraints, Limit
from jaxrisk.optimize._minimize import Optimum, minimize
from jaxrisk.optimize._objectives import mean_variance, minimize_smoothed_shortfall
from jaxrisk.optimize._pnl import FactoredPnl, factor_replicating
from jaxrisk.optimize._shortfall import (
    Frontier,
    efficient_frontier,
    maximize_expected_pnl,
    minimize_expected_shortfall,
)
from jaxrisk.optimize._solution import Solution, Status
from jaxrisk.optimize._whole import in_whole_units

__all__ = [
    "Constraints",
    "FactoredPnl",
    "Frontier",
    "Limit",
    "Optimum",
    "Solution",
    "Status",
    "efficient_frontier",
    "factor_replicating",
    "in_whole_units",
    "maximize_expected_pnl",
    "mean_variance",
    "minimize",
    "minimize_expected_shortfall",
    "minimize_smoothed_shortfall",
]
