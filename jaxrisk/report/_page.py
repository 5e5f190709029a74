"""A report as plain blocks, which the terminal and HTML each set in their own way."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from jaxrisk.analysis import CheckedLimit
from jaxrisk.domain import Skipped
from jaxrisk.report._formats import limit_sentence, printable

_WARNINGS_ON_TOP = 5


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


class Fold(NamedTuple):
    """The start of a part that a reader can open and close, or with no title its end."""

    title: str | None = None
    is_open: bool = False


class Sandbox(NamedTuple):
    """Positions whose quantities a reader can change: each one's index, words and quantity."""

    level: str
    rows: list[tuple[int, str, str]]
    data: dict[str, Any]


class Page:
    """Skipped positions go above everything else, then the answer, and then its doubts."""

    def __init__(self, title: str, answer: str, skipped: Sequence[Skipped] = ()) -> None:
        self.title = printable(title)
        self.blocks: list[Words | Bullets | Table | Chart | Fold | Sandbox] = []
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

    @contextlib.contextmanager
    def fold(self, title: str, *, is_open: bool = False) -> Iterator[None]:
        """What is added inside the block can be folded away."""
        self.blocks.append(Fold(printable(title), is_open))
        yield
        self.blocks.append(Fold())

    def end_of_the_answer(self) -> None:
        """What has been said so far comes before any doubts."""
        self._after_answer = len(self.blocks)

    def notes(self, warnings: Sequence[str], assumptions: Sequence[str]) -> None:
        """The first warnings go under the answer, and the rest at the end."""
        first, rest = list(warnings[:_WARNINGS_ON_TOP]), warnings[_WARNINGS_ON_TOP:]
        if first:
            title = "Warnings" + f" ({len(rest)} more at the end)" * bool(rest)
            at = self._after_answer
            self.blocks[at:at] = [Words("caution", title), Bullets(list(map(printable, first)))]
        for title, kind, sentences in (
            ("More warnings", "caution", rest),
            ("Assumptions", "heading", assumptions),
        ):
            if sentences:
                self.say(title, kind)
                self.bullets(sentences)
