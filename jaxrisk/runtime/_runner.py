"""Running array functions from the host: few compiled shapes, wide vectors and every core."""

import functools
import math
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np

Rows = TypeVar("Rows")
Result = TypeVar("Result")

_SMALLEST_BUCKET = 32
_BUCKET_STEP = 256
_ALIGNMENT = 64
# XLA stops at 256-bit vectors unless told otherwise; a CPU with none wider ignores this.
_CPU_OPTIONS = {"xla_cpu_prefer_vector_width": 512}


@functools.lru_cache(maxsize=256)
def compile_for_host(function: Callable[..., Result], *static: str) -> Callable[..., Result]:
    """`jit` with the tuned compiler options, which JAX allows only on an outermost call."""
    options = _CPU_OPTIONS if jax.default_backend() == "cpu" else None
    return jax.jit(function, static_argnames=static, compiler_options=options)


def size_bucket(count: int) -> int:
    """The size to pad to, so that similar sizes share one compilation."""
    power_of_two = max(_SMALLEST_BUCKET, 1 << (count - 1).bit_length())
    step = min(power_of_two, max(_BUCKET_STEP, power_of_two // 32))
    return max(1, -(-count // step)) * step


def pad_rows(rows: Rows, size: int) -> Rows:
    """Lengthen every array to `size` rows by repeating its last."""

    def pad(leaf: Any) -> Any:
        leaf = np.asarray(leaf)
        longer = _aligned_empty((size, *leaf.shape[1:]), leaf.dtype)
        longer[: len(leaf)], longer[len(leaf) :] = leaf, leaf[-1:]
        return longer

    padded: Rows = jax.tree.map(pad, rows)
    return padded


def map_rows(
    function: Callable[..., Result], rows: Any, *shared: Any, chunk: int, whole_up_to: int = 0
) -> Result:
    """Compute the row-wise `function(rows, *shared)` in chunks, into NumPy arrays.

    Chunks are of one size, `chunk`, so that intermediate arrays stay in the cache. Threads
    take a chunk each: XLA's own threading, which splits single operations, leaves cores idle
    inside a loop of small ones. Up to `whole_up_to` rows go in one call, which saves copying.
    """
    columns, structure = jax.tree.flatten(jax.tree.map(np.asarray, rows))
    count, compiled = len(columns[0]), compile_for_host(function)
    if count <= max(chunk, whole_up_to):
        parts = compiled(
            jax.tree.unflatten(structure, pad_rows(columns, size_bucket(count))), *shared
        )
        whole: Result = jax.tree.map(lambda part: np.asarray(part)[:count], parts)
        return whole

    shared = jax.device_put(shared)
    # The precision setting belongs to a thread.
    x64 = bool(jax.config.read("jax_enable_x64"))
    results: list[Result] = []
    allocating = threading.Lock()

    def run(start: int) -> None:
        # The last chunk reaches back over the one before, in place of being padded.
        first = min(start, count - chunk)
        taken = jax.tree.unflatten(structure, [column[first : first + chunk] for column in columns])
        with jax.enable_x64(x64):
            parts = compiled(taken, *shared)
        with allocating:
            if not results:
                results.append(
                    jax.tree.map(lambda part: np.empty((count, *part.shape[1:]), part.dtype), parts)
                )
        for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(parts), strict=True):
            whole[start : start + chunk] = np.asarray(part)[start - first :]

    list(_threads(os.getpid()).map(run, range(0, count, chunk)))
    return results[0]


@functools.cache
def _threads(process: int) -> ThreadPoolExecutor:
    """One pool a process, since a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(_cores(), thread_name_prefix=f"jaxrisk-{process}")


def _aligned_empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """JAX uses such an array where it lies, and copies any other."""
    size = math.prod(shape) * dtype.itemsize
    block = np.empty(size + _ALIGNMENT, np.uint8)
    start = -block.ctypes.data % _ALIGNMENT
    return block[start : start + size].view(dtype).reshape(shape)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
