"""Nonlinear least squares in a few unknowns, differentiated implicitly."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrisk.numerics._arrays import matmul
from jaxrisk.numerics._derivatives import only_by_rule

_LONGEST_STEP = 1.5
_Function = Callable[[Array], Array]


class _Search(NamedTuple):
    taken: Array
    trial: Array
    point: Array
    squares: Array
    slope: Array
    curvature: Array
    damping: Array
    converged: Array


def least_squares(residuals: _Function, start: Array, steps: int) -> tuple[Array, Array]:
    """Returns the point with the least sum of squared residuals, and whether it was reached.

    The method is Levenberg and Marquardt's, for unknowns and residuals of about unit size at most.
    """
    rounding = float(jnp.finfo(start.dtype).eps)
    identity = jnp.eye(len(start), dtype=start.dtype)

    def step(old: _Search) -> _Search:
        jacobian, errors = jax.jacfwd(lambda x: (residuals(x),) * 2, has_aux=True)(old.trial)
        found = (old.trial, jnp.sum(errors**2), matmul(errors, jacobian))
        found_curvature = matmul(jacobian.T, jacobian)
        is_better = (found[1] < old.squares) & jnp.isfinite(found_curvature).all()
        point, squares, slope, curvature = (
            jnp.where(is_better, new, kept)
            for new, kept in zip((*found, found_curvature), old[2:6], strict=True)
        )
        damping = jnp.maximum(jnp.where(is_better, old.damping / 8, old.damping * 8), rounding)
        size = jnp.max(jnp.diag(curvature))
        move = jnp.linalg.solve(curvature + damping * size * identity, slope)
        # Judged by a step with next to no damping, since a failing search also takes short ones.
        promised = matmul(slope, jnp.linalg.solve(curvature + rounding * size * identity, slope))
        converged = promised <= rounding**0.625 * squares + (100 * rounding) ** 2
        trial = point - move / jnp.maximum(jnp.max(jnp.abs(move)) / _LONGEST_STEP, 1)
        return _Search(old.taken + 1, trial, point, squares, slope, curvature, damping, converged)

    def solve(_: _Function, start: Array) -> tuple[Array, Array]:
        one = jnp.ones((), start.dtype)
        first = _Search(
            taken=jnp.zeros((), jnp.int32),
            trial=start,
            point=start,
            squares=one * jnp.inf,
            slope=start * jnp.nan,
            curvature=identity,
            damping=one / 10,
            converged=jnp.array(False),
        )
        last = lax.while_loop(lambda x: (x.taken < steps) & ~x.converged, step, first)
        return only_by_rule(last.point, last.squares), last.converged.astype(start.dtype)

    def invert(linear: _Function, change: Array) -> Array:
        solved: Array = jnp.linalg.solve(jax.jacfwd(linear)(jnp.zeros_like(start)), change)
        return solved

    gradient = jax.jacfwd(lambda x: jnp.sum(residuals(x) ** 2))
    point, converged = lax.custom_root(gradient, start, solve, invert, has_aux=True)
    return point, converged > 0
