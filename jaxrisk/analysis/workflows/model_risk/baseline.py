"""The book and its ordinary figures, which each source of model risk starts from."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxrisk.analysis.simulation.simulation import Simulation
from jaxrisk.analysis.workflows.model_risk.results import Range
from jaxrisk.analysis.workflows.model_risk.settings import ModelRiskSettings
from jaxrisk.measures import host_var_and_es


class Baseline:
    """`pnl` is by full revaluation."""

    def __init__(
        self, simulation: Simulation, settings: ModelRiskSettings, pnl: np.ndarray
    ) -> None:
        self.simulation, self.settings, self.pnl = simulation, settings, pnl
        self.resolved, self.scenarios = simulation.resolved, simulation.scenarios
        self.greeks, self.notes = simulation.resolved.greeks, simulation.notes

    @property
    def value(self) -> float:
        """Of the book."""
        return float(np.sum(self.greeks.price))

    @functools.cached_property
    def is_live_option(self) -> np.ndarray:
        """By position."""
        is_option = self.resolved.where(lambda kind: kind.has_vol)
        return np.asarray(is_option & (np.asarray(self.resolved.portfolio.time_to_expiry) > 0))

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
        held = np.where(self.resolved.where(lambda kind: not kind.factors), 0, by_position)
        return np.bincount(
            np.asarray(portfolio.underlying), held.astype(float), len(self.resolved.underlyings)
        )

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
