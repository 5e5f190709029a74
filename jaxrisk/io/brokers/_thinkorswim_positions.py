"""thinkorswim's Position Statement.

Each ticker heads a group: a row for the stock, index or future, which has its description for a
name, one for each option, and perhaps rows that sum those by strategy.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from jaxrisk.io._columns import Columns
from jaxrisk.io._header import key_of, names
from jaxrisk.io.brokers._layout import POSITION_GREEKS, Layout, Statement, without_futures_values

_TICKER = re.compile(r"[$/.]?[A-Z0-9]{1,9}([./-][A-Z]{1,3}){0,2}(\[[A-Z0-9]+\])?(:[A-Z]+)?", re.I)
_AMOUNT = re.compile(r"[$]|[0-9][.,]|^N/A$", re.I)
_LEG = re.compile(r"([0-9]+(/[0-9.]+)? |/).*[0-9] (CALL|PUT)\b.*", re.I)
_CONTRACT = re.compile(r"/[A-Z0-9]{1,4}[FGHJKMNQUVXZ][0-9]{1,2}\b", re.I)
_STRATEGY = re.compile(
    r"~?(CUSTOM|SINGLE|STOCK|FUTURE|VERTICAL|BACK ?RATIO|CALENDAR|DIAGONAL|STRADDLE|STRANGLE|COMBO"
    r"|COVERED( STOCK)?|COLLAR|(IRON |UNBALANCED )*(BUTTERFLY|CONDOR)|(DBL|DOUBLE) DIAG(ONAL)?"
    r"|VERT(ICAL)? ROLL)",
    re.I,
)
_TOTAL = re.compile(r"(sub|overall|selected|grand)?totals?")
_ACCOUNT = re.compile(r"Position Statement for (\w\S*)", re.I)


@dataclass
class _Group:
    head: int
    ticker: str
    description: str = ""
    spot: str = ""
    legs: list[int] = field(default_factory=list)


class _Reader:
    """Gives each row the name of its group, where the row can be seen to belong to that."""

    def __init__(self, columns: Columns, statement: Statement) -> None:
        self.columns, self.statement = columns, statement
        self.labels, self.quantities, self.marks, self.margins = (
            list(columns[name]) for name in ("symbol", "quantity", "price", "margin")
        )
        self.unwanted = np.zeros(len(columns), bool)
        self.unread = np.zeros(len(columns), bool)
        self.groups: list[_Group] = []
        self.group: _Group | None = None
        self.has_cash = False

    def read(self, at: int) -> None:
        label, quantity, group = self.labels[at], self.quantities[at], self.group
        cells = list(filter(None, self.columns.rows[at]))
        amounts = list(filter(_AMOUNT.search, cells))
        # A group's row may have one amount too, but not where the quantity goes.
        is_head = not quantity and bool(_TICKER.fullmatch(label) or _STRATEGY.fullmatch(label))
        is_head = is_head and key_of(label) != "equity"
        if len(cells) <= 3 and len(amounts) == 1 and not (self.marks[at] or is_head):
            self._figure(at, key_of(cells[0]), amounts[0])
        elif _TOTAL.fullmatch(key_of(label)):
            self.unwanted[at], self.group = True, None
        elif group and _STRATEGY.fullmatch(label):
            self.unwanted[at] = not quantity or at + 1 < len(self.labels)
            self.unread[at] = not self.unwanted[at]
        elif group and _LEG.fullmatch(label):
            self._leg(at, group)
        elif group and quantity and self._is_underlying(at, group):
            self._underlying(at, group)
        elif _TICKER.fullmatch(label):
            self.group = _Group(at, label)
            self.groups.append(self.group)
            self.unwanted[at] = not quantity
        else:
            self.unread[at] = bool(quantity)
            self.unwanted[at] = not quantity and len(cells) > 1
            # It may head a group of its own, unless it comes straight under a ticker.
            if self.margins[at] or not (quantity or (group and group.head == at - 1)):
                self.group = None

    def _figure(self, at: int, label: str, amount: str) -> None:
        """Below the positions come the account's figures, one a row."""
        self.columns.set(at, symbol="CASH", quantity="", market_value=amount)
        self.unwanted[at], self.group = not label.startswith("cash"), None
        self.has_cash |= label.startswith("cash")
        if label in ("equity", "netliq", "netliquidatingvalue") and self.has_cash:
            line = int(self.columns.lines[at])
            self.statement.totals[:] = [(line, self.statement.number(amount))]

    def _repeats(self, at: int, head: int) -> bool:
        number = self.statement.number
        same_mark = self.marks[at] == self.marks[head] or (
            number(self.marks[at]) == number(self.marks[head])
        )
        return same_mark and self.quantities[at] == self.quantities[head]

    def _leg(self, at: int, group: _Group) -> None:
        label = self.labels[at]
        is_monthly = "(" not in label or "[AM]" in label.upper()
        symbol = label if label.startswith("/") else f"{group.ticker} {label}"
        self.columns.set(at, symbol=symbol, monthly="yes" if is_monthly else "no")
        self.unwanted[group.head] |= self._repeats(at, group.head)
        group.legs.append(at)

    def _is_underlying(self, at: int, group: _Group) -> bool:
        label = self.labels[at]
        if group.ticker.startswith("/") and (contract := _CONTRACT.search(label)):
            return " " in label and contract[0][:3].upper() == group.ticker[:3].upper()
        if group.description:
            return label == group.description
        if self.quantities[group.head] and not group.legs:
            return self._repeats(at, group.head) and not (self.margins[at] and " " not in label)
        if self.columns["days"][at] and not group.ticker.startswith("/"):
            return False
        # A description such as INTUIT looks like a ticker, but has no margin of its own.
        if _TICKER.fullmatch(label):
            return not group.legs and not self.margins[at]
        return True

    def _underlying(self, at: int, group: _Group) -> None:
        group.description, group.spot = self.labels[at], self.marks[at]
        contract = _CONTRACT.search(group.description) if group.ticker.startswith("/") else None
        self.columns.set(at, symbol=contract[0] if contract else group.ticker)
        self.unwanted[group.head] = True
        self.unwanted[at] = not self.quantities[at].strip("+-0.,")
        self.statement.security_names[group.ticker] = group.description


def _rewrite(columns: Columns, statement: Statement) -> None:
    reader, starts = _Reader(columns, statement), set(columns.starts)
    for at in range(len(columns)):
        if at in starts:
            reader.group = None
        reader.read(at)
    for group in reader.groups:
        for at in group.legs:
            columns.set(at, spot=group.spot)
    columns.complain(reader.unread, "It is under no ticker that it could belong to", "Correct it")
    columns.drop(reader.unwanted)
    without_futures_values(columns)
    titles = " ".join(max(cells, key=len) for cells in statement.table.rows[:5])
    if account := _ACCOUNT.search(titles):
        columns.text["account"] = [account[1]] * len(columns)
    if "beta weight" in titles.lower() and "position_delta" in columns.text:
        columns.text["beta_weighted_delta"] = columns.text.pop("position_delta")


LAYOUT = Layout(
    "thinkorswim position statement",
    [["Instrument"], ["Qty"], ["Trade Price", "Mrk Chng", "P/L Open", "Days"]],
    rewrite=_rewrite,
    extras={**POSITION_GREEKS, **names(days="days", margin="bp effect, margin req")},
)
