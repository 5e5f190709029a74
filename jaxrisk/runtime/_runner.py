"""Running array functions from the host: few compiled shapes, wide vectors and every core."""

import functools
import math
import operator
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np

from jaxrisk.runtime._cache import Program
from jaxrisk.runtime._devices import check_agreement, sharded, spread

Rows = TypeVar("Rows")
Result = TypeVar("Result")

_SMALLEST_BUCKET = 32
_BUCKET_STEP = 256
_ALIGNMENT = 64
# Later releases may not have the options that depend on this.
_IS_KNOWN_XLA = jax.__version_info__ < (0, 11)
# XLA stops at 256-bit vectors unless told otherwise; a CPU with none wider ignores this.
_CPU_OPTIONS: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
# It drops each `optimization_barrier` before it fuses loops, and the kernels want theirs kept.
# It would compile a small loop as one function, by a generator that fails on such a barrier.
_SKIPPED_PASSES = "cse_barrier_expander,small-while-loop-hoisting"
_CPU_OPTIONS |= {"xla_disable_hlo_passes": _SKIPPED_PASSES} if _IS_KNOWN_XLA else {}
# Its older code generator takes two thirds of the time.
_OLDER_OPTIONS = {"xla_cpu_use_fusion_emitters": False} if _IS_KNOWN_XLA else {}


def compile_for_host(function: Callable[..., Result]) -> Callable[..., Result]:
    """`jit` with the tuned compiler options, which JAX allows only on an outermost call.

    A module's own function, or a `partial` of one, is also kept on disk if the cache is on.
    """
    return _program(function)


def compile_ahead(function: Callable[..., Any], *arguments: Any) -> None:
    """Starts to compile for arguments like these, side by side with whatever comes first.

    An error is left for the call itself to raise.
    """
    if jax.device_count() == 1:
        work = _in_this_precision(_program(function).compiled_for)
        _threads(os.getpid(), "compiler").submit(work, *arguments)


def run_each(
    function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], output: int | None = None
) -> Iterator[Any]:
    """Yields `function(*call)` in NumPy, for calls of one shape that threads or devices share out.

    With an `output`, only that part of each result leaves the device.
    """

    def fetched(result: Any) -> Any:
        return jax.tree.map(_to_host, result if output is None else result[output])

    if (devices := jax.device_count()) == 1:
        program = compile_for_host(function)
        work = _in_this_precision(lambda call: fetched(program(*call)))
        yield from _threads(os.getpid()).map(work, calls) if len(calls) > 1 else map(work, calls)
        return
    for start in range(0, len(calls), devices):
        some = calls[start : start + devices]
        stacked = pad_rows(jax.tree.map(lambda *leaves: np.stack(leaves), *some), devices)
        check_agreement(stacked)
        results = fetched(
            _on_mesh(partial(_only_call, function))(spread(stacked, by_rows=True), ())
        )
        for at in range(len(some)):
            yield jax.tree.map(operator.itemgetter(at), results)


def on_device(arrays: Rows) -> Rows:
    """Returns arrays that several calls of `run_each` will read, moved once where that can be."""
    moved: Rows = jax.device_put(arrays) if jax.device_count() == 1 else arrays
    return moved


@functools.cache
def partial(function: Callable[..., Result], *static: Any) -> Callable[..., Result]:
    """With its first arguments compiled in. Their `repr` must say all that they are."""
    return functools.partial(function, *static)


def compiled_quickly(function: Callable[..., Result], level: int = 1) -> Callable[..., Result]:
    """Marks a function of many small operations, whose compilation is most of a first run.

    LLVM's first `level` of optimisation compiles a quarter sooner than its third, and vectorises.
    Level 0 is sooner still, but with the older code generator it has given a wrong derivative.
    """
    return partial(_at_level, level, function)


