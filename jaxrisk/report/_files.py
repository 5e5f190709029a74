"""Writing a file: whole or not at all, and never over an input."""

import contextlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from jaxrisk.errors import InputError, Problem, raise_if_any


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
    with _reporting_failure(name):
        path.mkdir(exist_ok=True)
    return path


def write_file(name: str, text: str) -> None:
    """Through a temporary file beside it, so that a failure leaves what was there."""
    path = Path(name).expanduser()
    with _reporting_failure(name):
        if path.exists() and not path.is_file():
            # A pipe or a device cannot be replaced.
            path.write_text(text, "utf-8")
            return
        with tempfile.TemporaryDirectory(dir=path.resolve().parent, prefix=".jaxrisk-") as folder:
            draft = Path(folder) / "draft"
            draft.write_text(text, "utf-8", newline="")
            if path.exists():
                draft.chmod(path.stat().st_mode)
            draft.replace(path.resolve())


@contextlib.contextmanager
def _reporting_failure(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        problem = Problem(f"Cannot write it: {error.strerror}", "Choose another place", name)
        raise InputError(problem) from None


def _is_same(one: Path, other: Path) -> bool:
    try:
        return one.resolve() == other.resolve() or one.samefile(other)
    except (OSError, ValueError):
        return False
