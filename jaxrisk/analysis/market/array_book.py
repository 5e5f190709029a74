"""A book that comes as a `Portfolio` and a `Market`. Its arrays are used as they are."""

import dataclasses
import datetime as dt
from collections.abc import Sequence
from typing import Any, TypeAlias

import jax
import numpy as np

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader, flag, read_underlyings
from jaxrisk.domain import (
    BarrierType,
    Book,
    Market,
    Portfolio,
    Position,
    PositionRows,
    PositionType,
    Style,
    by_position,
)
from jaxrisk.domain.calendar import DAYS_PER_YEAR
from jaxrisk.domain.wording import listed, on_lines
from jaxrisk.engine import take_positions
from jaxrisk.errors import InputError, Problem
from jaxrisk.instruments import BOND
from jaxrisk.io import Source

AnyBook: TypeAlias = Book | Source | Sequence[Position] | Portfolio
_SOURCE = "the Portfolio"
_IN_THE_MARKET = ("spot", "dividend_yield", "dividends", "curve", "fx", "currency")
_WHOLE = ("type", "underlying", "barrier_type", "instrument")
_TERMS = (
    *("units", "spot", "strike", "time_to_expiry", "vol", "rate", "dividend_yield"),
    "future_over_spot",
)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ArrayBook(Book):
    """Its `positions` only label the arrays. A position's line is its place, counted from 1.

    Attributes:
        portfolio, market: in NumPy, with an entry for each position in every field.
        names: one for each spot.
    """

    portfolio: Portfolio
    market: Market
    names: tuple[str, ...]

    def dated(self, today: dt.date) -> tuple[Position, ...]:
        """Returns the positions, each option with the day that is nearest its expiry."""
        days = np.round(np.asarray(self.portfolio.time_to_expiry) * DAYS_PER_YEAR).tolist()
        return tuple(
            row if row.style is None else row._replace(expiry=today + dt.timedelta(days=ahead))
            for row, ahead in zip(self.positions, days, strict=True)
        )


def with_its_market(book: Any, options: OptionReader) -> Any:
    """Returns an `ArrayBook` for a `Portfolio`, and any other book as it is."""
    if not isinstance(book, Portfolio):
        return book
    notes, market = options.notes, options.optional("market", lambda given: given)
    if not isinstance(market, Market):
        raise InputError(Problem("A Portfolio needs its prices", "Pass market=Market(...)"))
    for option in filter(options.is_given, _IN_THE_MARKET):
        notes.refuse("The Market alone values a Portfolio", "Leave it out", flag(option))
    if book.exchange_rate is not None or BOND in book.instruments:
        notes.refuse("It holds bonds or foreign positions", "Give the book's rows", _SOURCE)
    count = np.size(market.spot)
    names = read_underlyings(options) or tuple(f"U{at}" for at in range(count))
    if len(names) != count:
        message = f"There are {len(names)} names for {count} spots"
        notes.refuse(message, "Give one for each", "underlyings")
    notes.stop_if_refused()
    try:
        rows: PositionRows = jax.device_get(by_position(book, market))
    except ValueError as error:
        message = str(error).partition("; use")[0]
        raise InputError(Problem(message, "Check their shapes", _SOURCE)) from None
    _check(rows, notes)
    portfolio, market = _in_full(book, market, rows)
    if len(empty := np.flatnonzero(rows.units == 0)):
        notes.assume(f"Rows with a quantity of 0 are left out ({on_lines(empty + 1)}).")
    notes.assume(
        f"The Market alone values the Portfolio. Its spots are those of {listed(names)}, in that "
        "order, and lines count its positions from 1."
    )
    held = np.flatnonzero(rows.units != 0)
    labels = tuple(_label(at, portfolio, rows, names) for at in held.tolist())
    portfolio, market = take_positions(portfolio, market, held)
    return ArrayBook(
        source=_SOURCE, positions=labels, portfolio=portfolio, market=market, names=names
    )


def _check(rows: PositionRows, notes: Notes) -> None:
    is_live = np.asarray(rows.is_option) & (rows.time_to_expiry > 0)
    faults = {
        "A number is not finite, or the type or underlying is unknown": ~np.isfinite(
            [getattr(rows, name) for name in _TERMS]
        ).all(axis=0),
        "The spot is not above 0": rows.spot <= 0,
        "The time to expiry is negative": rows.time_to_expiry < 0,
        "The strike is not above 0": is_live & (rows.instrument < 0) & (rows.strike <= 0),
        "The vol is not above 0": is_live & (rows.vol <= 0),
        "The barrier type is unknown": ~np.isin(rows.barrier_type, list(BarrierType)),
        "A barrier option or an instrument of your own is American or has a cash dividend": (
            ((rows.barrier_type != 0) | (rows.instrument >= 0))
            & (rows.is_american | np.any(rows.dividend_amounts, axis=1))
        ),
    }
    for message, where in faults.items():
        if len(lines := np.flatnonzero(where) + 1):
            remedy = "Mend the Portfolio or the Market; lines count its positions from 1"
            notes.refuse(f"{message} ({on_lines(lines)})", remedy, _SOURCE)
    notes.stop_if_refused()


def _in_full(portfolio: Portfolio, market: Market, rows: PositionRows) -> tuple[Portfolio, Market]:
    """With what `rows` has in each field, so that one which a position does not read is inert."""

    def column(name: str, given: Any) -> np.ndarray:
        kind = np.int32 if name in _WHOLE else bool if name == "is_american" else float
        values = np.asarray(getattr(rows, name, given), kind)
        return np.broadcast_to(values, (len(rows.units), *values.shape[1:])).copy()

    def columns(given: Any) -> dict[str, Any]:
        fields = {x: y for x, y in vars(given).items() if x not in ("spot", "instruments")}
        return {name: column(name, x) for name, x in fields.items() if x is not None}

    spots = np.atleast_1d(np.asarray(market.spot, float))
    return portfolio.replace(**columns(portfolio)), market.replace(spot=spots, **columns(market))


def _label(at: int, portfolio: Any, rows: Any, names: Sequence[str]) -> Position:
    own = rows.instruments[rows.instrument[at]] if rows.instrument[at] >= 0 else None
    kind = PositionType(rows.type[at])
    size = float(portfolio.quantity[at]), float(portfolio.multiplier[at])
    row = Position(at + 1, names[rows.underlying[at]], kind, *size, instrument=own)
    if own or kind.is_option:
        style = Style.AMERICAN if rows.is_american[at] else Style.EUROPEAN
        row = row._replace(strike=float(rows.strike[at]), style=style, vol=float(rows.vol[at]))
    if barrier_type := BarrierType(rows.barrier_type[at]):
        levels = {"barrier": float(rows.barrier[at]), "rebate": float(rows.rebate[at])}
        row = row._replace(barrier_type=barrier_type, **levels)  # type: ignore[arg-type]
    return row
