"""Full revaluation as a workflow runs it: sorted, padded and threaded. It cannot be traced."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxrisk.domain import Market, Portfolio, Shocks
from jaxrisk.engine._host import distinct_pricers, padded
from jaxrisk.revaluation import (
    Plan,
    Pricer,
    book_pnl,
    contract_pnl,
    plan_on_host,
    prepare_book,
    slow_pnl,
    spans_of,
    underlying_pnl,
    weighted_contract_pnl,
)
from jaxrisk.runtime import compile_for_host, map_rows, pad_rows, size_bucket

_SCENARIO_CHUNK, _SMALL_CHUNK = 512, 64
# The options that need a slow pricer are dealt into this many hands, for the threads to take.
_HANDS = 16
_WEIGHT_COLUMNS = 4
_MOST_PRICED_AGAIN = 200_000
_MOST_CELLS = 1 << 24


class Revaluer:
    """A book made ready for full revaluation over the horizon and vol rule of given shocks."""

    def __init__(self, portfolio: Portfolio, market: Market, shocks: Shocks) -> None:
        self._positions = np.size(portfolio.quantity)
        self._underlyings = np.size(market.spot)
        self._underlying = np.broadcast_to(portfolio.underlying, self._positions)
        prepared = compile_for_host(prepare_book)(*padded(portfolio, market), _bare(shocks))
        contracts, rows, chosen = jax.device_get(prepared)
        plan, self._order = plan_on_host(contracts)
        self._plan = jax.device_put(plan)
        self._slow = np.flatnonzero(chosen[: self._positions])
        self._pricers = distinct_pricers(chosen)
        self._all_slow = len(self._slow) == self._positions
        if self._pricers:
            size = size_bucket(len(self._slow))
            rows = jax.tree.map(lambda field: field[pad_rows(self._slow, size)], rows)
            chosen = np.pad(chosen[self._slow], (0, size - len(self._slow)))
            self._hands = jax.tree.map(
                lambda x: x.reshape(size // _HANDS, _HANDS, *x.shape[1:]).swapaxes(0, 1),
                (rows, chosen),
            )

    def pnl(self, shocks: Shocks) -> np.ndarray:
        """What `revaluation.full` gives."""
        shocks.check_shapes(self._underlyings)
        rows = shocks.by_scenario()
        pnl = np.zeros_like(shocks.log_spot[:, 0])
        if not self._all_slow:
            pnl += np.asarray(
                map_rows(_pnl, rows, self._plan, _bare(shocks), chunk=_SCENARIO_CHUNK)
            )
        if self._pricers:
            no_weights = np.zeros((len(pnl), _WEIGHT_COLUMNS), pnl.dtype)
            pnl += self._slow_pnl(shocks, shocks, no_weights)[0].sum(axis=0)
        return pnl

    def position_pnl(self, shocks: Shocks) -> np.ndarray:
        """What `revaluation.position_pnl` gives."""
        shocks.check_shapes(self._underlyings)
        rows, count = shocks.by_scenario(), len(shocks.log_spot)
        if self._all_slow:
            pnl = np.zeros((count, self._positions), shocks.log_spot.dtype)
        else:
            ordered = map_rows(_by_contract, rows, self._plan, _bare(shocks), chunk=_SCENARIO_CHUNK)
            pnl = np.asarray(ordered)[:, np.argsort(self._order)[: self._positions]]
        if self._pricers:
            some = shocks.replace(**pad_rows(rows, size_bucket(count)))
            pnl[:, self._slow] = self._by_slow_row(some, some, None)[:, :count].T
        return pnl

    def underlying_pnl(self, shocks: Shocks) -> np.ndarray:
        """(scenarios, underlyings) P&L."""
        rows, count = shocks.by_scenario(), len(shocks.log_spot)
        pnl = np.zeros(shocks.log_spot.shape, shocks.log_spot.dtype)
        if not self._all_slow:
            chunk = _SCENARIO_CHUNK if count > _SCENARIO_CHUNK else _SMALL_CHUNK
            pnl += map_rows(_by_underlying, rows, self._plan, _bare(shocks), chunk=chunk)
        if self._pricers:
            step = size_bucket(min(count, _MOST_CELLS // len(self._slow)))
            for start in range(0, count, step):
                some = shocks.take(pad_rows(np.arange(count)[start : start + step], step))
                by_row = self._by_slow_row(some, shocks, None)[:, : count - start]
                np.add.at(pnl[start : start + step].T, self._underlying[self._slow], by_row)
        return pnl

    def mean_position_pnl(self, shocks: Shocks, weights: np.ndarray) -> np.ndarray:
        """(positions, k) for (scenarios, k) weights. Only scenarios with a weight are priced."""
        used = np.flatnonzero(weights.any(axis=1))
        size = size_bucket(len(used))
        used_weights = np.pad(weights[used], [(0, size - len(used)), (0, 0)])
        tail = jax.device_get(shocks).take(pad_rows(used, size))
        ordered = compile_for_host(weighted_contract_pnl)(self._plan, tail, used_weights)
        sums = np.asarray(ordered)[np.argsort(self._order)][: self._positions]
        if self._pricers:
            # Pricing a small book again is quicker than compiling for the tail alone.
            few = len(weights) * len(self._slow) <= _MOST_PRICED_AGAIN
            some, some_weights = (shocks, weights) if few else (tail, used_weights)
            count = weights.shape[1]
            some_weights = np.pad(some_weights, [(0, 0), (0, -count % _WEIGHT_COLUMNS)])
            sums[self._slow] = self._by_slow_row(some, shocks, some_weights)[:, :count]
        return sums

    def _by_slow_row(self, some: Shocks, every: Shocks, weights: np.ndarray | None) -> np.ndarray:
        dealt: np.ndarray = self._slow_pnl(some, every, weights)[1].swapaxes(0, 1)
        return dealt.reshape(-1, dealt.shape[-1])[: len(self._slow)]

    def _slow_pnl(self, some: Shocks, every: Shocks, weights: np.ndarray | None) -> Any:
        """By hand. The tables span `every` scenario, so that parts add up to the whole."""
        shared = (some, compile_for_host(spans_of)(every), weights)
        return map_rows(_of_hand(self._pricers), self._hands, *shared, chunk=1)


@functools.cache
def _of_hand(pricers: tuple[Pricer, ...]) -> Callable[..., Any]:
    def of_hand(hands: Any, shocks: Shocks, spans: Any, weights: Array | None) -> Any:
        rows, chosen = jax.tree.map(lambda field: field[0], hands)
        return [part[None] for part in slow_pnl(rows, chosen, shocks, spans, weights, pricers)]

    return of_hand


def _pnl(scenarios: dict[str, Array], plan: Plan, shocks: Shocks) -> Array:
    return book_pnl(plan, shocks.replace(**scenarios))


def _by_contract(scenarios: dict[str, Array], plan: Plan, shocks: Shocks) -> Array:
    return contract_pnl(plan, shocks.replace(**scenarios))


def _by_underlying(scenarios: dict[str, Array], plan: Plan, shocks: Shocks) -> Array:
    return underlying_pnl(plan, shocks.replace(**scenarios))


def _bare(shocks: Shocks) -> Shocks:
    """With no scenarios, so that their number is not compiled in."""
    return shocks.take(slice(0))
