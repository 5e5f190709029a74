"""Full revaluation as a workflow runs it: sorted, padded and threaded. It cannot be traced."""

import copy
import functools
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxrisk.domain import Market, Portfolio, Shocks
from jaxrisk.engine._host import padded, take_positions
from jaxrisk.engine._slow_rows import SlowRows
from jaxrisk.engine._source import ScenarioSource
from jaxrisk.revaluation import (
    Plan,
    Pricer,
    Spans,
    book_pnl,
    contract_pnl,
    plan_on_host,
    prepare_book,
    scenario_tile,
    spans_of,
    underlying_pnl,
    weighted_contract_pnl,
)
from jaxrisk.runtime import compile_for_host, map_rows, pad_rows, size_bucket

_SMALL_CHUNK = 64
# Of a position in a scenario, against a European option's.
_COSTS = {Pricer.PLAIN: 1, Pricer.BOUNDARY: 75, Pricer.GRID: 200, Pricer.BARRIER: 50}


class Revaluer:
    """A book made ready for full revaluation over the horizon and vol rule of given shocks.

    A slow pricer's tables cover the `spans` given to a method, by default those of its shocks.
    Parts of a set of scenarios add up to the whole if they are given the spans of the whole.
    """

    def __init__(
        self, portfolio: Portfolio, market: Market, shocks: Shocks, scenarios: int | None = None
    ) -> None:
        self._book, self._bare = (portfolio, market), _bare(shocks)
        self._scenarios = scenarios or len(shocks.log_spot)
        self.positions, self.underlyings = np.size(portfolio.quantity), np.size(market.spot)
        prepared = compile_for_host(prepare_book)(*padded(portfolio, market), self._bare)
        self._contracts, self._rows, chosen = jax.device_get(prepared)
        self._chosen, self.dtype = chosen[: self.positions], self._contracts.units.dtype
        plan, self._order = plan_on_host(self._contracts)
        self._plan = jax.device_put(plan)
        self._slow = SlowRows(self._rows, self._chosen, self._scenarios)

    @functools.cached_property
    def costs(self) -> np.ndarray:
        """Of pricing each position, roughly."""
        return np.asarray(np.take([_COSTS[pricer] for pricer in Pricer], self._chosen, mode="clip"))

    def bends(self) -> tuple[np.ndarray, ...]:
        """Each position's underlying, the log move at which its value bends, and over what width.

        The width is 0 at a move of 0 for a value that is no smooth function of the final moves.
        """
        rows, ageing = self._rows, float(np.asarray(self._bare.ageing_time))
        is_curved = np.asarray(rows.is_option & (rows.time_to_expiry != 0))
        # Exercise before a dividend bends the value as an expiry does.
        is_due = (rows.dividend_amounts > 0) & (rows.dividend_times > 0) & rows.is_american[:, None]
        first_due = np.min(rows.dividend_times, axis=1, where=is_due, initial=np.inf)
        time_left = np.maximum(np.minimum(rows.time_to_expiry, first_due) - ageing, 0)
        is_smooth = (time_left > 0) & (rows.strike > 0)
        is_smooth[: self.positions] &= self._chosen < Pricer.BARRIER
        kink = np.where(is_curved & is_smooth, -self._contracts.log_ratio, 0)
        width = np.where(is_curved, is_smooth * rows.vol * np.sqrt(time_left), np.inf)
        return tuple(np.asarray(each)[: self.positions] for each in (rows.underlying, kink, width))

    def only(self, is_kept: np.ndarray) -> tuple["Revaluer", np.ndarray]:
        """Of some positions, and of their underlyings alone, whose indices it also gives."""
        portfolio, market = take_positions(*self._book, np.flatnonzero(is_kept))
        used, names = np.unique(
            self._rows.underlying[: self.positions][is_kept], return_inverse=True
        )
        market = market.replace(spot=np.atleast_1d(np.asarray(market.spot))[used])
        shocks = self._bare.of_underlyings(used)
        return Revaluer(portfolio.replace(underlying=names), market, shocks, self._scenarios), used

    def without(self, is_dropped: np.ndarray) -> "Revaluer":
        """With none held of some positions, and the same compiled programs."""
        if not is_dropped.any():
            return self
        other, is_held = (
            copy.copy(self),
            np.pad(~is_dropped, (0, len(self._order) - self.positions)),
        )
        contracts = self._plan.contracts
        units = np.where(is_held[self._order], contracts.units, 0)
        other._plan = self._plan.replace(contracts=contracts.replace(units=units))
        rows = self._rows.replace(units=np.where(is_held, self._rows.units, 0))
        other._slow = SlowRows(rows, self._chosen, self._scenarios)
        return other

    def spans(self, source: ScenarioSource) -> Spans | None:
        """Of all its scenarios; None if no position needs any."""
        if not len(self._slow.indices):
            return None
        parts = [compile_for_host(spans_of)(shocks) for _, shocks in source.blocks()]
        spans: Spans = jax.tree.map(
            lambda *x: np.stack([np.min(x, axis=(0, 1)), np.max(x, axis=(0, 1))]), *parts
        )
        return spans

    def pnl(self, shocks: Shocks, spans: Spans | None = None) -> np.ndarray:
        """What `revaluation.full` gives."""
        pnl = self._plain(_pnl, shocks, (), scenario_tile())
        for _, run, slow in self._slow_parts(shocks, spans):
            pnl[run] += slow.sum(axis=0)
        return pnl

    def position_pnl(self, shocks: Shocks) -> np.ndarray:
        """What `revaluation.position_pnl` gives."""
        pnl = self._plain(_by_contract, shocks, self._order.shape, scenario_tile())
        pnl = pnl[:, np.argsort(self._order)[: self.positions]]
        for positions, run, slow in self._slow_parts(shocks, None):
            pnl[run, positions] = slow.T
        return pnl

    def underlying_pnl(self, shocks: Shocks) -> np.ndarray:
        """(scenarios, underlyings) P&L."""
        chunk = scenario_tile() if len(shocks.log_spot) > scenario_tile() else _SMALL_CHUNK
        pnl = self._plain(_by_underlying, shocks, (self.underlyings,), chunk)
        for positions, run, slow in self._slow_parts(shocks, None):
            np.add.at(pnl[run].T, self._rows.underlying[positions], slow)
        return pnl

    def mean_position_pnl(
        self, source: ScenarioSource, weights: np.ndarray, spans: Spans | None = None
    ) -> np.ndarray:
        """(positions, k) for (scenarios, k) weights. Only scenarios with a weight are priced."""
        sums, spans = np.zeros((self.positions, weights.shape[1])), spans or self.spans(source)
        for place, shocks in source.blocks(np.flatnonzero(weights.any(axis=1))):
            chunk, count = min(size_bucket(len(place)), scenario_tile()), len(place)
            size = count + -count % chunk
            rows = (
                pad_rows(shocks.by_scenario(), size),
                np.pad(weights[place], [(0, size - count), (0, 0)]),
            )
            tiles = jax.tree.map(lambda x, chunk=chunk: x.reshape(-1, chunk, *x.shape[1:]), rows)
            ordered = map_rows(_weighted, tiles, self._plan, self._bare, chunk=1).sum(axis=0)
            sums += ordered[np.argsort(self._order)[: self.positions]]
            for positions, run, slow in self._slow_parts(shocks, spans):
                sums[positions] += slow @ weights[place[run]]
        return sums

    def _plain(
        self, kernel: Any, shocks: Shocks, columns: tuple[int, ...], chunk: int
    ) -> np.ndarray:
        shocks.check_shapes(self.underlyings)
        if len(self._slow.indices) == self.positions:
            return np.zeros((len(shocks.log_spot), *columns), self.dtype)
        pnl = map_rows(kernel, shocks.by_scenario(), self._plan, _bare(shocks), chunk=chunk)
        return np.asarray(np.require(pnl, requirements="W"))

    def _slow_parts(self, shocks: Shocks, spans: Spans | None) -> Iterator[tuple[Any, ...]]:
        if spans := spans or self.spans(ScenarioSource.of(shocks)):
            yield from self._slow.pnl(shocks, spans)


def _pnl(scenarios: dict[str, Array], plan: Plan, shocks: Shocks) -> Array:
    return book_pnl(plan, shocks.replace(**scenarios))


def _by_contract(scenarios: dict[str, Array], plan: Plan, shocks: Shocks) -> Array:
    return contract_pnl(plan, shocks.replace(**scenarios))


def _by_underlying(scenarios: dict[str, Array], plan: Plan, shocks: Shocks) -> Array:
    return underlying_pnl(plan, shocks.replace(**scenarios))


def _weighted(tiles: Any, plan: Plan, shocks: Shocks) -> Array:
    scenarios, weights = jax.tree.map(lambda field: field[0], tiles)
    return weighted_contract_pnl(plan, shocks.replace(**scenarios), weights)[None]


def _bare(shocks: Shocks) -> Shocks:
    """With no scenarios, so that their number is not compiled in."""
    return shocks.take(slice(0))
