"""The face of the polytope on which an optimum lies: Newton's method there, and its derivatives."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.sparse.linalg import cg

from jaxrisk.numerics import Polytope, matmul, only_by_rule
from jaxrisk.optimize._descent import Objective, short_reach, size_of

_MOST_NEWTON_STEPS, _MOST_CG_STEPS = 30, 300
_STEP_SHARES = 4.0 ** -np.arange(8)
Posed = Callable[[Any], tuple[Objective, Polytope]]


class Face(NamedTuple):
    """What is known of the objective at a point, given the constraints that hold it there.

    Attributes:
        is_free, is_low: for each coordinate, whether no bound holds it, and whether the lower does.
        curvature: the size of the second derivatives.
        gap: the most that the tangent plane falls over the box, with the rows priced in.
        is_stationary: whether no slope is left, which is never so at a kink.
        is_regular: whether it is stationary, and either curved or held in every direction.
    """

    point: Array
    is_free: Array
    is_low: Array
    curvature: Array
    gap: Array
    is_met: Array
    is_stationary: Array
    is_regular: Array


def polish(total: Objective, polytope: Polytope, point: Array) -> Face:
    """Takes damped Newton steps until they gain nothing, and returns the face that they end on."""
    rounding = float(jnp.finfo(point.dtype).eps)
    State = tuple[Array, Array, Array, Face]

    def step(state: State) -> State:
        count, _, point, before = state
        value, gradient = jax.value_and_grad(total)(point)
        face, held = _face_at(total, polytope, point, gradient)
        move = _solve_on(face, total, polytope, gradient)
        start = jnp.where(face.is_free, point, held)

        def attempt(share: Array) -> tuple[Array, Array]:
            moved = polytope.project(start - share * move)
            return moved.point, jnp.where(moved.is_met, total(moved.point), jnp.inf)

        trials, values = lax.map(attempt, jnp.asarray(_STEP_SHARES, point.dtype))
        slack = rounding**0.75 * (jnp.abs(value) + jnp.sum(jnp.abs(gradient * point)))
        is_no_worse = values <= value + slack
        # One more step after the slope is gone takes the answer to rounding error.
        is_going = is_no_worse.any() & ~(face.is_stationary & before.is_stationary)
        return count + 1, is_going, trials[jnp.argmax(is_no_worse)], face

    no, none = jnp.array(False), jnp.zeros_like(point[0])
    unknown = Face(point, point > jnp.inf, point > jnp.inf, none, none, no, no, no)
    first = (jnp.zeros((), jnp.int32), ~no, point, unknown)
    return lax.while_loop(lambda x: x[1] & (x[0] < _MOST_NEWTON_STEPS), step, first)[3]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def follow_optimum(pose: Posed, parameters: Any, face: Face) -> Array:
    """Returns the face's point, with the derivatives of the optimum of `pose(parameters)`."""
    return only_by_rule(face.point, parameters)


@follow_optimum.defjvp
def _follow_optimum_jvp(pose: Posed, primals: Any, tangents: Any) -> tuple[Array, Array]:
    # The rule is written in terms of the function itself, so that it holds at every order.
    parameters, face = primals
    point = follow_optimum(pose, parameters, face)

    def on_face(parameters: Any) -> tuple[Array, Array, Array]:
        """The point as the face carries it along, and the objective and the slope left there."""
        total, polytope = pose(parameters)
        bounds = jnp.where(face.is_low, polytope.lower, polytope.upper)
        moved = jnp.where(face.is_free, point, bounds)
        pull = polytope.correction(face.is_free, matmul(polytope.rows, moved))
        moved -= jnp.where(face.is_free, matmul(pull, polytope.rows), 0)
        value, gradient = jax.value_and_grad(total)(moved)
        return moved, value, polytope.along(face.is_free, gradient)

    carried, value, slope = jax.jvp(on_face, (parameters,), (tangents[0],))[1]
    # A piecewise linear objective has no second derivative in the program at all. Without this
    # link JAX would take the point for a constant, and no refusal further on would be reached.
    carried += 0 * value
    return point, carried - _solve_on(face._replace(point=point), *pose(parameters), slope)


def _face_at(
    total: Objective, polytope: Polytope, point: Array, gradient: Array
) -> tuple[Face, Array]:
    """Returns the face that a short step down the slope ends on, and where it ends."""
    rounding = float(jnp.finfo(point.dtype).eps)
    probe = jnp.cos(jnp.arange(len(point), dtype=point.dtype) ** 2)
    curvature = jnp.max(jnp.abs(jax.jvp(jax.grad(total), (point,), (probe,))[1]))
    reach = jnp.fmin(short_reach(point, gradient), 1 / curvature)
    held, multipliers, is_free, is_met = polytope.project(point - reach * gradient)

    slope = gradient + matmul(multipliers, polytope.rows) / reach
    noise = rounding**0.5 * (size_of(gradient) + curvature * jnp.maximum(size_of(point), 1))
    room = point - jnp.where(slope > 0, polytope.lower, polytope.upper)
    gap = jnp.sum(slope * jnp.where((jnp.abs(slope) <= noise) & jnp.isinf(room), 0, room))
    # A kink has a slope however near the point is, and a bound that is in reach would hide it.
    is_near = jnp.abs(held - point) <= rounding**0.5 * jnp.maximum(size_of(point), 1)
    is_flat = jnp.abs(polytope.along(is_free, gradient)) <= noise
    is_stationary = is_met & jnp.isfinite(noise) & jnp.all(is_flat & (is_free | is_near))
    is_corner = jnp.max(jnp.abs(polytope.along(is_free, probe))) <= rounding**0.5
    is_regular = is_stationary & ((curvature > 0) | is_corner)
    is_low = held <= polytope.lower
    return Face(point, is_free, is_low, curvature, gap, is_met, is_stationary, is_regular), held


def _solve_on(face: Face, total: Objective, polytope: Polytope, slope: Array) -> Array:
    """Returns the move within the face over which the gradient changes by this slope."""
    rounding = float(jnp.finfo(slope.dtype).eps)
    along = functools.partial(polytope.along, face.is_free)
    size = jnp.where(face.curvature > 0, face.curvature, 1)

    def bend(direction: Array) -> Array:
        within = along(direction)
        change = along(jax.jvp(jax.grad(total), (face.point,), (within,))[1])
        # The last terms keep the system regular off the face, and where the objective is flat.
        bent: Array = change / size + (direction - within) + rounding**0.75 * direction
        return bent

    def solve(bend: Objective, change: Array) -> Array:
        steps = min(4 * len(change), _MOST_CG_STEPS)
        solved: Array = cg(bend, change, tol=rounding**0.75, maxiter=steps)[0]
        return solved

    move: Array = along(lax.custom_linear_solve(bend, along(slope) / size, solve, symmetric=True))
    return move
