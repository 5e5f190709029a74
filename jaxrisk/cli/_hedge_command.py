"""The command `hedge`."""

from typing import Any

from jaxrisk import analysis
from jaxrisk.cli import _flags as flags
from jaxrisk.cli._command import Output, command
from jaxrisk.report import book_text

_HEDGE = {
    "candidates": flags.one(
        "Hedge", "FILE", "What may be traded. Default: the chain's, else the underlyings."
    ),
    "max_cost": flags.one("Hedge", "AMOUNT", "The most net premium to pay."),
    "max_legs": flags.one("Hedge", "N", "How many. Default: 4 an underlying from a chain."),
    "max_quantity": flags.one("Hedge", "N", "Of each. Default: the book's whole notional."),
    "max_greek": flags.many(
        "Hedge", "NAME=SIZE", "On the hedged book's total, such as delta_cash=1000."
    ),
    "long_only": flags.switch("Hedge", "--long-only", "Buy, and never sell."),
    "confidence": flags.one("Hedge", "C", "Of the ES to minimise. Default: 0.99."),
    "method": flags.one("Hedge", "full|replicating", "The P&L to fit. Default: full."),
}
_FILES = {
    "output": Output("Write the trades, to append to the book.", lambda x: book_text(x.legs)),
    "combined": Output("Write the book with the trades.", lambda x: book_text([*x.book, *x.legs])),
}


@command(flags.BOOK, _HEDGE, flags.MARKET, flags.SCENARIOS, outputs=_FILES)
def hedge(**options: Any) -> analysis.Hedge:
    """The trades that most reduce a book's expected shortfall, for what they cost.

    Example: jaxrisk hedge book.csv --chain spx_quotedata.csv --max-cost 2000 --output trades.csv
    """
    return analysis.hedge(**options)
