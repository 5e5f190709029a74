"""Any objective under linear constraints, as a pure function with implicit derivatives."""

from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.numerics import Polytope, as_floats, with_derivative_if
from jaxrisk.optimize._constraints import Constraints, LinearForm, linear_form
from jaxrisk.optimize._descent import (
    Objective,
    descend,
    point_of,
    polytope_of,
    shrinking_adam,
    weights_of,
    with_costs,
)
from jaxrisk.optimize._face import Face, follow_optimum, polish
from jaxrisk.optimize._scaling import in_units, natural_units

if TYPE_CHECKING:
    import optax

STEPS = 1000
_MOST_ROUNDS = 8
# Adam's first and last step in a round, in natural units.
_FIRST_STEP, _LAST_STEP = 0.1, 1e-5
# A kink counts as the optimum once a round of so many steps gains less than this share.
_ENOUGH_STEPS, _NO_GAIN = 200, 1e-5
_NO_DERIVATIVE = (
    "The weights have no derivative, since the search did not end on a smooth optimum. For an ES, "
    "use optimize.minimize_smoothed_shortfall or measures.smoothed_expected_shortfall."
)


class _Fields(NamedTuple):
    weights: Array
    objective: Array
    gap: Array
    is_feasible: Array


class Optimum(_Fields):
    """The best point found. All is NaN unless `is_feasible`. It unpacks as its first four fields.

    Attributes:
        weights: (instruments,).
        objective: with trading costs.
        gap: for a convex objective, how far at most it lies above the least. It is loose where
            the objective has a kink, and infinite if nothing bounds a direction of descent.
        is_feasible: False if no weights meet the constraints.
        converged: whether no slope is left or, at a kink, a fresh search from here gained nothing.
    """

    converged: Array

    def __new__(
        cls, weights: Array, objective: Array, gap: Array, is_feasible: Array, converged: Any = None
    ) -> Self:
        optimum = super().__new__(cls, weights, objective, gap, is_feasible)
        optimum.converged = converged
        return optimum

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, converged={self.converged!r})"

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**(self._asdict() | {"converged": self.converged} | changes))


jax.tree_util.register_pytree_node(
    Optimum, lambda optimum: ((*optimum, optimum.converged), None), lambda _, x: Optimum(*x)
)


class _Round(NamedTuple):
    weights: Array
    value: Array
    units: Array
    face: Face
    converged: Array


def minimize(
    objective: Objective,
    start: ArrayLike,
    constraints: Constraints | None = None,
    *,
    optimizer: "optax.GradientTransformation | None" = None,
    steps: int = STEPS,
) -> Optimum:
    """Minimises `objective(weights)` plus trading costs, under `jit`, `vmap` and `grad` too.

    Each round measures the natural unit of every weight, runs Adam in those units with each step
    projected back inside the constraints, and ends with Newton's method. Rounds repeat until one
    converges, eight times at most.

    Derivatives of any order, in whatever `objective` and `constraints` depend on, come from the
    implicit function theorem. They exist only at a smooth optimum. At a kink, as the plain ES has,
    asking for one raises `NotImplementedError`; under `jit` or `vmap` it is NaN.

    Args:
        objective: a differentiable function of the weights.
        start: (instruments,) it need not be feasible.
        constraints: none by default.
        optimizer: runs once, in the weights' own units, in place of the rounds. One round then
            judges whether it converged.
        steps: of the optimiser in each round.

    Returns:
        The weights, the objective there, and whether the search `converged`.

    Example:
        >>> simplex = Constraints(lower=0.0, budget=1.0)
        >>> def distance(weights):
        ...     return jnp.sum((weights - jnp.array([0.9, 0.5, -1.0])) ** 2)
        >>> best = minimize(distance, jnp.ones(3), simplex)
        >>> print(best.weights.round(4), best.converged)
        [0.7 0.3 0. ] True
    """
    (start,) = as_floats(start)
    if start.ndim != 1:
        raise ValueError(f"start needs one entry an instrument, but has shape {start.shape}.")
    form = linear_form(constraints or Constraints(), len(start), start.dtype)
    # Making what the objective closes over explicit keeps derivatives out of the search.
    traced = jax.make_jaxpr(objective)(start)
    program, closed = traced.jaxpr, [jnp.asarray(each) for each in traced.consts]

    def function(closed: list[Array]) -> Objective:
        return lambda x: jnp.asarray(jax.core.eval_jaxpr(program, closed, x)[0], x.dtype)

    def pose(parameters: tuple[list[Array], LinearForm, Array]) -> tuple[Objective, Polytope]:
        closed, form, units = parameters
        return _pose(function(closed), form, units)

    @jax.jit
    def search(closed: list[Array], form: LinearForm, start: Array) -> _Round:
        if optimizer is None:
            return _search(function(closed), form, start, steps)
        return _judge(
            function(closed), form, descend(function(closed), form, start, optimizer, steps)
        )

    _, _, units, face, converged = search(*lax.stop_gradient((closed, form, start)))
    point = follow_optimum(pose, (closed, form, units), face)
    point = with_derivative_if(point, face.is_regular, _NO_DERIVATIVE)
    weights = units * weights_of(in_units(form, units), point)
    value = function(closed)(weights) + form.cost(form.pieces(weights))
    spoiled = jnp.where(face.is_met, 0, jnp.nan).astype(start.dtype)
    converged &= face.is_met & jnp.isfinite(value)
    return Optimum(weights + spoiled, value + spoiled, face.gap + spoiled, face.is_met, converged)


