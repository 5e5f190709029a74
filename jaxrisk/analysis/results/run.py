"""What every workflow does around its own work: use float64, and record how to repeat it."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from jaxrisk._version import __version__
from jaxrisk.analysis.options.reader import parse_seed
from jaxrisk.analysis.results.base import Result, Run
from jaxrisk.domain import Book, Chain, History
from jaxrisk.io import is_frame, record_digest, recording_digests

Options = ParamSpec("Options")
Outcome = TypeVar("Outcome", bound=Result)


def workflow(command: str) -> Callable[[Callable[Options, Outcome]], Callable[Options, Outcome]]:
    """Decorates the function behind a command."""

    def decorate(work: Callable[Options, Outcome]) -> Callable[Options, Outcome]:
        @functools.wraps(work)
        def run(*positional: Options.args, **keywords: Options.kwargs) -> Outcome:
            with jax.enable_x64(True), recording_digests() as digests:
                result = work(*positional, **keywords)
                named = dict(zip(inspect.signature(work).parameters, positional, strict=False))
                options = {
                    name: _as_given(value)
                    for name, value in (named | keywords).items()
                    if value is not None and not callable(value)
                }
            # The date may have been today's.
            if (as_of := getattr(result, "as_of", None)) and _is_left_open(options.get("as_of")):
                options["as_of"] = f"{as_of:%Y-%m-%d %H:%M}"
            record = Run(
                command=command,
                version=__version__,
                jax_version=jax.__version__,
                options=options,
                seed=parse_seed(options.get("seed", 0)),
                inputs=tuple(dict.fromkeys(digests)),
            )
            return dataclasses.replace(result, run=record)

        return run

    return decorate


def _is_left_open(as_of: Any) -> bool:
    return as_of is None or str(as_of).strip().lower() == "today"


def _as_given(value: Any) -> Any:
    """In JSON's types. A table that came as an object is named by its type, as in the digests."""
    if isinstance(value, Book | History | Chain):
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
    return value.tolist() if isinstance(value, np.ndarray) else value
