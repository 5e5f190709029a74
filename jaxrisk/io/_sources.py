"""From a path to text or spreadsheet cells: compression, encodings and the limits on size."""

import codecs
import gzip
import io
import unicodedata
import zipfile
import zlib
from pathlib import Path
from typing import Any

from jaxrisk.errors import InputError, Problem
from jaxrisk.io._digests import record_digest

MOST_BYTES = 500_000_000
MOST_ROWS = 5_000_000
_GLANCE = 20_000

Sheets = dict[str, list[list[Any]]]

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP, _ZIP, _OLD_EXCEL, _PDF = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF"
_WORKBOOK_PARTS = frozenset({"[Content_Types].xml", "mimetype"})
_TABLE_SUFFIXES = frozenset(
    {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods", ".gz", ".zip"}
)
_PLAIN = bytes(range(32, 127)) + b"\t\r\n"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


def load(path: Path, name: str) -> str | Sheets:
    """A text file's content, or a workbook's cells by sheet."""
    try:
        raw = _unpacked(path, name)
    except InputError:
        raise
    except (OSError, ValueError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        reason = getattr(error, "strerror", None) or error
        remedy = "Check the path, or export it again"
        raise InputError(Problem(f"Cannot open it: {reason}", remedy, name)) from None
    if raw.startswith((_ZIP, _OLD_EXCEL)):
        return _sheets(raw, name)
    if raw.startswith(_PDF):
        raise InputError(Problem("The file is a PDF", "Export it as CSV", name))
    text = _decode(raw, name)
    check_rows(max(text.count("\n"), text.count("\r")), name)
    return cleaned(text)


def cleaned(text: str) -> str:
    """Text with one form for each character, and none that cannot be seen."""
    if text.isascii():
        return text.replace("\x1a", "")
    return unicodedata.normalize("NFKC", text).translate(_INVISIBLE)


def files_in(source: Any) -> list[Any]:
    """The tables in a folder, by name; or any other source alone."""
    if not isinstance(source, str | Path) or not (folder := Path(source).expanduser()).is_dir():
        return [source]
    files = sorted(filter(is_table, folder.iterdir()))
    if not files:
        remedy = "Give a file, or a folder of CSV or Excel files"
        raise InputError(Problem("The folder holds no table", remedy, str(source)))
    return files


def is_table(path: Path) -> bool:
    """By its name. Hidden files, and a spreadsheet's lock, are not."""
    return path.suffix.lower() in _TABLE_SUFFIXES and not path.name.startswith((".", "~$"))


def first_lines(path: Path) -> str | None:
    """Returns the start of a plain or gzipped text in UTF-8, or None for any other file."""
    try:
        with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
            raw = file.read(_GLANCE)
        text = (raw if len(raw) < _GLANCE else raw[: raw.rindex(b"\n")]).decode()
    except (OSError, ValueError, EOFError, zlib.error):
        return None
    return None if "\0" in text else cleaned(text)


def stem_of(path: Path) -> str:
    """A file's name without `.csv` or `.csv.gz`. In `book.20211213` the date stays."""
    while path.suffix.lower() in _TABLE_SUFFIXES:
        path = path.with_suffix("")
    return path.name


def check_rows(count: int, name: str) -> None:
    """Refuse a table too long to hold."""
    if count > MOST_ROWS:
        raise InputError(Problem(f"It has over {MOST_ROWS:,} rows", "Split it", name))


def _check_size(size: int, name: str) -> None:
    if size > MOST_BYTES:
        message = f"It holds over {MOST_BYTES // 1_000_000:,} MB"
        raise InputError(Problem(message, "Split it", name))


def _unpacked(path: Path, name: str) -> bytes:
    _check_size(path.stat().st_size, name)
    with path.open("rb") as file:
        raw = file.read(MOST_BYTES + 1)
    record_digest(name, lambda: raw)
    if raw.startswith(_GZIP):
        raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MOST_BYTES + 1)
    _check_size(len(raw), name)
    if not raw.startswith(_ZIP):
        return raw
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), name)
        if _WORKBOOK_PARTS & set(archive.namelist()):
            return raw
        members = [
            each for each in archive.namelist() if each[-1] != "/" and "__MACOSX" not in each
        ]
        if len(members) != 1:
            raise InputError(Problem(f"The archive holds {len(members)} files", "Unpack it", name))
        return archive.read(members[0])


def _sheets(raw: bytes, name: str) -> Sheets:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = {title: workbook.get_sheet_by_name(title) for title in workbook.sheet_names}
    except CalamineError as error:
        message = f"The spreadsheet cannot be read: {error}"
        raise InputError(Problem(message, "Save it again, as xlsx or CSV", name)) from None
    return {
        title: sheet.to_python(skip_empty_area=False)
        for title, sheet in sheets.items()
        if sheet.height
    }


def _decode(raw: bytes, name: str) -> str:
    encoding = next((code for mark, code in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

        guess = from_bytes(raw, cp_isolation=["cp1252"]).best() or from_bytes(raw).best()
        text = "\0" if guess is None or encoding else str(guess)
        if guess is None and not encoding and 100 * len(raw.translate(None, _PLAIN)) < len(raw):
            # A page of figures and signs looks like no language, though nearly all of it is ASCII.
            text = raw.decode("cp1252", "replace")
    if "\0" in text:
        raise InputError(Problem("The file is not readable text", "Save it as CSV in UTF-8", name))
    return text
