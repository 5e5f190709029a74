"""The one place where rows that have been read are set aside, because nothing can value them."""

import re

import numpy as np

from jaxrisk.io._adjusted import lacks_deliverable
from jaxrisk.io._columns import Wording
from jaxrisk.io._currency import main_currency
from jaxrisk.io._dates import DateOrder, dates_in
from jaxrisk.io._header import key_of
from jaxrisk.io._instruments import OTHERS, REMOVE, Instruments
from jaxrisk.io._symbols import Kind

_CANNOT = "which jaxrisk cannot value"
# `4.25%`, or before the maturity as in `T 4 1/4 05/15/35`.
_COUPON = re.compile(
    r"(?<![0-9./])([0-9]{1,2}(?:\.[0-9]+)?)(?: ([1-9])/([248]|16))?(?: ?%| [0-9]{2}/[0-9]{2}/)"
)


def refuse_unvalued(rows: Instruments, fields: dict[str, np.ndarray]) -> str | None:
    """Set those rows aside, and return the currency of most of the others.

    Adds the fields `unvalued`, with the `Unvalued.kind` of each such row, and `coupon`.
    """
    kinds = fields["unvalued"] = np.full(len(rows.kind), None)
    currency = fields["currency"]

    def refuse(kind: str, where: np.ndarray, reason: Wording, remedy: str = REMOVE) -> None:
        kinds[where & ~kinds.astype(bool)] = kind
        rows.set_aside(where, reason, remedy)

    def other(at: int) -> str:
        word = rows.columns["type"][at]
        what = OTHERS.get(key_of(word), f"of security type {word}")
        return f"{rows.label(at)} is {what}, {_CANNOT}"

    fields["coupon"] = _bond_terms(rows)
    refuse("bond", rows.kind == Kind.BOND, lambda at: f"{rows.label(at)} is a bond, {_CANNOT}")
    refuse(
        "currency pair",
        rows.kind == Kind.CURRENCY_PAIR,
        lambda at: f"{rows.label(at)} is a position in foreign currency, {_CANNOT}",
    )
    refuse(
        "future option",
        rows.on_future & (~rows.is_option | np.isnat(rows.expiry) | np.isnan(rows.strike)),
        lambda at: f"{rows.label(at)} is an option on a future whose terms are not all given",
        "Give its type, strike and expiry in columns",
    )
    rows.set_aside(rows.kind == Kind.OTHER, other)

    is_adjusted = lacks_deliverable(rows)
    is_held = fields["quantity"] != 0
    main = main_currency(rows, currency, rows.is_open & is_held & ~is_adjusted)
    refuse(
        "foreign",
        is_held & (currency != "") & (currency != (main or currency)) & (rows.kind <= Kind.CASH),
        lambda at: (
            f"The {rows.name[at]} {Kind(rows.kind[at]).name.lower()} is in {currency[at]} and the "
            f"book in {main}; jaxrisk cannot mix currencies"
        ),
        "Split the file",
    )
    rows.set_aside(
        is_adjusted,
        lambda at: f"{rows.root[at]} is an adjusted contract, whose deliverable is unknown",
        "Add a deliverable column with its shares, and deliverable_cash with any cash",
    )
    return main


def _bond_terms(rows: Instruments) -> np.ndarray:
    """The coupons that bonds' descriptions give. Their maturities become expiries."""
    coupons = np.full(len(rows.kind), None)
    for at in np.flatnonzero(rows.kind == Kind.BOND).tolist():
        text = f"{rows.columns['description'][at]}, {rows.columns['symbol'][at]}"
        rows.name[at] = rows.name[at] or rows.label(at)
        if match := _COUPON.search(text):
            coupons[at] = (float(match[1]) + int(match[2] or 0) / int(match[3] or 1)) / 100
        if np.isnat(rows.expiry[at]) and (dates := dates_in(text, DateOrder.MONTH_FIRST)):
            rows.expiry[at] = max(dates)
    return coupons