def _pose(objective: Objective, form: LinearForm, units: Array) -> tuple[Objective, Polytope]:
    scaled = in_units(form, units)
    return with_costs(lambda x: objective(units * x), scaled), polytope_of(scaled)


def _search(objective: Objective, form: LinearForm, start: Array, steps: int) -> _Round:
    """Returns the last of the rounds."""

    def following(state: tuple[Array, _Round]) -> tuple[Array, _Round]:
        count, last = state
        return count + 1, _round(objective, form, last.weights, last.value, steps)

    def is_going(state: tuple[Array, _Round]) -> Array:
        count, last = state
        return (count == 0) | ((count < _MOST_ROUNDS) & ~last.converged & last.face.is_met)

    point, no, none = point_of(form, start), jnp.array(False), jnp.zeros_like(start[0])
    unknown = Face(point, point > jnp.inf, point > jnp.inf, none, none, no, no, no)
    first = _Round(start, none + jnp.inf, start, unknown, no)
    return lax.while_loop(is_going, following, (jnp.zeros((), jnp.int32), first))[1]


def _judge(objective: Objective, form: LinearForm, weights: Array) -> _Round:
    """Returns the weights after Newton's method alone, with a round's verdict on them."""
    found = _round(objective, form, weights, jnp.full_like(weights[0], jnp.inf), 0)

    def holds() -> Array:
        further = _round(objective, form, found.weights, found.value, STEPS)
        return _is_no_gain(found.value, further.value)

    return found._replace(converged=lax.cond(found.converged, lambda: found.converged, holds))


def _round(
    objective: Objective, form: LinearForm, weights: Array, before: Array, steps: int
) -> _Round:
    units = natural_units(objective, form, weights)
    scaled, (total, polytope) = in_units(form, units), _pose(objective, form, units)
    weights /= units
    if steps:
        first, last = jnp.asarray([_FIRST_STEP, _LAST_STEP], weights.dtype)
        adam = shrinking_adam(first, last, steps)
        weights = descend(lambda x: objective(units * x), scaled, weights, adam, steps)
    face = polish(total, polytope, point_of(scaled, weights))
    value = total(face.point)
    is_stalled = _is_no_gain(before, value) & (steps >= _ENOUGH_STEPS)
    weights = units * weights_of(scaled, face.point)
    return _Round(weights, value, units, face, face.is_stationary | is_stalled)


def _is_no_gain(before: Array, after: Array) -> Array:
    return before - after <= _NO_GAIN * jnp.abs(after)
