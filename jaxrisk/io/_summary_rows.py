"""The totals and averages that a spreadsheet's user leaves under a history or a chain."""

import re

import numpy as np

from jaxrisk.domain.wording import on_lines
from jaxrisk.io._columns import Columns, each

_LABEL = re.compile(
    r"((grand |sub-? ?)?totals?|summe?|average|avg|mean|median|min(imum)?|max(imum)?|count)\b", re.I
)


def drop_summary_rows(columns: Columns, *keys: str) -> None:
    """Take out each row that starts with such a label and has no figure in the `keys` fields."""
    is_summary = np.ones(len(columns), bool)
    for field in keys:
        is_summary &= ~each(lambda text: any(map(str.isdigit, text)), columns[field], bool)
    for at in np.flatnonzero(is_summary):
        is_summary[at] = bool(_LABEL.match(next(filter(None, columns.rows[at]), "")))
    if is_summary.any():
        lines = on_lines(np.unique(columns.lines[is_summary]))
        columns.assumptions.append(f"Totals in {columns.table.source} are left out ({lines}).")
        columns.drop(is_summary)
