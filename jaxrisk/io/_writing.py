"""Writing a file whole or not at all."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from jaxrisk.errors import InputError, Problem


def write_file(name: str, text: str) -> None:
    """Through a temporary file beside it, so that a failure leaves what was there."""
    path = Path(name).expanduser()
    with reporting_failure(name):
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
def reporting_failure(name: str) -> Iterator[None]:
    """Makes the system's refusal to write a clear error."""
    try:
        yield
    except OSError as error:
        problem = Problem(f"Cannot write it: {error.strerror}", "Choose another place", name)
        raise InputError(problem) from None
