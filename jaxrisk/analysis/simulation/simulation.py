"""A market and its scenarios, fixed once. Every workflow is a question put to them."""

import contextlib
import dataclasses
import datetime as dt
import functools
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Unpack

import jax
import numpy as np

from jaxrisk.analysis.market.array_book import AnyBook, ArrayBook, with_its_market
from jaxrisk.analysis.market.as_of import parse_day
from jaxrisk.analysis.market.data import MarketData, as_book, read_date_order, read_market_data
from jaxrisk.analysis.market.resolve import resolve_all, resolve_at_risk
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.declarations import RiskOptions
from jaxrisk.analysis.options.listing import lists_options
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader
from jaxrisk.analysis.results.risk import Assessment, Valuation
from jaxrisk.analysis.results.run import Record, recording
from jaxrisk.analysis.results.valuation import valuation, warn_of_unused_names
from jaxrisk.analysis.scenarios.basis import Basis
from jaxrisk.analysis.scenarios.build import build_scenarios
from jaxrisk.analysis.scenarios.scenario_set import ScenarioSet
from jaxrisk.analysis.scenarios.settings import (
    MeasureSettings,
    OwnShocks,
    ScenarioSettings,
    read_measure_settings,
    read_scenario_settings,
    with_shared_vols,
)
from jaxrisk.analysis.simulation.assessment import measure
from jaxrisk.analysis.simulation.what_if import compared
from jaxrisk.domain import Book, FactorKind, Level, Position, RiskFactor, Shocks
from jaxrisk.engine import prepare_greeks
from jaxrisk.errors import InputError
from jaxrisk.io import DateOrder, Source


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation:
    """A book in a market and scenarios that are fixed. Make one with `simulate`.

    A position's P&L in it depends neither on what else is held nor on the other scenarios.

    Attributes:
        resolved: the book as arrays, whose `positions` are in the book's order.
        notes: what was assumed, estimated and warned of on the way.
    """

    resolved: Resolved
    notes: Notes
    settings: ScenarioSettings
    _books: tuple[Book, ...]
    _data: MarketData
    _order: DateOrder | None = None
    _kept: Basis | None = None
    _measures: MeasureSettings | None = None
    _record: Record | None = None
    _trades: Book | None = None
    _pnl_date: dt.date | None = None

    def position_pnl(self) -> np.ndarray:
        """Returns (scenarios, positions) P&L by full revaluation, in the book's order."""
        with jax.enable_x64(True):
            return self.resolved.revaluer(self.shocks).position_pnl(self.shocks)

    def assess(self) -> Assessment:
        """Returns what `jaxrisk.assess` gives."""
        assert self._measures is not None
        assert self._record is not None
        with jax.enable_x64(True):
            scenarios, valued = self.scenarios, self.valuation
            cases = [(each.resolved, each.scenarios) for each in self.at_the_ends()]
            result = measure(
                self.resolved, valued, scenarios, cases, self.settings, self._measures, self.notes
            )
            if self._pnl_date is not None:
                result = dataclasses.replace(result, curves=result.pnl_curves(self._pnl_date))
            if self._trades is not None:
                traded = self.with_trades(self._trades)
                books = (self.resolved, traded.resolved)
                result = compared(result, traded.assess(), *books, self.settings, self._trades)
        return self._record.stamp(result)

    def what_if(self, trades: "Book | Source | Sequence[Position]") -> Assessment:
        """Returns the risk of the book plus some trades, on the same market and scenarios.

        Args:
            trades: a book, in any form that `simulate` takes. They follow the book's own lines.

        Raises:
            InputError: listing every problem with the trades.
        """
        return self.with_trades(trades).assess()

    def with_trades(self, trades: "Book | Source | Sequence[Position]") -> "Simulation":
        """Returns the simulation of the book plus some trades. A new name adds its own factors."""
        with recording("risk", {"what_if": trades}, self._record) as record:
            book = as_book(trades, self._order, "the trades")
            notes, basis = self.notes.copy(), self.scenarios.basis
            resolved = _with_trades(self.resolved, book, notes)
        changes: Any = {"_books": (*self._books, book), "_kept": basis, "_record": record}
        return dataclasses.replace(self, resolved=resolved, notes=notes, _trades=None, **changes)

    @property
    def shocks(self) -> Shocks:
        """The scenarios, with a column for each of `resolved.underlyings`."""
        with jax.enable_x64(True):
            return self.scenarios.shocks

    @property
    def levels(self) -> Mapping[RiskFactor, Level]:
        """Today's value of each risk factor, and where it came from."""
        basis = self.scenarios.basis
        by_source = ((basis and basis.vols) or {}).values()
        vols = {RiskFactor(FactorKind.VOL, x): y for each in by_source for x, y in each.items()}
        return {**self.resolved.data.levels, **vols}

    @functools.cached_property
    def scenarios(self) -> ScenarioSet:
        """The scenarios, with where they came from. They are built when first wanted."""
        with jax.enable_x64(True):
            return build_scenarios(self.resolved, self.settings, self.notes, self._kept)

    @functools.cached_property
    def valuation(self) -> Valuation:
        """The book's value and Greeks."""
        with jax.enable_x64(True):
            return valuation(self.resolved, self.notes, settings=self.settings)

    def scenarios_under(self, notes: Notes, **changes: Any) -> ScenarioSet:
        """Returns other scenarios of the same market, under changed `settings`."""
        kept = self._kept and self._kept._replace(returns=None)
        settings = dataclasses.replace(self.settings, **changes)
        return build_scenarios(self.resolved, settings, notes, kept)

    def at_the_ends(self, *, needs_moves: bool = True) -> list["Simulation"]:
        """Returns the same with every estimate at its low end, and at its high one, if any."""
        cases = []
        for lean in (-1, 1) if self.notes.estimates else ():
            with contextlib.suppress(InputError):
                notes = Notes(lean=lean)
                resolved = resolve_at_risk(self._books[0], self._data, notes, needs_moves=False)
                first: Any = {"_books": self._books[:1], "_kept": None}
                case = dataclasses.replace(self, resolved=resolved, notes=notes, **first)
                case = functools.reduce(Simulation.with_trades, self._books[1:], case)
                is_alike = case.resolved.underlyings == self.resolved.underlyings
                cases += [case] if is_alike and (not needs_moves or case.scenarios) else []
        return cases

    def __repr__(self) -> str:
        return f"<Simulation of {self.resolved.source} by {self.settings.model_name} scenarios>"


