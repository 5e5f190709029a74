"""Progress on standard error, if that is a terminal."""

import contextlib
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn


@contextlib.contextmanager
def progress_bar(description: str, *, is_shown: bool) -> Iterator[Callable[[int, int], None]]:
    """A function to call with the work done and the work in all. The bar goes when it ends."""
    console = Console(stderr=True)
    columns = ("{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    is_off = not (is_shown and console.file.isatty())
    with Progress(*columns, console=console, transient=True, disable=is_off) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
