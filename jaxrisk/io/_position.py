"""One record of a book to one position: contract defaults, checks, and what is refused."""

import datetime as dt
import math
from dataclasses import dataclass, field
from typing import Any

from jaxrisk.domain import BarrierType, Position, PositionType, Skipped, Style
from jaxrisk.domain.contracts import (
    FUTURE_MULTIPLIERS,
    INDEX_ROOTS,
    OPTION_MULTIPLIER,
    VOL_INDEX_ROOTS,
    canonical_name,
)
from jaxrisk.io._book_layouts import UNSUPPORTED
from jaxrisk.io._ratios import RATE, VOL
from jaxrisk.io._records import CellReader, Record
from jaxrisk.io._symbols import OptionSymbol, parse_symbol
from jaxrisk.io._table import header_key

NUMBER_FIELDS = (
    *("quantity", "strike", "multiplier", "spot", "price", "market_value"),
    *("vol", "dividend_yield", "barrier", "rebate", "bid", "ask"),
)

_ANY_OPTION = "option"
_FUTURE_OPTION = "fop"
_TYPES: dict[str, PositionType | str] = {
    **{str(kind): kind for kind in PositionType},
    "c": PositionType.CALL,
    "p": PositionType.PUT,
    "etf": PositionType.STOCK,
    _ANY_OPTION: _ANY_OPTION,
    _FUTURE_OPTION: _FUTURE_OPTION,
}
_STYLES = {str(style): style for style in Style}
_BARRIER_TYPES = {
    header_key(spelling): kind
    for kind in BarrierType
    for spelling in (str(kind), str(kind).replace("-and", ""))
    if kind
}
_SIDES = {"long": 1, "short": -1}
_SETTLES_AT_OPEN = {"am": True, "pm": False}
_REMOVE = "Take the row out"
# Futures roots that are also the tickers of stocks with listed options.
_ALSO_STOCKS = frozenset({"ES", "CL", "MGC"})
_ONLY_FUTURES = FUTURE_MULTIPLIERS.keys() - _ALSO_STOCKS
_NOT_STOCKS = {"CASH", "USD", "TOTAL", *_ONLY_FUTURES}
_MOST_STOCK_STRIKE = {"ES": 1000.0, "MGC": 1000.0}
_VALUE_TOLERANCE = 0.005


