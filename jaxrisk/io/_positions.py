"""Rows of a book to positions: sizes, prices, contract defaults and checks."""

import itertools
import math
from typing import Any

import numpy as np

from jaxrisk.domain import BarrierType, Position, PositionType, Style
from jaxrisk.domain.contracts import (
    FUTURE_MULTIPLIERS,
    INDEX_ROOTS,
    OPTION_MULTIPLIER,
    root_settles_at_open,
)
from jaxrisk.domain.wording import on_lines
from jaxrisk.io._columns import Columns, each
from jaxrisk.io._currency import in_one_currency
from jaxrisk.io._header import key_of
from jaxrisk.io._instruments import Instruments, read_instruments
from jaxrisk.io._ratios import RATE, VOL
from jaxrisk.io._symbols import Kind

_AMOUNTS = (
    "quantity",
    "multiplier",
    "spot",
    "price",
    "bid",
    "ask",
    "market_value",
    "barrier",
    "rebate",
)
NUMBER_FIELDS = (*_AMOUNTS, "strike", "vol", "dividend_yield")
SIDES = dict.fromkeys(("long", "buy", "l", "b"), 1) | dict.fromkeys(("short", "sell", "s"), -1)
_STYLES = {word: style for style in Style for word in (str(style), style[0])}
_BARRIER_TYPES = {
    key_of(spelling): kind
    for kind in BarrierType
    for spelling in (str(kind), str(kind).replace("-and", ""))
    if kind
}
_VALUE_TOLERANCE = 0.005
_MOST_MISMATCHES_SHOWN = 10

Fields = dict[str, np.ndarray]


def read_positions(columns: Columns, *, is_broker: bool) -> tuple[Instruments, Fields, str | None]:
    """The rows, the fields of their `Position`s, and the book's currency."""
    fields = {name: columns.numbers(name) for name in _AMOUNTS}
    rows = read_instruments(columns, fields["price"], is_broker=is_broker)
    fields |= {
        "vol": columns.ratios("vol", VOL),
        "dividend_yield": columns.ratios("dividend_yield", RATE),
        "barrier_type": columns.words("barrier_type", _BARRIER_TYPES).array(),
    }
    _sign_quantities(rows, fields)
    _option_terms(rows, fields)
    _check(rows, fields)
    fields["multiplier"] = _multipliers(rows, fields)
    _fill_prices(rows, fields)
    _reconcile(rows, fields)
    return rows, fields, in_one_currency(rows, fields["quantity"])


def as_positions(rows: Instruments, fields: Fields) -> tuple[Position, ...]:
    """The rows that can be valued."""
    is_option, kept = rows.is_option, rows.is_open
    has_expiry = is_option | (rows.kind == Kind.FUTURE)
    fields = dict.fromkeys(Position._fields, np.full(len(kept), np.nan)) | fields
    fields |= {
        "line": rows.columns.lines,
        "underlying": rows.name,
        "type": np.array([*PositionType, None], object)[np.minimum(rows.kind, len(PositionType))],
        "strike": np.where(is_option, rows.strike, np.nan),
        "expiry": np.where(has_expiry, rows.expiry, np.datetime64("NaT", "D")),
        "barrier": np.where(fields["barrier"] > 0, fields["barrier"], np.nan),
    }

    def plain(values: np.ndarray) -> Any:
        if values.dtype.kind != "f" or not (missing := np.isnan(values)).any():
            return values.tolist()
        return (
            [None] * len(values)
            if missing.all()
            else np.where(missing, np.array(None), values).tolist()
        )

    table = zip(*(plain(fields[name][kept]) for name in Position._fields), strict=True)
    return tuple(map(tuple.__new__, itertools.repeat(Position), table))


