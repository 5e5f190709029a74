"""Tables as CSV, in which no text can be taken for a spreadsheet's formula."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from jaxrisk.analysis import FlatTable, Result, tables_of
from jaxrisk.domain import Position, PositionType
from jaxrisk.domain.contracts import FUTURE_SUFFIX
from jaxrisk.domain.months import VIX, split_dated, vix_contract
from jaxrisk.report._files import make_folder, names_a_folder
from jaxrisk.report._formats import printable

_ALWAYS = ("underlying", "type", "quantity", "strike", "expiry")
_IF_ANY = (
    *("style", "settlement", "multiplier", "spot", "price", "vol", "dividend_yield"),
    *("barrier_type", "barrier", "rebate", "currency", "coupon"),
)


def csv_files(result: Result, place: str) -> list[tuple[str, str]]:
    """Paths and texts: the main table for a file, or every table for a folder, which is made.

    Any skipped position heads each of them, as a comment.
    """
    document = result.to_dict()
    skipped = [[f"# Skipped line {x['line']}: {x['reason']}."] for x in document.get("skipped", ())]

    def text(table: FlatTable) -> str:
        rows = ([row.get(name) for name in table.columns] for row in table.rows)
        return _text([*skipped, table.columns, *rows])

    tables = tables_of(result, document)
    if not names_a_folder(place):
        return [(place, text(next(iter(tables.values()))))]
    folder = make_folder(place)
    return [(str(folder / f"{name}.csv"), text(table)) for name, table in tables.items()]


def book_text(positions: Sequence[Position]) -> str:
    """In the project's own format, with a header, which a book may have more than one of."""
    rows = [
        row._asdict()
        | {"settlement": ("am" if row.settles_at_open else "pm") if row.strike else None}
        | ({} if row.coupon is None else {"type": "bond"})
        | _as_a_future(row)
        for row in positions
    ]
    columns = [*_ALWAYS, *(name for name in _IF_ANY if any(row[name] is not None for row in rows))]
    return _text([columns, *([row[name] for name in columns] for row in rows)])


def _as_a_future(row: Position) -> dict[str, Any]:
    """The cells by which a future, or an option on one, is read back as the same month's."""
    if not row.is_on_future and row.type != PositionType.FUTURE:
        return {}
    if not row.is_on_future:
        root, day = split_dated(row.underlying)
        return {"underlying": row.future_contract or root, "expiry": row.expiry or day}
    name = split_dated(row.future_contract or row.underlying)[0]
    # Only an option on the index can name a weekly forward of the VIX.
    is_on_vix = row.expiry and row.underlying == vix_contract(row.expiry)
    return {"underlying": VIX if is_on_vix else f"/{name.removesuffix(FUTURE_SUFFIX)}"}


def _text(rows: Iterable[Iterable[Any]]) -> str:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(map(_cell, x) for x in rows)
    return text.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, str):
        text = printable(value)
        return "'" * text.lstrip().startswith(("=", "+", "-", "@")) + text
    return "" if value is None else str(value).removesuffix(".0")
