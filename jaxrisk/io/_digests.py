"""The SHA-256 of every table that is read, taken from the very bytes that were read."""

import contextlib
import contextvars
import hashlib
from collections.abc import Callable, Iterator
from typing import NamedTuple


class Digest(NamedTuple):
    """For a file it is what `sha256sum` prints."""

    source: str
    sha256: str


_digests: contextvars.ContextVar[list[Digest]] = contextvars.ContextVar("digests")


@contextlib.contextmanager
def recording_digests() -> Iterator[list[Digest]]:
    """A list that fills as tables are read."""
    token = _digests.set([])
    try:
        yield _digests.get()
    finally:
        _digests.reset(token)


def record_digest(source: str, content: Callable[[], bytes]) -> None:
    """`content` is called only while recording."""
    if (digests := _digests.get(None)) is not None:
        digests.append(Digest(source, hashlib.sha256(content()).hexdigest()))
