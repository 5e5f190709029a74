"""The book and its ordinary figures, which each source of doubt starts from."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.resolve import Resolved
from jaxrisk.analysis.scenarios.settings import ScenarioSettings
from jaxrisk.analysis.scenarios.scenario_set import ScenarioSet
from jaxrisk.analysis.workflows.model_risk.results import Range
from jaxrisk.analysis.workflows.model_risk.settings import ModelRiskSettings
from jaxrisk.domain import PositionType
from jaxrisk.measures import host_var_and_es
from jaxrisk.pricing import Greeks


@dataclass(frozen=True, kw_only=True, eq=False)
class Baseline:
    """`pnl` is by full revaluation."""

    resolved: Resolved
    data: MarketData
    scenario_settings: ScenarioSettings
    settings: ModelRiskSettings
    scenarios: ScenarioSet
    greeks: Greeks
    pnl: np.ndarray
    notes: Notes

    @property
    def value(self) -> float:
        """Of the book."""
        return float(np.sum(self.greeks.price))

    @functools.cached_property
    def is_live_option(self) -> np.ndarray:
        """By position."""
        portfolio = self.resolved.portfolio
        is_option = np.asarray(portfolio.type) <= PositionType.PUT
        return np.asarray(is_option & (np.asarray(portfolio.time_to_expiry) > 0))

    @functools.cached_property
    def with_options(self) -> list[int]:
        """The indices of the underlyings that have a live option."""
        return np.flatnonzero(self.total(self.is_live_option)).tolist()

    @functools.cached_property
    def vols(self) -> np.ndarray:
        """Each underlying's one vol."""
        return self.mean(self.resolved.market.vol)

    def total(self, by_position: Any) -> np.ndarray:
        """By underlying, without cash."""
        portfolio = self.resolved.portfolio
        held = np.where(np.asarray(portfolio.type) == PositionType.CASH, 0, by_position)
        return np.bincount(np.asarray(portfolio.underlying), held.astype(float))

    def mean(self, by_position: Any) -> np.ndarray:
        """Over each underlying's live options, weighted by the size of their vegas; else 0."""
        weights = self.is_live_option * (np.abs(self.greeks.vega) + 1e-100)
        terms = np.where(self.is_live_option, weights * np.asarray(by_position), 0)
        return np.asarray(self.total(terms) / np.maximum(self.total(weights), 1e-300))

    def risk(self, pnl: np.ndarray) -> tuple[float, float]:
        """The VaR and ES of any P&L in these scenarios."""
        masses = self.scenarios.shocks.probabilities
        var, es = host_var_and_es(pnl, self.settings.confidence, masses)
        return float(var), float(es)


def span(figures: Iterable[float]) -> Range:
    """The least and the greatest."""
    listed = list(figures)
    return float(np.min(listed)), float(np.max(listed))
