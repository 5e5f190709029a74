"""Exchange rates: today's, their histories, and which one converts each position."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.options.notes import Estimate, Notes
from jaxrisk.domain import Book, FactorKind, Level, Origin, Portfolio, Position, Series, Skipped
from jaxrisk.domain.currencies import DOLLARS, PER_DOLLAR, cross, pair_name, pair_of
from jaxrisk.instruments import Mark, instrument_of

# The factors, either way, within which an estimated rate mostly lies.
_FUTURE_DOUBT, _OLD_DOUBT, _USUAL_DOUBT = 1.01, 1.15, 1.25
_UNSTEADY = frozenset({"TRY", "RUB", "BRL"})


class Conversion:
    """How some positions come into the report's currency.

    Attributes:
        currencies: each position's own.
        names: the exchange rate that converts each one; empty if it needs none.
        powers: 1 or -1, to which that rate is raised; else 0.
    """

    def __init__(self, positions: Sequence[Position], book: Book, data: MarketData) -> None:
        self._positions, base = positions, data.base_currency
        self.currencies = [
            row.currency or book.currency or data.currency_of(row.underlying) for row in positions
        ]
        pairs = {
            x: pair_name(x, base) if x and base and x != base else "" for x in {*self.currencies}
        }
        powers = {x: 0 if not y else 1 if y[:3] == x else -1 for x, y in pairs.items()}
        self.names = [pairs[each] for each in self.currencies]
        self.powers = np.array([powers[each] for each in self.currencies], np.int32)
        self.needed = list(filter(None, dict.fromkeys(self.names)))

    def rates(self, data: MarketData) -> np.ndarray:
        """Returns what one unit of each position's currency is worth; NaN if that is unknown."""
        levels = {name: data.spot(name) for name in self.needed}
        return np.asarray(np.array([levels.get(x, 1.0) for x in self.names]) ** self.powers)

    def applied(self, portfolio: Portfolio, names: Sequence[str], data: MarketData) -> Portfolio:
        """Returns the portfolio with today's rates in its multipliers, and each rate's column."""
        if not self.needed:
            return portfolio
        column = {name: at for at, name in enumerate(names)}
        columns = np.array([column.get(name, 0) for name in self.names], np.int32)
        is_cash = np.array([not instrument_of(row).factors for row in self._positions])
        return portfolio.replace(
            multiplier=np.asarray(portfolio.multiplier) * self.rates(data),
            underlying=np.where(is_cash, columns, np.asarray(portfolio.underlying)),
            exchange_rate=columns,
            exchange_power=self.powers,
        )

    def labelled(self, data: MarketData) -> tuple[Position, ...]:
        """Returns the positions, each naming its currency if that is not the first book's."""
        return tuple(
            row if own in (row.currency, data.currency) else row._replace(currency=own)
            for row, own in zip(self._positions, self.currencies, strict=True)
        )

    def failures(self, data: MarketData) -> dict[int, Skipped]:
        """Returns, by index, the positions whose rate is unknown."""
        return {
            at: Skipped(
                self._positions[at].line,
                f"There is no exchange rate for {self.names[at]}",
                f"Pass --fx {self.names[at]}=RATE, or an --fx-history that reaches the as-of date",
            )
            for at in (np.flatnonzero(np.isnan(self.rates(data))).tolist() if self.needed else ())
        }


def with_exchange_rates(
    needed: Sequence[str], positions: Sequence[Position], book: Book, data: MarketData, notes: Notes
) -> MarketData:
    """Returns the data with the levels of the rates that are needed, and every rate's history."""
    benchmarks = (data.profile_of(x).benchmark for x in {row.underlying for row in positions})
    held = [row.underlying for row in positions if pair_of(row.underlying)]
    pasts = {x: y for x, y in data.histories.items() if pair_of(x)} | dict(data.fx_histories)
    wanted = [*needed, *held, *sorted(filter(pair_of, benchmarks))]
    crossed = {x: _history(x, pasts) for x in dict.fromkeys(wanted) if x not in data.histories}
    data = replace(data, histories={x: y for x, y in crossed.items() if y} | dict(data.histories))
    if needed:
        notes.assume(f"Sums of money are in {data.base_currency}; choose another with --currency.")
    new = [name for name in needed if not data.level(FactorKind.SPOT, name)]
    return data.completed(
        FactorKind.SPOT, {x: _level(x, positions, book, data, notes) for x in new}
    )


