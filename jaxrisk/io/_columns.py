"""The rows under a header as columns, read whole, with every problem collected.

Each distinct text is parsed once and the rest is array work, so a million rows take seconds.
"""

import collections
import contextlib
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.errors import InputError, Problem, raise_if_any
from jaxrisk.io._dates import DateOrder, find_date_order, parse_date
from jaxrisk.io._header import key_of
from jaxrisk.io._numbers import Number, find_decimal_mark, is_blank, parse_number
from jaxrisk.io._ratios import Ratio
from jaxrisk.io._table import Cells, Table

Wording = str | Callable[[int], str]
"""A sentence, or a function that writes it for the row at an index."""

_MOST_PROBLEMS_OF_A_KIND = 1000
_ROWS_TO_SNIFF = 200
_NOT_PLAIN = str.maketrans("", "", "0123456789.eE+-")


class Block(NamedTuple):
    """The indices of a header and of the rows under it, and each field's column.

    In a ragged block, any row may end with a delimiter that the others lack, and one
    that is split wrongly is a problem of its own, which does not stop the reading.
    """

    header: int
    body: Sequence[int]
    columns: Mapping[str, int]
    is_ragged: bool = False


class Parsed(NamedTuple):
    """The distinct values of a column, and which of them each row has."""

    values: list[Any]
    codes: np.ndarray

    @classmethod
    def of(cls, column: Sequence[Any]) -> "Parsed":
        """Of values that can be hashed."""
        code = dict(zip(dict.fromkeys(column), itertools.count()))
        return cls(list(code), np.fromiter(map(code.__getitem__, column), int, len(column)))

    def array(self, dtype: Any = object, of: Callable[[Any], Any] | None = None) -> np.ndarray:
        """`of` each row's value. None becomes NaN, NaT or False."""
        values = self.values if of is None else list(map(of, self.values))
        distinct = np.fromiter(values, object, len(values))
        return np.asarray(distinct.astype(dtype)[self.codes])


def each(function: Callable[[Any], Any], column: Any, dtype: Any = object) -> np.ndarray:
    """`function` of every entry, worked out once for each distinct one."""
    return Parsed.of(column if isinstance(column, list) else column.tolist()).array(dtype, function)


def holds_remarks(cells: Iterable[str]) -> bool:
    """Whether a column has words and no figure."""
    words = set(cells)
    return not all(map(is_blank, words)) and not any(map(str.isdigit, "".join(words)))


def block_below(table: Table, header: int, columns: Mapping[str, int]) -> Block:
    """All the rows under a header, less any repeat of it."""
    names, rows = table.rows[header], table.rows
    return Block(header, [at for at in range(header + 1, len(rows)) if rows[at] != names], columns)


