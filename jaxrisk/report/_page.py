"""A report as plain blocks, which the terminal and HTML each set in their own way."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from jaxrisk.analysis import CheckedLimit, Valuation
from jaxrisk.domain import Skipped
from jaxrisk.report._formats import amount, limit_sentence, price, printable, rough


class Words(NamedTuple):
    """`kind` is `title`, `answer`, `alarm`, `heading`, `caution` (a heading) or `paragraph`."""

    kind: str
    text: str


class Bullets(NamedTuple):
    """A list."""

    sentences: list[str]


class Table(NamedTuple):
    """The first `labels` columns are text. The rest are figures, and are never cut short.

    Attributes:
        is_charted: a chart shows every figure, so the table is only for where there are none.
    """

    header: list[str]
    rows: list[list[str]]
    labels: int
    is_charted: bool


class Chart(NamedTuple):
    """`draw` gives a Plotly figure, and is not called for a terminal."""

    title: str
    caption: str
    draw: Callable[[], dict[str, Any]]
    is_small: bool


class Page:
    """Skipped positions go above everything else, and then the answer."""

    def __init__(self, title: str, answer: str, skipped: Sequence[Skipped] = ()) -> None:
        self.title = printable(title)
        self.blocks: list[Words | Bullets | Table | Chart] = []
        if count := len(skipped):
            self.say(
                f"Skipped: {count} position{'s' * (count > 1)} left out of every figure", "alarm"
            )
            self.bullets(f"line {row.line}: {row.reason}." for row in skipped)
        self.say(title, "title")
        self.say(answer, "answer")
        self._after_answer = len(self.blocks)

    def under_the_answer(self, words: Words) -> None:
        """What must be read with the answer."""
        self.blocks.insert(self._after_answer, words._replace(text=printable(words.text)))

    def say(self, text: str, kind: str = "paragraph") -> None:
        """Some words."""
        self.blocks.append(Words(kind, printable(text)))

    def heading(self, text: str) -> None:
        """The start of a section."""
        self.say(text, "heading")

    def bullets(self, sentences: Iterable[str]) -> None:
        """A list, unless it is empty."""
        if listed := list(map(printable, sentences)):
            self.blocks.append(Bullets(listed))

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[str]],
        labels: int = 1,
        *,
        is_charted: bool = False,
    ) -> None:
        """See `Table`."""
        first, *others = (list(map(printable, row)) for row in (header, *rows))
        self.blocks.append(Table(first, others, labels, is_charted))

    def chart(
        self,
        title: str,
        caption: str,
        draw: Callable[[], dict[str, Any]],
        *,
        is_small: bool = False,
    ) -> None:
        """Small ones stand side by side where there is room."""
        self.blocks.append(Chart(printable(title), printable(caption), draw, is_small))

    def limits(self, limits: Iterable[CheckedLimit]) -> None:
        """Whether each holds."""
        for row in limits:
            self.say(limit_sentence(row), "alarm" if row.is_breached else "paragraph")

    def greeks(self, result: Valuation) -> None:
        """Value and Greeks by underlying."""
        self.heading("Greeks by underlying")
        kinds = ["spot", "currency", "rate"]
        self.table(
            ["", "Spot", "Value", "Delta", "Delta cash", "Gamma", "Vega/pt", "Theta/day"],
            (
                [
                    row.underlying + f" ({row.factor})" * (row.factor != "spot"),
                    f"~{rough(row.spot or 0)}" if row.spot_is_estimated else price(row.spot),
                    *map(amount, (row.value, row.delta, row.delta_cash, row.gamma)),
                    *map(amount, (row.vega_per_point, row.theta_per_day)),
                ]
                for row in sorted(result.underlyings, key=lambda row: kinds.index(row.factor))
            ),
        )
        if any(row.factor != "spot" for row in result.underlyings):
            self.say(_greeks_by_kind(result))

    def notes(self, warnings: Sequence[str], assumptions: Sequence[str]) -> None:
        """The closing lists."""
        for title, kind, sentences in (
            ("Warnings", "caution", warnings),
            ("Assumptions", "heading", assumptions),
        ):
            if sentences:
                self.say(title, kind)
                self.bullets(sentences)


def _greeks_by_kind(result: Valuation) -> str:
    def total(field: str, factor: str | None = None) -> float | None:
        parts = [getattr(x, field) for x in result.underlyings if factor in (None, x.factor)]
        return None if None in parts else sum(parts)

    return (
        f"By kind of factor: spot has a cash delta of {amount(total('delta_cash', 'spot'))}; a "
        f"point of vol makes {amount(total('vega_per_point'))}; a point on every rate makes "
        f"{amount(total('rho_per_point'))}. Each currency has its own row."
    )
