"""Workflows: from a book and a few options to a result that a person or a program can read."""

from typing import TYPE_CHECKING

from jaxrisk._lazy import on_first_use

if TYPE_CHECKING:
    from jaxrisk.analysis.market.margin_rules import margin_rules
    from jaxrisk.analysis.market.resolved import Resolved
    from jaxrisk.analysis.options.declarations import (
        BacktestOptions,
        ChainOptions,
        ExplainOptions,
        FetchOptions,
        HedgeOptions,
        MarginOptions,
        MarketOptions,
        ModelRiskOptions,
        PremiumOptions,
        RiskOptions,
        StressOptions,
    )
    from jaxrisk.analysis.options.limits import CheckedLimit as CheckedLimit
    from jaxrisk.analysis.results.base import Result
    from jaxrisk.analysis.results.base import tables_of as tables_of
    from jaxrisk.analysis.results.explorer import MOST_POSITIONS as MOST_POSITIONS
    from jaxrisk.analysis.results.flat_tables import FlatTable as FlatTable
    from jaxrisk.analysis.results.pnl_curves import DRAWN as DRAWN
    from jaxrisk.analysis.results.pnl_curves import PnlCurve
    from jaxrisk.analysis.results.risk import (
        Assessment,
        Contributions,
        RiskFigure,
        ScenarioSummary,
        Valuation,
        WorstScenario,
    )
    from jaxrisk.analysis.results.totals import Totals
    from jaxrisk.analysis.results.valuation import resolve, value_positions
    from jaxrisk.analysis.simulation.simulation import Simulation, assess, simulate
    from jaxrisk.analysis.workflows.backtest.results import Backtest
    from jaxrisk.analysis.workflows.backtest.workflow import backtest
    from jaxrisk.analysis.workflows.chain.workflow import FittedChain, fit_chain
    from jaxrisk.analysis.workflows.explain.next_book import Change
    from jaxrisk.analysis.workflows.explain.workflow import Explanation, explain
    from jaxrisk.analysis.workflows.fetch.workflow import Downloads, fetch
    from jaxrisk.analysis.workflows.hedge.results import Hedge
    from jaxrisk.analysis.workflows.hedge.workflow import hedge
    from jaxrisk.analysis.workflows.margin.results import Margin
    from jaxrisk.analysis.workflows.margin.workflow import margin
    from jaxrisk.analysis.workflows.model_risk.results import ModelRisk
    from jaxrisk.analysis.workflows.model_risk.workflow import assess_model_risk
    from jaxrisk.analysis.workflows.premium.results import Premiums
    from jaxrisk.analysis.workflows.premium.workflow import quote_premiums
    from jaxrisk.analysis.workflows.risk.demo import assess_demo as assess_demo
    from jaxrisk.analysis.workflows.risk.demo import write_demo as write_demo
    from jaxrisk.analysis.workflows.stress.results import StressTest
    from jaxrisk.analysis.workflows.stress.workflow import stress
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Assessment",
    "Backtest",
    "BacktestOptions",
    "ChainOptions",
    "Change",
    "Contributions",
    "Downloads",
    "ExplainOptions",
    "Explanation",
    "FetchOptions",
    "FittedChain",
    "Hedge",
    "HedgeOptions",
    "Margin",
    "MarginOptions",
    "MarketOptions",
    "ModelRisk",
    "ModelRiskOptions",
    "PnlCurve",
    "PremiumOptions",
    "Premiums",
    "Resolved",
    "Result",
    "RiskFigure",
    "RiskOptions",
    "ScenarioSummary",
    "Simulation",
    "StressOptions",
    "StressTest",
    "Totals",
    "Valuation",
    "WorstScenario",
    "assess",
    "assess_model_risk",
    "backtest",
    "explain",
    "fetch",
    "fit_chain",
    "hedge",
    "margin",
    "margin_rules",
    "quote_premiums",
    "resolve",
    "simulate",
    "stress",
    "value_positions",
]
