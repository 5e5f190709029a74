"""A book as arrays, with the names and the market data that go with them."""

import datetime as dt
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.options.notes import Estimate
from jaxrisk.domain import FactorKind, Market, Portfolio, Position, Shocks, Skipped
from jaxrisk.domain.currencies import kind_of
from jaxrisk.engine import Revaluer, host_greeks, joined_positions, take_positions
from jaxrisk.instruments import Instrument, instrument_of
from jaxrisk.pricing import Greeks


@dataclass(frozen=True, kw_only=True, eq=False)
class Resolved:
    """A book as arrays, with the names that go with them.

    Attributes:
        portfolio: one entry for each of `positions`.
        market: one spot for each of `underlyings`.
        skipped: the rows that were left out.
        keeps_mark: by position, whether it is worth its mark though that gave it no vol.
        source: the book's file.
        data: the market data, with what the book's marks added to it.
    """

    as_of: dt.datetime | None
    portfolio: Portfolio
    market: Market
    underlyings: tuple[str, ...]
    positions: tuple[Position, ...]
    skipped: tuple[Skipped, ...] = ()
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    estimates: tuple[Estimate, ...] = ()
    keeps_mark: np.ndarray | bool = False
    source: str = ""
    data: MarketData = field(default_factory=MarketData, repr=False)

    def by_name(self, values: np.ndarray) -> dict[str, float]:
        """An array with an entry for each underlying, as a mapping."""
        return dict(zip(self.underlyings, values.tolist(), strict=True))

    def changes(self, shocks: Shocks, scenario: int) -> dict[str, dict[str, float]]:
        """One scenario's `spot_returns`, and `vol_changes` where there are options, by name."""
        vols = {}
        if shocks.log_vol is not None:
            vols = self.by_name(np.expm1(np.asarray(shocks.log_vol)[scenario]))
        return {
            "spot_returns": self.by_name(np.expm1(np.asarray(shocks.log_spot)[scenario])),
            "vol_changes": {name: x for name, x in vols.items() if name in self.with_vols},
        }

    @functools.cached_property
    def blocks(self) -> Mapping[Instrument, np.ndarray]:
        """The indices of the positions of each kind."""
        return by_instrument(self.positions)

    def where(self, has_trait: Callable[[Instrument], Any]) -> np.ndarray:
        """Returns, by position, whether its kind of contract has a trait."""
        found = np.zeros(len(self.positions), bool)
        for instrument, indices in self.blocks.items():
            found[indices] = has_trait(instrument)
        return found

    @functools.cached_property
    def with_vols(self) -> set[str]:
        """The underlyings of which some position needs the vol."""
        columns = np.asarray(self.portfolio.underlying)[self.where(lambda kind: kind.has_vol)]
        return {self.underlyings[at] for at in np.unique(columns)}

    @property
    def exchange_columns(self) -> np.ndarray:
        """The indices of the underlyings that are the exchange rates of foreign positions."""
        if self.portfolio.exchange_rate is None:
            return np.zeros(0, int)
        is_foreign = np.asarray(self.portfolio.exchange_power) != 0
        return np.unique(np.asarray(self.portfolio.exchange_rate)[is_foreign])

    @property
    def exchange_rates(self) -> np.ndarray:
        """By position, what a unit of its currency is worth in the report's."""
        if self.portfolio.exchange_rate is None:
            return np.ones(len(self.positions))
        levels = np.asarray(self.market.spot)[np.asarray(self.portfolio.exchange_rate)]
        return np.asarray(levels ** np.asarray(self.portfolio.exchange_power))

    @functools.cached_property
    def kinds(self) -> tuple[FactorKind, ...]:
        """By underlying, its kind of risk factor. A currency future counts as its currency."""
        return tuple(kind_of(self.data.profile_of(name).benchmark) for name in self.underlyings)

    @functools.cached_property
    def apart_from_equities(self) -> np.ndarray:
        """By underlying, whether it is or tracks one of the book's exchange rates or yields."""
        benchmarks = [self.data.profile_of(name).benchmark for name in self.underlyings]
        pairs = zip(self.underlyings, benchmarks, strict=True)
        own = {benchmark for name, benchmark in pairs if kind_of(name) != FactorKind.SPOT}
        return np.array([benchmark in own for benchmark in benchmarks], bool)

    @functools.cached_property
    def greeks(self) -> Greeks:
        """Of each position. An unknown spot stands at 1, so that cash beside it keeps its value."""
        if not self.positions:
            return Greeks(*[np.zeros(0)] * len(Greeks._fields))  # type: ignore[arg-type]
        spots = np.nan_to_num(np.asarray(self.market.spot), nan=1)
        return host_greeks(self.portfolio, self.market.replace(spot=spots))

    def revaluer(self, shocks: Shocks) -> Revaluer:
        """Returns the book made ready for scenarios like these."""
        return Revaluer(self.portfolio, self.market, shocks)

    def take(self, some: Any) -> "Resolved":
        """Returns the positions at a slice, mask or array of indices, on the same underlyings."""
        indices = np.arange(len(self.positions))[some]
        portfolio, market = take_positions(self.portfolio, self.market, indices)
        return replace(
            self,
            portfolio=portfolio,
            market=market,
            positions=tuple(self.positions[at] for at in indices.tolist()),
            keeps_mark=np.broadcast_to(self.keeps_mark, len(self.positions))[indices],
        )

    def holding(self, quantities: np.ndarray) -> "Resolved":
        """Returns the same contracts in other quantities, less any of which none is held."""
        pairs = zip(self.positions, quantities.tolist(), strict=True)
        rows = tuple(row._replace(quantity=quantity) for row, quantity in pairs)
        held = replace(self, positions=rows, portfolio=self.portfolio.replace(quantity=quantities))
        return held.take(quantities != 0)

    def on(self, names: tuple[str, ...]) -> "Resolved":
        """Returns the same positions with these as the underlyings."""
        column = {name: at for at, name in enumerate(names)}
        columns = np.array([column.get(name, 0) for name in self.underlyings] or [0], np.int32)
        # Cash needs some underlying to point to, even in a book of nothing else.
        spots = np.array([self.data.spot(name) for name in names] or [1], float)
        portfolio = self.portfolio.replace(
            underlying=columns[np.asarray(self.portfolio.underlying)]
        )
        if portfolio.exchange_rate is not None:
            rates = columns[np.asarray(portfolio.exchange_rate)]
            portfolio = portfolio.replace(exchange_rate=rates)
        market = self.market.replace(spot=spots)
        return replace(self, underlyings=names, portfolio=portfolio, market=market)

    def plus(self, trades: "Resolved") -> "Resolved":
        """Returns the book with trades below it, which were resolved on its `data`."""
        names = tuple(dict.fromkeys([*self.underlyings, *trades.underlyings]))
        held, added = (replace(each, data=trades.data).on(names) for each in (self, trades))
        portfolio, market = joined_positions(*((x.portfolio, x.market) for x in (held, added)))
        last = max([*(row.line for row in self.positions), *(row.line for row in self.skipped)])
        rows = (row._replace(line=line) for line, row in enumerate(added.positions, last + 1))
        return replace(
            held,
            portfolio=portfolio,
            market=market,
            positions=(*held.positions, *rows),
            keeps_mark=np.append(held.keeps_mark, added.keeps_mark),
        )


def by_instrument(positions: tuple[Position, ...]) -> dict[Instrument, np.ndarray]:
    """Returns the indices of the positions of each kind."""
    blocks: dict[Instrument, list[int]] = {}
    for at, instrument in enumerate(map(instrument_of, positions)):
        blocks.setdefault(instrument, []).append(at)
    return {instrument: np.array(indices) for instrument, indices in blocks.items()}


def contract_key(row: Position) -> tuple[str, float, bool]:
    """Returns what two rows share if they hold the same contract, its description first."""
    return row.description, row.multiplier, row.settles_at_open
