"""Reading a user's own scenarios."""

import statistics
from collections.abc import Sequence

import numpy as np

from jaxrisk.domain import ShockTable
from jaxrisk.domain.contracts import canonical_name
from jaxrisk.domain.wording import on_lines
from jaxrisk.errors import InputError, raise_if_any
from jaxrisk.io._records import CellReader, Record, match_columns, records_below
from jaxrisk.io._table import Source, Table, header_key, read_table

_COLUMNS = {"label": ["scenario", "name", "label", "date"], "probability": ["probability"]}
_VOL_SUFFIX = ".VOL"
_LEAST_DOUBTFUL_RETURN = 1.0
_LEAST_DOUBTFUL_VOL_CHANGE = 5.0


def read_shocks(source: Source) -> ShockTable:
    """Read scenarios, one a row: `NAME` is a simple return, `NAME.vol` a relative change in vol."""
    table = read_table(source)
    header_index = _find_header(table)
    header = table.rows[header_index]
    columns = match_columns(table, header, _COLUMNS)
    moves = {}
    for at, cell in enumerate(header.cells):
        name = canonical_name(cell)
        if name in moves:
            raise InputError(
                table.problem(header.line, f"The column {cell!r} appears twice", "Keep one")
            )
        if name and at not in columns.values():
            moves[name] = at
    records = records_below(table, header_index, columns | moves)
    moves = {name: at for name, at in moves.items() if not _holds_remarks(name, records)}
    if not records or not moves:
        raise InputError(
            table.problem(
                header.line, "It holds no scenarios", "Give a column a name and a row a scenario"
            )
        )

    numeric = [*moves, *columns.keys() & {"probability"}]
    reader = CellReader(table, records, numeric)
    values = {name: np.array([_value(reader, row, name) for row in records]) for name in numeric}
    for row in records:
        if header_key(row.fields.get("label", "")) in ("total", "sum"):
            reader.complain(row, "A total is not a scenario", "Take the row out")
    raise_if_any(reader.problems)
    probabilities = values.pop("probability", None)
    if probabilities is not None and not np.isclose(probabilities.sum(), 1, rtol=0, atol=0.01):
        message = f"The probabilities add up to {probabilities.sum():g}"
        raise InputError(table.problem(header.line, message, "Scale them to add up to 1"))

    spots = {name: column for name, column in values.items() if not name.endswith(_VOL_SUFFIX)}
    doubtful = [
        row.line
        for at, row in enumerate(records)
        if any(
            column[at] >= (_LEAST_DOUBTFUL_RETURN if name in spots else _LEAST_DOUBTFUL_VOL_CHANGE)
            for name, column in values.items()
        )
    ]
    warning = f"A move is very large on {on_lines(doubtful)} of {table.source}: 1 means +100%."
    return ShockTable(
        source=table.source,
        labels=tuple(row.fields.get("label", f"line {row.line}") for row in records),
        spot_returns=spots,
        vol_changes={
            canonical_name(name.removesuffix(_VOL_SUFFIX)): column
            for name, column in values.items()
            if name not in spots
        },
        probabilities=probabilities,
        warnings=(warning,) if doubtful else (),
    )


def _find_header(table: Table) -> int:
    """The first row as wide as most, since the columns can have any names."""
    widths = [max(at for at, cell in enumerate(row.cells) if cell) for row in table.rows]
    usual = statistics.median_low(widths)
    return next(index for index, width in enumerate(widths) if width >= usual)


def _holds_remarks(field: str, records: Sequence[Record]) -> bool:
    cells = [row.fields[field] for row in records if field in row.fields]
    is_text = bool(cells) and not any(map(str.isdigit, "".join(cells)))
    return is_text and not field.endswith(_VOL_SUFFIX)


def _value(reader: CellReader, record: Record, field: str) -> float:
    known_problems = len(reader.problems)
    value = reader.number(record, field, percent_allowed=True)
    if value is None:
        if len(reader.problems) == known_problems:
            reader.complain(record, f"{field} is blank", "Write 0 if that is meant")
        return np.nan
    if field == "probability":
        if value < 0:
            reader.complain(record, f"The probability is {value:g}", "Give 0 or more")
    elif value < -1 or (value == -1 and field.endswith(_VOL_SUFFIX)):
        reader.complain(
            record,
            f"In {field}, {value:g} is a fall of {-value:.0%}",
            f"If {value:g}% is meant, write that or {value / 100:g}",
        )
    return value
