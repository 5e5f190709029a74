"""Reading daily prices: one series, a column for each name, or a row for each name and day."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from jaxrisk.domain import History, Series
from jaxrisk.domain.contracts import canonical_name
from jaxrisk.errors import InputError, raise_if_any
from jaxrisk.io._dates import DateOrder, parse_date
from jaxrisk.io._records import CellReader, Record, find_header, match_columns, records_below
from jaxrisk.io._table import Source, Table, header_key, read_table

# A new layout is usually just another spelling here.
_COLUMNS = {
    "date": ["date", "observation_date", "datetime", "timestamp"],
    "name": ["symbol", "ticker", "underlying"],
    "close": ["close", "close/last", "price"],
    "adjusted close": ["adj close", "adjusted close"],
}
_PRICE_FIELDS = ("close", "adjusted close")
_NOT_SERIES = frozenset({"open", "high", "low", "volume"})

_Prices = dict[dt.date, tuple[float | None, ...]]


def read_history(
    source: Source, *, name: str | None = None, date_order: str | None = None
) -> History:
    """Read daily prices, or the levels of a vol index, from a file or DataFrame.

    Args:
        source: a path or a pandas DataFrame.
        name: what to call the file's one series, or which of several to take. By default a
            table names its own series, and a lone series takes the name of its file.
        date_order: `"mdy"` or `"dmy"`, for a file whose dates do not show which comes first.

    Raises:
        InputError: listing every problem in the file.
    """
    table = read_table(source)
    header_index, columns = _find_columns(table)
    records = records_below(table, header_index, columns)
    price_fields = [field for field in columns if field not in ("date", "name")]
    reader = CellReader(table, records, price_fields, ["date"], DateOrder.given(date_order))
    reader.date_order = reader.date_order or _order_of_consecutive_days(reader)

    prices: dict[str, _Prices] = {}
    is_wide = price_fields[0] not in _PRICE_FIELDS
    for record in records:
        if (date := _date(reader, record)) is None:
            continue
        if is_wide:
            for field in price_fields:
                _add(reader, record, prices.setdefault(field, {}), date, [field])
        elif "name" in columns and "name" not in record.fields:
            reader.complain(record, "The row has no symbol", "Fill it in")
        else:
            own_name = canonical_name(record.fields.get("name", table.stem))
            _add(reader, record, prices.setdefault(own_name, {}), date, price_fields)
    raise_if_any(reader.problems)

    has_adjusted = "adjusted close" in columns
    series = {key: _series(table, days, has_adjusted) for key, days in prices.items()}
    series = {key: each for key, each in series.items() if not np.isnan(each.levels).all()}
    if not series:
        raise InputError(table.problem(None, "It holds no prices", "Export it again"))
    history = History(series=series, assumptions=tuple(reader.assumptions))
    return history if name is None else history.named(name)


def _find_columns(table: Table) -> tuple[int, dict[str, int]]:
    date_keys = set(map(header_key, _COLUMNS["date"]))
    index = find_header(table, lambda keys: bool(keys & date_keys) and len(keys - {""}) > 1)
    if index is not None:
        header = table.rows[index]
        columns = match_columns(table, header, _COLUMNS)
        if columns.keys() & set(_PRICE_FIELDS):
            return index, columns
        names = [canonical_name(cell) for cell in header.cells]
        wide = {name: at for at, name in enumerate(names) if name and at != columns["date"]}
        if len(wide) < sum(map(bool, names)) - 1:
            raise InputError(table.problem(header.line, "A name heads two columns", "Keep one"))
        # One such name is a ticker, as LOW is.
        if "name" not in columns and len(_NOT_SERIES & set(map(header_key, wide))) < min(
            2, len(wide)
        ):
            return index, {"date": columns["date"], **wide}
    raise InputError(
        table.problem(
            table.rows[index or 0].line,
            "No row is the header of a price history",
            "Give it a Date column, and a Close column or one for each name",
        )
    )


def _order_of_consecutive_days(reader: CellReader) -> DateOrder | None:
    """For a few days within one month: the only order in which they are a run of weekdays."""
    cells = set(reader.cells(["date"]))
    runs = {}
    for order in DateOrder if len(cells) <= 12 else ():
        try:
            days = sorted({parse_date(cell, order) for cell in cells})
        except InputError:
            return None
        if days and (days[-1] - days[0]).days < 12 and all(day.weekday() < 5 for day in days):
            runs[order] = days
    if len(runs) != 1:
        return None
    order, days = runs.popitem()
    reader.assumptions.append(
        f"The dates in {reader.table.source} run from {days[0]} to {days[-1]}."
    )
    return order


def _date(reader: CellReader, record: Record) -> dt.date | None:
    known_problems = len(reader.problems)
    date = reader.date(record, "date")
    if date is None and len(reader.problems) == known_problems:
        reader.complain(record, "The row has no date", "Fill it in or take the row out")
    return date


def _add(
    reader: CellReader, record: Record, days: _Prices, date: dt.date, fields: Sequence[str]
) -> None:
    prices = tuple(reader.number(record, field) for field in fields)
    for field, price in zip(fields, prices, strict=True):
        if price is not None and price <= 0:
            reader.complain(
                record, f"In {field}, the price is {price:g}", "Leave it blank if it is unknown"
            )
    if days.setdefault(date, prices) != prices:
        reader.complain(
            record, f"{date} appears twice, with different prices", "Keep one row a day"
        )


def _series(table: Table, days: _Prices, has_adjusted: bool) -> Series:
    dates = sorted(days)
    prices = np.array([days[date] for date in dates], float)
    return Series(
        source=table.source,
        dates=np.array(dates, "datetime64[D]"),
        closes=prices[:, 0],
        adjusted_closes=prices[:, -1] if has_adjusted else None,
    )
