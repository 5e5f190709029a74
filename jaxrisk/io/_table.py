"""Any source as rows of text. The one place that knows about delimiters, sheets and DataFrames."""

import collections
import contextlib
import csv
import datetime as dt
import gc
import io
import itertools
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from jaxrisk.domain.wording import listed
from jaxrisk.errors import InputError, Problem
from jaxrisk.io._digests import record_digest
from jaxrisk.io._sources import Sheets, check_rows, cleaned, first_lines, load, stem_of
from jaxrisk.io._xml import is_xml, xml_rows

if TYPE_CHECKING:
    import pandas

Source: TypeAlias = Union[str, os.PathLike[str], "pandas.DataFrame", Sequence[Mapping[str, Any]]]
Cells: TypeAlias = list[str]

_DELIMITERS = ",;\t|"
_LINES_TO_SNIFF = 200
_QUOTED_LINE = re.compile(r'"[^"]*(?:""[^"]*)+"')
_STATED_DELIMITER = re.compile(r'"?sep=([,;\t|])"?(?=[\r\n])', re.I)


@dataclass(frozen=True)
class Table:
    """The trimmed cells of the rows that are neither empty nor `#` comments.

    Attributes:
        lines: the line on which each row starts.
        stem: the file's name without folder or suffix; a DataFrame has none.
    """

    source: str
    lines: list[int]
    rows: list[Cells]
    delimiter: str = ","
    stem: str = ""
    warnings: tuple[str, ...] = ()

    def problem(self, row: int | None, message: str, remedy: str) -> Problem:
        """A problem with the row at an index, or with the whole table."""
        return Problem(message, remedy, self.source, None if row is None else self.lines[row])

    def only(self, rows: Sequence[int]) -> "Table":
        """The rows at these indices."""
        return replace(
            self, lines=[self.lines[at] for at in rows], rows=[self.rows[at] for at in rows]
        )


def is_frame(source: object) -> bool:
    """Whether this is a pandas DataFrame or Series, found without importing pandas."""
    return hasattr(source, "iloc")


@contextlib.contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Readers make millions of objects and no cycles. Looking for some would double their time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def read_table(source: Source, *, is_glance: bool = False) -> Table:
    """Read delimited text, XML, a spreadsheet, a DataFrame or records. A header is line 1.

    A glance may stop after the first rows.
    """
    if isinstance(source, list | tuple) and source and all(isinstance(x, Mapping) for x in source):
        import pandas as pd

        source = pd.DataFrame(list(map(dict, source)), dtype=object)
    if isinstance(source, str | os.PathLike):
        path, name = Path(source).expanduser(), str(source)
        content = (is_glance and first_lines(path)) or load(path, name)
        table = (
            _from_text(content, name) if isinstance(content, str) else _from_sheets(content, name)
        )
        table = replace(table, stem=stem_of(path))
    elif is_frame(source):
        table = _from_frame(source)
        record_digest(table.source, lambda: repr(table.rows).encode())
    else:
        raise InputError(
            Problem(
                f"Cannot read a {type(source).__name__}",
                "Give a path, a pandas DataFrame or a list of dicts",
            )
        )
    if not table.rows:
        raise InputError(table.problem(None, "The file is empty", "Export it again"))
    return table


