"""Rows of a book to positions: sizes, prices, contract defaults and checks."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.domain import BarrierType, Position, PositionType, Style
from jaxrisk.domain.contracts import (
    INDEX_ROOTS,
    OPTION_MULTIPLIER,
    is_european_on_future,
    root_settles_at_open,
)
from jaxrisk.domain.months import VIX, vix_contract
from jaxrisk.domain.wording import listed, on_lines
from jaxrisk.io._adjusted import restate_adjusted
from jaxrisk.io._columns import Columns, each
from jaxrisk.io._currency import row_currencies
from jaxrisk.io._extras import read_extras
from jaxrisk.io._futures import future_multipliers, name_futures, write_fractions_out
from jaxrisk.io._header import key_of
from jaxrisk.io._instruments import Instruments, read_instruments
from jaxrisk.io._ratios import RATE, VOL
from jaxrisk.io._refusals import refuse_unvalued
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
NUMBER_FIELDS = (
    *_AMOUNTS,
    "strike",
    "vol",
    "dividend_yield",
    "deliverable",
    "deliverable_cash",
    "coupon",
)
SIDES = dict.fromkeys(("long", "buy", "l", "b"), 1) | dict.fromkeys(("short", "sell", "s"), -1)
_STYLES = {word: style for style in Style for word in (str(style), style[0])}
_BARRIER_TYPES = {
    key_of(spelling): kind
    for kind in BarrierType
    for spelling in (str(kind), str(kind).replace("-and", ""))
    if kind
}
_VALUE_TOLERANCE = 0.005

Fields = dict[str, np.ndarray]


class Reading(NamedTuple):
    """The rows, the fields of their `Position`s, and the book's currency."""

    rows: Instruments
    fields: Fields
    currency: str | None


def read_positions(columns: Columns, *, is_broker: bool) -> Reading:
    """Read every row's terms, set aside what cannot be valued, and check the rest."""
    quantity = columns.numbers("quantity")
    rows = read_instruments(columns, columns.numbers("price", quiet=True), is_broker=is_broker)
    name_futures(rows, is_broker=is_broker)
    write_fractions_out(rows)
    fields = {name: columns.numbers(name) for name in _AMOUNTS if name != "quantity"}
    fields |= {
        "quantity": quantity,
        "vol": columns.ratios("vol", VOL),
        "dividend_yield": columns.ratios("dividend_yield", RATE),
        "barrier_type": columns.words("barrier_type", _BARRIER_TYPES).array(),
    }
    _sign_quantities(rows, fields)
    _option_terms(rows, fields)
    fields["currency"], in_hundredths = row_currencies(rows)
    currency = refuse_unvalued(rows, fields)
    _pass_over_dead_quotes(rows, fields, is_broker)
    _check(rows, fields)
    fields["multiplier"] = _multipliers(rows, fields)
    _count_in_whole_units(rows, fields, in_hundredths)
    _fill_prices(rows, fields)
    _reconcile(rows, fields)
    _replace_stale_prices(rows, fields)
    if is_broker:
        _write_off_unpriced(rows, fields)
    restate_adjusted(rows, fields)
    read_extras(rows, fields)
    fields["foreign"] = np.where(
        np.isin(fields["currency"], ("", currency or "")), np.array(None), fields["currency"]
    )
    return Reading(rows, fields, currency)


