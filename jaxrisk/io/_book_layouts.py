"""The layouts of positions files. A new one is a `Layout` added to `LAYOUTS`.

All share one vocabulary of column names. A layout says only where it departs from that, and may
rewrite rows that no vocabulary could read. Parsing, defaults and checks are the same for all.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from jaxrisk.errors import InputError
from jaxrisk.io._columns import Columns, each
from jaxrisk.io._dates import parse_date
from jaxrisk.io._header import Names, has_any, key_of, names
from jaxrisk.io._numbers import looks_like_number

COMMON = names(
    quantity="quantity, qty, position, pos, contracts, shares, units, net quantity, net position, "
    "number of shares, number of contracts, share quantity, size",
    underlying="underlying, underlying symbol, underlying ticker, root symbol, root",
    symbol="option symbol, contract symbol, occ symbol, local symbol, symbol, ticker, "
    "ticker symbol, instrument, financial instrument description, financial instrument, contract, "
    "security, stock",
    description="description, security description",
    type="security type, asset type, asset class, asset category, instrument type, sec type, "
    "type, kind",
    right="put/call, call/put, call or put, put or call, option type, right, c/p, p/c, cp flag",
    side="side, long/short, direction, quantity direction, position type, buy/sell, action, "
    "position",
    strike="strike, strike price, exercise price",
    expiry="expiry, expiration, expiration date, expiry date, exp date, exp, expires, maturity, "
    "maturity date",
    multiplier="multiplier, mult, contract size, contract multiplier",
    spot="spot, spot price, underlying price, underlying last price, underlying last",
    # Beside a mark or a last price, a bare `price` may be what was paid.
    price="mark, mark price, market price, current price, last price, close price, mid, mid price, "
    "last, price, share price, close",
    bid="bid, bid price",
    ask="ask, ask price, offer",
    market_value="market value, mkt val, mkt value, current value, position value, mark value, "
    "net liq, total value, value",
    currency="currency, currency primary, ccy",
    detail="level of detail, data discriminator",
    as_of="as of, as of date, report date, valuation date",
)
# A broker's column of such a name means something else, such as the stock's own vol.
_OWN_ONLY = names(
    vol="vol, implied vol, implied volatility, iv, volatility, sigma",
    dividend_yield="dividend yield, div yield",
    style="style, exercise style",
    settlement="settlement",
    barrier_type="barrier type",
    barrier="barrier",
    rebate="rebate",
)


@dataclass(frozen=True)
class Layout:
    """How to recognise and read one kind of file.

    Attributes:
        signature: a header is of this layout if it has one name from each group.
        names: replace those of `COMMON`; an empty list leaves a field out.
        rewrite: mends the rows in place.
        is_broker: whether the file is an export, whose other columns and footnotes mean no harm,
            whose dates put the month first, and which the user cannot be asked to reword.
    """

    name: str
    signature: Sequence[Sequence[str]]
    names: Names = field(default_factory=dict)
    rewrite: Callable[[Columns], None] | None = None
    is_broker: bool = True

    @property
    def vocabulary(self) -> Mapping[str, Sequence[str]]:
        """Every field's column names."""
        return {**COMMON, **self.names}

    def matches(self, keys: set[str]) -> bool:
        """Whether a header with these keys is of this layout."""
        return all(has_any(keys, group) for group in self.signature)


def _tws(columns: Columns) -> None:
    """Cash balances follow the positions, as a currency and an amount in no fixed columns."""
    unwanted, in_cash = np.zeros(len(columns), bool), False
    for at, row in enumerate(columns.rows):
        cells = list(filter(None, row))
        if len(cells) <= 3 and any(key_of(cell) == "cashbalances" for cell in cells):
            unwanted[at] = in_cash = True
        elif in_cash and len(cells) <= 3:
            unwanted[at] = any(key_of(cell).startswith("total") for cell in cells)
            currency = next(filter(str.isalpha, cells), "")
            amount = " ".join(cell for cell in cells if cell != currency)
            columns.set(at, **dict.fromkeys(columns.text, ""))
            columns.set(at, type="cash", underlying=currency, currency=currency, quantity=amount)
        elif key_of(columns["type"][at]) == "fut":
            # The rest gives only the month of expiry, and nothing here needs the day.
            columns.set(at, symbol=columns["symbol"][at].partition(" ")[0])
    columns.drop(unwanted)


_GROUP = re.compile(r"[$/]?[A-Z0-9]{1,6}([./][A-Z])?(\[[A-Z0-9]+\])?(:[A-Z]+)?", re.I)
_AMOUNT = re.compile(r"[$]|[0-9][.,]|^N/A$", re.I)
_LEG = re.compile(r".* (CALL|PUT)", re.I)


