"""Positions as a file in the project's own format."""

import csv
import io
from collections.abc import Sequence

from jaxrisk.domain import Position

_ALWAYS = ("underlying", "type", "quantity", "strike", "expiry")
_IF_ANY = (
    *("style", "settlement", "multiplier", "spot", "price", "vol", "dividend_yield"),
    *("barrier_type", "barrier", "rebate"),
)


def book_text(positions: Sequence[Position]) -> str:
    """With a header, which a book may have more than one of."""
    rows = [
        row._asdict()
        | {"settlement": ("am" if row.settles_at_open else "pm") if row.strike else None}
        for row in positions
    ]
    columns = [*_ALWAYS, *(name for name in _IF_ANY if any(row[name] is not None for row in rows))]
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        writer.writerow(
            "" if row[name] is None else str(row[name]).removesuffix(".0") for name in columns
        )
    return text.getvalue()