def _sign_quantities(rows: Instruments, fields: Fields) -> None:
    quantity, value = fields["quantity"], fields["market_value"]
    side = rows.columns.words("side", SIDES, "long, short").array(float)
    rows.columns.complain(
        (side == 1) & (quantity < 0),
        lambda at: f"A long position has the quantity {quantity[at]:g}",
        "Correct one",
    )
    # With the sign in a column of its own, the value may have none either.
    fields["market_value"] = np.where(side == -1, -abs(value), value)
    quantity = np.where(side == -1, -abs(quantity), quantity)
    fields["quantity"] = np.where((rows.kind == Kind.CASH) & np.isnan(quantity), value, quantity)


def _check(rows: Instruments, fields: Fields) -> None:
    columns, kind, is_option, is_open = rows.columns, rows.kind, rows.is_option, rows.is_open

    def complain(where: np.ndarray, message: str, remedy: str, values: Any = None) -> None:
        said = message if values is None else lambda at: message.format(values[at])
        columns.complain(where & is_open, said, remedy)

    complain(kind > Kind.CASH, "The row has no type", "Write call, put, stock, future or cash")
    barrier, rebate, price = fields["barrier"], fields["rebate"], fields["price"]
    has_type = fields["barrier_type"].astype(bool)
    has_barrier = has_type | (abs(barrier) > 0) | (abs(rebate) > 0)
    for name, lacking in {
        "quantity": np.isnan(fields["quantity"]),
        "underlying": (rows.name == "") & (kind != Kind.CASH),
        "strike": is_option & np.isnan(rows.strike),
        "expiry": is_option & np.isnat(rows.expiry),
        "barrier_type": has_barrier & ~has_type,
        "barrier": has_barrier & np.isnan(barrier),
    }.items():
        complain(lacking, f"The row has no {name}", f"Fill in the {name} column")
    complain(
        has_barrier & (~is_option | (rebate < 0)),
        "A barrier needs an option, and a rebate of 0 or more",
        "Correct the row",
    )
    is_linear = (kind == Kind.STOCK) | (kind == Kind.FUTURE)
    for name, values, where in (
        ("multiplier", fields["multiplier"], True),
        ("spot", fields["spot"], True),
        ("strike", rows.strike, is_option),
        ("barrier", barrier, has_type),
        ("price", price, is_linear & (fields["market_value"] != 0)),
    ):
        complain((values <= 0) & where, f"The {name} is {{:g}}", "Give a value above 0", values)
    complain(is_option & (price < 0), "The price is {:g}", "Put the sign on the quantity", price)
    complain(
        (rows.strike > 0) & ~is_option & (kind <= Kind.CASH),
        "The row is no option, but has the strike {:g}",
        "Correct the type or clear it",
        rows.strike,
    )
    complain(
        (kind == Kind.CASH) & ~np.isnan(price) & (price != 1),
        "Cash has the price {:g}",
        "Give the amount as the quantity",
        price,
    )
    complain(
        (fields["bid"] > fields["ask"]) & (fields["ask"] > 0) | (fields["bid"] < 0),
        "The bid {:g} is negative or above the ask",
        "Correct the quote",
        fields["bid"],
    )


def _option_terms(rows: Instruments, fields: Fields) -> None:
    columns, is_option = rows.columns, rows.is_option
    is_index = each(INDEX_ROOTS.__contains__, rows.name, bool)
    is_european = is_index | fields["barrier_type"].astype(bool)
    style = columns.words("style", _STYLES, "european, american").array()
    default = np.array([Style.AMERICAN, Style.EUROPEAN], object)[is_european.astype(int)]
    fields["style"] = np.where(
        is_option, np.where(style.astype(bool), style, default), np.array(None)
    )

    stated = columns.words("settlement", {"am": 1, "pm": 0}).array(float)
    is_index &= is_option & np.isnan(stated)
    roots = np.where(rows.root == "", np.array(columns["underlying"], object), rows.root)[is_index]
    may_be = is_index.copy()
    may_be[is_index] = root_settles_at_open(roots, rows.expiry[is_index])
    may_be &= columns.words("monthly", {"yes": 1, "no": 0}).array(float) != 0
    # Without a symbol, `SPX` names the index and may stand for either of its roots.
    rows.assume(
        may_be & (rows.root == ""),
        "A monthly index option with no symbol or settlement expires at the close",
    )
    fields["settles_at_open"] = (is_option & (stated == 1)) | (may_be & (rows.root != ""))


