"""Positions as a file states them: names and dates, before any market is known."""

import datetime as dt
import enum
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from jaxrisk.domain._portfolio import BarrierType, PositionType
from jaxrisk.domain.wording import contract


class Style(enum.StrEnum):
    """When an option may be exercised."""

    EUROPEAN = "european"
    AMERICAN = "american"


class Position(NamedTuple):
    """One row of a book. None marks what the file did not say, or what does not apply.

    Attributes:
        delta: the broker's, of one unit held long: from -1 to 1.
        delta_cash: the same times spot, where the broker gives that instead.
        account: which of the file's accounts holds it.
        instrument: an `Instrument` of the user's own; None for the built-in kinds.
        earnings: the day of the underlying's next announcement.
        beta_weighted_delta: the broker's, of the whole position, in units of its benchmark.
        theta: the broker's, of the whole position, in money a day.
        future_contract: the future that is held or delivered, with its month, such as `CLQ5`.
        is_on_future: whether it is an option on a future, or on a forward of the VIX.
        currency: that of its prices, where it is not the book's.
        coupon: a bond's, as a decimal, and 0 for a bill; None for all else. A bond has the type
            stock, its face value as the quantity and its maturity as the expiry.
    """

    line: int
    underlying: str
    type: PositionType
    quantity: float
    multiplier: float
    strike: float | None = None
    expiry: dt.date | None = None
    style: Style | None = None
    settles_at_open: bool = False
    spot: float | None = None
    price: float | None = None
    vol: float | None = None
    dividend_yield: float | None = None
    barrier_type: BarrierType | None = None
    barrier: float | None = None
    rebate: float | None = None
    bid: float | None = None
    ask: float | None = None
    delta: float | None = None
    delta_cash: float | None = None
    account: str | None = None
    earnings: dt.date | None = None
    beta_weighted_delta: float | None = None
    theta: float | None = None
    future_contract: str | None = None
    instrument: Any = None
    is_on_future: bool = False
    currency: str | None = None
    coupon: float | None = None

    @property
    def sign(self) -> int:
        """-1 for a put, and 1 for the rest."""
        return -1 if self.type == PositionType.PUT else 1

    @property
    def description(self) -> str:
        """The contract in a few words, such as `SPX 2022-04-29 4300 put`."""
        return contract(self)


class Skipped(NamedTuple):
    """A position that cannot be valued. It stops a run unless the user agrees to leave it out."""

    line: int
    reason: str
    remedy: str


class Unvalued(NamedTuple):
    """The terms of an unsupported row, as far as its file gives them.

    Attributes:
        kind: `future option`, `bond`, `currency pair` or `foreign`.
        position: a bond has the type stock, with its maturity as the expiry, and a pair the type
            cash, with its exchange rate as the price.
        coupon: a bond's, as a decimal.
    """

    kind: str
    position: Position
    currency: str | None = None
    coupon: float | None = None


@dataclass(frozen=True, kw_only=True)
class Book:
    """Everything that a positions file holds.

    Attributes:
        source: the file's name, for messages.
        positions: the rows that were understood.
        layout: the kind of file, in words.
        unsupported: the rows that hold something jaxrisk cannot value.
        as_of: the date that the file or its name states.
        as_of_time: the time of the export on New York's clock, if the file states it.
        currency: that of most rows, if the file states it.
        security_names: by underlying, the broker's words for it, such as `ISHARES TIPS BOND ETF`.
        base_currency: the one in which the broker keeps the account.
        exchange_rates: by currency, the worth of one unit in the base currency, as the file states.
        unvalued: the terms of those unsupported rows that are of a known kind.
    """

    source: str
    positions: tuple[Position, ...]
    layout: str = ""
    unsupported: tuple[Skipped, ...] = ()
    as_of: dt.date | None = None
    as_of_time: dt.time | None = None
    currency: str | None = None
    security_names: Mapping[str, str] = field(default_factory=dict, hash=False)
    base_currency: str | None = None
    exchange_rates: Mapping[str, float] = field(default_factory=dict, hash=False)
    unvalued: tuple[Unvalued, ...] = ()
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def plus(self, *positions: Position) -> "Book":
        """Returns the book with these positions below its own, numbered as its next lines."""
        last = max([1, *(row.line for row in self.positions), *(x.line for x in self.unsupported)])
        added = (row._replace(line=line) for line, row in enumerate(positions, last + 1))
        return replace(self, positions=(*self.positions, *added))

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        return f"<Book {self.source}: {len(self)} positions, {len(self.unsupported)} unsupported>"
