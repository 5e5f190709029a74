"""The nearest point of a box that meets a few linear equations."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrisk.numerics._arrays import matmul

_MOST_STEPS = 60
_STEP_SIZES = np.concatenate([[0], 8.0 ** np.arange(-14, 2)])
_FINER = np.linspace(0, 1, 16)


class Projection(NamedTuple):
    """`point = clip(target - rows.T @ multipliers)`. `is_met` is False if the set is empty."""

    point: Array
    multipliers: Array
    is_free: Array
    is_met: Array


class Polytope(NamedTuple):
    """`lower <= y <= upper` and `rows @ y = 0`, with rows of about unit length."""

    lower: Array
    upper: Array
    rows: Array

    def project(self, target: Array) -> Projection:
        """By Newton's method on the dual, which ends exactly once it finds the free variables.

        Derivatives are those of the solution, not of the search.
        """
        multipliers, is_met = _solve_dual(*lax.stop_gradient((self, target)))
        shifted = target - matmul(multipliers, self.rows)
        is_free = (shifted > self.lower) & (shifted < self.upper)
        point = jnp.where(
            is_free, shifted, jnp.where(shifted <= self.lower, self.lower, self.upper)
        )
        point -= self._pull(is_free, point)
        inside = lax.stop_gradient(jnp.clip(point, self.lower, self.upper))
        return Projection(inside + (point - lax.stop_gradient(point)), multipliers, is_free, is_met)

    def along(self, is_free: Array, direction: Array) -> Array:
        """The part of a direction that moves only the free variables and keeps the equations."""
        free = jnp.where(is_free, direction, 0)
        return free - self._pull(is_free, free)

    def correction(self, is_free: Array, residual: Array) -> Array:
        """The change in multipliers by which the free variables remove a residual."""
        if not len(self.rows):
            return residual
        ridge = 100 * jnp.finfo(residual.dtype).eps * jnp.eye(len(residual), dtype=residual.dtype)
        solved: Array = jnp.linalg.solve(
            matmul(jnp.where(is_free[None], self.rows, 0), self.rows.T) + ridge, residual
        )
        return solved

    def _pull(self, is_free: Array, point: Array) -> Array:
        multipliers = self.correction(is_free, matmul(self.rows, point))
        return jnp.where(is_free, matmul(multipliers, self.rows), 0)


def _solve_dual(polytope: Polytope, target: Array) -> tuple[Array, Array]:
    lower, upper, rows = polytope
    rounding = float(jnp.finfo(target.dtype).eps)
    State = tuple[Array, Array]

    def excess(multipliers: Array) -> Array:
        """The worst residual, in units of its rounding."""
        point = jnp.clip(target - matmul(multipliers, rows), lower, upper)
        size = matmul(jnp.abs(rows), jnp.abs(point) + jnp.abs(target))
        return jnp.max(jnp.abs(matmul(rows, point)) / (size * rounding + 1e-30), initial=0)

    def step(state: State) -> State:
        count, multipliers = state
        shifted = target - matmul(multipliers, rows)
        residual = matmul(rows, jnp.clip(shifted, lower, upper))
        direction = polytope.correction((shifted > lower) & (shifted < upper), residual)
        shift = matmul(direction, rows)

        def bracket(sizes: Array) -> tuple[Array, Array]:
            """The two sizes between which the dual stops rising, and its slopes there."""
            moved = shifted[None] - sizes[:, None] * shift[None]
            slopes = matmul(jnp.clip(moved, lower[None], upper[None]), shift)
            ends = jnp.clip(jnp.sum(slopes > 0), 1, len(sizes) - 1) + jnp.arange(-1, 1)
            return sizes[ends], slopes[ends]

        (low, high), _ = bracket(jnp.asarray(_STEP_SIZES, target.dtype))
        (low, high), (rise, fall) = bracket(low + (high - low) * jnp.asarray(_FINER, target.dtype))
        share = jnp.where(rise > fall, jnp.clip(rise / (rise - fall), 0, 1), 1)
        return count + 1, multipliers + (low + share * (high - low)) * direction

    multipliers = jnp.zeros(len(rows), target.dtype)
    if len(rows):
        _, multipliers = lax.while_loop(
            lambda state: (state[0] < _MOST_STEPS) & (excess(state[1]) > 16),
            step,
            (jnp.zeros((), jnp.int32), multipliers),
        )
    return multipliers, (excess(multipliers) < rounding**-0.35) & jnp.all(lower <= upper)
