"""E*TRADE's portfolio download."""

import numpy as np

from jaxrisk.errors import InputError
from jaxrisk.io._columns import Columns, each
from jaxrisk.io._dates import parse_date
from jaxrisk.io.brokers._layout import Layout, Statement


def _rewrite(columns: Columns, statement: Statement) -> None:
    """A tax lot has its date for a symbol, or two dashes if that is unknown."""

    def is_date(text: str) -> bool:
        try:
            return text == "--" or bool(parse_date(text, columns.date_order))
        except InputError as error:
            return "--date-order" in error.problems[0].remedy

    is_lot = each(is_date, columns["symbol"], bool)
    columns.text["detail"] = np.where(is_lot, "lot", "summary").tolist()
    for at, symbol in enumerate(columns["symbol"]):
        if symbol.lower().endswith((" call", " put")):
            # An option is valued at its mid, while its price is the last trade, which may be old.
            value, quantity, last = (
                statement.number(columns[field][at])
                for field in ("market_value", "quantity", "price")
            )
            if value * quantity > 0 and abs(value - 100 * quantity * last) > 1:
                columns.set(at, price="")


LAYOUT = Layout("E*TRADE portfolio", [["Last Price $"], ["Price Paid $"]], rewrite=_rewrite)