@dataclass
class Notes:
    """Lines on which each thing was assumed, and warnings about single rows."""

    assumed: dict[str, list[int]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def assume(self, line: int, what: str) -> None:
        """Note one more line on which `what` was assumed."""
        self.assumed.setdefault(what, []).append(line)


def read_position(reader: CellReader, record: Record, notes: Notes) -> Position | Skipped | None:
    """The row's position; `Skipped` if it cannot be valued; None if it has problems."""
    if UNSUPPORTED in record.fields:
        return Skipped(
            record.line, f"{record.fields[UNSUPPORTED]}, which jaxrisk cannot value", _REMOVE
        )
    known_problems = len(reader.problems)
    row = _Row(reader, record, notes)
    for step in (row.merge_symbol, row.check):
        if len(reader.problems) > known_problems:
            return None
        step()
    if len(reader.problems) > known_problems:
        return None
    return row.unsupported() or row.position()


def option_on_future(line: int, name: str) -> Skipped:
    """The refusal of an option on a future."""
    reason = f"The option on {name} is an option on a future, which jaxrisk cannot value"
    return Skipped(line, reason, _REMOVE)


class _Row:
    """The parsed cells of one record."""

    def __init__(self, reader: CellReader, record: Record, notes: Notes) -> None:
        self._reader, self._record, self._notes = reader, record, notes
        name = record.fields.get("underlying", "")
        # Not every mark for a missing value: NA is a ticker.
        self.name = name if header_key(name) and not name.startswith("#") else ""
        self.symbol = reader.read(record, "symbol", parse_symbol)
        self.type = reader.choice(record, "type", _TYPES)
        self.quantity = reader.number(record, "quantity")
        self.side = reader.choice(record, "side", _SIDES)
        self.strike = reader.number(record, "strike")
        self.expiry = reader.date(record, "expiry")
        self.style = reader.choice(record, "style", _STYLES)
        self.settles_at_open = reader.choice(record, "settlement", _SETTLES_AT_OPEN)
        self.barrier_type = reader.choice(record, "barrier_type", _BARRIER_TYPES)
        self.barrier = reader.number(record, "barrier")
        self.rebate = reader.number(record, "rebate")
        self.multiplier = reader.number(record, "multiplier")
        self.spot = reader.number(record, "spot")
        self.price = reader.number(record, "price")
        self.bid, self.ask = reader.number(record, "bid"), reader.number(record, "ask")
        if self.price is None and self.bid is not None and self.ask:
            self.price = (self.bid + self.ask) / 2
        self.market_value = reader.number(record, "market_value")
        self.vol = reader.ratio(record, "vol", VOL)
        self.dividend_yield = reader.ratio(record, "dividend_yield", RATE)

    @property
    def is_option(self) -> bool:
        return self.type in (PositionType.CALL, PositionType.PUT)

    def merge_symbol(self) -> None:
        """Take the terms that the symbol spells out, which any columns must agree with."""
        if not isinstance(self.symbol, OptionSymbol):
            self.name = self.name or self.symbol or ""
            bare = self.symbol and self.type is None and not self.strike and not self.expiry
            if bare and self.name.upper() not in _NOT_STOCKS and self.name[0] != "/":
                self.type = PositionType.STOCK
                self._assume("A ticker with no type is a stock")
            return
        self.name = self.name or self.symbol.root
        if self.type == _FUTURE_OPTION:
            return
        # A root has no punctuation, and ends in a digit once its contract has been adjusted.
        root = canonical_name(self.symbol.root)
        if header_key(canonical_name(self.name)) not in map(
            header_key, (root, root.rstrip("123456789"))
        ):
            self._complain(
                f"The underlying is {self.name} but the symbol says {root}", "Correct one"
            )
        stated: dict[str, Any] = {"strike": self.strike, "expiry": self.expiry}
        stated["type"] = None if self.type == _ANY_OPTION else self.type
        for term, value in stated.items():
            spelled = getattr(self.symbol, term)
            if value is not None and value != spelled:
                self._complain(
                    f"The {term} is {value} but the symbol says {spelled}", "Correct one"
                )
            setattr(self, term, spelled)

    def check(self) -> None:
        """Complain of whatever is missing or impossible."""
        if self.type in (None, _ANY_OPTION):
            self._complain("The row has no type", "Write call, put, stock, future or cash")
        needed: dict[str, object] = {"quantity": self.quantity}
        if self.type != PositionType.CASH:
            needed["underlying"] = canonical_name(self.name) or None
        if self.is_option:
            needed |= {"strike": self.strike, "expiry": self.expiry}
        if self.barrier_type or self.barrier or self.rebate:
            needed |= {"barrier_type": self.barrier_type, "barrier": self.barrier}
            if not self.is_option or (self.rebate or 0) < 0:
                self._complain(
                    "A barrier needs an option, and a rebate of 0 or more", "Correct the row"
                )
        for name, value in needed.items():
            if value is None:
                self._complain(f"The row has no {name}", f"Fill in the {name} column")

        positive = {"multiplier": self.multiplier, "spot": self.spot}
        if self.is_option:
            positive |= {
                "strike": self.strike,
                "barrier": self.barrier if self.barrier_type else None,
            }
        elif self.type in (PositionType.STOCK, PositionType.FUTURE):
            positive["price"] = self.price
        for name, value in positive.items():
            if value is not None and value <= 0:
                self._complain(f"The {name} is {value:g}", "Give a value above 0")
        if self.is_option and (self.price or 0) < 0:
            self._complain(f"The price is {self.price:g}", "Put the sign on the quantity")
        if self.strike and isinstance(self.type, PositionType) and not self.is_option:
            self._complain(
                f"A {self.type} has the strike {self.strike:g}", "Correct the type or clear it"
            )
        if self.side == 1 and (self.quantity or 0) < 0:
            self._complain(f"A long position has the quantity {self.quantity:g}", "Correct one")

    def unsupported(self) -> Skipped | None:
        """Name the kind of contract, if it is one that would be mispriced."""
        name = canonical_name(self.name)
        is_future = self.name.startswith("/") or name in _ONLY_FUTURES
        is_future |= (self.strike or 0) > _MOST_STOCK_STRIKE.get(name, math.inf)
        if self.type == _FUTURE_OPTION or (self.is_option and is_future):
            return option_on_future(self._record.line, name)
        if self.is_option and name in VOL_INDEX_ROOTS:
            reason = "A VIX option follows a future, not the index, so jaxrisk cannot value it"
        elif isinstance(self.symbol, OptionSymbol) and self.symbol.root[-1].isdigit():
            reason = f"{self.symbol.root} is an adjusted contract, whose deliverable is unknown"
        else:
            return None
        return Skipped(self._record.line, reason, _REMOVE)

    def position(self) -> Position | None:
        """The position, with defaults filled in."""
        assert isinstance(self.type, PositionType)
        assert self.quantity is not None
        quantity = -abs(self.quantity) if self.side == -1 else self.quantity
        multiplier = self.multiplier or self._default_multiplier(quantity)
        if multiplier is None:
            return None
        position = Position(
            line=self._record.line,
            underlying=canonical_name(self.name),
            type=self.type,
            quantity=quantity,
            multiplier=multiplier,
            expiry=self.expiry if self.is_option or self.type == PositionType.FUTURE else None,
            spot=self.spot,
            price=self.price,
            bid=self.bid,
            ask=self.ask,
            vol=self.vol,
            dividend_yield=self.dividend_yield,
        )
        if self.price is None and self.market_value and quantity and self.is_option:
            position = position._replace(price=abs(self.market_value / (quantity * multiplier)))
            self._assume("An option with no price takes it from its market value")
        if self.type == PositionType.CASH and self.price not in (None, 1):
            self._complain(f"Cash has the price {self.price:g}", "Give the amount as the quantity")
        self._reconcile(position)
        return self._with_option_terms(position) if self.is_option else position

    def _with_option_terms(self, position: Position) -> Position:
        is_index = position.underlying in INDEX_ROOTS
        settles_at_open = self.settles_at_open
        if settles_at_open is None and is_index:
            has_root = isinstance(self.symbol, OptionSymbol)
            root = self.symbol.root if isinstance(self.symbol, OptionSymbol) else self.name.upper()
            at_open = root in INDEX_ROOTS and INDEX_ROOTS[root].settles_at_open
            # Without a symbol, `SPX` names the index and may stand for either of its roots.
            settles_at_open = at_open and has_root
            if at_open and not has_root and _is_third_friday(self.expiry):
                self._assume(
                    "A monthly index option with no symbol or settlement expires at the close"
                )
        return position._replace(
            strike=self.strike,
            style=self.style
            or (Style.EUROPEAN if is_index or self.barrier_type else Style.AMERICAN),
            barrier_type=self.barrier_type,
            barrier=self.barrier or None,
            rebate=self.rebate,
            settles_at_open=bool(settles_at_open),
        )

    def _default_multiplier(self, quantity: float) -> float | None:
        if self.type != PositionType.FUTURE:
            return OPTION_MULTIPLIER if self.is_option else 1.0
        name = canonical_name(self.name)
        if self.market_value and self.price and quantity and self.market_value / quantity > 0:
            # Rounded, since the value and the price were.
            exact = self.market_value / (quantity * self.price)
            multiplier = FUTURE_MULTIPLIERS.get(name, float(f"{exact:.3g}"))
            if not math.isclose(exact, multiplier, rel_tol=1e-3):
                message = f"The {name} value and price give a multiplier of {exact:.5g}"
                self._complain(message, "Add a multiplier column")
                return None
            self._assume(
                f"The {name} multiplier is {multiplier:g}, from value / (quantity x price)"
            )
            return multiplier
        if name in FUTURE_MULTIPLIERS:
            self._assume(f"The {name} multiplier is the exchange's, {FUTURE_MULTIPLIERS[name]:g}")
            return FUTURE_MULTIPLIERS[name]
        self._complain(f"The multiplier of the {name} future is unknown", "Add a multiplier column")
        return None

    def _reconcile(self, position: Position) -> None:
        if self.market_value is None or position.price is None:
            return
        if position.type == PositionType.FUTURE and not self.market_value:
            return
        value = position.quantity * position.multiplier * position.price
        if not math.isclose(value, self.market_value, rel_tol=_VALUE_TOLERANCE, abs_tol=1):
            self._notes.warnings.append(
                f"Line {position.line} states a value of {self.market_value:,.2f}, but quantity x "
                f"multiplier x price is {value:,.2f}; the latter is used."
            )

    def _assume(self, what: str) -> None:
        self._notes.assume(self._record.line, what)

    def _complain(self, message: str, remedy: str) -> None:
        self._reader.complain(self._record, message, remedy)


def _is_third_friday(day: dt.date | None) -> bool:
    return day is not None and day.weekday() == 4 and 15 <= day.day <= 21
