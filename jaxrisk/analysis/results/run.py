"""What every workflow does around its own work: use float64, and record how to repeat it."""

import contextlib
import dataclasses
import functools
import hashlib
import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
import numpy as np

from jaxrisk._version import __version__
from jaxrisk.analysis.options.listing import lists_options
from jaxrisk.analysis.options.reader import parse_seed
from jaxrisk.analysis.results.base import Result, Run
from jaxrisk.domain import Book, Chain, History, Market, Portfolio, Shocks
from jaxrisk.io import Digest, is_frame, record_digest, recording_digests

Options = ParamSpec("Options")
Outcome = TypeVar("Outcome", bound=Result)


class Record(NamedTuple):
    """A call's arguments, and the digests of the tables that it has read."""

    command: str
    options: dict[str, Any]
    digests: list[Digest]

    def stamp(self, result: Outcome) -> Outcome:
        """Returns the result with what it takes to repeat the run."""
        options = dict(self.options)
        # The date may have been today's.
        if (as_of := getattr(result, "as_of", None)) and _is_left_open(options.get("as_of")):
            options["as_of"] = f"{as_of:%Y-%m-%d %H:%M}"
        run = Run(
            command=self.command,
            version=__version__,
            jax_version=jax.__version__,
            options=options,
            seed=parse_seed(options.get("seed", 0)),
            inputs=tuple(dict.fromkeys(self.digests)),
        )
        return dataclasses.replace(result, run=run)


@contextlib.contextmanager
def recording(
    command: str, arguments: Mapping[str, Any], earlier: Record | None = None
) -> Iterator[Record]:
    """Runs its block in float64. The record, which adds to an `earlier` one, is whole after it."""
    record = Record(command, {**earlier.options}, [*earlier.digests]) if earlier else None
    record = record or Record(command, {}, [])
    with jax.enable_x64(True), recording_digests() as digests:
        yield record
        given = {x: y for x, y in arguments.items() if y is not None and not callable(y)}
        record.options.update(_as_given(given))
    record.digests.extend(digests)


def workflow(command: str) -> Callable[[Callable[Options, Outcome]], Callable[Options, Outcome]]:
    """Decorates the function behind a command."""

    def decorate(work: Callable[Options, Outcome]) -> Callable[Options, Outcome]:
        @functools.wraps(lists_options(work))
        def run(*positional: Options.args, **keywords: Options.kwargs) -> Outcome:
            named = dict(zip(inspect.signature(work).parameters, positional, strict=False))
            with recording(command, named | keywords) as record:
                result = work(*positional, **keywords)
            return record.stamp(result)

        return run

    return decorate


def _is_left_open(as_of: Any) -> bool:
    return as_of is None or str(as_of).strip().lower() == "today"


def _as_given(value: Any) -> Any:
    """In JSON's types. A table that came as an object is named by its type, as in the digests."""
    if isinstance(value, Book | History | Chain | Portfolio | Market | Shocks):
        record_digest(type(value).__name__, lambda: repr(_content(value)).encode())
        return type(value).__name__
    if is_frame(value):
        return "DataFrame"
    if isinstance(value, Mapping):
        return {str(key): _as_given(each) for key, each in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | range | set):
        return [_as_given(each) for each in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if value is None or isinstance(value, int | float) else str(value)


def _content(value: Any) -> Any:
    """With nothing that `repr` would cut short."""
    value = vars(value) if dataclasses.is_dataclass(value) else value
    if isinstance(value, Mapping):
        return {key: _content(each) for key, each in value.items()}
    if isinstance(value, jax.Array) or (isinstance(value, np.ndarray) and value.ndim > 1):
        return value.shape, hashlib.sha256(np.asarray(value).tobytes()).hexdigest()
    return value.tolist() if isinstance(value, np.ndarray) else value
