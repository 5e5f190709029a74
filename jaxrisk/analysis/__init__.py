"""Workflows: from a book and a few options to a result that a person or a program can read."""

from jaxrisk.analysis._assess import assess
from jaxrisk.analysis._demo import assess_demo as assess_demo
from jaxrisk.analysis._demo import write_demo as write_demo
from jaxrisk.analysis._explain import Explanation, explain
from jaxrisk.analysis._flat_tables import FlatTable as FlatTable
from jaxrisk.analysis._limits import CheckedLimit as CheckedLimit
from jaxrisk.analysis._options import (
    BacktestOptions,
    ChainOptions,
    ExplainOptions,
    HedgeOptions,
    MarketOptions,
    ModelRiskOptions,
    PremiumOptions,
    RiskOptions,
    StressOptions,
)
from jaxrisk.analysis._resolve import Resolved
from jaxrisk.analysis._result import Result
from jaxrisk.analysis._result import tables_of as tables_of
from jaxrisk.analysis._results import (
    Assessment,
    Contributions,
    RiskFigure,
    ScenarioSummary,
    Valuation,
    WorstScenario,
)
from jaxrisk.analysis._valuation import resolve, value_positions
from jaxrisk.analysis.backtesting._results import Backtest
from jaxrisk.analysis.backtesting._workflow import backtest
from jaxrisk.analysis.chains._summary import FittedChain, fit_chain
from jaxrisk.analysis.doubts._results import ModelRisk
from jaxrisk.analysis.doubts._workflow import assess_model_risk
from jaxrisk.analysis.hedging._results import Hedge
from jaxrisk.analysis.hedging._workflow import hedge
from jaxrisk.analysis.premiums._results import Premiums
from jaxrisk.analysis.premiums._workflow import quote_premiums
from jaxrisk.analysis.stressing._results import StressTest
from jaxrisk.analysis.stressing._workflow import stress

__all__ = [
    "Assessment",
    "Backtest",
    "BacktestOptions",
    "ChainOptions",
    "Contributions",
    "ExplainOptions",
    "Explanation",
    "FittedChain",
    "Hedge",
    "HedgeOptions",
    "MarketOptions",
    "ModelRisk",
    "ModelRiskOptions",
    "PremiumOptions",
    "Premiums",
    "Resolved",
    "Result",
    "RiskFigure",
    "RiskOptions",
    "ScenarioSummary",
    "StressOptions",
    "StressTest",
    "Valuation",
    "WorstScenario",
    "assess",
    "assess_model_risk",
    "backtest",
    "explain",
    "fit_chain",
    "hedge",
    "quote_premiums",
    "resolve",
    "stress",
    "value_positions",
]
