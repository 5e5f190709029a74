"""The portfolio export of Interactive Brokers' Trader Workstation."""

import re

import numpy as np

from jaxrisk.domain.contracts import MONTH_CODES
from jaxrisk.io._columns import Columns
from jaxrisk.io._header import key_of
from jaxrisk.io.brokers._layout import Layout, Statement

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MONTH = re.compile(rf" ({'|'.join(_MONTHS)})(?:[0-9]{{2}}')?[0-9]{{1,3}}([0-9])\b")


def _rewrite(columns: Columns, statement: Statement) -> None:
    """Cash balances follow the positions, as a currency and an amount in no fixed columns."""
    unwanted, in_cash = np.zeros(len(columns), bool), False
    for at, row in enumerate(columns.rows):
        cells = list(filter(None, row))
        if len(cells) <= 3 and any(key_of(cell) == "cashbalances" for cell in cells):
            unwanted[at] = in_cash = True
        elif in_cash and len(cells) <= 3:
            currency = next(filter(str.isalpha, cells), "")
            if any(key_of(cell).startswith("total") for cell in cells):
                unwanted[at], statement.base_currency = True, currency.upper() or None
            amount = " ".join(cell for cell in cells if cell != currency)
            columns.set(at, **dict.fromkeys(columns.text, ""))
            columns.set(at, type="cash", underlying=currency, currency=currency, quantity=amount)
        elif key_of(columns["type"][at]) == "fut":
            symbol = columns["symbol"][at].upper()
            root = symbol.partition(" ")[0]
            month = _MONTH.search(symbol) if len(root) <= 4 else None
            code = month and MONTH_CODES[_MONTHS.index(month[1])] + month[2]
            columns.set(at, symbol=f"/{root}{code}" if code else root)
    columns.drop(unwanted)


LAYOUT = Layout(
    "Interactive Brokers TWS portfolio",
    [["Financial Instrument Description", "Financial Instrument"], ["Position"]],
    rewrite=_rewrite,
)
