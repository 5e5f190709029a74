"""Figures, dates and counts as text."""

import base64
import datetime as dt
import math

import numpy as np

from jaxrisk.analysis import CheckedLimit, Valuation

UNKNOWN = "n/a"
_LIMITED = {"var": "VaR", "es": "ES", "loss": "worst loss"}


def printable(text: str) -> str:
    """Text with its control characters spelled out."""
    return (
        text
        if text.isprintable()
        else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    )


def amount(value: float | None) -> str:
    """Money or a Greek, to at least three figures."""
    if value is None or math.isnan(value):
        return UNKNOWN
    if math.isinf(value):
        return "unbounded"
    if abs(value) < 5e-5:
        return "0"
    digits = min(max(0, 2 - math.floor(math.log10(abs(value)))), 4)
    return f"{value:,.{digits}f}"


def interval(bounds: tuple[float, float] | None) -> str:
    """Two amounts, of which the second may be unbounded. Blank for None."""
    if bounds is None:
        return ""
    low, high = bounds
    return f"{amount(low)} or more" if high == math.inf else f"{amount(low)} to {amount(high)}"


def price(value: float | None) -> str:
    """A price, to the cent or finer."""
    return UNKNOWN if value is None or math.isnan(value) else f"{value:,.{2 if value >= 1 else 4}f}"


def rough(value: float) -> str:
    """An estimated price, to three or four figures, so that it is not taken for a quote."""
    return f"{float(f'{value:.{3 + (value >= 1000)}g}'):,.10g}"


def percent(value: float | None, spec: str = ".1%") -> str:
    """A ratio."""
    return UNKNOWN if value is None or math.isnan(value) else format(value + 0.0, spec)


def level(confidence: float) -> str:
    """A confidence, such as `97.5%`."""
    return f"{confidence * 100:.10g}%"


def moment(as_of: dt.datetime) -> str:
    """A date, and the time unless it is the close."""
    return f"{as_of:%Y-%m-%d %H:%M}".removesuffix(" 16:00")


def book_line(result: Valuation) -> str:
    """The count, date and value of a book."""
    count = len(result.positions)
    as_of = "" if result.as_of is None else f" as of {moment(result.as_of)}"
    values = [row.value for row in result.positions if row.value is not None]
    value = f"{math.fsum(values):,.2f} {result.currency or ''}".strip()
    if unknown := count - len(values):
        value = f"{value} without {unknown:,} of unknown value" if values else "unknown"
    return f"{count:,} position{'s' * (count != 1)}{as_of}, value {value}"


def move(change: float) -> str:
    """A relative move, such as `+2.5%`."""
    return f"{round(change * 100, 1) + 0.0:+g}%"


def limit_sentence(row: CheckedLimit) -> str:
    """Whether it holds."""
    verdict = "is OVER" if row.is_breached else "is within"
    name = "highest likely " * row.rests_on_estimates + _LIMITED[row.figure]
    return f"The {name} of {row.value:,.2f} {verdict} its limit of {row.limit:,.2f}."


def side_and_size(quantity: float) -> str:
    """Such as `short 5`."""
    return f"{'short' if quantity < 0 else 'long'} {abs(quantity):,.10g}"


def packed(table: np.ndarray) -> str:
    """Row after row in single precision, for a page's script."""
    return base64.b64encode(np.ascontiguousarray(table, "<f4").tobytes()).decode()
