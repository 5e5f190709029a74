"""Reading a positions file."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence

from jaxrisk.domain import Book, Position, Skipped
from jaxrisk.domain.wording import on_lines
from jaxrisk.errors import InputError, raise_if_any
from jaxrisk.io._book_layouts import LAYOUTS, Layout
from jaxrisk.io._dates import DateOrder, date_in_file_name
from jaxrisk.io._position import NUMBER_FIELDS, Notes, read_position
from jaxrisk.io._records import CellReader, Record, find_header, match_columns, records_below
from jaxrisk.io._table import Source, Table, read_table
from jaxrisk.io._whole_book import in_one_currency, without_options_on_futures


def read_book(source: Source, *, date_order: str | None = None) -> Book:
    """Read positions from a file or DataFrame in any known layout.

    A row that holds something jaxrisk cannot value is kept in `Book.unsupported`.

    Args:
        source: a path or a pandas DataFrame.
        date_order: `"mdy"` or `"dmy"`, for a file whose dates do not show which comes first.

    Raises:
        InputError: listing every problem in the file.
    """
    table = read_table(source)
    layout, header_index = _find_layout(table)
    header = table.rows[header_index]
    columns = match_columns(table, header, layout.columns)
    ignored = [cell for at, cell in enumerate(header.cells) if cell and at not in columns.values()]
    ignored = [] if layout.has_known_extras else ignored
    try:
        return _read_rows(table, layout, header_index, columns, ignored, date_order)
    except InputError:
        # Another broker's export can share a few column names with the project's own format.
        if len(ignored) > len(columns) and "underlying" not in columns:
            raise _unknown_layout(table) from None
        raise


def _read_rows(
    table: Table,
    layout: Layout,
    header_index: int,
    columns: Mapping[str, int],
    ignored: Sequence[str],
    date_order: str | None,
) -> Book:
    records = records_below(table, header_index, columns)
    if layout.translate:
        records = list(layout.translate(records, {row.line: row for row in table.rows}))
    if not records:
        raise InputError(table.problem(None, "It holds no positions", "Add a row under the header"))

    notes = Notes()
    if ignored:
        notes.warnings.append(
            f"These columns of {table.source} are not used: {', '.join(ignored)}."
        )
    order = DateOrder.given(date_order)
    reader = CellReader(table, records, NUMBER_FIELDS, ("expiry", "as_of"), order)
    rows = [read_position(reader, record, notes) for record in records]
    as_of = _stated_date(reader, records, notes) or date_in_file_name(table.stem)
    raise_if_any(reader.problems)

    currency, rows = in_one_currency(rows, records, notes)
    rows = without_options_on_futures(rows)
    assumed = (f"{what} ({on_lines(lines)})." for what, lines in notes.assumed.items())
    return Book(
        source=table.source,
        positions=tuple(row for row in rows if isinstance(row, Position)),
        unsupported=tuple(row for row in rows if isinstance(row, Skipped)),
        as_of=as_of,
        currency=currency,
        assumptions=(*reader.assumptions, *assumed),
        warnings=tuple(notes.warnings),
    )


def _find_layout(table: Table) -> tuple[Layout, int]:
    for layout in LAYOUTS:
        if (index := find_header(table, layout.matches)) is not None:
            return layout, index
    raise _unknown_layout(table)


def _unknown_layout(table: Table) -> InputError:
    first = table.rows[0]
    return InputError(
        table.problem(
            first.line,
            f"No row is the header of a known layout ({'; '.join(each.name for each in LAYOUTS)}); "
            f"the file starts {table.delimiter.join(first.cells)[:60]!r}",
            "Use the columns underlying, type, quantity, strike and expiry; "
            "`jaxrisk demo --write FOLDER` gives a template",
        )
    )


def _stated_date(reader: CellReader, records: Sequence[Record], notes: Notes) -> dt.date | None:
    stated = None
    for record in records:
        date = reader.date(record, "as_of")
        stated = stated or date
        if date and date != stated:
            reader.complain(
                record, f"as_of is {date} here and {stated} above", "Keep one day's rows"
            )
    if any(
        re.search(r"[ T](?!0?0:00)[0-9]{1,2}:[0-9]{2}", cell)
        for cell in set(reader.cells(["as_of"]))
    ):
        notes.warnings.append("The time in the as_of column is not used; give it with --as-of.")
    return stated
