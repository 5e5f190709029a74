"""Projected descent by an optax optimiser, over the polytope that the constraints make."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrisk.numerics import Polytope, matmul
from jaxrisk.optimize._constraints import LinearForm

if TYPE_CHECKING:
    import optax

Objective = Callable[[Array], Array]


def descend(
    objective: Objective,
    form: LinearForm,
    start: Array,
    optimizer: "optax.GradientTransformation",
    steps: int,
) -> Array:
    """Returns the best weights that the optimiser visits."""
    # Importing optax takes as long as a small run does.
    import optax

    polytope, total = polytope_of(form), with_costs(objective, form)
    point = polytope.project(point_of(form, start)).point
    # A chain passes on only the extra arguments that the optimiser takes.
    chain = optax.chain(optimizer)

    def step(state: tuple[Any, ...], _: None) -> tuple[tuple[Any, ...], None]:
        point, memory, best, least = state
        value, gradient = jax.value_and_grad(total)(point)
        reach = short_reach(point, gradient)
        slope = (point - polytope.project(point - reach * gradient).point) / reach
        # Outside the objective's domain, the search goes back towards the best point.
        is_lost = ~jnp.isfinite(value + jnp.sum(slope))
        slope = jnp.where(is_lost, 0, slope)
        # optax mixes its integer step count with floats.
        with jax.numpy_dtype_promotion("standard"):
            change, memory = chain.update(
                slope,
                memory,
                point,
                value=value,
                grad=slope,
                value_fn=lambda y: total(polytope.project(y).point),
            )
        moved = polytope.project(point + jnp.asarray(change, point.dtype))
        following = jnp.where(moved.is_met, moved.point, point)
        return (
            jnp.where(is_lost, (point + best) / 2, following),
            memory,
            jnp.where(value < least, point, best),
            jnp.fmin(value, least),
        ), None

    first = (point, chain.init(point), point, jnp.full((), jnp.inf, point.dtype))
    return weights_of(form, lax.scan(step, first, length=steps)[0][2])


def shrinking_adam(first: Array, last: Array, steps: int) -> "optax.GradientTransformation":
    """Returns Adam with step sizes that fall geometrically."""
    import optax

    def size(count: Any) -> Any:
        return first * (last / first) ** (jnp.asarray(count, first.dtype) / steps)

    return optax.adam(size, b2=0.99, eps=1e-20)


def polytope_of(form: LinearForm) -> Polytope:
    """Returns the polytope over the pieces, followed by each row's level in units of its length."""
    rows = form.rows.reshape(len(form.rows), form.lower.size)
    lengths = jnp.linalg.norm(lax.stop_gradient(rows), axis=1)
    lengths = jnp.where(lengths > 0, lengths, 1)
    return Polytope(
        jnp.concatenate([form.lower.ravel(), form.row_lower / lengths]),
        jnp.concatenate([form.upper.ravel(), form.row_upper / lengths]),
        jnp.hstack([rows / lengths[:, None], -jnp.eye(len(rows), dtype=rows.dtype)]),
    )


def point_of(form: LinearForm, weights: Array) -> Array:
    """Returns the weights in the coordinates of `polytope_of(form)`."""
    pieces = form.pieces(weights).ravel()
    return jnp.concatenate([pieces, matmul(polytope_of(form).rows[:, : len(pieces)], pieces)])


def weights_of(form: LinearForm, point: Array) -> Array:
    """Returns the weights at a point of `polytope_of(form)`."""
    weights: Array = form.weights(_pieces(form, point))
    return weights


def with_costs(objective: Objective, form: LinearForm) -> Objective:
    """Returns the objective plus trading costs, as a function of a point of the polytope."""

    def total(point: Array) -> Array:
        pieces = _pieces(form, point)
        value: Array = objective(form.weights(pieces)).astype(point.dtype) + form.cost(pieces)
        return value

    return total


def size_of(values: Array) -> Array:
    """Returns the largest absolute value, or 1 if all are 0."""
    largest = lax.stop_gradient(jnp.max(jnp.abs(values)))
    return jnp.where(largest > 0, largest, 1)


def short_reach(point: Array, gradient: Array) -> Array:
    """Returns a multiple of the gradient that moves the point a little, yet far above rounding."""
    return size_of(point) / size_of(gradient) * math.pow(jnp.finfo(point.dtype).eps, 0.3)


def _pieces(form: LinearForm, point: Array) -> Array:
    return point[: form.lower.size].reshape(form.lower.shape)