class Columns:
    """Cells by field, read under the conventions that their whole file shows.

    A bad cell reads as missing and adds to `problems`, so that one error can list them all.

    Attributes:
        text: the cells of each field that has a column. A layout may rewrite them.
        rows: each row's cells, in every column.
        is_bad: the rows that have a problem.
        starts: the index of each block's first row, before any is dropped.
    """

    def __init__(self, table: Table, *blocks: Block) -> None:
        self.table = table
        self.problems: list[Problem] = []
        self.assumptions: list[str] = []
        self.warnings = list(table.warnings)
        self.decimal_mark: str | None = "."
        self.date_order: DateOrder | None = None
        self.rows: list[Cells] = []
        self.text: dict[str, list[str]] = {name: [] for each in blocks for name in each.columns}
        self.starts: list[int] = []
        for block in blocks:
            self.starts.append(len(self.rows))
            rows = _padded_rows(table, block, self.problems)
            self.rows += rows
            for field, texts in self.text.items():
                at = block.columns.get(field)
                texts += [""] * len(rows) if at is None else [cells[at] for cells in rows]
        self.lines = np.array([table.lines[at] for block in blocks for at in block.body], int)
        self.is_bad = np.isin(self.lines, [problem.line or 0 for problem in self.problems])

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, field: str) -> list[str]:
        return self.text.get(field) or [""] * len(self)

    def set(self, at: int, **fields: str) -> None:
        """Rewrite some of a row's cells."""
        for field, text in fields.items():
            self.text[field] = self[field]
            self.text[field][at] = text

    def add(self, line: int, **fields: str) -> None:
        """Append a row that the file states outside its tables."""
        for texts in self.text.values():
            texts.append("")
        self.rows.append(list(fields.values()))
        self.lines, self.is_bad = np.append(self.lines, line), np.append(self.is_bad, False)
        self.set(len(self) - 1, **fields)

    def drop(self, unwanted: np.ndarray) -> None:
        """Take rows out."""
        if unwanted.any():
            kept = (~unwanted).tolist()
            self.text = {
                field: list(itertools.compress(texts, kept)) for field, texts in self.text.items()
            }
            self.rows = list(itertools.compress(self.rows, kept))
            self.lines, self.is_bad = self.lines[~unwanted], self.is_bad[~unwanted]

    def is_filled(self, field: str) -> np.ndarray:
        """The rows whose cell is not blank."""
        if field not in self.text:
            return np.zeros(len(self), bool)
        return ~each(is_blank, self[field], bool)

    def is_lone_cell(self) -> np.ndarray:
        """The rows with one cell filled, as titles and notes have."""
        return np.array([len(cells) - cells.count("") == 1 for cells in self.rows], bool)

    def learn(
        self, numbers: Collection[str], dates: Collection[str] = (), order: DateOrder | None = None
    ) -> None:
        """Find the decimal mark and the order of dates, which is `order` if they do not show it."""
        cells = [self.text[field] for field in numbers if field in self.text]
        self.decimal_mark = find_decimal_mark(cells, self.table.delimiter) or find_decimal_mark(
            self.rows[:_ROWS_TO_SNIFF], self.table.delimiter
        )
        shown = {cell for field in dates for cell in self.text.get(field, ())}
        self.date_order = find_date_order(shown) or order

    def complain(self, where: np.ndarray, message: Wording, remedy: Wording) -> None:
        """Note a problem with each row of a mask."""
        self.is_bad |= where
        for at in np.flatnonzero(where)[:_MOST_PROBLEMS_OF_A_KIND].tolist():
            said = (text if isinstance(text, str) else text(at) for text in (message, remedy))
            self.problems.append(
                Problem(next(said), next(said), self.table.source, int(self.lines[at]))
            )

    def stop_if_bad(self) -> None:
        """Raise all the problems, in the order of their lines."""
        raise_if_any(sorted(self.problems, key=lambda problem: problem.line or 0))

    def parse(self, field: str, parser: Callable[[str], Any], *, quiet: bool = False) -> Parsed:
        """Cells through any parser that raises `InputError`; None where blank or bad."""
        if field not in self.text:
            return Parsed([None], np.zeros(len(self), int))
        texts, codes = Parsed.of(self[field])
        values: list[Any] = []
        faults: dict[int, Problem] = {}
        for code, text in enumerate(texts):
            try:
                values.append(None if is_blank(text) else parser(text))
            except InputError as error:
                values.append(None)
                faults[code] = error.problems[0]
        if faults and not quiet:
            self.complain(
                np.isin(codes, list(faults)),
                lambda at: f"In {field}, {faults[codes[at]].message}",
                lambda at: faults[codes[at]].remedy,
            )
        return Parsed(values, codes)

    def numbers(
        self, field: str, *, percent_allowed: bool = False, quiet: bool = False
    ) -> np.ndarray:
        """Plain numbers; NaN where there is none."""
        values, is_percent = self._numbers(field, quiet)
        if not percent_allowed and not quiet:
            self.complain(
                is_percent,
                lambda at: f"In {field}, {self[field][at]!r} is a percentage",
                "Give an amount",
            )
        return values

    def ratios(self, field: str, ratio: Ratio) -> np.ndarray:
        """Decimals, from a column that may hold bare percentages throughout."""
        values, is_percent = self._numbers(field, quiet=False)
        as_percent = ratio.reads_as_percent(values[~is_percent])
        if as_percent:
            self.assumptions.append(
                f"The {field} column of {self.table.source} is read as percent."
            )
        decimals = np.where(as_percent & ~is_percent, values / 100, values)
        is_bare = ~is_percent & (not as_percent)
        self.complain(
            ratio.is_doubtful(decimals, is_bare),
            lambda at: f"In {field}, {ratio.fault(decimals[at], is_bare[at]).message}",
            lambda at: ratio.fault(decimals[at], is_bare[at]).remedy,
        )
        return decimals

    def dates(self, field: str, *, quiet: bool = False) -> np.ndarray:
        """Days; NaT where there is none."""
        parsed = self.parse(field, lambda text: parse_date(text, self.date_order), quiet=quiet)
        return parsed.array("datetime64[D]")

    def words(self, field: str, meanings: Mapping[str, Any], hint: str = "") -> Parsed:
        """The meaning of one of a few words, in any letter case."""

        def look_up(text: str) -> Any:
            if key_of(text) not in meanings:
                remedy = f"Write one of: {hint or ', '.join(meanings)}"
                raise InputError(Problem(f"{text!r} is not known", remedy))
            return meanings[key_of(text)]

        return self.parse(field, look_up)

    def _numbers(self, field: str, quiet: bool) -> tuple[np.ndarray, np.ndarray]:
        texts = self.text.get(field)
        if texts and self.decimal_mark == "." and not "".join(texts).translate(_NOT_PLAIN):
            with contextlib.suppress(ValueError):
                values = np.array([float(text) if text else math.nan for text in texts])
                if not np.isinf(values).any():
                    return values, np.zeros(len(self), bool)
        parsed = self.parse(field, lambda text: parse_number(text, self.decimal_mark), quiet=quiet)
        numbers = Parsed([each or Number(math.nan) for each in parsed.values], parsed.codes)
        return numbers.array(float, lambda x: x.value), numbers.array(bool, lambda x: x.is_percent)


