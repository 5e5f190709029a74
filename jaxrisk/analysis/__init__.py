"""Workflows: from a book and a few options to a result that a person or a program can read."""

from jaxrisk.analysis._assess import assess
from jaxrisk.analysis._demo import assess_demo as assess_demo
from jaxrisk.analysis._demo import write_demo as write_demo
from jaxrisk.analysis._options import MarketOptions, RiskOptions
from jaxrisk.analysis._resolve import Resolved
from jaxrisk.analysis._result import Result as Result
from jaxrisk.analysis._results import (
    Assessment,
    Contributions,
    RiskFigure,
    ScenarioSummary,
    Valuation,
    WorstScenario,
)
from jaxrisk.analysis._valuation import resolve, value_positions

__all__ = [
    "Assessment",
    "Contributions",
    "MarketOptions",
    "Resolved",
    "RiskFigure",
    "RiskOptions",
    "ScenarioSummary",
    "Valuation",
    "WorstScenario",
    "assess",
    "resolve",
    "value_positions",
]