def _multipliers(rows: Instruments, fields: Fields) -> np.ndarray:
    multiplier = np.where(np.isnan(fields["multiplier"]), rows.multiplier, fields["multiplier"])
    is_future = (rows.kind == Kind.FUTURE) & np.isnan(multiplier) & rows.is_open
    multiplier[np.isnan(multiplier)] = np.where(rows.is_option, OPTION_MULTIPLIER, 1)[
        np.isnan(multiplier)
    ]
    if not is_future.any():
        return multiplier
    with np.errstate(all="ignore"):
        shown = fields["market_value"] / (fields["quantity"] * fields["price"])
    is_shown = is_future & np.isfinite(shown) & (shown > 0)
    listed = each(lambda name: FUTURE_MULTIPLIERS.get(name.removesuffix(".F")), rows.name, float)
    # Rounded, since the value and the price were.
    rounded = each(lambda exact: f"{exact:.3g}", np.where(is_shown, shown, math.inf), float)
    found = np.where(np.isnan(listed), rounded, listed)
    rows.columns.complain(
        is_shown & ~np.isclose(shown, found, rtol=1e-3, atol=0),
        lambda at: f"The {rows.name[at]} value and price give a multiplier of {shown[at]:.5g}",
        "Add a multiplier column",
    )
    rows.columns.complain(
        is_future & np.isinf(found),
        lambda at: f"The multiplier of the {rows.name[at]} future is unknown",
        "Add a multiplier column",
    )
    for name, size in dict(zip(rows.name[is_future], found[is_future], strict=True)).items():
        own = is_future & (rows.name == name)
        rows.assume(
            own & is_shown, f"The {name} multiplier is {size:g}, from value / (quantity x price)"
        )
        rows.assume(own & ~is_shown, f"The {name} multiplier is the exchange's, {size:g}")
    return np.where(is_future, found, multiplier)


def _fill_prices(rows: Instruments, fields: Fields) -> None:
    price = fields["price"]
    price[~rows.is_option & (price <= 0)] = np.nan
    fields["ask"][fields["ask"] <= 0] = np.nan
    quoted = np.isnan(price) & ~np.isnan(fields["bid"] + fields["ask"])
    price[quoted] = (fields["bid"] + fields["ask"])[quoted] / 2
    rows.assume(quoted, "A row with no price takes the mean of its bid and ask")
    units = fields["quantity"] * fields["multiplier"]
    valued = np.isnan(price) & (abs(fields["market_value"] * units) > 0) & (rows.kind <= Kind.STOCK)
    price[valued] = abs(fields["market_value"][valued] / units[valued])
    rows.assume(valued, "A row with no price takes it from its market value")


def _reconcile(rows: Instruments, fields: Fields) -> None:
    stated = fields["market_value"]
    value = fields["quantity"] * fields["multiplier"] * fields["price"]
    apart = abs(value - stated) > np.maximum(_VALUE_TOLERANCE * abs(stated), 1)
    apart &= rows.is_open & ~((rows.kind == Kind.FUTURE) & (stated == 0))
    rows.columns.complain(
        apart
        & (value * stated < 0)
        & np.isclose(value, -stated, rtol=_VALUE_TOLERANCE)
        & (value > 0),
        lambda at: f"The value is {stated[at]:,.2f}, as if short, but the quantity is positive",
        "Put the sign on the quantity",
    )
    found = np.flatnonzero(apart)
    lines = rows.columns.lines
    rows.columns.warnings += [
        f"Line {lines[at]} states a value of {stated[at]:,.2f}, but quantity x multiplier x price "
        f"is {value[at]:,.2f}; the latter is used."
        for at in found[:_MOST_MISMATCHES_SHOWN]
    ]
    if more := lines[found[_MOST_MISMATCHES_SHOWN:]].tolist():
        rows.columns.warnings.append(f"The stated value is off on {on_lines(more)} too.")
