"""Bonds and currency pairs in a book, which have no type of their own among positions."""

import re

import numpy as np

from jaxrisk.domain.currencies import pair_of
from jaxrisk.io._dates import DateOrder, dates_in
from jaxrisk.io._header import key_of
from jaxrisk.io._instruments import Instruments
from jaxrisk.io._symbols import Kind

# `4.25%`, or before the maturity as in `T 4 1/4 05/15/35`.
_COUPON = re.compile(
    r"(?<![0-9./])([0-9]{1,2}(?:\.[0-9]+)?)(?: ([1-9])/([248]|16))?(?: ?%| [0-9]{2}/[0-9]{2}/)"
)
# A price is per 100 of face value, and some brokers count bonds of 1,000.
_PER_FACE, _PER_THOUSAND = 0.01, 10.0
# A coupon above this is in percent. Some notes pay 0.125%, and none now pays 12.5%.
_MOST_DECIMAL, _MOST_COUPON = 0.12, 0.3


def bond_terms(rows: Instruments) -> np.ndarray:
    """Returns the coupons of the column or the descriptions. Maturities become expiries."""
    coupons, is_bond = np.full(len(rows.kind), None), rows.kind == Kind.BOND
    if not is_bond.any():
        return coupons
    columns = rows.columns
    stated = columns.numbers("coupon", percent_allowed=True)
    is_percent = is_bond & (stated > _MOST_DECIMAL)
    is_percent &= np.array(["%" not in text for text in columns["coupon"]], bool)
    stated = np.where(is_percent, stated / 100, stated)
    rows.assume(is_percent, "A coupon such as 4.25 is read as 4.25%")
    columns.complain(
        is_bond & ((stated < 0) | (stated > _MOST_COUPON)),
        lambda at: f"The coupon is {stated[at]:.0%}",
        "Write it as 4.25% or 0.0425",
    )
    for at in np.flatnonzero(is_bond).tolist():
        text = f"{columns['description'][at]}, {columns['symbol'][at]}"
        rows.name[at] = rows.name[at] or rows.label(at)
        coupons[at] = 0.0
        if not np.isnan(stated[at]):
            coupons[at] = float(stated[at])
        elif match := _COUPON.search(text):
            coupons[at] = (float(match[1]) + int(match[2] or 0) / int(match[3] or 1)) / 100
        if np.isnat(rows.expiry[at]) and (dates := dates_in(text, DateOrder.MONTH_FIRST)):
            rows.expiry[at] = max(dates)
    return coupons


def take_bonds_and_pairs(rows: Instruments, fields: dict[str, np.ndarray]) -> None:
    """Makes a bond a stock with a coupon, and a pair a future in its second currency."""
    is_bond = (rows.kind == Kind.BOND) & ~np.isnat(rows.expiry)
    with np.errstate(all="ignore"):
        shown = abs(fields["market_value"] / (fields["quantity"] * fields["price"]))
    in_thousands = np.isclose(shown, _PER_THOUSAND, rtol=0.2)
    fields["multiplier"][is_bond] = np.where(in_thousands, _PER_THOUSAND, _PER_FACE)[is_bond]
    rows.assume(is_bond & in_thousands, "The quantity counts bonds of 1,000, as the value shows")
    rows.kind[is_bond] = Kind.STOCK
    for at in np.flatnonzero(rows.kind == Kind.CURRENCY_PAIR).tolist():
        name = re.sub("[^A-Z]", "", rows.label(at).upper())[:6]
        # Under the type CASH, Interactive Brokers lists trades that the balances already hold.
        if pair_of(name) and key_of(rows.columns["type"][at]) != "cash":
            rows.kind[at], rows.name[at], fields["currency"][at] = Kind.FUTURE, name, name[3:]
            fields["market_value"][at] = np.nan
            if np.isnan(fields["multiplier"][at]):
                fields["multiplier"][at] = 1
