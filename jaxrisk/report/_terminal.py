"""The pieces that every terminal report is made of."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from jaxrisk.analysis import Valuation
from jaxrisk.domain import Skipped

UNKNOWN = "n/a"
_WIDEST_PROSE = 100


class Page:
    """Prints to standard output. A user's text is never read as markup or control codes."""

    def __init__(self) -> None:
        self._console = Console(markup=False, emoji=False, highlight=False)

    def say(self, text: str, style: str = "") -> None:
        """A paragraph."""
        width = min(self._console.width, _WIDEST_PROSE)
        for line in Text(printable(text), style).wrap(self._console, width):
            line.rstrip()
            self._console.print(line)

    def heading(self, text: str, style: str = "bold") -> None:
        """The start of a section."""
        self._console.print()
        self.say(text, style)

    def bullets(self, sentences: Iterable[str]) -> None:
        """A list."""
        width = min(self._console.width, _WIDEST_PROSE) - 2
        for sentence in sentences:
            for at, line in enumerate(Text(printable(sentence)).wrap(self._console, width)):
                self._console.print(("  " if at else "- ") + line.plain.rstrip())

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> None:
        """The first `labels` columns are text. The rest are figures, and are never cut short."""
        cells = [[printable(cell) for cell in row] for row in rows]
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        for at, name in enumerate(header):
            table.add_column(name, justify="left" if at < labels else "right", no_wrap=True)
        for row in cells:
            table.add_row(*row)
        # A table wider than the terminal runs over, where rich would drop digits to fit it.
        room = self._console.options.update_width(10_000)
        table.width = self._console.measure(table, options=room).maximum
        self._console.print(table, crop=False, width=table.width)

    def skipped(self, rows: Sequence[Skipped]) -> None:
        """The positions left out, which go above everything else."""
        if count := len(rows):
            self.say(
                f"Skipped: {count} position{'s' * (count > 1)} left out of every figure", "bold red"
            )
            self.bullets(f"line {row.line}: {row.reason}." for row in rows)
            self._console.print()

    def greeks(self, result: Valuation) -> None:
        """Value and Greeks by underlying."""
        self.heading("Greeks by underlying")
        self.table(
            ["", "Spot", "Value", "Delta", "Delta cash", "Gamma", "Vega/pt", "Theta/day"],
            (
                [
                    row.underlying,
                    price(row.spot),
                    *map(amount, (row.value, row.delta, row.delta_cash, row.gamma)),
                    *map(amount, (row.vega_per_point, row.theta_per_day)),
                ]
                for row in result.underlyings
            ),
        )

    def notes(self, warnings: Sequence[str], assumptions: Sequence[str]) -> None:
        """The closing lists."""
        for title, style, sentences in (
            ("Warnings", "bold yellow", warnings),
            ("Assumptions", "bold", assumptions),
        ):
            if sentences:
                self.heading(title, style)
                self.bullets(sentences)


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


def percent(value: float | None, spec: str = ".1%") -> str:
    """A ratio."""
    return UNKNOWN if value is None or math.isnan(value) else format(value + 0.0, spec)


def level(confidence: float) -> str:
    """A confidence, such as `97.5%`."""
    return f"{confidence * 100:.10g}%"


def moment(as_of: dt.datetime) -> str:
    """A date, and the time unless it is the close."""
    return f"{as_of:%Y-%m-%d %H:%M}".removesuffix(" 16:00")


def headline(result: Valuation) -> str:
    """The count, date and value of a book."""
    count = len(result.positions)
    as_of = "" if result.as_of is None else f" as of {moment(result.as_of)}"
    values = [row.value for row in result.positions if row.value is not None]
    value = f"{math.fsum(values):,.2f} {result.currency or ''}".strip()
    if unknown := count - len(values):
        value = f"{value} without {unknown:,} of unknown value" if values else "unknown"
    return f"{count:,} position{'s' * (count != 1)}{as_of}, value {value}"
