"""thinkorswim's Account Statement: ledgers and orders, then a table for each kind of holding."""

import contextlib
import re

from jaxrisk.errors import InputError
from jaxrisk.io._columns import Columns
from jaxrisk.io._header import key_of, keys_of, names
from jaxrisk.io._symbols import Kind, parse_symbol
from jaxrisk.io._table import Cells, Table
from jaxrisk.io.brokers._layout import COMMON, Layout, Statement, add_cash, without_futures_values
from jaxrisk.io.brokers._sections import Section, sections

_TITLE = re.compile(r"Account Statement for (\S+).* (?:since|through) ", re.I)
_TOTAL_CASH = re.compile(r"Total Cash:? +(.*[0-9].*)", re.I)
_SIZE = re.compile(r"1/([0-9.,]+)")


def _is_header(cells: Cells) -> bool:
    """A summary has a title and no header."""
    keys = keys_of(cells) - {""}
    is_summary = len(keys) == 1 and min(keys).endswith("accountsummary")
    return is_summary or "symbol" in keys or {"description", "balance"} <= keys


def _holds_positions(section: Section) -> bool:
    return {"symbol", "qty"} <= set(section.keys) and "side" not in section.keys


def _select(table: Table) -> Table | None:
    if not any(_TITLE.match(max(cells, key=len)) for cells in table.rows[:10]):
        return None
    held = filter(_holds_positions, sections(table, _is_header))
    return table.only([at for section in held for at in (section.header, *section.body)])


def _rewrite(columns: Columns, statement: Statement) -> None:
    for at, symbol in enumerate(list(columns["symbol"])):
        if "overalltotals" in map(key_of, columns.rows[at][:2]):
            columns.set(at, symbol="Total")
        elif symbol.startswith("/"):
            _future(columns, at)
        elif code := columns["code"][at]:
            # The code has the root and the day, where an older statement's expiry is a month.
            with contextlib.suppress(InputError):
                if parse_symbol(code).kind <= Kind.PUT:
                    columns.set(at, symbol=code, expiry="")
    without_futures_values(columns)
    table = statement.table
    for section in sections(table, _is_header):
        if {"symbol", "description"} <= set(section.keys):
            records = section.records(table)
            statement.security_names |= {r.get("symbol"): r.get("description") for r in records}
    _add_balances(columns, statement)
    for cells in table.rows[:10]:
        if title := _TITLE.match(max(cells, key=len)):
            columns.text["account"] = [title[1]] * len(columns)


def _future(columns: Columns, at: int) -> None:
    """An option's symbol starts with its future's, and `1/50` is a multiplier of 50."""
    symbol, right = columns["symbol"][at], columns["type"][at]
    if size := _SIZE.search(f"{columns['size'][at]} {symbol}"):
        columns.set(at, multiplier=size[1])
    day = re.search(r"\b[0-9]{1,2} [A-Z]{3} [0-9]{2}\b", f"{columns['expiry'][at]}, {symbol}")
    columns.set(at, symbol=symbol.split()[0], expiry=day[0] if day else "")
    if key_of(right) in ("call", "put"):
        columns.set(at, type="future option", right=right)
    elif " " in symbol:
        columns.set(at, symbol=symbol)


def _add_balances(columns: Columns, statement: Statement) -> None:
    """The stated total of cash, or else the last balances of the cash and futures ledgers."""
    table, balances = statement.table, []
    for section in sections(table, _is_header):
        title = key_of("".join(table.rows[section.header - 1]))
        is_cash = "date" in section.keys and "amountusd" not in section.keys
        if "balance" in section.keys and (is_cash or title.startswith("futures")):
            entries = [each for each in section.records(table) if each.get("balance")]
            balances += [(each.line, each.get("balance")) for each in entries[-1:]]
    for line, cells in zip(table.lines, table.rows, strict=True):
        label, amount = [*filter(None, cells), ""][:2]
        if total := _TOTAL_CASH.fullmatch(f"{label} {amount}".strip()):
            # It is prose, which keeps its decimal point when a spreadsheet saves the file.
            as_written = Statement(Table("", [line], [[total[1]]])).number(total[1])
            balances = [(line, statement.written(as_written))]
        elif key_of(label) == "netliquidatingvalue":
            statement.totals.append((line, statement.number(amount)))
        elif key_of(label) == "forexcash" and statement.number(amount):
            columns.assumptions.append(
                f"The cash of the separate forex account is left out (line {line})."
            )
    for line, amount in balances:
        add_cash(columns, line, "", amount)


LAYOUT = Layout(
    "thinkorswim account statement",
    [["Symbol"], ["Qty"], ["Option Code", "SPC"], ["Trade Price"]],
    {
        **names(code="option code", size="spc"),
        "market_value": [*COMMON["market_value"], "close value"],
    },
    _rewrite,
    _select,
)
