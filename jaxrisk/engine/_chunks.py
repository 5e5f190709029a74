"""Running a row-wise function in one compiled shape, however few the rows."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax

from jaxrisk.runtime import map_rows, pad_rows

Result = TypeVar("Result")


def in_chunks(function: Callable[..., Result], rows: Any, *shared: Any, chunk: int) -> Result:
    """`runtime.map_rows`, with fewer rows than a chunk padded to a whole one."""
    count = len(jax.tree.leaves(rows)[0])
    results = map_rows(function, pad_rows(rows, max(count, chunk)), *shared, chunk=chunk)
    kept: Result = jax.tree.map(lambda column: column[:count], results)
    return kept
