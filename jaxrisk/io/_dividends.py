"""Reading a schedule of cash dividends."""

import datetime as dt

from jaxrisk.domain.contracts import canonical_name
from jaxrisk.errors import InputError, raise_if_any
from jaxrisk.io._dates import DateOrder
from jaxrisk.io._records import CellReader, find_header, match_columns, records_below
from jaxrisk.io._table import Source, header_key, read_table

_COLUMNS = {
    "underlying": ["underlying", "symbol", "ticker"],
    "ex_date": ["ex_date", "ex_dividend_date", "date"],
    "amount": ["amount", "dividend", "dividends"],
}


def read_dividends(
    source: Source, date_order: DateOrder | None = None
) -> dict[str, dict[dt.date, float]]:
    """Amounts a share by underlying and ex-date, from a table with one dividend a row."""
    table = read_table(source)
    index = find_header(
        table, lambda keys: all(keys & set(map(header_key, names)) for names in _COLUMNS.values())
    )
    if index is None:
        message = "No row is the header of a dividend schedule"
        raise InputError(
            table.problem(table.rows[0].line, message, f"Use the columns {', '.join(_COLUMNS)}")
        )
    records = records_below(table, index, match_columns(table, table.rows[index], _COLUMNS))
    reader = CellReader(table, records, ["amount"], ["ex_date"], date_order)
    schedules: dict[str, dict[dt.date, float]] = {}
    for record in records:
        known_problems = len(reader.problems)
        name = canonical_name(record.fields.get("underlying", ""))
        date, amount = reader.date(record, "ex_date"), reader.number(record, "amount")
        if not name or date is None or amount is None:
            if len(reader.problems) == known_problems:
                reader.complain(record, "The row has a blank", f"Fill in {', '.join(_COLUMNS)}")
        elif amount < 0:
            reader.complain(record, f"The amount is {amount:g}", "Give what one share is paid")
        elif date in schedules.setdefault(name, {}):
            reader.complain(
                record, f"{name} has two dividends on {date}", "Give their sum in one row"
            )
        else:
            schedules[name][date] = amount
    raise_if_any(reader.problems)
    return schedules
