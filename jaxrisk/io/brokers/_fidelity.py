"""Fidelity's positions."""

from jaxrisk.io._columns import Columns
from jaxrisk.io._header import key_of
from jaxrisk.io._numbers import looks_like_number
from jaxrisk.io.brokers._layout import Layout, Statement


def _rewrite(columns: Columns, _: Statement) -> None:
    """The amount of pending activity strays into other columns."""
    for at, symbol in enumerate(columns["symbol"]):
        if key_of(symbol) == "pendingactivity" and not columns["market_value"][at]:
            cells = columns.rows[at]
            amounts = filter(looks_like_number, cells[cells.index(symbol) :])
            columns.set(at, market_value=next(amounts, ""), quantity="", price="")


LAYOUT = Layout(
    "Fidelity positions",
    [["Last Price"], ["Current Value"], ["Last Price Change", "Account Number", "Account Name"]],
    # Its `Type` is that of the account: Cash, Margin or Short.
    {"type": []},
    _rewrite,
)
