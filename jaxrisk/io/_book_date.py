"""The day and the time at which a book's marks were taken."""

import datetime as dt
import re
from collections.abc import Sequence

import numpy as np

from jaxrisk.domain.calendar import OPEN
from jaxrisk.errors import InputError
from jaxrisk.io._columns import Columns
from jaxrisk.io._dates import DateOrder, dates_in
from jaxrisk.io._moments import moment_of
from jaxrisk.io._table import Cells

_DATED = re.compile(r"as of|statement|generated|downloaded|period", re.I)
_TIME_OF_DAY = re.compile(
    r"(?<![0-9:+-])(?!0?0:00)[0-9]{1,2}:[0-9]{2}(?::[0-9.]+)?(?: ?[AP]\.?M\.?)?"
    r"(?P<zone> ?(?:[A-Z]{1,3}T|UTC|Z)\b(?:[+-][0-9:]+)?| ?[+-][0-9]{2}:?[0-9]{0,2})?",
    re.I,
)


def stated_moment(
    columns: Columns, remarks: Sequence[Cells], order: DateOrder | None
) -> tuple[dt.date | None, dt.time | None]:
    """The day, and the time on New York's clock if that is before the close."""
    day, texts = _in_column(columns) or _in_remarks(remarks, order) or (None, [])
    clocks = list(filter(None, map(_TIME_OF_DAY.search, texts)))
    if day is None or not clocks:
        return day, None
    try:
        moment, stamp = max((moment_of(day, clock[0]), clock[0]) for clock in clocks)
    except InputError as error:
        columns.warnings.append(f"{error.problems[0].message}; give the time with --as-of.")
        return day, None
    close = moment_of(day, "")
    if close.date() != day:
        return day, None
    if not all(clock["zone"] for clock in clocks):
        columns.assumptions.append(
            f"The file's time, {stamp}, names no time zone and is taken to be New York's; "
            "set another with --as-of."
        )
    if moment >= close:
        return day, None
    if moment.date() < day:
        # The day's expiries are still alive, which they would not be at its close.
        columns.assumptions.append(f"The file's time, {stamp}, is taken for the day's open.")
        return day, OPEN
    return day, moment.time()


def _in_column(columns: Columns) -> tuple[dt.date, list[str]] | None:
    dates = columns.dates("as_of")
    stated = dates[~np.isnat(dates)]
    if len(stated):
        columns.complain(
            ~np.isnat(dates) & (dates != stated[0]),
            lambda at: f"as_of is {dates[at]} here and {stated[0]} above",
            "Keep one day's rows",
        )
    columns.stop_if_bad()
    return (stated[0].item(), sorted(set(columns["as_of"]))) if len(stated) else None


def _in_remarks(
    remarks: Sequence[Cells], order: DateOrder | None
) -> tuple[dt.date, list[str]] | None:
    """A statement's period comes before the day it was generated, and ends on its last date."""
    for cells in remarks:
        text = ", ".join(filter(None, cells))
        if _DATED.search(text) and (dates := dates_in(text, order)):
            return dates[-1], [text]
    return None
