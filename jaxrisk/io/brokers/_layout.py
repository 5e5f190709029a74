"""What a layout of positions is.

All share one vocabulary of column names. A layout says only where it departs from that, and may
rewrite rows that no vocabulary could read. Parsing, defaults and checks are the same for all.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from jaxrisk.errors import InputError
from jaxrisk.io._columns import Columns
from jaxrisk.io._header import Names, has_any, names
from jaxrisk.io._numbers import find_decimal_mark, parse_number
from jaxrisk.io._table import Table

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
    deliverable="deliverable, deliverable shares",
    deliverable_cash="deliverable cash",
    spot="spot, spot price, underlying price, underlying last price, underlying last",
    # Beside a mark or a last price, a bare `price` may be what was paid.
    price="mark, mark price, market price, current price, last price, close price, mid, mid price, "
    "last, price, share price, close",
    bid="bid, bid price",
    ask="ask, ask price, offer",
    market_value="market value, mkt val, mkt value, current value, position value, mark value, "
    "net liq, total value, value",
    coupon="coupon, coupon rate",
    currency="currency, currency primary, ccy",
    detail="level of detail, data discriminator",
    as_of="as of, as of date, report date, valuation date",
)
# A broker's column of such a name means something else, such as the stock's own vol.
OWN_ONLY = names(
    vol="vol, implied vol, implied volatility, iv, volatility, sigma",
    dividend_yield="dividend yield, div yield",
    style="style, exercise style",
    settlement="settlement",
    barrier_type="barrier type",
    barrier="barrier",
    rebate="rebate",
)
# These only inform. They go by their exact names, since `/ Delta` is not `Delta`, and a cell of
# theirs that cannot be read is passed over.
EXTRAS = names(
    account="account, account number, account name/number, clientaccountid, accountid",
    earnings="earnings, earnings date, next earnings date, next earnings, earnings at",
)
BROKERS_EXTRAS = names(
    stock_yield="dividend yield, div yield, div yld, div yld (dividend yield), yield, dist. yield",
    stock_yield_percent="dividend yield %, div yield %",
    unit_delta="delta",
    position_delta_cash="delta dollars",
    subtype="subcategory",
    exchange_rate="fxratetobase",
)
# In a file that has lost the Greek letter, something else stands in its place.
POSITION_GREEKS = names(
    position_delta="delta",
    beta_weighted_delta="β delta, ß delta, ? delta, beta delta, beta weighted delta",
    theta="theta",
)


@dataclass
class Statement:
    """A whole file, and what a layout finds in it beside the positions.

    Attributes:
        totals: the line and the amount of each account's stated worth, in the base currency and
            less any accruals.
    """

    table: Table
    base_currency: str | None = None
    exchange_rates: dict[str, float] = field(default_factory=dict)
    security_names: dict[str, str] = field(default_factory=dict)
    totals: list[tuple[int, float]] = field(default_factory=list)

    @functools.cached_property
    def decimal_mark(self) -> str | None:
        """The one that the file's numbers show."""
        return find_decimal_mark(self.table.rows, self.table.delimiter)

    def number(self, text: str) -> float:
        """A cell's amount, or NaN."""
        try:
            return parse_number(text, self.decimal_mark).value
        except InputError:
            return math.nan

    def written(self, amount: float) -> str:
        """An amount as the file would have it."""
        return f"{amount:.6f}".replace(".", self.decimal_mark or ".")


@dataclass(frozen=True)
class Layout:
    """How to recognise and read one kind of file.

    Attributes:
        signature: a header is of this layout if it has one name from each group.
        names: replace those of `COMMON`; an empty list leaves a field out.
        rewrite: mends the rows in place, adds any cash, and fills in the `Statement`.
        select: for a statement of many sections, gives the headers and rows of its positions, or
            None if the file is of another layout.
        extras: columns that only inform, which come before those of `BROKERS_EXTRAS`.
        is_broker: whether the file is an export, whose other columns and footnotes mean no harm,
            whose dates put the month first, and which the user cannot be asked to reword.
    """

    name: str
    signature: Sequence[Sequence[str]]
    names: Names = field(default_factory=dict)
    rewrite: Callable[[Columns, Statement], None] | None = None
    select: Callable[[Table], Table | None] | None = None
    extras: Names = field(default_factory=dict)
    is_broker: bool = True

    @property
    def vocabulary(self) -> Mapping[str, Sequence[str]]:
        """Every field's column names."""
        return {**COMMON, **self.names}

    @property
    def extra_vocabulary(self) -> Mapping[str, Sequence[str]]:
        """The names of the columns that only inform."""
        return {**EXTRAS, **self.extras, **(BROKERS_EXTRAS if self.is_broker else {})}

    def matches(self, keys: set[str]) -> bool:
        """Whether a header with these keys is of this layout."""
        return all(has_any(keys, group) for group in self.signature)


def add_cash(columns: Columns, line: int, currency: str, amount: str, account: str = "") -> None:
    """Append a balance. With no currency, it is in the book's."""
    name = currency or "CASH"
    columns.add(
        line, type="cash", underlying=name, currency=currency, quantity=amount, account=account
    )


def without_futures_values(columns: Columns) -> None:
    """Where a future's stated value is its open gain, it says nothing of its multiplier."""
    for at, symbol in enumerate(columns["symbol"]):
        if symbol.startswith("/") and " " not in symbol and not columns["right"][at]:
            columns.set(at, market_value="")
