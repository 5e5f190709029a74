"""Writing a file: whole or not at all, and never over an input."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

from jaxrisk.errors import InputError, Problem, raise_if_any


def check_outputs(outputs: Iterable[str], inputs: Iterable[str]) -> None:
    """Refuse, before any work is done, a path that is taken or cannot be written."""
    taken, problems = [Path(each).expanduser() for each in inputs], []
    for name in outputs:
        path = Path(name).expanduser()
        if any(
            _is_same(path, each) or (path.exists() and _is_same(path.parent, each))
            for each in taken
        ):
            problems.append(
                Problem("It is also an input or an output", "Choose another name", name)
            )
        elif os.path.isdir(path) or not os.path.isdir(path.parent):  # noqa: PTH112
            problems.append(
                Problem("No file can be there", "Name one in a folder that exists", name)
            )
        taken.append(path)
    raise_if_any(problems)


def write_file(name: str, text: str) -> None:
    """Through a temporary file beside it, so that a failure leaves what was there."""
    path = Path(name).expanduser()
    try:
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
    except OSError as error:
        problem = Problem(f"Cannot write it: {error.strerror}", "Choose another place", name)
        raise InputError(problem) from None


def _is_same(one: Path, other: Path) -> bool:
    try:
        return one.resolve() == other.resolve() or one.samefile(other)
    except (OSError, ValueError):
        return False
