"""tastytrade's positions."""

from jaxrisk.io._columns import Columns
from jaxrisk.io.brokers._layout import POSITION_GREEKS, Layout, Statement, without_futures_values


def _rewrite(columns: Columns, _: Statement) -> None:
    """Prices carry the sign of the cash that a trade would bring."""
    for name in columns.text.keys() & {"price", "bid", "ask"}:
        columns.text[name] = [text.strip("-\u2212()") for text in columns[name]]
    without_futures_values(columns)


LAYOUT = Layout(
    "tastytrade positions",
    [["Call/Put"], ["DTE", "Days To Expiration"], ["Exp Date"]],
    rewrite=_rewrite,
    extras=POSITION_GREEKS,
)
