"""Any source as rows of text. The one place that knows about encodings and delimiters."""

import codecs
import collections
import csv
import io
import os
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from jaxrisk.errors import InputError, Problem

if TYPE_CHECKING:
    import pandas

Source: TypeAlias = "str | os.PathLike[str] | pandas.DataFrame"

_DELIMITERS = ",;\t|"
_LINES_TO_SNIFF = 200
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


class Row(NamedTuple):
    """Trimmed cells, and the line on which they start."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """The rows of a source that are neither empty nor `#` comments.

    `stem` is the file's name without folder or suffix; a DataFrame has none.
    """

    source: str
    rows: list[Row]
    delimiter: str = ","
    stem: str = ""

    def problem(self, line: int | None, message: str, remedy: str) -> Problem:
        """A problem at a line of this table."""
        return Problem(message, remedy, self.source, line)


def is_frame(source: object) -> bool:
    """Whether this is a pandas DataFrame or Series, found without importing pandas."""
    return hasattr(source, "iloc")


def read_table(source: Source) -> Table:
    """Read a delimited text file, or a DataFrame whose header counts as line 1."""
    if isinstance(source, str | os.PathLike):
        table = _from_file(Path(source).expanduser(), str(source))
    elif is_frame(source):
        table = _from_frame(source)
    else:
        raise InputError(
            Problem(f"Cannot read a {type(source).__name__}", "Give a path or a pandas DataFrame")
        )
    if not table.rows:
        raise InputError(table.problem(None, "The file is empty", "Export it again"))
    return table


def header_key(cell: str) -> str:
    """A column's name without case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", cell.casefold())


def _from_file(path: Path, name: str) -> Table:
    try:
        raw = path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(Problem(f"Cannot open it: {reason}", "Check the path", name)) from None
    text = unicodedata.normalize("NFKC", _decode(raw, name)).translate(_INVISIBLE)
    delimiter = _delimiter(text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, delimiter):
                raise csv.Error("a quoted cell runs on over the next rows")
            cells = [cell.strip() for cell in cells]
            if any(cells) and not _is_comment(cells, in_body=bool(rows)):
                rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            Problem(f"Cannot split the line: {error}", "Look for an unclosed quote", name, line)
        ) from None
    return Table(name, rows, delimiter, path.name.removesuffix(path.suffix))


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines looks like rows caught by a stray quote, not like a note."""
    later_lines = (line for cell in cells for line in cell.splitlines()[1:])
    return any(line.count(delimiter) >= max(1, len(cells) // 2) for line in later_lines)


def _is_comment(cells: list[str], *, in_body: bool) -> bool:
    # Further down, a row of several cells may be a broken one (`#REF!`) or have a label like `# 1`.
    first, alone = cells[0], not any(cells[1:])
    return first.startswith("#") and (alone or (first.startswith("# ") and not in_body))


def _decode(raw: bytes, name: str) -> str:
    for signature, kind in _BINARY_FORMATS.items():
        if raw.startswith(signature):
            raise InputError(Problem(f"The file is {kind}", "Save it as plain CSV", name))
    encoding = next((code for mark, code in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

        guess = from_bytes(raw, cp_isolation=["cp1252"]).best() or from_bytes(raw).best()
        text = "\0" if guess is None or encoding else str(guess)
    if "\0" in text:
        raise InputError(Problem("The file is not readable text", "Save it as CSV in UTF-8", name))
    return text


def _delimiter(text: str) -> str:
    """The one that splits the most lines alike. A decimal comma does not split the header."""
    lines = [line for line in text[:100_000].splitlines()[:_LINES_TO_SNIFF] if line[:1] != "#"]

    def agreement(delimiter: str) -> tuple[int, int]:
        unquoted = (re.sub(r'"[^"]*"', "", line) for line in lines)
        counts = collections.Counter(line.count(delimiter) for line in unquoted)
        return max(((rows, cuts) for cuts, rows in counts.items() if cuts), default=(0, 0))

    return max(_DELIMITERS, key=agreement)


def _from_frame(frame: Any) -> Table:
    frame = frame.to_frame() if frame.ndim == 1 else frame
    index = frame.index
    if index.nlevels == 1 and index.name is None and index.dtype.kind not in "iu":
        is_dated = len(index) and re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}.*", str(index[0]))
        frame = frame.rename_axis("date" if is_dated else "label")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    cells = frame.astype(object).where(frame.notna(), "")
    lines = [frame.columns, *cells.itertuples(index=False)]
    rows = [Row(line, [str(cell).strip() for cell in row]) for line, row in enumerate(lines, 1)]
    return Table("DataFrame", [row for row in rows if any(row.cells)])
