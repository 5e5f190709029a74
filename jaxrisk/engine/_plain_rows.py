"""The positions of a book that the tuned kernel prices, in pages of one compiled shape.

A small book has one program, which answers every question by position. A large one has a program
for each kind of sum, so that no array of positions by scenarios leaves the cache.
"""

import operator
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrisk.domain import Shocks
from jaxrisk.engine._chunks import scenario_chunks
from jaxrisk.numerics import matmul
from jaxrisk.revaluation import (
    POSITION_BLOCK,
    Contracts,
    Plan,
    book_and_contract_pnl,
    book_pnl,
    contract_pnl,
    plan_on_host,
    scenario_tile,
    underlying_pnl,
)
from jaxrisk.runtime import compile_ahead, on_device, pad_rows, run_each

_MOST_IN_A_SMALL_BOOK, _LARGE_PAGE = 2_048, 16_384
_FEW_SCENARIOS = 128
_BY_POSITION, _TOTAL = range(2)


class PlainRows:
    """Those that are `is_plain`. `like` has the horizon, and one scenario or more."""

    def __init__(self, contracts: Contracts, is_plain: np.ndarray, like: Shocks) -> None:
        # A row that cannot be valued has units of NaN, which must reach the result.
        self._places = np.flatnonzero(is_plain | np.isnan(contracts.units))
        self.is_large = len(self._places) > _MOST_IN_A_SMALL_BOOK
        if not len(self._places):
            return
        self._plan, order = plan_on_host(jax.tree.map(lambda x: x[self._places], contracts))
        self._places = self._places[order]
        if not self.is_large:
            self._plan = self._plan.replace(table_rows=POSITION_BLOCK)
            _, page = next(self._pages(POSITION_BLOCK, is_plain))
            compile_ahead(
                _by_position, page, next(scenario_chunks(like, scenario_tile()))[0].shocks
            )

    def total(self, shocks: Shocks, is_held: np.ndarray) -> np.ndarray:
        """Returns the P&L of those that are held, in each scenario."""
        pnl = np.zeros(len(shocks.log_spot))
        kernel, output = (book_pnl, None) if self.is_large else (_by_position, _TOTAL)
        for _, run, part in self._parts(kernel, shocks, is_held, output=output):
            pnl[run] += part[: run.stop - run.start]
        return pnl

    def by_position(
        self, shocks: Shocks, is_held: np.ndarray
    ) -> Iterator[tuple[np.ndarray, slice, np.ndarray]]:
        """Yields some positions, some scenarios and their (positions, scenarios) P&L."""
        for places, run, part in self._parts(_by_position, shocks, is_held, output=_BY_POSITION):
            yield places, run, part[: len(places), : run.stop - run.start]

    def by_underlying(self, shocks: Shocks, is_held: np.ndarray) -> np.ndarray:
        """Returns (scenarios, underlyings) P&L."""
        pnl = np.zeros(shocks.log_spot.shape)
        size = _FEW_SCENARIOS if len(pnl) <= scenario_tile() else scenario_tile()
        for _, run, part in self._parts(underlying_pnl, shocks, is_held, size=size):
            pnl[run] += part[: run.stop - run.start, : pnl.shape[1]]
        return pnl

    def weighted(
        self, shocks: Shocks, is_held: np.ndarray, weights: np.ndarray
    ) -> Iterator[tuple[np.ndarray, slice, np.ndarray, np.ndarray]]:
        """Yields some positions and some scenarios, with their P&L summed in two ways.

        The first is by scenario, and the second by position and column of the `weights`.
        """
        weights = weights.astype(shocks.log_spot.dtype)
        parts = self._parts(book_and_contract_pnl, shocks, is_held, weights)
        for places, run, (total, sums) in parts:
            yield places, run, total[: run.stop - run.start], sums[: len(places)]

    def _parts(
        self,
        kernel: Callable[..., Any],
        shocks: Shocks,
        is_held: np.ndarray,
        *by_scenario: np.ndarray,
        output: int | None = None,
        size: int | None = None,
    ) -> Iterator[Any]:
        """Yields the places of each page, the run of each chunk, and the result for the two."""
        pages = list(
            self._pages(POSITION_BLOCK if kernel is _by_position else _LARGE_PAGE, is_held)
        )
        for chunks in scenario_chunks(shocks, size or scenario_tile()) if pages else ():
            calls, where = [], []
            for chunk in chunks:
                padding = [(0, len(chunk.shocks.log_spot) - int(chunk.filled)), (0, 0)]
                columns = [np.pad(each[chunk.run], padding) for each in by_scenario]
                calls += [(page, chunk.shocks, *columns) for _, page in pages]
                where += [(places, chunk.run) for places, _ in pages]
            for (places, run), part in zip(where, run_each(kernel, calls, output), strict=True):
                yield places, run, part

    def _pages(self, size: int, is_held: np.ndarray) -> Iterator[tuple[np.ndarray, Plan]]:
        for start in range(0, len(self._places), size):
            some = operator.itemgetter(slice(start, start + size))
            page, places = pad_rows(jax.tree.map(some, self._plan), size), some(self._places)
            page.contracts.units[~np.pad(is_held[places], (0, size - len(places)))] = 0
            yield places, on_device(page)


def _by_position(plan: Plan, shocks: Shocks) -> tuple[Array, Array]:
    pnl = contract_pnl(plan, shocks).T
    return pnl, matmul(jnp.ones_like(pnl[:, 0]), pnl)
