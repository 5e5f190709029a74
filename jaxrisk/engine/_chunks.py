"""Cutting rows and scenarios to fixed shapes, so that one compiled program serves every run."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxrisk.domain import Shocks
from jaxrisk.runtime import by_backend, map_rows, on_device, pad_rows, size_bucket

Result = TypeVar("Result")

_CHUNKS_A_BATCH, _FEWEST_SCENARIOS = 16, 8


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


def scenario_chunks(shocks: Shocks, size: int) -> Iterator[list[Chunk]]:
    """Yields the scenarios in batches of chunks of one shape. Very wide ones get fewer rows."""
    count, names = shocks.log_spot.shape
    most = by_backend(1 << 21, 1 << 26) >> (size_bucket(names) - 1).bit_length()
    size = min(size, max(most, _FEWEST_SCENARIOS))

    def chunk(start: int) -> Chunk:
        run = slice(start, min(start + size, count))
        some = in_standard_form(shocks.take(run))
        if run.stop - start < size:
            some = some.replace(**pad_rows(some.by_scenario(), size))
        return Chunk(run, on_device(some), np.int32(run.stop - start))

    for first in range(0, count, size * _CHUNKS_A_BATCH):
        yield [chunk(x) for x in range(first, min(first + size * _CHUNKS_A_BATCH, count), size)]


def in_standard_form(shocks: Shocks) -> Shocks:
    """Returns them in one dtype, with no probabilities, and padded to a bucket of underlyings."""
    dtype, names = shocks.log_spot.dtype, shocks.log_spot.shape[1]

    def converted(field: Any) -> np.ndarray:
        is_float = np.asarray(field).dtype.kind == "f"
        return np.asarray(field, dtype if is_float else None)

    plain: Shocks = jax.tree.map(converted, shocks.replace(probabilities=None))
    if names == size_bucket(names):
        return plain
    return plain.of_underlyings(np.minimum(np.arange(size_bucket(names)), names - 1))
