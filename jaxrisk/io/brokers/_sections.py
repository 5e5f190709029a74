"""The small tables of a statement, such as its cash report, as records."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from jaxrisk.io._header import key_of
from jaxrisk.io._table import Cells, Table


class Record(NamedTuple):
    """A row's cells by the keys of their columns."""

    line: int
    cells: dict[str, str]

    def get(self, *keys: str) -> str:
        """The first of these cells that is filled."""
        return next(filter(None, map(self.cells.get, keys)), "")


class Section(NamedTuple):
    """The indices of a header and of the rows up to the next, and the keys of its columns."""

    header: int
    body: range
    keys: list[str]

    def records(self, table: Table) -> Iterator[Record]:
        """Its rows."""
        for at in self.body:
            yield Record(table.lines[at], dict(zip(self.keys, table.rows[at], strict=False)))


def sections(table: Table, is_header: Callable[[Cells], bool]) -> list[Section]:
    """A table split at its headers."""
    starts = [at for at, cells in enumerate(table.rows) if is_header(cells)]
    return [
        Section(at, range(at + 1, end), list(map(key_of, table.rows[at])))
        for at, end in zip(starts, [*starts[1:], len(table.rows)], strict=False)
    ]
