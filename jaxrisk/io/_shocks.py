"""Reading a user's own scenarios."""

import statistics

import numpy as np

from jaxrisk.domain import ShockTable
from jaxrisk.domain.contracts import canonical_name
from jaxrisk.domain.wording import on_lines
from jaxrisk.errors import InputError
from jaxrisk.io._columns import Columns, block_below, each, holds_remarks
from jaxrisk.io._header import key_of, match_columns
from jaxrisk.io._table import Source, Table, read_table, without_garbage_collection

_COLUMNS = {
    "label": ["scenario", "name", "label", "date"],
    "probability": ["probability"],
    "rate": ["rate", "rates", "interest rate"],
}
_LARGEST_RATE_CHANGE = 0.2
_VOL_SUFFIX = ".VOL"
_SHAPE_SUFFIXES = (".SKEW", ".TERM")
_SUFFIXES = (_VOL_SUFFIX, *_SHAPE_SUFFIXES)
_LEAST_DOUBTFUL_RETURN = 1.0
_LEAST_DOUBTFUL_VOL_CHANGE = 5.0


@without_garbage_collection()
def read_shocks(source: Source) -> ShockTable:
    """Read scenarios, one a row: `NAME` is a simple return, `NAME.vol` a relative change in vol.

    `NAME.skew` is a relative change in the vol of a 30-day put one standard deviation out, and
    `NAME.term` one in that of a 9-day option.
    """
    table = read_table(source)
    header = _find_header(table)
    named = match_columns(table, header, _COLUMNS)
    moves = {}
    for at, cell in enumerate(table.rows[header]):
        name = canonical_name(cell)
        if name in moves:
            raise InputError(
                table.problem(header, f"The column {cell!r} appears twice", "Keep one")
            )
        if name and at not in named.values():
            moves[name] = at
    columns = Columns(table, block_below(table, header, named | moves))
    names = [x for x in moves if x.endswith(_SUFFIXES) or not holds_remarks(columns[x])]
    if not len(columns) or not (names or "rate" in named):
        remedy = "Give a column a name and a row a scenario"
        raise InputError(table.problem(header, "It holds no scenarios", remedy))

    numeric = [*names, *sorted(named.keys() - {"label"})]
    columns.learn(numeric)
    values = {name: _values(columns, name) for name in numeric}
    is_total = each(lambda label: key_of(label) in ("total", "sum"), columns["label"], bool)
    columns.complain(is_total, "A total is not a scenario", "Take the row out")
    columns.stop_if_bad()
    probabilities, rates = values.pop("probability", None), values.pop("rate", None)
    if probabilities is not None and not np.isclose(probabilities.sum(), 1, rtol=0, atol=0.01):
        message = f"The probabilities add up to {probabilities.sum():g}"
        raise InputError(table.problem(header, message, "Scale them to add up to 1"))

    spots = {name: column for name, column in values.items() if not name.endswith(_SUFFIXES)}
    is_large = [
        column >= (_LEAST_DOUBTFUL_RETURN if name in spots else _LEAST_DOUBTFUL_VOL_CHANGE)
        for name, column in values.items()
    ]
    if is_large and (doubtful := columns.lines[np.any(is_large, axis=0)].tolist()):
        columns.warnings.append(
            f"A move is very large on {on_lines(doubtful)} of {table.source}: 1 means +100%."
        )

    def ending_in(suffix: str) -> dict[str, np.ndarray]:
        own = (name for name in values if name.endswith(suffix))
        return {canonical_name(name.removesuffix(suffix)): values[name] for name in own}

    labels = zip(columns["label"], columns.lines.tolist(), strict=True)
    return ShockTable(
        source=table.source,
        labels=tuple(label or f"line {line}" for label, line in labels),
        spot_returns=spots,
        vol_changes=ending_in(_VOL_SUFFIX),
        shape_changes=tuple(map(ending_in, _SHAPE_SUFFIXES)),
        rate_changes=rates,
        probabilities=probabilities,
        warnings=tuple(columns.warnings),
    )


def _find_header(table: Table) -> int:
    """The first row as wide as most, since the columns can have any names."""
    widths = [max(at for at, cell in enumerate(cells) if cell) for cells in table.rows[:1000]]
    usual = statistics.median_low(widths)
    return next(index for index, width in enumerate(widths) if width >= usual)


def _values(columns: Columns, field: str) -> np.ndarray:
    values = columns.numbers(field, percent_allowed=True)
    if np.isnan(values).any():
        columns.complain(~columns.is_filled(field), f"{field} is blank", "Write 0 if that is meant")
    if field == "probability":
        columns.complain(
            values < 0, lambda at: f"The probability is {values[at]:g}", "Give 0 or more"
        )
    elif field == "rate":
        columns.complain(
            abs(values) > _LARGEST_RATE_CHANGE,
            lambda at: f"The rate moves by {values[at]:.0%}",
            "Write a rise of one point as 0.01 or 1%",
        )
    else:
        columns.complain(
            values <= -1 if field.endswith(_SUFFIXES) else values < -1,
            lambda at: f"In {field}, {values[at]:g} is a fall of {-values[at]:.0%}",
            lambda at: f"If {values[at]:g}% is meant, write that or {values[at] / 100:g}",
        )
    return values
