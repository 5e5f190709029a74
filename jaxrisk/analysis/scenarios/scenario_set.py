"""A book's scenarios, with what it takes to judge and to describe them."""

import datetime as dt
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.scenarios.basis import Basis
from jaxrisk.analysis.scenarios.vol_response import VolResponse
from jaxrisk.domain import Shocks
from jaxrisk.engine import ScenarioSource, second_moments
from jaxrisk.errors import InputError, Problem

FEWEST_IN_TAIL = 5
# 4 GB of float64, of which several copies are alive at once.
_MOST_MOVES = 500_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class ScenarioSet:
    """Shocks by underlying, and where they came from.

    Attributes:
        raw: as the model gives them, before `vol_response` makes them the `source` to revalue.
        observations: the independent observations that the scenarios are worth.
        basis: what a model's scenarios rest on.
        model_covariance: gives the model's own, of spots and then vols over the horizon.
        dates: for replayed history, the days of its prices, from the eve of the first scenario.
        labels: for the user's own scenarios.
    """

    raw: ScenarioSource
    vol_response: VolResponse
    observations: float
    basis: Basis | None = None
    model_covariance: Callable[[], np.ndarray] | None = None
    dates: np.ndarray | None = None
    labels: Sequence[str] | None = None

    @property
    def fitted_days(self) -> float | None:
        """For a model fitted to a history, the effective days behind its variances."""
        return self.basis and self.basis.fitted_days

    @functools.cached_property
    def source(self) -> ScenarioSource:
        """For a workflow that can take them a block at a time."""
        return self.raw.map(self.vol_response)

    @functools.cached_property
    def moves(self) -> Shocks:
        """All of `raw` at once. Raises if they will not fit in memory."""
        one = self.raw.take(slice(1)).by_scenario().values()
        if self.raw.count > (most := _MOST_MOVES // sum(each.size for each in one)):
            message = f"{self.raw.count:,} scenarios of this book will not fit in memory"
            raise InputError(Problem(message, f"Give at most {most:,}", "--scenarios"))
        return self.raw.take(slice(None))

    @functools.cached_property
    def shocks(self) -> Shocks:
        """All of `source` at once, likewise."""
        return (
            self.vol_response(self.moves) if self.raw.is_streamed else self.source.take(slice(None))
        )

    def covariance(self) -> np.ndarray:
        """For the parametric methods: the model's, or the first block's second moments about 0."""
        if self.model_covariance is not None and self.vol_response.keeps_moves:
            return self.model_covariance()
        return np.asarray(second_moments(next(self.source.blocks())[1]))

    def warn_if_thin(self, confidence: float, notes: Notes) -> None:
        """Warn if few observations lie in the tail."""
        if (in_tail := round(self.observations * (1 - confidence), 6)) < FEWEST_IN_TAIL:
            notes.warn(
                f"The {confidence * 100:g}% tail rests on only {in_tail:.2g} independent "
                "observations, so the true risk may be well above the figure."
            )

    def describe(self, index: int) -> tuple[str, dt.date | None]:
        """A scenario's label, and the last day that it replays."""
        if self.dates is None:
            return f"draw {index + 1}" if self.labels is None else self.labels[index], None
        days = len(self.dates) - self.raw.count
        first, last = self.dates[index + 1].item(), self.dates[index + days].item()
        return f"{last}" if days == 1 else f"{first} to {last}", last