def _padded_rows(table: Table, block: Block, problems: list[Problem]) -> list[Cells]:
    """The rows, none shorter than the header. One with extra cells has been split wrongly."""
    header, rows = table.rows[block.header], [table.rows[at] for at in block.body]
    widths = collections.Counter(map(len, rows))
    named = max(column for column, cell in enumerate(header, 1) if cell)
    if max(widths, default=0) > named:
        # Some exports end every row, but not the header, with a delimiter.
        usual, count = widths.most_common(1)[0]
        widest = max(len(header) + (len(rows) == 1 or block.is_ragged), usual * (count > 1))
        split = [
            at
            for at, cells in zip(block.body, rows, strict=True)
            if len(cells) > widest or any(cells[named:])
        ]
        found = list(_split_wrongly(table, split, named, len(rows)))
        if not block.is_ragged or len(found) < len(split):
            raise_if_any(found)
        problems += found
    if min(widths, default=named) >= named:
        return rows
    return [cells + [""] * (named - len(cells)) for cells in rows]


def _split_wrongly(table: Table, split: list[int], named: int, rows: int) -> Iterable[Problem]:
    remedy = f"Put quotes around any value that holds a {table.delimiter!r}"
    if len(split) > max(3, rows // 2):
        message = f"Most rows have more cells than the header's {named}, so the file is damaged"
        remedy = (
            f"Its spaces or decimal marks may have become {table.delimiter!r}; download it again"
        )
        return [table.problem(split[0], message, remedy)]
    return (
        table.problem(at, f"The row has {len(table.rows[at])} cells and the header {named}", remedy)
        for at in split[:_MOST_PROBLEMS_OF_A_KIND]
    )
