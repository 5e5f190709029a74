"""Cutting rows and scenarios to fixed shapes, so that one compiled program serves every run."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxrisk.domain import Shocks
from jaxrisk.runtime import by_backend, map_rows, on_device, pad_rows, pad_to, size_bucket

Result = TypeVar("Result")

_CHUNKS_A_BATCH, _FEWEST_SCENARIOS, _FEWEST_NAMES = 16, 8, 8


class Chunk(NamedTuple):
    """The scenarios of a `run`, which are the first `filled` of the `shocks`."""

    run: slice
    shocks: Shocks
    filled: np.int32


def in_chunks(function: Callable[..., Result], rows: Any, *shared: Any, chunk: int) -> Result:
    """`runtime.map_rows`, with fewer rows than a chunk padded to a whole one."""
    count = len(jax.tree.leaves(rows)[0])
    results = map_rows(
        function, pad_rows(rows, chunk) if count < chunk else rows, *shared, chunk=chunk
    )
    kept: Result = jax.tree.map(lambda column: column[:count], results)
    return kept


def names_bucket(count: int) -> int:
    """Returns the number of underlyings to pad to, so that similar books share their programs."""
    return _FEWEST_NAMES if count <= _FEWEST_NAMES else size_bucket(count)


def scenario_chunks(shocks: Shocks, size: int) -> Iterator[list[Chunk]]:
    """Yields the scenarios in batches of chunks of one shape. Very wide ones get fewer rows."""
    count, bare = len(shocks.log_spot), bare_form(shocks)
    most = by_backend(1 << 21, 1 << 26) >> (bare.log_spot.shape[1] - 1).bit_length()
    size, fields = min(size, max(most, _FEWEST_SCENARIOS)), shocks.by_scenario()

    def chunk(start: int) -> Chunk:
        run = slice(start, min(start + size, count))
        padded = {
            name: pad_to(np.asarray(fields[name][run], empty.dtype), (size, *empty.shape[1:]))
            for name, empty in bare.by_scenario().items()
        }
        return Chunk(run, bare.replace(**on_device(padded)), np.int32(run.stop - start))

    for first in range(0, count, size * _CHUNKS_A_BATCH):
        yield [chunk(x) for x in range(first, min(first + size * _CHUNKS_A_BATCH, count), size)]


def bare_form(shocks: Shocks) -> Shocks:
    """Returns the form that the programs take, with no scenarios: one dtype, and padded names."""
    dtype, names = shocks.log_spot.dtype, shocks.log_spot.shape[1]

    def converted(field: Any) -> np.ndarray:
        is_float = np.asarray(field).dtype.kind == "f"
        return np.asarray(field, dtype if is_float else None)

    bare: Shocks = jax.tree.map(converted, shocks.take(slice(0)).replace(probabilities=None))
    return bare.of_underlyings(np.zeros(names_bucket(names), int))
