"""A covariance in the form that draws use: a few common factors, and a part of each name's own."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.numerics import as_floats, matmul, matrix_root, normal_rows


class Factors(NamedTuple):
    """Stands for `loadings.T @ loadings + diag(own**2)`, wherever a model takes such a matrix.

    A draw then costs names times factors, not names squared.

    Attributes:
        loadings: (factors, names).
        own: (names,) standard deviations, or None for none.
    """

    loadings: Array
    own: Array | None = None

    def matrix(self) -> Array:
        """In full."""
        common = matmul(self.loadings.T, self.loadings)
        return common if self.own is None else common + jnp.diag(self.own**2)

    def scaled(self, deviations: Array) -> "Factors":
        """From a correlation to the covariance with these standard deviations."""
        return Factors(
            self.loadings * deviations[None], None if self.own is None else self.own * deviations
        )


def correlated_normals(factors: Factors, key: Array, numbers: Array, copies: int) -> Array:
    """(numbers, copies, names) independent draws, each row from its own number."""
    loadings, own = factors
    count, names = loadings.shape
    width = count + names * (own is not None)
    normals = normal_rows(key, numbers, copies * width, loadings.dtype).reshape(-1, width)
    noise = matmul(normals[:, :count], loadings)
    if own is not None:
        noise += normals[:, count:] * own[None]
    return noise.reshape(-1, copies, names)


def as_factors(matrix: ArrayLike | Factors, dtype: Any) -> Factors:
    """A full matrix has as many factors as names."""
    if isinstance(matrix, Factors):
        return Factors(*(None if x is None else jnp.asarray(x, dtype) for x in matrix))  # type: ignore[arg-type]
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
