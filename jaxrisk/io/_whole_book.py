"""Rows that can be seen to be unsupported only beside the others."""

import collections
import re
from collections.abc import Sequence

from jaxrisk.domain import Position, PositionType, Skipped
from jaxrisk.domain.contracts import FUTURE_MULTIPLIERS, INDEX_ROOTS
from jaxrisk.domain.wording import on_lines
from jaxrisk.io._position import Notes, option_on_future
from jaxrisk.io._records import Record
from jaxrisk.io._table import header_key

_Row = Position | Skipped | None
_DOLLARS = "USD"


def in_one_currency(
    rows: Sequence[_Row], records: Sequence[Record], notes: Notes
) -> tuple[str | None, list[_Row]]:
    """The currency of most of the holdings, and the rows with those in any other set aside."""
    currencies: dict[int, str] = {}
    votes: collections.Counter[str] = collections.Counter()
    for row, record in zip(rows, records, strict=True):
        if isinstance(row, Position) and row.quantity:
            currency = header_key(record.fields.get("currency", "")).upper() or _evident_currency(
                row
            )
            currencies[row.line] = currency
            if currency:
                votes[currency] += 1 if row.type == PositionType.CASH else len(rows)
    main = max(votes, key=lambda currency: (votes[currency], currency == _DOLLARS), default=None)
    unstated = [line for line, currency in currencies.items() if not currency]
    if unstated and votes.keys() - {_DOLLARS}:
        notes.warnings.append(
            f"Rows with no currency are taken to be in {main} ({on_lines(unstated)})."
        )

    def checked(row: _Row) -> _Row:
        if not isinstance(row, Position) or (currencies.get(row.line) or main) == main:
            return row
        reason = f"{row.description} is in {currencies[row.line]} and the book in {main}"
        return Skipped(row.line, f"{reason}; jaxrisk cannot mix currencies", "Split the file")

    return main, [checked(row) for row in rows]


def without_options_on_futures(rows: Sequence[_Row]) -> list[_Row]:
    """A root such as CL may be a stock's ticker, but not in a book that holds its future."""
    held = (row for row in rows if isinstance(row, Position) and row.type == PositionType.FUTURE)
    futures = {row.underlying for row in held} & FUTURE_MULTIPLIERS.keys()
    return [
        option_on_future(row.line, row.underlying)
        if isinstance(row, Position) and row.type.is_option and row.underlying in futures
        else row
        for row in rows
    ]


def _evident_currency(row: Position) -> str:
    if row.type == PositionType.CASH:
        return row.underlying if re.fullmatch("[A-Z]{3}", row.underlying) else ""
    is_listed_future = row.type == PositionType.FUTURE and row.underlying in FUTURE_MULTIPLIERS
    return _DOLLARS if is_listed_future or row.underlying in INDEX_ROOTS else ""
