"""Scenarios that need not fit in memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxrisk.domain import Shocks

# 130 MB of float64.
_MOVES_A_BLOCK = 1 << 24


@dataclass(frozen=True, eq=False)
class ScenarioSource:
    """Any of `count` scenarios, as NumPy arrays, on demand.

    Attributes:
        take: those at an array of indices, or a slice.
        block: how many to hold at once.
    """

    count: int
    take: Callable[[Any], Shocks]
    block: int
    probabilities: Any = None

    @classmethod
    def of(cls, shocks: Shocks) -> "ScenarioSource":
        """Those that are in memory already."""
        shocks = jax.device_get(shocks)
        return cls(len(shocks.log_spot), shocks.take, len(shocks.log_spot), shocks.probabilities)

    @classmethod
    def drawn(
        cls, draw: Callable[[np.ndarray], Shocks], count: int, width: int
    ) -> "ScenarioSource":
        """From a function of the scenarios' numbers, which gives `width` moves for each."""
        numbers, block = np.arange(count), 1 << max(_MOVES_A_BLOCK // width, 1).bit_length() - 1
        if count <= 2 * block:
            return cls.of(draw(numbers))
        return cls(count, lambda some: draw(numbers[some]), block)

    @property
    def is_streamed(self) -> bool:
        """Whether each scenario is made again whenever it is wanted."""
        return self.block < self.count

    def blocks(self, indices: np.ndarray | None = None) -> Iterator[tuple[Any, Shocks]]:
        """All the scenarios, or those at these indices, in parts, each with its place."""
        for start in range(0, self.count if indices is None else len(indices), self.block):
            part = slice(start, start + self.block)
            place = part if indices is None else indices[part]
            yield place, self.take(place)

    def first(self, count: int) -> "ScenarioSource":
        """At most so many."""
        numbers = np.arange(min(count, self.count))
        masses = None if self.probabilities is None else self.probabilities[:count]
        return ScenarioSource(
            len(numbers), lambda some: self.take(numbers[some]), self.block, masses
        )

    def map(self, change: Callable[[Shocks], Shocks]) -> "ScenarioSource":
        """With each scenario changed, on its own."""
        if not self.is_streamed:
            return ScenarioSource.of(change(self.take(slice(None))))
        return ScenarioSource(
            self.count, lambda some: change(self.take(some)), self.block, self.probabilities
        )