def size_bucket(count: int) -> int:
    """The size to pad to, so that similar sizes share one compilation."""
    power_of_two = max(_SMALLEST_BUCKET, 1 << (count - 1).bit_length())
    step = min(power_of_two, max(_BUCKET_STEP, power_of_two // 32))
    return max(1, -(-count // step)) * step


def pad_rows(rows: Rows, size: int) -> Rows:
    """Lengthen every array to `size` rows by repeating its last."""
    padded: Rows = jax.tree.map(lambda leaf: pad_to(leaf, (size, *np.shape(leaf)[1:])), rows)
    return padded


def pad_to(array: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Returns a copy of this shape, with its last row repeated and any new columns 0."""
    array = np.asarray(array)
    longer = _aligned_empty(shape, array.dtype)
    if shape[1:] != array.shape[1:]:
        longer.fill(0)
    longer[tuple(map(slice, array.shape))] = array
    longer[len(array) :] = longer[len(array) - 1 : len(array)]
    return longer


def map_rows(
    function: Callable[..., Result], rows: Any, *shared: Any, chunk: int, whole_up_to: int = 0
) -> Result:
    """Compute the row-wise `function(rows, *shared)` in chunks, into NumPy arrays.

    Chunks are of one size, `chunk`, so that intermediate arrays stay in the cache. Threads
    take a chunk each: XLA's own threading, which splits single operations, leaves cores idle
    inside a loop of small ones. Where there are several devices, they take the chunks instead.
    Up to `whole_up_to` rows go in one call, which saves copying.
    """
    columns, structure = jax.tree.flatten(jax.tree.map(np.asarray, rows))
    count, compiled = len(columns[0]), compile_for_host(function)
    if count <= max(chunk, whole_up_to):
        size = min(size_bucket(count), max(chunk, whole_up_to))
        parts = compiled(jax.tree.unflatten(structure, pad_rows(columns, size)), *shared)
        whole: Result = jax.tree.map(lambda part: _to_host(part)[:count], parts)
        return whole

    if jax.device_count() > 1:
        return _map_on_devices(function, jax.tree.unflatten(structure, columns), shared, chunk)

    shared = jax.device_put(shared)
    results: list[Result] = []
    allocating = threading.Lock()

    def run(start: int) -> None:
        # The last chunk reaches back over the one before, in place of being padded.
        first = min(start, count - chunk)
        taken = jax.tree.unflatten(structure, [column[first : first + chunk] for column in columns])
        parts = compiled(taken, *shared)
        with allocating:
            if not results:
                results.append(
                    jax.tree.map(lambda part: np.empty((count, *part.shape[1:]), part.dtype), parts)
                )
        for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(parts), strict=True):
            whole[start : start + chunk] = _to_host(part)[start - first :]

    list(_threads(os.getpid()).map(_in_this_precision(run), range(0, count, chunk)))
    return results[0]


def _map_on_devices(function: Callable[..., Result], rows: Any, shared: Any, chunk: int) -> Result:
    check_agreement((rows, shared))
    count, step = len(jax.tree.leaves(rows)[0]), chunk * jax.device_count()
    shared, parts = spread(shared, by_rows=False), []
    for start in range(0, count, step):
        some = pad_rows(jax.tree.map(lambda x, at=start: x[at : at + step], rows), step)
        parts.append(jax.device_get(_on_mesh(function)(spread(some, by_rows=True), shared)))
    joined: Result = jax.tree.map(lambda *x: np.concatenate(x)[:count], *parts)
    return joined


def _to_host(array: Any) -> np.ndarray:
    """Every result leaves its device here, so that the tests can count the bytes."""
    return np.asarray(array)


def _at_level(level: int, function: Callable[..., Result], *arguments: Any) -> Result:
    return function(*arguments)


def _only_call(function: Callable[..., Any], calls: Any) -> Any:
    result = function(*jax.tree.map(operator.itemgetter(0), calls))
    return jax.tree.map(lambda part: part[None], result)


def _in_this_precision(work: Callable[..., Result]) -> Callable[..., Result]:
    """The precision setting belongs to a thread, so work for another must take it along."""
    x64 = bool(jax.config.read("jax_enable_x64"))

    def with_precision(*arguments: Any) -> Result:
        with jax.enable_x64(x64):
            return work(*arguments)

    return with_precision


@functools.lru_cache(maxsize=256)
def _program(function: Callable[..., Any]) -> Program:
    return Program(_tuned(function), _name_of(function))


@functools.lru_cache(maxsize=256)
def _on_mesh(function: Callable[..., Any]) -> Any:
    return _tuned(sharded(function))


def _tuned(function: Callable[..., Any]) -> Any:
    options = _CPU_OPTIONS
    if isinstance(function, functools.partial) and function.func is _at_level:
        options = options | _OLDER_OPTIONS | {"xla_backend_optimization_level": function.args[0]}
    return jax.jit(function, compiler_options=options if jax.default_backend() == "cpu" else None)


def _name_of(value: Any) -> str | None:
    """The same in every run; None for a closure, whose name leaves out what it holds."""
    if isinstance(value, functools.partial):
        names = [_name_of(each) for each in (value.func, *value.args)]
        return None if None in names or value.keywords else repr(names)
    if not callable(value):
        return repr(value)
    name = f"{getattr(value, '__module__', '')}.{getattr(value, '__qualname__', '<')}"
    return name if name.startswith("jaxrisk.") and "<" not in name else None


@functools.cache
def _threads(process: int, role: str = "worker") -> ThreadPoolExecutor:
    """One pool a process, since a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(_cores(), thread_name_prefix=f"jaxrisk-{role}-{process}")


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
