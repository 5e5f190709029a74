"""The currency of each row, and of the book."""

import collections
import re

import numpy as np

from jaxrisk.domain.contracts import FUTURE_SUFFIX, FUTURES, INDEX_ROOTS
from jaxrisk.domain.currencies import pair_of
from jaxrisk.domain.months import VIX
from jaxrisk.domain.wording import on_lines
from jaxrisk.io._columns import Parsed, each
from jaxrisk.io._header import key_of
from jaxrisk.io._instruments import Instruments
from jaxrisk.io._symbols import Kind

_DOLLARS = "USD"
_SIGNS = {"$": _DOLLARS, "€": "EUR", "£": "GBP", "¥": "JPY"}
# Letter case alone tells pence from pounds.
_HUNDREDTHS = {
    **dict.fromkeys(("GBp", "GBX", "GBx", "gbx", "Gbx", "p"), "GBP"),
    **dict.fromkeys(("ZAc", "ZAC", "zac"), "ZAR"),
    **dict.fromkeys(("ILA", "ILa", "ila"), "ILS"),
}
_SIGN = re.compile("|".join(map(re.escape, [*_SIGNS, *_SIGNS.values()])))


def row_currencies(rows: Instruments) -> tuple[np.ndarray, np.ndarray]:
    """Each row's currency, empty if unknown, and whether it is quoted in hundredths of that."""
    columns = rows.columns
    stated = Parsed.of(columns["currency"])
    currency = stated.array(object, _code)
    for field in ("price", "market_value"):
        if _SIGN.search("".join(columns[field])):
            currency = np.where(currency == "", each(_signed_currency, columns[field]), currency)
    currency = np.where(currency == "", _evident_currencies(rows), currency)
    return currency, stated.array(bool, _HUNDREDTHS.__contains__)


def main_currency(rows: Instruments, currency: np.ndarray, held: np.ndarray) -> str | None:
    """The currency of most of the rows in a mask."""
    columns = rows.columns
    is_cash = rows.kind == Kind.CASH
    # A pair's second currency says nothing of the account's.
    held = held & ~each(pair_of, rows.name, bool)
    securities, cash = (
        collections.Counter(filter(None, currency[held & where])) for where in (~is_cash, is_cash)
    )
    main = max(
        [*securities, *cash],
        key=lambda each: (securities[each], cash[each], each == _DOLLARS),
        default=_DOLLARS if any(currency[each(pair_of, rows.name, bool)]) else None,
    )
    unstated = columns.lines[held & (currency == "")].tolist()
    if unstated and {*securities, *cash} - {_DOLLARS}:
        columns.warnings.append(
            f"Rows with no currency are taken to be in {main} ({on_lines(unstated)})."
        )
    return main


def _code(text: str) -> str:
    return _HUNDREDTHS.get(text) or _SIGNS.get(text) or key_of(text).upper()


def _signed_currency(text: str) -> str:
    sign = _SIGN.search(text)
    return _SIGNS.get(sign[0], sign[0]) if sign else ""


def _evident_currencies(rows: Instruments) -> np.ndarray:
    evident = each(
        lambda name: INDEX_ROOTS[name].currency if name in INDEX_ROOTS else "", rows.listed_as
    )
    # A fund may go by the name of a foreign index.
    evident[~rows.is_option & (evident != _DOLLARS)] = ""
    evident[rows.is_option & (rows.name == VIX)] = _DOLLARS
    is_future, is_cash = (rows.kind == Kind.FUTURE) | rows.on_future, rows.kind == Kind.CASH
    evident[is_future] = each(_of_a_future, rows.name[is_future])
    evident[is_cash] = each(
        lambda name: name * bool(re.fullmatch("[A-Z]{3}", name)), rows.name[is_cash]
    )
    return evident


def _of_a_future(name: str) -> str:
    if name in INDEX_ROOTS:
        return INDEX_ROOTS[name].currency
    return _DOLLARS * (name.removesuffix(FUTURE_SUFFIX) in FUTURES)
