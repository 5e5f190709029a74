"""Workflows: from a book and a few options to a result that a person or a program can read."""

from jaxrisk.analysis._assess import assess
from jaxrisk.analysis._demo import assess_demo as assess_demo
from jaxrisk.analysis._demo import write_demo as write_demo
from jaxrisk.analysis._options import ChainOptions, MarketOptions, RiskOptions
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
from jaxrisk.analysis.chains._summary import FittedChain, fit_chain

__all__ = [
    "Assessment",
    "ChainOptions",
    "Contributions",
    "FittedChain",
    "MarketOptions",
    "Resolved",
    "RiskFigure",
    "RiskOptions",
    "ScenarioSummary",
    "Valuation",
    "WorstScenario",
    "assess",
    "fit_chain",
    "resolve",
    "value_positions",
]
