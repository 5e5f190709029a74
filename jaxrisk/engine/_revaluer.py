"""Full revaluation as a workflow runs it: sorted, padded and threaded. It cannot be traced."""

import copy
import functools
import itertools
import operator
import weakref
from collections.abc import Iterator, MutableMapping

import jax
import numpy as np

from jaxrisk.domain import Market, Portfolio, Shocks
from jaxrisk.engine._chunks import bare_form
from jaxrisk.engine._exchange import Exchange
from jaxrisk.engine._host import map_positions, take_positions
from jaxrisk.engine._plain_rows import PlainRows
from jaxrisk.engine._slow_rows import SlowRows
from jaxrisk.engine._source import ScenarioSource
from jaxrisk.revaluation import Pricer, prepare_book

# Of a position in a scenario, against a European option's.
_COSTS = {Pricer.PLAIN: 1, Pricer.BOUNDARY: 12, Pricer.GRID: 12, Pricer.BARRIER: 50}
_MOST_BYTES_OF_SUMS = 1 << 27
_Sums = MutableMapping[ScenarioSource, list[tuple[np.ndarray, np.ndarray]]]


class Revaluer:
    """A book made ready for full revaluation over the horizon and vol rule of given shocks.

    What it solves for one set of scenarios, it keeps for the next. Sums are taken in float64.
    """

    def __init__(self, portfolio: Portfolio, market: Market, shocks: Shocks) -> None:
        self._book, self._like = (portfolio, market), jax.device_get(shocks.take(slice(1)))
        bare = bare_form(_with_events(self._like))
        prepared = map_positions(prepare_book, portfolio, market, shared=(bare,))
        self._contracts, self._rows, self._chosen = prepared
        self.positions, self.underlyings = len(self._chosen), np.size(market.spot)
        self.dtype, self._is_held = self._contracts.units.dtype, np.ones(self.positions, bool)
        chosen, like = np.asarray(self._chosen), self._conformed(self._like)
        self._plain = PlainRows(self._contracts, chosen == Pricer.PLAIN, like)
        self._slow = SlowRows(self._rows, chosen, like)
        self._sums: _Sums = weakref.WeakKeyDictionary()
        is_at_home = portfolio.exchange_rate is None
        self._exchange = None if is_at_home else Exchange(portfolio, market, self.positions)

    @functools.cached_property
    def costs(self) -> np.ndarray:
        """Of pricing each position, roughly."""
        return np.asarray(np.take([_COSTS[pricer] for pricer in Pricer], self._chosen, mode="clip"))

    def bends(self, announcing: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each position's underlying, the log move at which its value bends, and over what width.

        The width is 0 at a move of 0 for a value that is no smooth function of the final moves.
        On the underlyings that are `announcing`, it is the narrower one that follows.
        """
        rows, ageing = self._rows, float(np.asarray(self._like.ageing_time))
        is_curved = np.asarray(rows.is_option & (rows.time_to_expiry != 0))
        # Exercise before a dividend bends the value as an expiry does.
        is_due = (rows.dividend_amounts > 0) & (rows.dividend_times > 0) & rows.is_american[:, None]
        first_due = np.min(rows.dividend_times, axis=1, where=is_due, initial=np.inf)
        time_left = np.maximum(np.minimum(rows.time_to_expiry, first_due) - ageing, 0)
        is_smooth = (time_left > 0) & (rows.strike > 0)
        is_smooth &= self._chosen < Pricer.BARRIER
        kink = np.where(is_curved & is_smooth, -self._contracts.log_ratio, 0)
        width = np.where(is_curved, is_smooth * rows.vol * np.sqrt(time_left), np.inf)
        if (terms := self._contracts.vol_terms) is not None:
            width = width * np.exp(terms.level[:, 2] * np.isin(rows.underlying, announcing))
        if self._exchange is not None:
            # A foreign value depends on two underlyings, and a table on one.
            kink, width = (np.where(self._exchange.is_foreign, 0, x) for x in (kink, width))
        return tuple(np.asarray(each) for each in (rows.underlying, kink, width))

    def only(self, is_kept: np.ndarray) -> tuple["Revaluer", np.ndarray]:
        """Of some positions, and of their underlyings alone, whose indices it also gives."""
        portfolio, market = take_positions(*self._book, np.flatnonzero(is_kept))
        used, names = np.unique(self._rows.underlying[is_kept], return_inverse=True)
        if self._exchange is not None:
            columns = self._rows.underlying[is_kept], self._exchange.column[is_kept]
            used = np.union1d(*columns)
            names, rates = (np.searchsorted(used, each) for each in columns)
            portfolio = portfolio.replace(exchange_rate=rates)
        market = market.replace(spot=np.atleast_1d(np.asarray(market.spot))[used])
        shocks = self._like.of_underlyings(used)
        return Revaluer(portfolio.replace(underlying=names), market, shocks), used

    def on(self, underlyings: np.ndarray) -> "Revaluer":
        """With none held of the positions on any other underlying."""
        return self.without(~np.isin(self._rows.underlying, underlyings))

    def without(self, is_dropped: np.ndarray) -> "Revaluer":
        """With none held of some positions, and the same compiled programs."""
        if not is_dropped.any():
            return self
        other = copy.copy(self)
        other._is_held, other._sums = self._is_held & ~is_dropped, weakref.WeakKeyDictionary()
        return other

    def pnl(self, shocks: Shocks) -> np.ndarray:
        """What `revaluation.full` gives."""
        shocks = self._conformed(shocks)
        if self._exchange is None:
            return np.asarray(self._total(shocks, self._is_held), self.dtype)
        pnl = np.zeros(len(shocks.log_spot))
        for own, change, value, _ in self._exchange.groups(shocks, self._is_held):
            pnl += self._total(shocks, own) * (1 + change) + value * change
        return pnl.astype(self.dtype)

    def _total(self, shocks: Shocks, is_held: np.ndarray) -> np.ndarray:
        return np.asarray(self._slow.total(shocks, is_held) + self._plain.total(shocks, is_held))

    def reprice(self, source: ScenarioSource, indices: np.ndarray) -> np.ndarray:
        """Returns the P&L in some scenarios, best given with the worst first.

        A large book keeps each position's sum over each run of them. The scenarios of a tail
        weigh alike, so `mean_position_pnl` then has little left to price.
        """
        pnl = []
        for place, block in source.blocks(indices):
            if not self._plain.is_large or self._exchange is not None:
                pnl.append(self.pnl(block))
                continue
            shocks, ones = self._conformed(block), np.ones((len(place), 1))
            pnl.append(self._slow.total(shocks, self._is_held))
            kept = self._sums.setdefault(source, [])
            parts = self._plain.weighted(shocks, self._is_held, ones)
            for run, pages in itertools.groupby(parts, operator.itemgetter(1)):
                by_position = np.zeros(self.positions)
                for places, _, total, sums in pages:
                    pnl[-1][run] += total
                    by_position[places] = sums[:, 0]
                if len(kept) * by_position.nbytes < _MOST_BYTES_OF_SUMS:
                    kept.append((place[run], by_position))
        return np.concatenate(pnl).astype(self.dtype)

    def position_pnl(self, shocks: Shocks) -> np.ndarray:
        """What `revaluation.position_pnl` gives."""
        pnl = np.zeros((len(shocks.log_spot), self.positions), self.dtype)
        for rows in (self._slow, self._plain):
            for places, run, part in rows.by_position(self._conformed(shocks), self._is_held):
                pnl[run, places] += part.T
        if self._exchange is not None:
            return self._exchange.converted(pnl, self._conformed(shocks), self._is_held)
        return pnl

    def underlying_pnl(self, shocks: Shocks) -> np.ndarray:
        """(scenarios, underlyings) P&L. That of today's foreign values is their exchange rate's."""
        if self._exchange is None:
            return self._local_underlying_pnl(shocks)
        shocks = self._conformed(shocks)
        pnl = np.zeros(shocks.log_spot.shape, self.dtype)
        for own, change, value, column in self._exchange.groups(shocks, self._is_held):
            pnl += self.without(~own)._local_underlying_pnl(shocks) * (1 + change[:, None])
            pnl[:, column] += value * change
        return pnl

    def _local_underlying_pnl(self, shocks: Shocks) -> np.ndarray:
        shocks, underlying = self._conformed(shocks), np.asarray(self._rows.underlying)
        pnl = np.zeros((self.underlyings, len(shocks.log_spot)))
        for places, run, part in self._unsummed_parts(shocks):
            order = np.argsort(underlying[places], kind="stable")
            names, starts = np.unique(underlying[places][order], return_index=True)
            pnl[names, run] += np.add.reduceat(part[order], starts, dtype=float)
        if self._plain.is_large:
            pnl += self._plain.by_underlying(shocks, self._is_held).T
        return np.asarray(pnl.T, self.dtype)

    def mean_position_pnl(self, source: ScenarioSource, weights: np.ndarray) -> np.ndarray:
        """(positions, k) for (scenarios, k) weights. Only scenarios with a weight are priced."""
        sums = np.zeros((self.positions, weights.shape[1]))
        if self._exchange is not None:
            step = max(_MOST_BYTES_OF_SUMS // (8 * self.positions), 1)
            for place, shocks in self._blocks_with_weight(source, weights):
                for run in (slice(at, at + step) for at in range(0, len(place), step)):
                    sums += self.position_pnl(shocks.take(run)).T @ weights[place[run]]
            return sums
        if self._slow.indices.size or not self._plain.is_large:
            for place, shocks in self._blocks_with_weight(source, weights):
                for places, run, part in self._unsummed_parts(shocks):
                    sums[places] += np.einsum("ps,ks->pk", part, weights[place[run]].T.copy())
        if self._plain.is_large:
            left = weights.copy()
            for scenarios, by_position in self._sums.get(source, ()):
                usual = np.sort(left[scenarios], axis=0)[len(scenarios) // 2]
                sums += np.outer(by_position, usual)
                left[scenarios] -= usual
            for place, shocks in self._blocks_with_weight(source, left):
                for places, _, _, part in self._plain.weighted(shocks, self._is_held, left[place]):
                    sums[places] += part
        return sums

    def _blocks_with_weight(
        self, source: ScenarioSource, weights: np.ndarray
    ) -> Iterator[tuple[np.ndarray, Shocks]]:
        for place, shocks in source.blocks(np.flatnonzero(weights.any(axis=1))):
            yield place, self._conformed(shocks)

    def _unsummed_parts(self, shocks: Shocks) -> Iterator[tuple[np.ndarray, slice, np.ndarray]]:
        """Yields the P&L by position of all that has no program of its own for a sum."""
        yield from self._slow.by_position(shocks, self._is_held)
        if not self._plain.is_large:
            yield from self._plain.by_position(shocks, self._is_held)

    def _conformed(self, shocks: Shocks) -> Shocks:
        shocks = jax.device_get(shocks)
        shocks.check_shapes(self.underlyings)
        return _with_events(shocks.replace(log_spot=np.asarray(shocks.log_spot, self.dtype)))


def _with_events(shocks: Shocks) -> Shocks:
    """Returns moves of a surface in one form, so that a new announcement compiles nothing."""
    if shocks.vol_shapes is None or shocks.event is not None:
        return shocks
    none = np.broadcast_to(np.zeros((), shocks.log_spot.dtype), shocks.log_spot.shape)
    return shocks.replace(event=none)
