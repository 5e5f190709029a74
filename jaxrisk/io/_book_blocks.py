"""Which rows of a file are positions. A statement holds several tables, each with its header."""

import re
from typing import NamedTuple

from jaxrisk.domain.wording import on_lines
from jaxrisk.errors import InputError
from jaxrisk.io._columns import Block
from jaxrisk.io._header import Names, has_any, key_of, keys_of, match_columns
from jaxrisk.io._numbers import looks_like_number
from jaxrisk.io._table import Cells, Table
from jaxrisk.io.brokers import COMMON, LAYOUTS, Layout

_ACTIONS = (
    *("action", "buy/sell", "trans code", "transaction type", "transaction code", "activity type"),
    *("pos effect", "open/close indicator", "t. price", "transaction"),
)
_TRADE_DATES = (
    *("date", "date/time", "trade date", "run date", "activity date", "transaction date"),
    *("exec time", "settlement date", "time placed"),
)
_COLUMN_KEYS = {
    key_of(name)
    for names in (*COMMON.values(), _ACTIONS, _TRADE_DATES, ["client account id", "account alias"])
    for name in names
} - {"stock"}
_MAY_NAME_QUANTITY = re.compile(r"q[uanti]*ty|pos|shares|contracts|units|size", re.I)


class Holdings(NamedTuple):
    """The tables of positions in a file.

    Attributes:
        table: the file without the rows that only frame its sections.
        remarks: the other rows of text, where a date may be.
    """

    table: Table
    layout: Layout
    blocks: list[Block]
    remarks: list[Cells]
    notes: list[str]


def find_holdings(table: Table) -> Holdings:
    """Split a file at its headers, and keep the tables that hold positions."""
    whole = table
    chosen, table = _selected(whole)
    headers = _headers(table)
    keys = {at: keys_of(table.rows[at]) for at in headers}
    wanted = [at for at in headers if _has_holdings(keys[at]) and not _has_trades(keys[at])]
    if not wanted:
        raise _no_positions(whole)
    layout = chosen or next(
        each for each in LAYOUTS if any(each.matches(keys[at]) for at in wanted)
    )
    blocks, unread = [], []
    for header, end in zip(headers, [*headers[1:], len(table.rows)], strict=True):
        # A title belongs to the table under it.
        while end < len(table.rows) and end - 1 > header and _is_title(table.rows[end - 1]):
            end -= 1
        if header in wanted and (chosen or layout.matches(keys[header])):
            columns = match_columns(table, header, layout.vocabulary)
            columns |= _extras(table.rows[header], layout.extra_vocabulary, set(columns.values()))
            blocks.append(Block(header, range(header + 1, end), columns, layout.is_broker))
        elif end > header + 1 and (blocks or _has_holdings(keys[header])):
            unread.append(table.lines[header])
    notes = []
    if unread:
        notes.append(
            f"The tables headed on {on_lines(unread)} are not positions, and are not read."
        )
    above = whole.rows[: whole.lines.index(table.lines[blocks[0].header])]
    return Holdings(table, layout, blocks, above, notes)


def _selected(table: Table) -> tuple[Layout | None, Table]:
    for layout in LAYOUTS:
        if layout.select and (positions := layout.select(table)) and positions.rows:
            return layout, positions
    return None, table


def _extras(header: Cells, names: Names, taken: set[int]) -> dict[str, int]:
    cells = [cell.lower() for cell in header]
    columns = {}
    for field, spellings in names.items():
        found = (cells.index(name) for name in spellings if cells.count(name) == 1)
        if (at := next((at for at in found if at not in taken), None)) is not None:
            columns[field] = at
            taken.add(at)
    return columns


def _headers(table: Table) -> list[int]:
    headers: list[int] = []
    quantity = None
    for at, cells in enumerate(table.rows):
        # The quick tests come first, since nearly every row is a position.
        if quantity is not None and quantity < len(cells) and cells[quantity][-1:].isdigit():
            continue
        if (headers or _MAY_NAME_QUANTITY.search(" ".join(cells))) and _is_header(cells):
            headers.append(at)
            quantity = match_columns(table, at, {"": COMMON["quantity"]}).get("")
    return headers


def _is_header(cells: Cells) -> bool:
    return not any(map(looks_like_number, cells)) and len(keys_of(cells) & _COLUMN_KEYS) >= 2


def _is_title(cells: Cells) -> bool:
    return len(cells) - cells.count("") == 1


def _has_holdings(keys: set[str]) -> bool:
    names = (*COMMON["underlying"], *COMMON["symbol"], *COMMON["description"])
    return has_any(keys, COMMON["quantity"]) and has_any(keys, names)


def _has_trades(keys: set[str]) -> bool:
    return has_any(keys, _ACTIONS) and has_any(keys, _TRADE_DATES)


def _no_positions(table: Table) -> InputError:
    for at in _headers(table):
        if _has_trades(keys_of(table.rows[at])):
            message = "This is a file of transactions, not of positions"
            return InputError(table.problem(at, message, "Export the open positions instead"))
    return InputError(
        table.problem(
            0,
            "No row is the header of a table of positions, with a quantity and a symbol or "
            f"underlying; the file starts {table.delimiter.join(table.rows[0])[:60]!r}",
            "Use the columns underlying, type, quantity, strike and expiry; "
            "`jaxrisk demo --write FOLDER` gives a template",
        )
    )
