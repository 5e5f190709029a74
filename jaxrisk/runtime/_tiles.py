"""Traceable loops over tiles of rows, which bound memory in both directions of autodiff."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

Rows = TypeVar("Rows")


def apart(arrays: Rows) -> Rows:
    """Returns the same, made in a loop of their own if the host compiles the program.

    XLA would fuse their making into every loop that reads them. One lookup at a computed index
    then leaves all of that loop scalar, and a very long loop is slower than two short ones.
    """
    kept: Rows = lax.optimization_barrier(arrays)
    return kept


def map_tiles(function: Callable[[Rows], Array], rows: Rows, size: int) -> Array:
    """Apply a row-wise function to tiles of at most `size` rows, and join the results."""
    count = _count(rows)
    if count <= size:
        return function(rows)
    results: Array = lax.map(_recomputed(function), _as_tiles(rows, size))
    return results.reshape(-1, *results.shape[2:])[:count]


def sum_tiles(function: Callable[[Rows], Array], rows: Rows, size: int) -> Array:
    """Add up a function of each tile of at most `size` rows."""
    count = _count(rows)
    if count <= size:
        return function(rows)
    whole = count - count % size
    tiles = _as_tiles(jax.tree.map(lambda leaf: leaf[:whole], rows), size)
    if whole < count:
        start = function(jax.tree.map(lambda leaf: leaf[whole:], rows))
    else:
        shape = jax.eval_shape(function, jax.tree.map(lambda leaf: leaf[0], tiles))
        start = jnp.zeros(shape.shape, shape.dtype)
    term = _recomputed(function)
    return lax.scan(lambda total, tile: (total + term(tile), None), start, tiles)[0]


def sum_and_map_tiles(
    function: Callable[[Rows], tuple[Array, Array]], rows: Rows, size: int
) -> tuple[Array, Array]:
    """Adds up the first result of each tile and joins the second. The rows fill whole tiles."""
    tiles = _as_tiles(rows, size)
    start = jnp.zeros_like(jax.eval_shape(function, jax.tree.map(lambda leaf: leaf[0], tiles))[0])

    def add(total: Array, tile: Rows) -> tuple[Array, Array]:
        term, by_row = function(tile)
        return total + term, by_row

    total, results = lax.scan(add, start, tiles)
    return total, results.reshape(-1, *results.shape[2:])


def _count(rows: object) -> int:
    return len(jax.tree.leaves(rows)[0])


def _as_tiles(rows: Rows, size: int) -> Rows:
    def split(leaf: Array) -> Array:
        # Repeating a real row keeps the padding as harmless as the data.
        padding = [(0, -len(leaf) % size)] + [(0, 0)] * (leaf.ndim - 1)
        padded = jnp.pad(leaf, padding, mode="edge") if len(leaf) % size else leaf
        return padded.reshape(len(padded) // size, size, *leaf.shape[1:])

    tiles: Rows = jax.tree.map(split, rows)
    return tiles


def _recomputed(function: Callable[[Rows], Array]) -> Callable[[Rows], Array]:
    # Without this, `grad` would store every tile's intermediate values.
    return jax.checkpoint(function, prevent_cse=False)
