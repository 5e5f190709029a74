"""Units in which a problem's weights are all of about the same size, and of about 1."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrisk.optimize._constraints import LinearForm
from jaxrisk.optimize._descent import Objective, size_of

_PASSES, _PROBES = 24, 6
_FASTEST_CHANGE = 8.0


def natural_units(objective: Objective, form: LinearForm, weights: Array) -> Array:
    """Returns how far each weight may have to move from here, as a power of 2.

    Random moves of about a unit are tried, and the units adjusted until each weight's slope
    varies by the same amount of the objective for each unit. That amount is as large as the
    slopes themselves, so the optimum is about a unit away. It is the matrix-free equilibration of
    Bradley and Murray (2011) with differences for products, which see a kink as curvature too.
    """
    lower, upper = form.weights(form.lower), form.weights(form.upper)
    weights = jnp.clip(weights, lower, upper)
    widest = jnp.where(upper > lower, upper - lower, jnp.inf)
    moves = np.random.default_rng(0).uniform(-1, 1, (_PROBES // 2, len(weights)))
    moves = np.concatenate([0 * moves[:1], moves, -moves])

    def adjust(units: Array, _: None) -> tuple[Array, None]:
        def slopes_after(move: Array) -> Array:
            slopes: Array = jax.grad(objective)(jnp.clip(weights + units * move, lower, upper))
            return slopes

        slopes = jax.vmap(slopes_after)(jnp.asarray(moves, weights.dtype))
        changes = jnp.abs(slopes[1:] - slopes[:1])
        variation = jnp.nan_to_num(jnp.nanmean(changes, axis=0), nan=0, posinf=jnp.inf)
        wanted = jnp.max(jnp.maximum(jnp.abs(slopes[0]) * units, variation * jnp.abs(weights) / 2))
        # Where slopes are linear, this square root is the step that lands on the answer.
        change = jnp.sqrt(wanted / (variation * units))
        # A weight that meets no curvature grows only while it is as good a way down as any.
        is_idle = (variation == 0) & (jnp.abs(slopes[0]) * units * _FASTEST_CHANGE <= wanted)
        change = jnp.where(is_idle | jnp.isnan(change) | (wanted == 0), 1, change)
        change = jnp.where(jnp.isfinite(changes).all(axis=1).any(), change, 0)
        change = jnp.clip(change, 1 / _FASTEST_CHANGE, _FASTEST_CHANGE)
        return jnp.minimum(units * change, widest), None

    first = jnp.minimum(jnp.full_like(weights, size_of(weights)), widest)
    units = lax.scan(adjust, first, length=_PASSES)[0]
    # A power of 2 scales the bounds without rounding them.
    return jnp.ldexp(jnp.ones_like(units), jnp.frexp(units)[1] - 1)


def in_units(form: LinearForm, units: Array) -> LinearForm:
    """Returns the same constraints and costs for `weights / units`."""
    return form.replace(
        edges=form.edges / units[None],
        lower=form.lower / units[None],
        upper=form.upper / units[None],
        costs=form.costs * units[None],
        rows=form.rows * units[None, None],
    )
