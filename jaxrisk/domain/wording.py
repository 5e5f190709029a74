"""Phrases that messages and reports share. Internal."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

from jaxrisk.domain.currencies import pair_of

__all__: list[str] = []

_MOST_LISTED = 8


def listed(items: Iterable[object]) -> str:
    """`A, B and C`, cut short after a few."""
    words = [str(item) for item in items]
    if len(words) > _MOST_LISTED:
        words[_MOST_LISTED - 1 :] = [f"{len(words) - _MOST_LISTED + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def on_lines(lines: Iterable[int]) -> str:
    """`line 3`, or `lines 3, 4 and 9`."""
    lines = list(lines)
    return f"line{'s' * (len(lines) > 1)} {listed(lines)}"


def trading_days(days: int) -> str:
    """The count with its noun."""
    return f"{days:,} trading day{'s' * (days != 1)}"


def contract(row: Any) -> str:
    """A position, read or valued, in a few words such as `SPX 2022-04-29 4300 put`."""
    barrier = row.barrier_type and f"{row.barrier_type!s} {row.barrier:.10g}"
    own = getattr(row, "instrument", None)
    is_forex = str(row.type) == "future" and not row.expiry and pair_of(row.underlying)
    parts = (
        # A future of no known month is named by its expiry, which need not be said twice.
        row.underlying.removesuffix(f"-{row.expiry}"),
        row.expiry,
        row.strike and f"{row.strike:.10g}",
        getattr(own, "name", own),
        ""
        if own and str(row.type) in ("call", "stock")
        else "forex"
        if is_forex
        else str(row.type),
        barrier,
    )
    return " ".join(str(part) for part in parts if part)


def contracts(rows: Sequence[Any]) -> list[str]:
    """Returns `contract` of each position, several times sooner for a large book of options."""
    days, kinds = (functools.cache(str) for _ in range(2))
    return [
        f"{row.underlying} {days(row.expiry)} {row.strike:.10g} {kinds(row.type)}"
        if row.strike
        and row.expiry
        and not (row.barrier_type or row.instrument or row.is_on_future)
        else contract(row)
        for row in rows
    ]
