"""Reading a user's own series of VaR forecasts and the P&L that followed each."""

from typing import NamedTuple

import numpy as np

from jaxrisk.errors import InputError
from jaxrisk.io._columns import Columns, block_below
from jaxrisk.io._dates import DateOrder
from jaxrisk.io._header import find_header, has_any, match_columns, names
from jaxrisk.io._table import Source, read_table

_COLUMNS = names(
    var="var, value at risk",
    pnl="pnl, p&l, p/l, profit and loss, profit",
    es="es, expected shortfall, cvar",
    date="date, day, as of",
)


class Forecasts(NamedTuple):
    """In order of date, or of the file if it has none. `es` and `dates` may be None."""

    source: str
    dates: np.ndarray | None
    pnl: np.ndarray
    var: np.ndarray
    es: np.ndarray | None
    warnings: list[str]


def read_forecasts(source: Source, date_order: DateOrder | None = None) -> Forecasts:
    """Each row has a P&L, positive for a gain, and the VaR forecast for it, positive for a loss."""
    table = read_table(source)
    header = find_header(
        table, lambda keys: all(has_any(keys, _COLUMNS[x]) for x in ("var", "pnl"))
    )
    if header is None:
        remedy = "Use the columns var and pnl, and optionally date and es"
        raise InputError(table.problem(0, "No row is the header of a series of forecasts", remedy))
    found = match_columns(table, header, _COLUMNS)
    columns = Columns(table, block_below(table, header, found))
    if not len(columns):
        raise InputError(table.problem(header, "It holds no forecasts", "Add a row a day"))
    numeric = sorted(found.keys() - {"date"})
    columns.learn(numeric, ["date"], date_order)
    values = {field: columns.numbers(field, percent_allowed=True) for field in numeric}
    dates = columns.dates("date")
    for field in found:
        columns.complain(~columns.is_filled(field), f"The row has no {field}", "Fill it in")
    order = np.argsort(dates, kind="stable")
    is_repeat = np.zeros(len(dates), bool)
    is_repeat[order[1:]] = dates[order[1:]] == dates[order[:-1]]
    columns.complain(is_repeat, lambda at: f"{dates[at]} appears twice", "Keep one row a day")
    columns.stop_if_bad()
    for field in values.keys() - {"pnl"}:
        if np.median(values[field]) < 0:
            message = f"Most of the {field} column is negative"
            raise InputError(table.problem(header, message, "Write a loss as a positive figure"))
    return Forecasts(
        table.source,
        dates[order] if "date" in found else None,
        values["pnl"][order],
        values["var"][order],
        values["es"][order] if "es" in values else None,
        columns.warnings,
    )
