"""Interactive Brokers' Flex queries, as CSV or as XML."""

import collections
import math

import numpy as np

from jaxrisk.domain.wording import on_lines
from jaxrisk.io._columns import Columns
from jaxrisk.io._header import key_of, keys_of
from jaxrisk.io._table import Cells, Table
from jaxrisk.io.brokers._layout import COMMON, Layout, Statement, add_cash
from jaxrisk.io.brokers._sections import Record, sections

_FRAMES = frozenset({"BOF", "BOA", "BOS", "EOS", "EOA", "EOF"})
_POSITIONS = ("POST", "OPENPOSITION")
_HEADER_KEYS = frozenset(
    {"header", "clientaccountid", "currencyprimary", "assetclass", "reportdate", "fromcurrency"}
)
_ACCOUNT = ("clientaccountid", "accountid")
_CURRENCY = ("currencyprimary", "currency")
_ACCRUALS = ("dividendaccruals", "interestaccruals")


def _select(table: Table) -> Table | None:
    if not any(cells[0].upper() in ("BOF", "BOS", "HEADER") for cells in table.rows[:50]):
        return None
    kept, section = [], "POST"
    for at, cells in enumerate(table.rows):
        first, second = (cell.upper() for cell in [*cells[:2], ""][:2])
        if first in _FRAMES:
            section = second if first == "BOS" else ""
        elif (second if first in ("HEADER", "DATA") else section) in _POSITIONS:
            kept.append(at)
    return table.only(kept) if len(kept) < len(table.rows) else None


def _is_header(cells: Cells) -> bool:
    if cells[0].upper() in _FRAMES or cells[0].upper() == "HEADER":
        return True
    has_figure = any(cell[-1:].isdigit() for cell in cells)
    return not has_figure and not _HEADER_KEYS.isdisjoint(keys_of(cells))


def _rewrite(columns: Columns, statement: Statement) -> None:
    _keep_last_day(columns)
    cash: list[Record] = []
    worths: list[Record] = []
    rates: list[Record] = []
    for section in sections(statement.table, _is_header):
        keys, records = set(section.keys), section.records(statement.table)
        if "endingcash" in keys:
            cash += records
        elif {"total", "reportdate"} <= keys:
            worths += records
        elif {"fromcurrency", "rate"} <= keys:
            rates += records
        elif keys & {"accountinformation", "accounttype"}:
            for record in records:
                statement.base_currency = record.get(*_CURRENCY).upper() or None
    for record in _latest(rates):
        statement.base_currency = record.get("tocurrency").upper() or statement.base_currency
        if (rate := statement.number(record.get("rate"))) > 0:
            statement.exchange_rates[record.get("fromcurrency").upper()] = rate
    worths = _latest(worths)
    stated_rates = zip(columns["currency"], columns["exchange_rate"], strict=True)
    bases = [record.get(*_CURRENCY) for record in worths]
    bases += [name for name, rate in dict.fromkeys(stated_rates) if statement.number(rate) == 1]
    statement.base_currency = (
        statement.base_currency or next(filter(None, bases), "").upper() or None
    )
    _add_balances(
        columns, statement, _latest(cash) or [each for each in worths if each.get("cash")]
    )
    for record in worths if cash or all(each.get("cash") for each in worths) else ():
        accruals = sum(statement.number(record.get(key) or "0") for key in _ACCRUALS)
        if math.isfinite(worth := statement.number(record.get("total")) - accruals):
            statement.totals.append((record.line, worth))


def _keep_last_day(columns: Columns) -> None:
    """A query that is broken out by day repeats every position."""
    days = columns.dates("as_of", quiet=True)
    if len(stated := days[~np.isnat(days)]) and (is_earlier := days < stated.max()).any():
        lines = on_lines(columns.lines[is_earlier].tolist())
        columns.assumptions.append(
            f"Positions of days before {stated.max()} are not read ({lines})."
        )
        columns.drop(is_earlier)


def _latest(records: list[Record]) -> list[Record]:
    """Those of the day that comes last in the file, which runs forward in time."""
    days = [record.get("reportdate", "todate", "datetime") for record in records]
    return [record for record, day in zip(records, days, strict=True) if day == days[-1]]


def _add_balances(columns: Columns, statement: Statement, records: list[Record]) -> None:
    """Each account's cash by currency, or failing that its sum in the base currency."""
    accounts = collections.defaultdict(list)
    for record in records:
        accounts[record.get(*_ACCOUNT)].append(record)
    if not accounts:
        columns.assumptions.append("The query has no cash report, so the book holds no cash.")
    for account, own in accounts.items():
        by_currency = [
            each
            for each in own
            if each.get("endingcash")
            and key_of(each.get(*_CURRENCY)) != "basesummary"
            and key_of(each.get("levelofdetail")) != "basecurrency"
        ]
        for record in by_currency or own[:1]:
            currency = record.get(*_CURRENCY) if by_currency else statement.base_currency or ""
            add_cash(columns, record.line, currency, record.get("endingcash", "cash"), account)


LAYOUT = Layout(
    "Interactive Brokers Flex query",
    [["AssetClass", "Conid", "ClientAccountID"], ["MarkPrice", "PositionValue"]],
    {"as_of": [*COMMON["as_of"], "to date"]},
    _rewrite,
    _select,
)