def _level(
    name: str, positions: Sequence[Position], book: Book, data: MarketData, notes: Notes
) -> Level | None:
    """From the first source that links the two currencies, with the help of those before it."""
    base, close = book.base_currency, data.latest_close(name)
    stated = {
        "--fx": {x: y for x, y in data.spots.items() if pair_of(x)} | dict(data.fx_rates),
        book.source: {x + base: y for x, y in book.exchange_rates.items() if base and x != base}
        | {x.underlying: x.price for x in positions if x.price and _is_forex(x)},
        "its history": {name: close[0]} if close else {},
    }
    known: dict[str, float] = {}

    def found(more: Mapping[str, float]) -> float | None:
        known.update({x: y for x, y in more.items() if not {x, x[3:] + x[:3]} & known.keys()})
        route = cross(name, known)
        return math.prod(known[x] ** power for x, power in route.items()) if route else None

    for source, rates in stated.items():
        if rate := found(rates):
            notes.assume(f"{name} is {rate:.6g}, from {source}.")
            _doubt_direction(name, rate, notes)
            return Level(rate, Origin.STATED, source)
    past = data.histories[name].levels if name in data.histories else np.zeros(0)
    usual = {DOLLARS + x: PER_DOLLAR[x] for x in (name[:3], name[3:]) if x in PER_DOLLAR}
    is_unsteady = bool(_UNSTEADY & {name[:3], name[3:]})
    for basis, rates, doubt in (
        ()
        if data.strict
        else (
            ("the price of a currency future", _of_futures(positions, data), _FUTURE_DOUBT),
            (
                "the last of an old history",
                dict(zip([name], past[past > 0][-1:], strict=False)),
                _OLD_DOUBT,
            ),
            ("its usual level", usual, 3.0 if is_unsteady else _USUAL_DOUBT),
        )
    ):
        if rate := found(rates):
            estimate = Estimate(name, "spot", float(rate), rate / doubt, rate * doubt, basis)
            return Level(notes.estimate(estimate), Origin.ESTIMATED, basis)
    return None


def _is_forex(row: Position) -> bool:
    return bool(pair_of(row.underlying)) and not instrument_of(row).has_vol


def _usual(name: str) -> float:
    return PER_DOLLAR.get(name[3:], math.nan) / PER_DOLLAR.get(name[:3], math.nan)


def _doubt_direction(name: str, rate: float, notes: Notes) -> None:
    usual = math.log(_usual(name))
    if abs(math.log(rate) - usual) > max(2 * abs(math.log(rate) + usual), 0.4):
        notes.warn(
            f"{name} is the {name[3:]} that one {name[:3]} buys, usually near {_usual(name):.3g}. "
            f"Is {rate:.6g} upside down?"
        )


def _of_futures(positions: Sequence[Position], data: MarketData) -> dict[str, float]:
    """A price far from the usual rate is in other units, such as cents, and is passed over."""
    rates = {}
    for row in positions:
        profile = data.profile_of(row.underlying)
        if row.price and instrument_of(row).mark == Mark.FORWARD and pair_of(profile.benchmark):
            rate = row.price**profile.leverage
            if 0.5 < rate / _usual(profile.benchmark) < 2:
                rates[profile.benchmark] = rate
    return rates


def _history(name: str, pasts: Mapping[str, Series]) -> Series | None:
    if not (route := cross(name, pasts)):
        return None
    dates = functools.reduce(np.intersect1d, (pasts[x].dates for x in route))
    legs = [pasts[x].levels[np.searchsorted(pasts[x].dates, dates)] ** y for x, y in route.items()]
    source = " and ".join(dict.fromkeys(pasts[x].source for x in route))
    return Series(source=source, dates=dates, closes=np.prod(legs, axis=0))
