"""The options of a book that need a slow pricer, in pieces of one compiled shape."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxrisk.domain import PositionRows, Shocks
from jaxrisk.engine._host import distinct_pricers
from jaxrisk.revaluation import Pricer, Spans, slow_pnl
from jaxrisk.runtime import by_backend, map_rows, pad_rows, partial, size_bucket

# They are split into batches, for the threads or devices to take.
_BATCHES, _LARGEST_BATCH = 16, 128
# Each run of scenarios solves its boundaries and grids again, and the grids are costly.
_MOST_GRIDS_SOLVED, _MOST_SCENARIOS = 200, 32_768


class SlowRows:
    """`indices` are their places in the book. Runs are sized for about so many `scenarios`."""

    def __init__(self, rows: PositionRows, chosen: np.ndarray, scenarios: int) -> None:
        self.indices = np.flatnonzero(chosen)
        self._rows, self._chosen, self._pricers = rows, chosen, distinct_pricers(chosen)
        self._group = min(size_bucket(len(self.indices)), _BATCHES * _LARGEST_BATCH)
        self._run = min(
            1 << max(scenarios - 1, 127).bit_length(), by_backend(2_048, _MOST_SCENARIOS)
        )
        if np.sum(chosen == Pricer.GRID) * (scenarios // self._run) > _MOST_GRIDS_SOLVED:
            self._run = min(size_bucket(scenarios), _MOST_SCENARIOS)

    def pnl(self, shocks: Shocks, spans: Spans) -> Iterator[tuple[np.ndarray, slice, np.ndarray]]:
        """Some positions, some scenarios and their (positions, scenarios) P&L, part by part."""
        count, of_batch = len(shocks.log_spot), partial(_of_batch, self._pricers)
        for first in range(0, len(self.indices), self._group):
            group = self.indices[first : first + self._group]
            order = pad_rows(group, self._group).reshape(-1, _BATCHES).T
            is_real = len(group) > np.arange(self._group).reshape(-1, _BATCHES).T
            batches = (
                jax.tree.map(lambda x, at=order: x[at], self._rows),
                self._chosen[order] * is_real,
            )
            for start in range(0, count, self._run):
                run = slice(start, start + self._run)
                some = shocks.replace(**pad_rows(shocks.take(run).by_scenario(), self._run))
                pnl = map_rows(of_batch, batches, some, spans, chunk=1).swapaxes(0, 1)
                yield group, run, pnl.reshape(self._group, -1)[: len(group), : count - start]


def _of_batch(pricers: tuple[int, ...], batches: Any, shocks: Shocks, spans: Spans) -> Array:
    rows, chosen = jax.tree.map(lambda field: field[0], batches)
    return slow_pnl(rows, chosen, shocks, spans, None, pricers)[1][None]
