"""Reading a positions file."""

import collections
import datetime as dt
from collections.abc import Sequence

from jaxrisk.domain import Book, Position, PositionType, Skipped
from jaxrisk.domain.wording import on_lines
from jaxrisk.errors import InputError, raise_if_any
from jaxrisk.io._book_layouts import LAYOUTS, Layout
from jaxrisk.io._dates import DateOrder, date_in_file_name
from jaxrisk.io._position import NUMBER_FIELDS, Notes, read_position
from jaxrisk.io._records import CellReader, Record, find_header, match_columns, records_below
from jaxrisk.io._table import Source, Table, header_key, read_table

_CURRENCIES = frozenset({"USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD", "HKD", "SEK", "CNH"})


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
    records = records_below(table, header_index, columns)
    if layout.translate:
        records = list(layout.translate(records, {row.line: row for row in table.rows}))
    if not records:
        raise InputError(table.problem(None, "It holds no positions", "Add a row under the header"))

    notes = Notes()
    ignored = [cell for at, cell in enumerate(header.cells) if cell and at not in columns.values()]
    if ignored and not layout.has_known_extras:
        notes.warnings.append(
            f"These columns of {table.source} are not used: {', '.join(ignored)}."
        )
    order = DateOrder.given(date_order)
    reader = CellReader(table, records, NUMBER_FIELDS, ("expiry", "as_of"), order)
    rows = [read_position(reader, record, notes) for record in records]
    as_of = _stated_date(reader, records) or date_in_file_name(table.stem)
    raise_if_any(reader.problems)

    currency, rows = _in_one_currency(rows, records)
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
    first = table.rows[0]
    raise InputError(
        table.problem(
            first.line,
            f"No row is the header of a known layout ({'; '.join(each.name for each in LAYOUTS)}); "
            f"the file starts {table.delimiter.join(first.cells)[:60]!r}",
            "Use the columns underlying, type, quantity, strike and expiry; "
            "`jaxrisk demo --write FOLDER` gives a template",
        )
    )


def _stated_date(reader: CellReader, records: Sequence[Record]) -> dt.date | None:
    stated = None
    for record in records:
        date = reader.date(record, "as_of")
        stated = stated or date
        if date and date != stated:
            reader.complain(
                record, f"as_of is {date} here and {stated} above", "Keep one day's rows"
            )
    return stated


def _in_one_currency(
    rows: Sequence[Position | Skipped | None], records: Sequence[Record]
) -> tuple[str | None, list[Position | Skipped | None]]:
    """The currency of most of the holdings, and the rows with those in any other set aside."""
    currencies: dict[int, str] = {}
    votes: collections.Counter[str] = collections.Counter()
    for row, record in zip(rows, records, strict=True):
        if isinstance(row, Position) and row.quantity:
            is_cash = row.type == PositionType.CASH
            named = row.underlying if is_cash and row.underlying in _CURRENCIES else ""
            if currency := header_key(record.fields.get("currency", named)).upper():
                currencies[row.line] = currency
                votes[currency] += 1 if is_cash else len(rows)
    main = votes.most_common(1)[0][0] if votes else None

    def checked(row: Position | Skipped | None) -> Position | Skipped | None:
        if not isinstance(row, Position) or currencies.get(row.line, main) == main:
            return row
        reason = f"{row.description} is in {currencies[row.line]} and the book in {main}"
        return Skipped(row.line, f"{reason}; jaxrisk cannot mix currencies", "Split the file")

    return main, [checked(row) for row in rows]
