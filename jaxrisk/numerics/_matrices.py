"""Square roots and repairs of covariance and correlation matrices."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.numerics._arrays import as_floats, matmul
from jaxrisk.numerics._derivatives import without_derivative
from jaxrisk.numerics._elementary import safe_sqrt

_MOST_PROJECTIONS = 500


class RepairedCorrelation(NamedTuple):
    """A valid correlation matrix, and the largest change made to any entry to get it."""

    correlation: Array
    largest_change: Array


def split_covariance(covariance: Array) -> tuple[Array, Array]:
    """Standard deviations and correlations. A constant series is uncorrelated with the rest."""
    deviations = safe_sqrt(jnp.diag(covariance))
    divisor = jnp.where(deviations == 0, 1, deviations)
    correlation = covariance / jnp.outer(divisor, divisor)
    return deviations, jnp.where(jnp.eye(len(deviations), dtype=bool), 1, correlation)


@jax.custom_jvp
def matrix_root(matrix: Array) -> Array:
    """The symmetric square root of a positive semi-definite matrix; NaN for any other.

    Unlike Cholesky's factor it exists for a singular matrix, such as a correlation of exactly 1.
    """
    fixed = lax.stop_gradient(matrix)
    roots, vectors = _eigenvalue_roots(fixed)
    # The last term is 0, and carries the slope where JAX drops the rule below.
    return _from_eigenvalues(roots, vectors) + _change_in_root(roots, vectors, matrix - fixed)


@matrix_root.defjvp
def _matrix_root_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # Differentiating `eigh` divides by the gaps between eigenvalues, which is NaN for something as
    # plain as the identity. Here only the equation is differentiated further, never its solver.
    root = matrix_root(*primals)
    roots, vectors = _eigenvalue_roots(lax.stop_gradient(primals[0]))
    return root, lax.custom_linear_solve(
        lambda change: matmul(root, change) + matmul(change, root),
        (tangents[0] + tangents[0].T) / 2,
        lambda _, change: _change_in_root(roots, vectors, change),
        symmetric=True,
    )


def _change_in_root(roots: Array, vectors: Array, change: Array) -> Array:
    """Solves `root @ d + d @ root = change`, made symmetric, for `d`."""
    sums = roots[:, None] + roots[None, :]
    rotated = matmul(vectors.T, matmul((change + change.T) / 2, vectors))
    solved = rotated * jnp.where(sums == 0, 0, 1 / jnp.where(sums == 0, 1, sums))
    return matmul(vectors, matmul(solved, vectors.T))


@jax.jit
def nearest_correlation(matrix: ArrayLike) -> RepairedCorrelation:
    """Finds the valid correlation matrix nearest to a given one.

    The method is alternating projections with Dykstra's correction (Higham 2002). A valid matrix
    comes back untouched. Differentiating it raises `NotImplementedError`.

    Args:
        matrix: (names, names) symmetric, with a unit diagonal.

    Returns:
        The valid matrix, and the largest change to any entry.

    Example:
        >>> given = jnp.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])
        >>> repaired = nearest_correlation(given)
        >>> print(f"{repaired.correlation[0, 1]:.2f} {repaired.largest_change:.2f}")
        0.50 0.40
    """
    given = without_derivative(as_floats(matrix)[0], "nearest_correlation has no derivative.")
    diagonal = jnp.eye(len(given), dtype=bool)
    tolerance = float(jnp.finfo(given.dtype).eps) ** 0.75
    State = tuple[Array, Array, Array, Array]

    def unsettled(state: State) -> Array:
        _, _, gap, count = state
        return jnp.logical_and(gap > tolerance, count < _MOST_PROJECTIONS)

    def project(state: State) -> State:
        current, correction, _, count = state
        definite = _without_negative_eigenvalues(current - correction)
        gap = jnp.max(jnp.abs(jnp.diag(definite) - 1))
        return jnp.where(diagonal, 1, definite), definite - (current - correction), gap, count + 1

    start = (given, jnp.zeros_like(given), jnp.ones((), given.dtype), jnp.zeros((), jnp.int32))
    nearest = lax.while_loop(unsettled, project, start)[0]
    # The projections only approach validity; rescaling the last one reaches it.
    _, valid = split_covariance(_without_negative_eigenvalues(nearest))
    repaired = jnp.where(jnp.isnan(_eigenvalue_roots(given)[0]).any(), valid, given)
    return RepairedCorrelation(repaired, jnp.max(jnp.abs(repaired - given)))


def _eigenvalue_roots(matrix: Array) -> tuple[Array, Array]:
    values, vectors = jnp.linalg.eigh(matrix)
    rounding = 4 * len(values) * jnp.finfo(matrix.dtype).eps * jnp.max(jnp.abs(values))
    return jnp.sqrt(jnp.where(jnp.abs(values) <= rounding, 0, values)), vectors


def _without_negative_eigenvalues(matrix: Array) -> Array:
    values, vectors = jnp.linalg.eigh(matrix)
    return _from_eigenvalues(jnp.maximum(values, 0), vectors)


def _from_eigenvalues(values: Array, vectors: Array) -> Array:
    return matmul(vectors * values[None, :], vectors.T)
