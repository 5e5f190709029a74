"""Rows under a header, read cell by cell with every problem collected."""

import collections
import datetime as dt
import functools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from jaxrisk.errors import InputError, Problem, raise_if_any
from jaxrisk.io._dates import DateOrder, find_date_order, parse_date
from jaxrisk.io._numbers import Number, find_decimal_mark, is_blank, parse_number
from jaxrisk.io._ratios import Ratio
from jaxrisk.io._table import Row, Table, header_key

Value = TypeVar("Value")

_MOST_TITLE_ROWS = 50


class Record(NamedTuple):
    """The cells of one row that are not empty, by field."""

    line: int
    fields: dict[str, str]


def find_header(table: Table, is_header: Callable[[set[str]], bool]) -> int | None:
    """The index of the first row whose `header_key`s satisfy `is_header`."""
    for index, row in enumerate(table.rows[:_MOST_TITLE_ROWS]):
        if is_header({header_key(cell) for cell in row.cells}):
            return index
    return None


def match_columns(table: Table, header: Row, names: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Each field's column. Of a field's names, an earlier one wins over a later."""
    keys = [header_key(cell) for cell in header.cells]
    columns, problems = {}, []
    for field, spellings in names.items():
        key = next((key for key in map(header_key, spellings) if key in keys), None)
        if key is not None:
            columns[field] = keys.index(key)
            if keys.count(key) > 1:
                message = f"The column {header.cells[keys.index(key)]!r} appears twice"
                problems.append(table.problem(header.line, message, "Keep one"))
    raise_if_any(problems)
    return columns


def records_below(table: Table, header_index: int, columns: Mapping[str, int]) -> list[Record]:
    """The rows under a header, less any repeat of it. A row with extra cells is an error."""
    header = table.rows[header_index].cells
    body = [row for row in table.rows[header_index + 1 :] if row.cells != header]
    # Some exports end every row, but not the header, with a delimiter.
    usual = collections.Counter(len(row.cells) for row in body).most_common(1)
    widest = max(len(header), usual[0][0] if usual and usual[0][1] > 1 else 0)
    named = max(column for column, cell in enumerate(header, 1) if cell)
    raise_if_any(
        table.problem(
            row.line,
            f"The row has {len(row.cells)} cells and the header {named}",
            f"Put quotes around any value that holds a {table.delimiter!r}",
        )
        for row in body
        if len(row.cells) > max(widest, len(header) + (len(body) == 1)) or any(row.cells[named:])
    )
    return [
        Record(
            line,
            {field: cells[at] for field, at in columns.items() if at < len(cells) and cells[at]},
        )
        for line, cells in body
    ]


class CellReader:
    """Reads cells under the conventions that their whole file shows.

    A bad cell reads as None and adds to `problems`, so that one error can list them all.
    """

    def __init__(
        self,
        table: Table,
        records: Sequence[Record],
        number_fields: Collection[str],
        date_fields: Collection[str] = (),
        date_order: DateOrder | None = None,
    ) -> None:
        self.table = table
        self.problems: list[Problem] = []
        self.assumptions: list[str] = []
        self._records = records
        self._in_percent: dict[str, bool] = {}
        mark = find_decimal_mark(self.cells(number_fields), table.delimiter)
        self._number = functools.cache(functools.partial(parse_number, decimal_mark=mark))
        self.date_order = find_date_order(self.cells(date_fields)) or date_order
        self._date = functools.cache(parse_date)

    def cells(self, fields: Collection[str]) -> Iterable[str]:
        """The text of every cell in these fields."""
        return (row.fields[name] for name in fields for row in self._records if name in row.fields)

    def complain(self, record: Record, message: str, remedy: str) -> None:
        """Note a problem with a row."""
        self.problems.append(self.table.problem(record.line, message, remedy))

    def read(self, record: Record, field: str, parse: Callable[[str], Value]) -> Value | None:
        """A cell through any parser that raises `InputError`; None if it is blank or bad."""
        text = record.fields.get(field)
        if text is None or is_blank(text):
            return None
        try:
            return parse(text)
        except InputError as error:
            for problem in error.problems:
                self.complain(record, f"In {field}, {problem.message}", problem.remedy)
            return None

    def number(self, record: Record, field: str, *, percent_allowed: bool = False) -> float | None:
        """A plain number."""
        number = self.read(record, field, self._number)
        if number and number.is_percent and not percent_allowed:
            self.complain(
                record, f"In {field}, {record.fields[field]!r} is a percentage", "Give an amount"
            )
            return None
        return None if number is None else number.value

    def ratio(self, record: Record, field: str, ratio: Ratio) -> float | None:
        """A decimal, from a column that may hold bare percentages throughout."""
        if field not in self._in_percent:
            self._in_percent[field] = ratio.reads_as_percent(self._readable_numbers(field))
            if self._in_percent[field]:
                self.assumptions.append(
                    f"The {field} column of {self.table.source} is read as percent."
                )
        in_percent = self._in_percent[field]
        return self.read(record, field, lambda text: ratio.decimal(self._number(text), in_percent))

    def date(self, record: Record, field: str) -> dt.date | None:
        """A date."""
        return self.read(record, field, lambda text: self._date(text, self.date_order))

    def choice(self, record: Record, field: str, words: Mapping[str, Value]) -> Value | None:
        """The meaning of one of a few words, in any letter case."""

        def look_up(text: str) -> Value:
            if header_key(text) not in words:
                allowed = ", ".join(words)
                raise InputError(Problem(f"{text!r} is not known", f"Write one of: {allowed}"))
            return words[header_key(text)]

        return self.read(record, field, look_up)

    def _readable_numbers(self, field: str) -> Iterable[Number]:
        for text in self.cells([field]):
            try:
                yield self._number(text)
            except InputError:
                continue
