"""Any objective with any optax optimiser, as pure functions."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.sparse.linalg import cg
from jax.typing import ArrayLike

from jaxrisk.numerics import Polytope, as_floats, matmul
from jaxrisk.optimize._constraints import Constraints, LinearForm, linear_form
from jaxrisk.optimize._pnl import FactoredPnl, as_factored

if TYPE_CHECKING:
    import optax

_STEPS, _NEWTON_STEPS, _MOST_CG_STEPS = 1000, 4, 300
Objective = Callable[[Array], Array]


class Optimum(NamedTuple):
    """The best point found. All is NaN unless `is_feasible`.

    Attributes:
        objective: with trading costs.
        gap: for a convex objective, how far at most it lies above the least. It is loose where
            the objective has a kink, and infinite if nothing bounds a direction of descent.
        is_feasible: False if no weights meet the constraints.
    """

    weights: Array
    objective: Array
    gap: Array
    is_feasible: Array


def minimize(
    objective: Objective,
    start: ArrayLike,
    constraints: Constraints | None = None,
    *,
    optimizer: "optax.GradientTransformation | None" = None,
    steps: int = _STEPS,
) -> Optimum:
    """Minimise `objective(weights)` plus trading costs. It passes through `jit`, `vmap` and `grad`.

    The optimiser is given the projected gradient, and each of its steps is projected back, so every
    point is feasible. A few Newton steps on the face that it ends on then make a smooth problem's
    answer exact, and give the derivatives in whatever `objective` and `constraints` depend on.

    Args:
        objective: differentiable. At a kink, as ES has, the weights have no useful derivative.
        start: (instruments,) it need not be feasible.
        constraints: none by default.
        optimizer: by default Adam, with steps that start at a tenth of the largest weight, or at
            0.1 from a start of 0, and shrink.
        steps: of the optimiser.

    >>> simplex = Constraints(lower=0.0, budget=1.0)
    >>> def distance(weights):
    ...     return jnp.sum((weights - jnp.array([0.9, 0.5, -1.0])) ** 2)
    >>> print(minimize(distance, jnp.ones(3), simplex).weights.round(4))
    [0.7 0.3 0. ]
    """
    (start,) = as_floats(start)
    constraints = constraints or Constraints()
    form = linear_form(constraints, len(start), start.dtype)
    # Making what the objective closes over explicit keeps derivatives out of the search.
    function, closed = jax.closure_convert(objective, start)
    fixed_form, fixed_closed, start = lax.stop_gradient((form, closed, start))
    point = descend(lambda w: function(w, *fixed_closed), fixed_form, start, optimizer, steps)[0]

    polytope, total = polytope_of(form), _with_costs(objective, form)
    point, _ = lax.scan(
        lambda point, _: (_newton_step(total, polytope, lax.stop_gradient(point)), None),
        point,
        length=_NEWTON_STEPS,
    )
    gap, is_met = lax.stop_gradient(_gap(total, polytope, point))
    weights = form.weights(_pieces(form, point))
    value = objective(weights) + form.cost(form.pieces(weights))
    spoiled = jnp.where(is_met, 0, jnp.nan).astype(start.dtype)
    return Optimum(weights + spoiled, value + spoiled, gap + spoiled, is_met)


@functools.partial(jax.jit, static_argnames="steps")
def mean_variance(
    pnl: ArrayLike | FactoredPnl,
    risk_aversion: ArrayLike,
    constraints: Constraints | None = None,
    *,
    base: ArrayLike | None = None,
    probabilities: ArrayLike | None = None,
    steps: int = _STEPS,
) -> Optimum:
    """`minimize` of `risk_aversion * variance / 2 - mean` of the P&L. `vmap` it for a frontier.

    `base` is the P&L of what is held anyway, and `probabilities` are equal by default.
    """
    factored = as_factored(pnl)
    (scenarios, count), dtype = factored.shape, factored.returns.dtype
    held = jnp.zeros(scenarios, dtype) if base is None else jnp.asarray(base, dtype)
    masses = (
        jnp.ones(scenarios, dtype) if probabilities is None else jnp.asarray(probabilities, dtype)
    )
    factors, masses = jnp.column_stack([factored.returns, held]), masses / masses.sum()
    means = matmul(masses, factors)
    covariance = matmul((factors - means[None]).T * masses[None], factors - means[None])

    def objective(weights: Array) -> Array:
        exposure = jnp.append(factored.net_exposure(weights), jnp.ones(1, dtype))
        variance = matmul(exposure, matmul(covariance, exposure))
        return (
            risk_aversion * variance / 2 - matmul(means, exposure) - matmul(factored.carry, weights)
        )

    # The size that a weight would have if it were alone tells Adam how far to step.
    start, along = jnp.zeros(count, dtype), jnp.diag(covariance)[factored.underlying]
    curvature = lax.stop_gradient(risk_aversion * along * factored.exposure**2)
    alone = -lax.stop_gradient(jax.grad(objective)(start)) / jnp.where(
        curvature > 0, curvature, jnp.inf
    )
    return minimize(objective, alone / count, constraints, steps=steps)


def descend(
    objective: Objective,
    form: LinearForm,
    start: Array,
    optimizer: "optax.GradientTransformation | None",
    steps: int,
) -> tuple[Array, Array]:
    """The best point of `polytope_of(form)` that the optimiser visits, and its weights."""
    # Importing optax takes as long as a small run does.
    import optax

    polytope, total = polytope_of(form), _with_costs(objective, form)
    pieces = form.pieces(start).ravel()
    levels = -matmul(polytope.rows[:, : len(pieces)], pieces) / jnp.diag(
        polytope.rows[:, len(pieces) :]
    )
    point = polytope.project(jnp.concatenate([pieces, levels])).point
    if optimizer is None:
        rate = 0.1 * _size(form.weights(_pieces(form, point)))
        optimizer = shrinking_adam(rate, rate * 1e-4, steps)
    # A chain passes on only the extra arguments that the optimiser takes.
    chain = optax.chain(optimizer)

    def step(state: tuple[Any, ...], _: None) -> tuple[tuple[Any, ...], None]:
        point, memory, best, least = state
        value, gradient = jax.value_and_grad(total)(point)
        reach = _reach(point, gradient)
        slope = (point - polytope.project(point - reach * gradient).point) / reach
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
            following,
            memory,
            jnp.where(value < least, point, best),
            jnp.fmin(value, least),
        ), None

    first = (point, chain.init(point), point, jnp.full((), jnp.inf, point.dtype))
    best: Array = lax.scan(step, first, length=steps)[0][2]
    return best, form.weights(_pieces(form, best))


def shrinking_adam(first: Array, last: Array, steps: int) -> "optax.GradientTransformation":
    """With step sizes that fall geometrically."""
    import optax

    def size(count: Any) -> Any:
        return first * (last / first) ** jnp.asarray(count / steps, first.dtype)

    return optax.adam(size, b2=0.99, eps=1e-20)


def polytope_of(form: LinearForm) -> Polytope:
    """Over the pieces, followed by the level of each row in units of its length."""
    rows = form.rows.reshape(len(form.rows), form.lower.size)
    lengths = lax.stop_gradient(jnp.linalg.norm(rows, axis=1))
    lengths = jnp.where(lengths > 0, lengths, 1)
    return Polytope(
        jnp.concatenate([form.lower.ravel(), form.row_lower / lengths]),
        jnp.concatenate([form.upper.ravel(), form.row_upper / lengths]),
        jnp.hstack([rows / lengths[:, None], -jnp.eye(len(rows), dtype=rows.dtype)]),
    )


def _pieces(form: LinearForm, point: Array) -> Array:
    return point[: form.lower.size].reshape(form.lower.shape)


def _with_costs(objective: Objective, form: LinearForm) -> Objective:
    def total(point: Array) -> Array:
        pieces = _pieces(form, point)
        value: Array = objective(form.weights(pieces)) + form.cost(pieces)
        return value.astype(point.dtype)

    return total


def _size(values: Array) -> Array:
    largest = lax.stop_gradient(jnp.max(jnp.abs(values)))
    return jnp.where(largest > 0, largest, 1)


def _reach(point: Array, gradient: Array) -> Array:
    """A multiple of the gradient that moves the point a little, yet far more than rounding."""
    return _size(point) / _size(gradient) * math.pow(jnp.finfo(point.dtype).eps, 0.3)


def _newton_step(total: Objective, polytope: Polytope, point: Array) -> Array:
    """Kept only if it is no worse. Its derivative is that of the implicit function theorem."""
    root_eps = float(jnp.finfo(point.dtype).eps) ** 0.5
    gradient = lax.stop_gradient(jax.grad(total)(point))
    reach = _reach(point, gradient)
    # This carries how the face itself moves with the constraints.
    on_face, multipliers, is_free, _ = polytope.project(point - reach * gradient)
    on_face = point + (on_face - lax.stop_gradient(on_face))
    face = lax.stop_gradient(polytope)

    def curvature(direction: Array) -> Array:
        _, change = jax.jvp(jax.grad(total), (point,), (face.along(is_free, direction),))
        return face.along(is_free, change)

    probe = jnp.cos(jnp.arange(len(point), dtype=point.dtype))
    ridge = root_eps * lax.stop_gradient(jnp.max(jnp.abs(curvature(probe))) + root_eps / reach)
    slope = jax.grad(total)(on_face) + matmul(multipliers, polytope.rows) / reach
    change, _ = cg(
        lambda direction: curvature(direction) + ridge * direction,
        face.along(is_free, slope),
        tol=root_eps**1.5,
        maxiter=min(2 * len(point), _MOST_CG_STEPS),
    )
    trial = on_face - face.along(is_free, change)
    moved = face.project(lax.stop_gradient(trial))
    trial = moved.point + (trial - lax.stop_gradient(trial))
    before, after = lax.stop_gradient((total(point), total(moved.point)))
    slack = root_eps**1.5 * (jnp.abs(before) + jnp.sum(jnp.abs(gradient * point)))
    return jnp.where(moved.is_met & (after <= before + slack), trial, on_face)


def _gap(total: Objective, polytope: Polytope, point: Array) -> tuple[Array, Array]:
    """The most that the tangent plane falls over the box, with the rows priced in."""
    gradient = jax.grad(total)(point)
    reach = _reach(point, gradient)
    projection = polytope.project(point - reach * gradient)
    slope = gradient + matmul(projection.multipliers, polytope.rows) / reach
    room = point - jnp.where(slope > 0, polytope.lower, polytope.upper)
    is_flat = jnp.abs(slope) <= float(jnp.finfo(point.dtype).eps) ** 0.5 * _size(gradient)
    room = jnp.where(is_flat & jnp.isinf(room), 0, room)
    return jnp.sum(slope * room), projection.is_met
