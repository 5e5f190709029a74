"""Finding a table's header, and which of its columns holds each field."""

import functools
import re
from collections.abc import Callable, Collection, Mapping, Sequence

from jaxrisk.errors import raise_if_any
from jaxrisk.io._table import Cells, Table

Names = Mapping[str, Sequence[str]]
"""Each field's column names, the preferred one first."""

_MOST_TITLE_ROWS = 50
_GLOSSED = re.compile(r"(.+?) ?\((.+)\)")


def names(**fields: str) -> dict[str, Sequence[str]]:
    """`Names` from each field's spellings, set apart by commas."""
    return {field: spellings.split(", ") for field, spellings in fields.items()}


@functools.lru_cache(maxsize=4096)
def key_of(cell: str) -> str:
    """A column's name or a word, without case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", cell.casefold().replace("%", "pct"))


def keys_of(header: Cells) -> set[str]:
    """Every key by which a header's columns are known."""
    return {key for cell in header for key in _keys(cell)}


def has_any(keys: Collection[str], names: Sequence[str]) -> bool:
    """Whether one of the names is among the keys."""
    return any(key_of(name) in keys for name in names)


def find_header(table: Table, is_header: Callable[[set[str]], bool]) -> int | None:
    """The index of the first row whose `keys_of` satisfy `is_header`."""
    rows = enumerate(table.rows[:_MOST_TITLE_ROWS])
    return next((at for at, cells in rows if is_header(keys_of(cells))), None)


def match_columns(table: Table, header: int, names: Names) -> dict[str, int]:
    """Each field's column. A column serves the first field that names it."""
    cells = table.rows[header]
    columns: dict[str, int] = {}
    problems = []
    for field, spellings in names.items():
        free = [at for at in range(len(cells)) if at not in columns.values()]
        for key in map(key_of, spellings):
            found = [at for at in free if key == key_of(cells[at])]
            if found := found or [at for at in free if key in _keys(cells[at])]:
                columns[field] = found[0]
                if found[1:]:
                    message = f"The column {cells[found[0]]!r} appears twice"
                    problems.append(table.problem(header, message, "Keep one"))
                break
    raise_if_any(problems)
    return columns


def _keys(cell: str) -> list[str]:
    """`Qty (Quantity)` and `Price (USD)` are known by their first part too; `Gain (%)` is not."""
    glossed = _GLOSSED.fullmatch(cell)
    return [key_of(cell), *([key_of(glossed[1])] if glossed and "%" not in cell else [])]