def _from_text(text: str, name: str) -> Table:
    if is_xml(text):
        return Table(name, *xml_rows(text, name))
    if stated := _STATED_DELIMITER.match(text):
        text = text[stated.end() :]
    text = _without_closing_semicolons(text)
    delimiter = stated[1] if stated else _delimiter(text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows: list[Cells] = []
    lines = [1]
    try:
        for cells in reader:
            if reader.line_num > lines[-1] and _swallows_rows(cells, delimiter):
                raise csv.Error("a quoted cell runs on over the next rows")
            rows.append(cells)
            lines.append(reader.line_num + 1)
    except csv.Error as error:
        message = f"Cannot split the line: {error}"
        raise InputError(Problem(message, "Look for an unclosed quote", name, lines[-1])) from None
    padding = ('"', f" {delimiter}", " \n", " \r", *"\t\v\f".replace(delimiter, ""))
    if not text.isascii() or text.endswith(" ") or any(each in text for each in padding):
        rows = [list(map(str.strip, cells)) for cells in rows]
    return _without_empty_rows(Table(name, lines, rows, delimiter))


def _without_closing_semicolons(text: str) -> str:
    """A spreadsheet that expects `;` keeps each line of a CSV file whole, and may pad it."""
    lines = list(filter(None, text[:100_000].splitlines()[:_LINES_TO_SNIFF]))
    padded = [line for line in lines if line.endswith(";") and ";" not in line.rstrip(";")]
    if 2 * len(padded) <= len(lines) or not any("," in line for line in padded):
        return text
    bare = (line.rstrip(";") for line in text.splitlines())
    return "\n".join(
        line[1:-1].replace('""', '"') if _QUOTED_LINE.fullmatch(line) else line for line in bare
    )


def _without_empty_rows(table: Table) -> Table:
    kept: list[int] = []
    for at, cells in enumerate(table.rows):
        if any(cells) and (cells[0][:1] != "#" or not _is_comment(cells, in_body=bool(kept))):
            kept.append(at)
    return table.only(kept)


def _swallows_rows(cells: Cells, delimiter: str) -> bool:
    """Whether a cell of several lines looks like rows caught by a stray quote, not like a note."""
    later_lines = (line for cell in cells for line in cell.splitlines()[1:])
    return any(line.count(delimiter) >= max(1, len(cells) // 2) for line in later_lines)


def _is_comment(cells: Cells, *, in_body: bool) -> bool:
    # Further down, a row of several cells may be a broken one (`#REF!`) or have a label like `# 1`.
    return not any(cells[1:]) or (cells[0].startswith("# ") and not in_body)


def _delimiter(text: str) -> str:
    """The one that splits the most lines alike. A decimal comma does not split the header."""
    lines = [line for line in text[:100_000].splitlines()[:_LINES_TO_SNIFF] if line[:1] != "#"]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]

    def agreement(delimiter: str) -> tuple[int, int]:
        counts = collections.Counter(line.count(delimiter) for line in unquoted)
        return max(((rows, cuts) for cuts, rows in counts.items() if cuts), default=(0, 0))

    # Commas are in numbers and prose too, so they lose to any delimiter that is in more lines.
    most_lines = max(_DELIMITERS, key=lambda each: sum(each in line for line in unquoted))
    return max(_DELIMITERS, key=agreement) if most_lines == "," else most_lines


def _from_sheets(sheets: Sheets, name: str) -> Table:
    if not sheets:
        return Table(name, [], [])
    first, *others = sheets
    rows = [[cleaned(_text(cell)).strip() for cell in row] for row in sheets[first]]
    if all(len(cells) == 1 for cells in rows):
        # A CSV file that was opened with the wrong delimiter lands whole in the first column.
        table = _from_text("\n".join(cells[0] for cells in rows), name)
    else:
        table = _from_cells(rows, name)
    unread = f"Only the sheet {first!r} of {name} is read, not {listed(map(repr, others))}."
    return replace(table, warnings=(unread,) * bool(others))


def _from_cells(rows: Iterable[Cells], name: str) -> Table:
    rows = list(rows)
    return _without_empty_rows(Table(name, list(range(1, len(rows) + 1)), rows))


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date().isoformat()
    return str(cell).strip()


def _from_frame(frame: Any) -> Table:
    frame = frame.to_frame() if frame.ndim == 1 else frame
    check_rows(len(frame), "DataFrame")
    header = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    header = [list(map(_text, names)) for names in header]
    columns = [frame.iloc[:, at] for at in range(frame.shape[1])]
    for level, name in reversed(list(enumerate(frame.index.names))):
        labels = frame.index.get_level_values(level)
        if name is None and labels.dtype.kind not in "iu":
            is_dated = len(labels) and re.match(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", str(labels[0]))
            name = "date" if is_dated else "label"
        if name is not None and str(name) not in header[0]:
            header = [[str(name), *names] for names in header]
            columns.insert(0, labels)
    body = map(list, zip(*map(_texts, columns), strict=True))
    rows = list(itertools.chain(header, body))
    kept = [at for at, cells in enumerate(rows) if any(cells)]
    return Table("DataFrame", list(range(1, len(rows) + 1)), rows).only(kept)


def _texts(column: Any) -> list[str]:
    codes, values = column.astype(object).factorize()
    # The code of a missing value is -1.
    texts = [*map(_text, values), ""]
    return [texts[code] for code in codes.tolist()]
