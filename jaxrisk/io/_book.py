"""Reading a positions file."""

import dataclasses
import datetime as dt
import math
import re
from collections.abc import Sequence

import numpy as np

from jaxrisk.domain import Book
from jaxrisk.domain.wording import on_lines
from jaxrisk.errors import InputError
from jaxrisk.io._book_blocks import Holdings, find_holdings
from jaxrisk.io._book_layouts import COMMON
from jaxrisk.io._columns import Columns, each
from jaxrisk.io._dates import DateOrder, date_in_file_name, dates_in
from jaxrisk.io._header import find_header, has_any, key_of, keys_of
from jaxrisk.io._instruments import KINDS
from jaxrisk.io._positions import NUMBER_FIELDS, SIDES, as_positions, read_positions
from jaxrisk.io._symbols import Kind, parse_symbol
from jaxrisk.io._table import Cells, Source, Table, read_table, without_garbage_collection

_TOTAL = re.compile(
    r"(account |positions |grand |overall |sub ?)?totals?(:| *\(.*\)| in .*)?", re.I
)
_DATED = re.compile(r"as of|statement|generated|downloaded|period", re.I)
_TIME_OF_DAY = re.compile(r"[ T](?!0?0:00)[0-9]{1,2}:[0-9]{2}")


@without_garbage_collection()
def read_book(source: Source, *, date_order: str | None = None) -> Book:
    """Read positions from a broker's export, or any table with recognisable column names.

    A row that holds something jaxrisk cannot value is kept in `Book.unsupported`.

    Args:
        source: a path or a pandas DataFrame.
        date_order: `"mdy"` or `"dmy"`, for a file whose dates do not show which comes first.

    Raises:
        InputError: listing every problem in the file.
    """
    return _book_in(read_table(source), date_order)


def read_candidates(source: Source, date_order: str | None = None) -> Book:
    """Contracts in the format of a book, which need no quantity."""
    table = read_table(source)
    header = find_header(
        table, lambda keys: has_any(keys, [*COMMON["underlying"], *COMMON["symbol"]])
    )
    if header is not None and not has_any(keys_of(table.rows[header]), COMMON["quantity"]):
        below = (["1", *cells] for cells in table.rows[header + 1 :])
        rows = [*table.rows[:header], ["quantity", *table.rows[header]], *below]
        table = dataclasses.replace(table, rows=rows)
    return _book_in(table, date_order)


def _book_in(table: Table, date_order: str | None) -> Book:
    holdings = find_holdings(table)
    table, layout = holdings.table, holdings.layout
    columns = Columns(table, *holdings.blocks)
    order = DateOrder.given(date_order) or (DateOrder.MONTH_FIRST if layout.is_broker else None)
    _settle_side_column(columns)
    if layout.rewrite:
        layout.rewrite(columns)
    else:
        columns.warnings += _unused_columns(holdings) * (not layout.is_broker)
    columns.learn(NUMBER_FIELDS, ("expiry", "as_of"), order)
    remarks = holdings.remarks + _drop_remarks(columns, layout.is_broker)
    if layout.is_broker:
        # Such a row has only an account's name and number.
        columns.drop(
            np.array([not any(cells) for cells in zip(*columns.text.values(), strict=True)], bool)
        )
    _drop_lots(columns)
    _drop_totals(columns)
    if not len(columns):
        raise InputError(table.problem(None, "It holds no positions", "Add a row under the header"))

    rows, fields, currency = read_positions(columns, is_broker=layout.is_broker)
    as_of = _date_in_column(columns) or _date_in_remarks(remarks, order)
    columns.stop_if_bad()
    return Book(
        source=table.source,
        layout=layout.name,
        positions=as_positions(rows, fields),
        unsupported=tuple(sorted(rows.unsupported.values())),
        as_of=as_of or date_in_file_name(table.stem),
        currency=currency,
        assumptions=tuple(columns.assumptions),
        warnings=(*holdings.notes, *columns.warnings),
    )