def as_positions(rows: Instruments, fields: Fields, kept: np.ndarray) -> tuple[Position, ...]:
    """The rows in a mask."""
    is_option = rows.is_option | rows.on_future
    types = np.full(len(Kind), None)
    types[: len(PositionType)] = list(PositionType)
    types[[Kind.BOND, Kind.CURRENCY_PAIR]] = types[[Kind.STOCK, Kind.CASH]]
    has_expiry = (
        is_option | (rows.kind == Kind.FUTURE) | np.not_equal(fields["coupon"], np.array(None))
    )
    fields = dict.fromkeys(Position._fields, np.full(len(kept), np.nan)) | fields
    fields |= {
        "line": rows.columns.lines,
        "underlying": rows.name,
        "type": types[rows.kind],
        "future_contract": rows.contract,
        "currency": fields["foreign"],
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
    is_index = each(INDEX_ROOTS.__contains__, rows.listed_as, bool)
    on_vix = is_option & (rows.name == VIX) & ~np.isnat(rows.expiry)
    rows.contract[on_vix] = list(map(vix_contract, rows.expiry[on_vix].tolist()))
    fields["is_on_future"] = rows.on_future | on_vix
    is_european = is_index | on_vix | fields["barrier_type"].astype(bool)
    if rows.on_future.any():
        by_root = rows.symbols.array(bool, lambda symbol: is_european_on_future(symbol.option_root))
        is_european = np.where(rows.on_future, by_root, is_european)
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
    fields["settles_at_open"] |= on_vix & np.isnan(stated)


def _multipliers(rows: Instruments, fields: Fields) -> np.ndarray:
    multiplier = np.where(np.isnan(fields["multiplier"]), rows.multiplier, fields["multiplier"])
    multiplier = future_multipliers(rows, fields, multiplier)
    of_options = each(
        lambda name: INDEX_ROOTS[name].multiplier if name in INDEX_ROOTS else OPTION_MULTIPLIER,
        rows.listed_as,
        float,
    )
    is_default = np.isnan(multiplier) & ~rows.on_future
    return np.where(is_default, np.where(rows.is_option, of_options, 1), multiplier)


def _count_in_whole_units(rows: Instruments, fields: Fields, in_hundredths: np.ndarray) -> None:
    """Prices stay in pence, as strikes and histories have them; the multiplier gives pounds."""
    if not in_hundredths.any():
        return
    is_cash, stated = rows.kind == Kind.CASH, fields["market_value"]
    value = fields["quantity"] * fields["multiplier"] * fields["price"]
    in_pounds = np.isclose(stated * 100, value, rtol=0.5)
    fields["market_value"] = np.where(in_hundredths & ~in_pounds, stated / 100, stated)
    fields["multiplier"][in_hundredths & ~is_cash] /= 100
    fields["quantity"][in_hundredths & is_cash] /= 100
    rows.assume(in_hundredths, "Prices in pence or cents count a hundredth of their currency each")


def _pass_over_dead_quotes(rows: Instruments, fields: Fields, is_broker: bool) -> None:
    """A last of 0 beside a quote means no trade yet. A broker's crossed quote is no quote."""
    bid, ask, price = fields["bid"], fields["ask"], fields["price"]
    if is_broker:
        is_crossed = (bid > ask) | (bid < 0)
        bid[is_crossed] = ask[is_crossed] = np.nan
    price[(price == 0) & (bid > 0) & (ask >= bid)] = np.nan


def _replace_stale_prices(rows: Instruments, fields: Fields) -> None:
    bid, ask, price = fields["bid"], fields["ask"], fields["price"]
    is_stale = (bid <= ask) & ((price < bid) | (price > ask))
    price[is_stale] = (bid + ask)[is_stale] / 2
    rows.assume(is_stale, "A price outside its bid and ask is stale, and gives way to their mid")


def _write_off_unpriced(rows: Instruments, fields: Fields) -> None:
    """Shares that the broker itself does not value, such as those in escrow, carry no risk."""
    if not {"price", "market_value"} <= rows.columns.text.keys():
        return
    is_blank = np.isnan(fields["price"]) & np.isnan(fields["spot"])
    is_blank &= (rows.kind == Kind.STOCK) & ~(abs(fields["market_value"]) > 0)
    is_blank &= rows.is_open & (fields["quantity"] != 0)
    if not is_blank.any():
        return
    is_blank &= ~each(set(rows.name[~is_blank]).__contains__, rows.name, bool)
    if found := np.flatnonzero(is_blank).tolist():
        held = listed(f"{fields['quantity'][at]:,g} {rows.name[at]}" for at in found)
        rows.columns.warnings.append(
            f"The broker gives no price and no value for {held}, which count as worth nothing "
            f"({on_lines(rows.columns.lines[found].tolist())})."
        )
        fields["quantity"][found] = 0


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
    if lines := rows.columns.lines[apart].tolist():
        at = apart.argmax()
        more = f" The same goes for {on_lines(lines[1:])}." if lines[1:] else ""
        rows.columns.warnings.append(
            f"Line {lines[0]} states a value of {stated[at]:,.2f}, but quantity x multiplier x "
            f"price is {value[at]:,.2f}; the latter is used.{more}"
        )
