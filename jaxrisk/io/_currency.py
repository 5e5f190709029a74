"""A book's one currency."""

import collections
import re

import numpy as np

from jaxrisk.domain.contracts import FUTURE_MULTIPLIERS, INDEX_ROOTS
from jaxrisk.domain.wording import on_lines
from jaxrisk.io._columns import each
from jaxrisk.io._header import key_of
from jaxrisk.io._instruments import Instruments
from jaxrisk.io._symbols import Kind

_DOLLARS = "USD"
_SIGNS = {"$": _DOLLARS, "€": "EUR", "£": "GBP", "¥": "JPY"}
_SIGN = re.compile("|".join(map(re.escape, [*_SIGNS, *_SIGNS.values()])))


def in_one_currency(rows: Instruments, quantity: np.ndarray) -> str | None:
    """The currency of most of the holdings. The rows in any other are set aside."""
    columns, held = rows.columns, rows.is_open & (quantity != 0)
    currency = each(lambda text: _SIGNS.get(text, key_of(text).upper()), columns["currency"])
    for field in ("price", "market_value"):
        if _SIGN.search("".join(columns[field])):
            currency = np.where(currency == "", each(_signed_currency, columns[field]), currency)
    currency = np.where(currency == "", _evident_currencies(rows), currency)
    is_cash = rows.kind == Kind.CASH
    securities, cash = (
        collections.Counter(filter(None, currency[held & where])) for where in (~is_cash, is_cash)
    )
    main = max(
        [*securities, *cash],
        key=lambda each: (securities[each], cash[each], each == _DOLLARS),
        default=None,
    )
    unstated = columns.lines[held & (currency == "")].tolist()
    if unstated and {*securities, *cash} - {_DOLLARS}:
        columns.warnings.append(
            f"Rows with no currency are taken to be in {main} ({on_lines(unstated)})."
        )
    rows.set_aside(
        held & (currency != "") & (currency != main),
        lambda at: (
            f"The {rows.name[at]} {Kind(rows.kind[at]).name.lower()} is in {currency[at]} and the "
            f"book in {main}; jaxrisk cannot mix currencies"
        ),
        "Split the file",
    )
    return main


def _signed_currency(text: str) -> str:
    sign = _SIGN.search(text)
    return _SIGNS.get(sign[0], sign[0]) if sign else ""


def _evident_currencies(rows: Instruments) -> np.ndarray:
    in_dollars = each(INDEX_ROOTS.__contains__, rows.name, bool)
    is_future, is_cash = rows.kind == Kind.FUTURE, rows.kind == Kind.CASH
    in_dollars[is_future] |= each(FUTURE_MULTIPLIERS.__contains__, rows.name[is_future], bool)
    evident: np.ndarray = np.array(["", _DOLLARS], object)[in_dollars.astype(int)]
    evident[is_cash] = each(
        lambda name: name * bool(re.fullmatch("[A-Z]{3}", name)), rows.name[is_cash]
    )
    return evident
