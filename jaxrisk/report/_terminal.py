"""A page on standard output. A user's text is never read as markup or control codes."""

from collections.abc import Iterator

import rich.table
from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.text import Text

from jaxrisk.report._page import Bullets, Page, Table, Words

_WIDEST_PROSE, _NARROWEST_LABEL, _GAP = 100, 24, 2
_STYLES = {"title": "bold", "heading": "bold", "alarm": "bold red", "caution": "bold yellow"}


def print_page(page: Page) -> None:
    """Within the terminal's width, and without the charts."""
    console = Console(markup=False, emoji=False, highlight=False)
    width = min(console.width, _WIDEST_PROSE)
    for at, block in enumerate(page.blocks):
        if isinstance(block, Words):
            if at and block.kind in ("title", "heading", "caution"):
                console.print()
            for line in Text(block.text, _STYLES.get(block.kind, "")).wrap(console, width):
                line.rstrip()
                console.print(line)
        elif isinstance(block, Bullets):
            for sentence in block.sentences:
                for number, line in enumerate(Text(sentence).wrap(console, width - 2)):
                    console.print(("  " if number else "- ") + line.plain.rstrip())
        elif isinstance(block, Table):
            for number, part in enumerate(_fitted(block, console.width)):
                console.print(end="\n" * bool(number))
                console.print(part, crop=False, width=part.width)


def _fitted(table: Table, room: int) -> Iterator[rich.table.Table]:
    """Long labels wrap, and columns that still do not fit go on below. No digit is dropped."""
    widths = [max(map(cell_len, column)) for column in zip(table.header, *table.rows, strict=True)]
    labels, figures = list(range(table.labels)), list(range(table.labels, len(widths)))

    def span(columns: list[int]) -> int:
        return sum(widths[at] + _GAP for at in columns) - _GAP

    for at in figures:
        # A heading may be an underlying's name, of any length.
        widths[at] = min(
            widths[at], max([_NARROWEST_LABEL, *(cell_len(x[at]) for x in table.rows)])
        )
    for at in sorted(labels, key=lambda at: -widths[at]):
        excess = max(span(labels + figures) - room, 0)
        widths[at] = max(widths[at] - excess, min(widths[at], _NARROWEST_LABEL))
    while True:
        shown, figures = [*labels, *figures[:1]], figures[1:]
        while figures and span([*shown, figures[0]]) <= room:
            shown.append(figures.pop(0))
        part = rich.table.Table(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1)
        )
        part.width = span(shown)
        for at in shown:
            justify: JustifyMethod = "left" if at in labels else "right"
            part.add_column(
                table.header[at], justify=justify, max_width=widths[at], overflow="fold"
            )
        for row in table.rows:
            part.add_row(*(row[at] for at in shown))
        yield part
        if not figures:
            return
