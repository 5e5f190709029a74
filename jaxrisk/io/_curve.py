"""Reading yields by date and tenor, as the US Treasury and FRED lay them out."""

import re

import numpy as np

from jaxrisk.domain import Curve
from jaxrisk.errors import InputError
from jaxrisk.io._columns import Columns, block_below
from jaxrisk.io._dates import DateOrder
from jaxrisk.io._header import find_header, has_any, match_columns
from jaxrisk.io._table import Source, read_table

_DATES = ["date", "observation_date"]
_TENOR = re.compile(r"(?:DGS)?([0-9]+(?:\.[0-9]+)?) ?(?:(w)(?:ee)?k?|(m)(?:o|onth)?|y(?:ea)?r?|)s?")
_MOST_YIELD = 0.5


def read_curve(source: Source, order: DateOrder | None = None) -> Curve:
    """Returns the yields of a table with a date column and one in percent for each tenor.

    Raises:
        InputError: listing every problem in the file.
    """
    table = read_table(source)
    header = find_header(table, lambda keys: has_any(keys, _DATES))
    cells = [] if header is None else table.rows[header]
    places = {years: at for at, cell in enumerate(cells) if (years := years_of(cell))}
    if header is None or not places:
        remedy = "Give it a Date column, and one for each tenor, such as 3 Mo and 10 Yr"
        raise InputError(table.problem(header, "No row is the header of a yield curve", remedy))
    fields = {cells[at]: at for _, at in sorted(places.items())}
    dated = match_columns(table, header, {"date": _DATES})
    columns = Columns(table, block_below(table, header, dated | fields))
    is_treasurys = any(field.endswith((" Mo", " Yr")) for field in fields)
    columns.learn(fields, ["date"], order or (DateOrder.MONTH_FIRST if is_treasurys else None))
    dates = columns.dates("date")
    yields = np.column_stack([_percents(columns, field) for field in fields])
    is_quoted = ~np.isnan(yields).all(axis=1)
    columns.complain(
        is_quoted & np.isnat(dates) & ~columns.is_bad, "The row has no date", "Fill it in"
    )
    columns.complain(
        np.asarray((abs(yields) > _MOST_YIELD).any(axis=1)),
        "A yield is over 50%",
        "Write 4.25% as 4.25",
    )
    columns.stop_if_bad()
    if not is_quoted.any():
        raise InputError(table.problem(None, "It holds no yields", "Export it again"))
    days, first = np.unique(dates[is_quoted], return_index=True)
    tenors = np.array(sorted(places))
    return Curve(source=table.source, dates=days, tenors=tenors, yields=yields[is_quoted][first])


def years_of(heading: str) -> float | None:
    """Returns the tenor that heads a column, if any does."""
    match = _TENOR.fullmatch(heading.lower().replace("dgs", "DGS"))
    return match and float(match[1]) / (365 / 7 if match[2] else 12 if match[3] else 1)


def _percents(columns: Columns, field: str) -> np.ndarray:
    # A cell with a percent sign is read as a decimal already.
    has_sign = np.array(["%" in text for text in columns[field]], bool)
    return np.asarray(columns.numbers(field, percent_allowed=True) / np.where(has_sign, 1, 100))