def _thinkorswim(columns: Columns) -> None:
    """Each ticker heads a group: a row for the stock, index or future, and one for each option."""
    unwanted = np.zeros(len(columns), bool)
    labels, quantities, marks = (list(columns[name]) for name in ("symbol", "quantity", "price"))
    group, spot = None, ""
    for at, name in enumerate(labels):
        cells = list(filter(None, columns.rows[at]))
        amounts = list(filter(_AMOUNT.search, cells))
        if len(cells) <= 3 and len(amounts) == 1 and not marks[at]:
            # Below the positions come the account's figures, one a row.
            columns.set(at, symbol="CASH", quantity="", market_value=amounts[0])
            unwanted[at] = not any(key_of(cell).startswith("cash") for cell in cells)
        elif _GROUP.fullmatch(name):
            group, spot, unwanted[at] = at, "", not quantities[at]
        elif group is not None and quantities[at] and "total" not in key_of(name)[:12]:
            ticker = labels[group]
            if _LEG.fullmatch(name):
                is_monthly = "(" not in name or "[AM]" in name.upper()
                columns.set(at, symbol=f"{ticker} {name}", spot=spot)
                columns.set(at, monthly="yes" if is_monthly else "no")
                unwanted[group] |= (quantities[at], marks[at]) == (quantities[group], marks[group])
            else:
                columns.set(at, symbol=ticker)
                spot, unwanted[group] = marks[at], True
                unwanted[at] = not quantities[at].strip("+-0.,")
    columns.drop(unwanted)
    _without_futures_values(columns)


def _without_futures_values(columns: Columns) -> None:
    """Here a future's stated value is its open gain, which says nothing of its multiplier."""
    for at, symbol in enumerate(columns["symbol"]):
        if symbol.startswith("/"):
            columns.set(at, market_value="")


def _tastytrade(columns: Columns) -> None:
    """Prices carry the sign of the cash that a trade would bring."""
    for name in columns.text.keys() & {"price", "bid", "ask"}:
        columns.text[name] = [text.lstrip("-") for text in columns[name]]
    _without_futures_values(columns)


def _fidelity(columns: Columns) -> None:
    """The amount of pending activity strays into other columns."""
    for at, symbol in enumerate(columns["symbol"]):
        if key_of(symbol) == "pendingactivity" and not columns["market_value"][at]:
            cells = columns.rows[at]
            amounts = filter(looks_like_number, cells[cells.index(symbol) :])
            columns.set(at, market_value=next(amounts, ""), quantity="", price="")


def _etrade(columns: Columns) -> None:
    """A tax lot has its date for a symbol, or two dashes if that is unknown."""

    def is_date(text: str) -> bool:
        try:
            return text == "--" or bool(parse_date(text, columns.date_order))
        except InputError as error:
            return "--date-order" in error.problems[0].remedy

    is_lot = each(is_date, columns["symbol"], bool)
    columns.text["detail"] = np.where(is_lot, "lot", "summary").tolist()


LAYOUTS = (
    Layout(
        "Interactive Brokers TWS portfolio",
        [["Financial Instrument Description", "Financial Instrument"], ["Position"]],
        rewrite=_tws,
    ),
    Layout(
        "Interactive Brokers Flex query",
        [["AssetClass", "Conid", "ClientAccountID"], ["MarkPrice", "PositionValue"]],
    ),
    Layout("Interactive Brokers activity statement", [["DataDiscriminator"], ["Close Price"]]),
    Layout(
        "thinkorswim position statement",
        [["Instrument"], ["Qty"], ["Trade Price", "Mrk Chng", "P/L Open", "Days"]],
        rewrite=_thinkorswim,
    ),
    # Its `Type` is that of the account: Cash, Margin or Short.
    Layout(
        "Fidelity positions",
        [
            ["Last Price"],
            ["Current Value"],
            ["Last Price Change", "Account Number", "Account Name"],
        ],
        {"type": []},
        _fidelity,
    ),
    Layout(
        "Schwab positions",
        [
            ["Market Value", "Mkt Val"],
            ["Cost Basis"],
            ["Security Type", "Asset Type", "% Of Account"],
        ],
    ),
    Layout("E*TRADE portfolio", [["Last Price $"], ["Price Paid $"]], rewrite=_etrade),
    Layout(
        "tastytrade positions",
        [["Call/Put"], ["DTE", "Days To Expiration"], ["Exp Date"]],
        rewrite=_tastytrade,
    ),
    Layout("table of positions", [], _OWN_ONLY, is_broker=False),
)
