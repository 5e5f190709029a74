"""Where outputs may go: never over an input."""

import os
from collections.abc import Iterable
from pathlib import Path

from jaxrisk.errors import Problem, raise_if_any
from jaxrisk.io import reporting_failure


def check_outputs(outputs: Iterable[str], inputs: Iterable[str], tables: str | None = None) -> None:
    """Refuse a path that is taken or cannot be written. That for `tables` may be a folder."""
    taken, problems = [Path(each).expanduser() for each in inputs], []
    for name in [*outputs, *([] if tables is None else [tables])]:
        path = Path(name).expanduser()
        is_folder = name == tables and names_a_folder(name)
        if any(
            _is_same(path, each) or (path.exists() and _is_same(path.parent, each))
            for each in taken
        ):
            problems.append(
                Problem("It is also an input or an output", "Choose another name", name)
            )
        elif (os.path.isdir(path) and not is_folder) or not os.path.isdir(path.parent):  # noqa: PTH112
            problems.append(
                Problem("No file can be there", "Name one in a folder that exists", name)
            )
        taken += [] if is_folder else [path]
    raise_if_any(problems)


def names_a_folder(name: str) -> bool:
    """One that exists, or a new name with no suffix."""
    path = Path(name).expanduser()
    return os.path.isdir(path) or not (path.suffix or os.path.exists(path))  # noqa: PTH110, PTH112


def make_folder(name: str) -> Path:
    """Unless it exists."""
    path = Path(name).expanduser()
    with reporting_failure(name):
        path.mkdir(exist_ok=True)
    return path


def _is_same(one: Path, other: Path) -> bool:
    try:
        return one.resolve() == other.resolve() or one.samefile(other)
    except (OSError, ValueError):
        return False
