"""Schwab's positions, of one account or of all."""

import bisect
import re

from jaxrisk.io._columns import Columns
from jaxrisk.io.brokers._layout import Layout, Statement

_TITLE = re.compile(r"(?:Positions for (?:account )?)?(.*?)(?: as of .*)?", re.I | re.S)


def _rewrite(columns: Columns, statement: Statement) -> None:
    """An account's name is the title above its header."""
    table, ends = statement.table, [*columns.starts[1:], len(columns)]
    for start, end in zip(columns.starts, ends, strict=True):
        above = bisect.bisect_left(table.lines, columns.lines[start]) - 2 if start < end else -1
        if above >= 0 and (title := _TITLE.fullmatch(table.rows[above][0])):
            for at in range(start, end):
                columns.set(at, account=columns["account"][at] or title[1])


LAYOUT = Layout(
    "Schwab positions",
    [
        ["Market Value", "Mkt Val"],
        ["Cost Basis"],
        ["Security Type", "Asset Type", "% Of Account"],
    ],
    rewrite=_rewrite,
)