def _unused_columns(holdings: Holdings) -> list[str]:
    unused = {
        cell: None
        for header, _, columns, _ in holdings.blocks
        for at, cell in enumerate(holdings.table.rows[header])
        if cell and at not in columns.values()
    }
    sentence = f"These columns of {holdings.table.source} are not used: {', '.join(unused)}."
    return [sentence] if unused else []


def _settle_side_column(columns: Columns) -> None:
    """`Side` may hold call and put, and `Position` long and short with no `Side` to do so."""
    words = {key_of(text) for text in set(columns.text.get("side", ()))} - {""}
    if words and "right" not in columns.text and words <= KINDS.keys() - SIDES.keys():
        columns.text["right"] = columns.text.pop("side")


def _drop_remarks(columns: Columns, is_broker: bool) -> list[Cells]:
    """A lone cell is a title or a footnote, unless it may be a position that lacks the rest."""

    def is_remark(cells: Cells) -> bool:
        text = max(cells)
        try:
            kind = parse_symbol(text).kind
        except InputError:
            return len(text.split()) > 1 and any(map(str.isalpha, text))
        return is_broker and kind == Kind.UNSTATED

    unwanted = columns.is_lone_cell()
    remarks = [columns.rows[at] for at in np.flatnonzero(unwanted)]
    unwanted[unwanted] = list(map(is_remark, remarks))
    if unwanted.any() and not is_broker:
        lines = on_lines(columns.lines[unwanted].tolist())
        columns.warnings.append(f"A row of one cell is taken for a note, not a position ({lines}).")
    columns.drop(unwanted)
    return remarks


def _drop_lots(columns: Columns) -> None:
    if "detail" in columns.text:
        is_lot = each(lambda text: key_of(text) == "lot", columns["detail"], bool)
        if is_lot.any() and not is_lot.all():
            lines = on_lines(columns.lines[is_lot].tolist())
            columns.assumptions.append(f"Tax lots are counted in their holdings alone ({lines}).")
            columns.drop(is_lot)


def _drop_totals(columns: Columns) -> None:
    """Each must be the sum of the values since the last, or of all, or rows have gone missing."""
    is_total = each(_TOTAL.fullmatch, [cells[0] for cells in columns.rows], bool)
    for field in columns.text.keys() & {"symbol", "underlying"}:
        is_total |= each(_TOTAL.fullmatch, columns[field], bool)
    is_total &= ~(
        columns.is_filled("type") & columns.is_filled("price") & columns.is_filled("quantity")
    )
    if not is_total.any():
        return
    stated = columns.numbers("market_value", quiet=True)
    running = np.cumsum(np.where(is_total, 0, np.nan_to_num(stated)))
    before = 0.0
    for at in np.flatnonzero(is_total & ~np.isnan(stated)).tolist():
        sums, before = (running[at] - before, running[at]), running[at]
        if not any(math.isclose(each, stated[at], rel_tol=1e-4, abs_tol=1) for each in sums):
            columns.warnings.append(
                f"Line {columns.lines[at]} states a total of {stated[at]:,.2f}, but the values "
                f"above it add up to {sums[0]:,.2f}."
            )
    lines = on_lines(columns.lines[is_total].tolist())
    columns.assumptions.append(f"A total is not a position ({lines}).")
    columns.drop(is_total)


def _date_in_column(columns: Columns) -> dt.date | None:
    dates = columns.dates("as_of")
    stated = dates[~np.isnat(dates)]
    if not len(stated):
        return None
    columns.complain(
        ~np.isnat(dates) & (dates != stated[0]),
        lambda at: f"as_of is {dates[at]} here and {stated[0]} above",
        "Keep one day's rows",
    )
    if any(map(_TIME_OF_DAY.search, set(columns["as_of"]))):
        columns.warnings.append("The time in the as_of column is not used; give it with --as-of.")
    day: dt.date = stated[0].item()
    return day


def _date_in_remarks(remarks: Sequence[Cells], order: DateOrder | None) -> dt.date | None:
    """A statement's period comes before the day it was generated, and ends on its last date."""
    for cells in remarks:
        text = ", ".join(filter(None, cells))
        if _DATED.search(text) and (dates := dates_in(text, order)):
            return dates[-1]
    return None
