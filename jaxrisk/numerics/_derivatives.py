"""Refusing a derivative that would otherwise come out wrong, or as a silent 0.

In reverse mode through `lax.scan`, JAX replaces each `custom_jvp` function by its plain body, so a
second derivative is that of the body. Each body must have the right slope, or be `only_by_rule`.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def without_derivative(value: Array, reason: str) -> Array:
    """Returns the value. Differentiating it raises `NotImplementedError` with the reason."""
    return value


@without_derivative.defjvp
def _refuse(reason: str, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    raise NotImplementedError(reason)


def only_by_rule(value: Array, inputs: Any) -> Array:
    """Returns the value, with NaN for its slope in the inputs. It ends a `custom_jvp` body."""
    leaves = [x for x in jax.tree.leaves(inputs) if jnp.issubdtype(x.dtype, jnp.floating)]
    zeros = [jnp.sum(0 * jnp.where(jnp.isfinite(x), x, 0)).astype(value.dtype) for x in leaves]
    # The slope of the root is infinite at 0, and that of its argument is 0.
    return value + jnp.sqrt(sum(zeros))


def with_derivative_if(value: Array, exists: Array, reason: str) -> Array:
    """Returns the value. Unless `exists`, differentiating it raises `NotImplementedError`.

    Compiled or batched code cannot raise on a value, so there the derivative is NaN.
    """
    try:
        return value if exists else without_derivative(value, reason)
    except jax.errors.TracerBoolConversionError:
        return _with_slope_times(value, jnp.where(exists, 1, jnp.nan).astype(value.dtype))


@jax.custom_jvp
def _with_slope_times(value: Array, factor: Array) -> Array:
    return value


@_with_slope_times.defjvp
def _with_slope_times_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    return _with_slope_times(*primals), tangents[0] * primals[1]
