"""A covariance in the form that draws use: a few common factors, and a part of each name's own."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.numerics import as_floats, keyed_normals, matmul, matrix_root, normal_rows


class Factors(NamedTuple):
    """Stands for `loadings.T @ loadings + diag(own**2)`, wherever a model takes such a matrix.

    A draw then costs names times factors, not names squared.

    Attributes:
        loadings: (factors, names).
        own: (names,) standard deviations, or None for none.
        seeds: whole numbers that key the draws of the factors and then of the names' own parts,
            so that adding one changes no other. Names with one seed share their own part.
    """

    loadings: Array
    own: Array | None = None
    seeds: Array | None = None

    def matrix(self) -> Array:
        """In full."""
        common = matmul(self.loadings.T, self.loadings)
        if self.own is None:
            return common
        seeds = jnp.arange(len(common)) if self.seeds is None else self.seeds[len(self.loadings) :]
        return common + jnp.outer(self.own, self.own) * (seeds[:, None] == seeds[None])

    def scaled(self, deviations: Array) -> "Factors":
        """From a correlation to the covariance with these standard deviations."""
        own = None if self.own is None else self.own * deviations
        return self._replace(loadings=self.loadings * deviations[None], own=own)


def correlated_normals(factors: Factors, key: Array, numbers: Array, copies: int) -> Array:
    """(numbers, copies, names) independent draws, each row from its own number."""
    loadings, own, seeds = factors
    count, names = loadings.shape
    width = count + names * (own is not None)
    if seeds is None:
        normals = normal_rows(key, numbers, copies * width, loadings.dtype).reshape(-1, width)
    else:
        normals = keyed_normals(key, numbers, seeds, copies, loadings.dtype).reshape(-1, width)
    noise = matmul(normals[:, :count], loadings)
    if own is not None:
        noise += normals[:, count:] * own[None]
    return noise.reshape(-1, copies, names)


def as_factors(matrix: ArrayLike | Factors, dtype: Any) -> Factors:
    """A full matrix has as many factors as names."""
    if isinstance(matrix, Factors):
        own = None if matrix.own is None else jnp.asarray(matrix.own, dtype)
        return matrix._replace(loadings=jnp.asarray(matrix.loadings, dtype), own=own)
    return Factors(matrix_root(jnp.atleast_2d(as_floats(matrix)[0]).astype(dtype)))


def scenario_numbers(scenarios: int, numbers: ArrayLike | None) -> Array:
    """By default the first so many."""
    if numbers is not None and jnp.shape(numbers) != (scenarios,):
        raise ValueError(f"numbers has shape {jnp.shape(numbers)} for {scenarios} scenarios.")
    return jnp.asarray(jnp.arange(scenarios) if numbers is None else numbers, jnp.uint32)


def fewest_factors(correlation: np.ndarray) -> Any:
    """The exact `Factors` that are quickest to draw, in NumPy; None if the matrix is not valid.

    One factor serves a constant correlation, and a history needs no more than it has days.
    """
    count, common = len(correlation), correlation[0, -1]
    if count > 2 and 0 <= common < 1 and np.sum(correlation == common) == count * (count - 1):
        return Factors(np.full((1, count), common**0.5), np.full(count, (1 - common) ** 0.5))  # type: ignore[arg-type]
    values, vectors = np.linalg.eigh(correlation)
    rounding = 4 * count * np.finfo(float).eps * values[-1]
    if values[0] < -rounding:
        return None
    needed = values > rounding
    root = (vectors[:, needed] * values[needed] ** 0.5).T
    # The symmetric root keeps the draws when a correlation changes a little.
    return Factors(root if 2 * len(root) < count else vectors[:, needed] @ root)


def extended(first: Any, correlation: np.ndarray, seeds: np.ndarray) -> Any:
    """Returns `Factors` for more names, in NumPy, whose draws for the first ones are unchanged.

    Args:
        first: the `Factors` of the first names, with their seeds.
        correlation: of all the names. Only the columns of the new ones are read.
        seeds: of the new ones.
    """
    known = first.loadings.shape[1]
    rows = first.loadings if first.own is None else np.vstack([first.loadings, np.diag(first.own)])
    shared, place = np.unique(first.seeds, return_inverse=True)
    old = (place[None] == np.arange(len(shared))[:, None]) @ rows
    explained = np.linalg.pinv(old.T, 1e-6) @ correlation[:known, known:]
    explained /= np.maximum(np.linalg.norm(explained, axis=0), 1)
    values, vectors = np.linalg.eigh(correlation[known:, known:] - explained.T @ explained)
    new = np.vstack([explained, vectors * np.sqrt(values.clip(0)) @ vectors.T])
    loadings = np.hstack(
        [np.pad(old, [(0, len(seeds)), (0, 0)]), new / np.linalg.norm(new, axis=0)]
    )
    return Factors(loadings, None, np.append(shared, seeds))  # type: ignore[arg-type]
