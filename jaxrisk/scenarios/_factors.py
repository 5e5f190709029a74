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