@lists_options
def simulate(book: AnyBook, **options: Unpack[RiskOptions]) -> Simulation:
    """Fix a book's market and scenarios, to ask several questions of them.

    It runs in float64 whatever JAX's global setting, and leaves that setting alone.

    Returns:
        The simulation.

    Args:
        book: a `Book`; a path, a DataFrame or a list of dicts to read one from; some `Position`
            rows; or a `Portfolio`, with its `Market` as the option `market`.
        **options: the flags of `jaxrisk risk`, with underscores. Where a flag takes `NAME=VALUE`, a
            mapping will do: `history={"SPX": frame}`, `proxy={"QQQ": ("SPX", 1.2)}`. `model` may be
            a `ScenarioModel`, `shocks` a `Shocks`, and `vol_rule` a `VolRule`.

    Raises:
        InputError: listing every problem with the files and options.

    Example:
        >>> book = [{"underlying": "XYZ", "type": "stock", "quantity": 10, "spot": 100}]
        >>> moves = Shocks(log_spot=jnp.log(jnp.linspace(0.9, 1.1, 100))[:, None])
        >>> print(f"{simulate(book, shocks=moves).position_pnl().min():.0f}")
        -100
    """
    with recording("risk", {"book": book, **options}) as record:
        reader = OptionReader(options, RiskOptions, Notes())
        settings, measures = read_scenario_settings(reader), read_measure_settings(reader)
        order = read_date_order(reader)
        trades = reader.optional("what_if", lambda given: as_book(given, order, "the trades"))
        day = reader.optional("pnl_date", parse_day)
        traded = [row.underlying for row in trades.positions] if trades else []
        simulation = dataclasses.replace(
            start(book, reader, settings, also_held=traded),
            _measures=measures,
            _record=record,
            _trades=trades,
            _pnl_date=day,
        )
        prepare_greeks(simulation.resolved.portfolio, simulation.resolved.market)
        simulation.scenarios  # noqa: B018
    return simulation


@lists_options
def assess(book: AnyBook, **options: Unpack[RiskOptions]) -> Assessment:
    """Measure what a book can lose, as `jaxrisk risk` does.

    Args:
        book: in any form that `simulate` takes.
        **options: the flags of `jaxrisk risk`, as `simulate` takes them.

    Returns:
        The VaR and ES, where they come from, and what was assumed.

    Example:
        >>> book = [{"underlying": "XYZ", "type": "stock", "quantity": 10, "spot": 100}]
        >>> moves = Shocks(log_spot=jnp.log(jnp.linspace(0.9, 1.1, 100))[:, None])
        >>> print(f"{assess(book, shocks=moves, confidence=0.99).risk[0].es:.0f}")
        100
    """
    return simulate(book, **options).assess()


def start(
    book: Any,
    reader: OptionReader,
    settings: ScenarioSettings,
    *,
    needs_moves: bool = True,
    also_held: Collection[str] = (),
) -> Simulation:
    """Read the book and its market for a workflow. Problems with them wait for the scenarios."""
    book, data = read_market_data(with_its_market(book, reader), reader, also_held)
    data, settings = with_shared_vols(data, settings)
    resolved = resolve_at_risk(book, data, reader.notes, needs_moves=needs_moves)
    followed = (proxy.name for proxy in settings.proxies.values())
    warn_of_unused_names(book, data.flagged, reader.notes, [*followed, *also_held])
    order = read_date_order(reader)
    if isinstance(own := settings.shock_table, OwnShocks) and not own.names:
        names = book.names if isinstance(book, ArrayBook) else resolved.underlyings
        settings = dataclasses.replace(settings, shock_table=own._replace(names=names))
    return Simulation(
        resolved=resolved,
        notes=reader.notes,
        settings=settings,
        _books=(book,),
        _data=data,
        _order=order,
    )


def _with_trades(held: Resolved, trades: Book, notes: Notes) -> Resolved:
    """What is said of the trades' rows names their own file and lines."""
    own = Notes(estimates=notes.estimates, lean=notes.lean)
    own.warn(*trades.warnings)
    if held.data.currency is None and any(row.currency for row in trades.positions):
        message = "The trades are in several currencies, and the book states none"
        own.refuse(message, "Give the book a currency column, or pass --currency", trades.source)
    added = resolve_all(trades, held.data, own)
    own.stop_if_refused()
    own.warn(*(f"Line {row.line} is left out: {row.reason}." for row in added.skipped))
    for kept, new in ((notes.assumptions, own.assumptions), (notes.warnings, own.warnings)):
        kept += [f"In {trades.source}: {each}" for each in new if each not in kept]
    return held.plus(added)
