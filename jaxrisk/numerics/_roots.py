"""Roots of many scalar equations at once."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxrisk.numerics._derivatives import only_by_rule

_MOST_STEPS = 80
_Function = Callable[[Array], Array]


def bracketed_root(function: _Function, low: Array, high: Array, wanted: Array) -> Array:
    """The root of an elementwise function that changes sign between `low` and `high`.

    Chandrupatla's method: inverse quadratic interpolation where it is safe, else bisection.
    Derivatives come from the implicit function theorem, and are 0 where `wanted` is False.
    """
    tolerance = float(jnp.finfo(low.dtype).eps) ** 0.75
    low, high = lax.stop_gradient((low, high))

    def solve(function: _Function, _: Array) -> Array:
        def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
            count, going, share, new, f_new, old, f_old = state
            # The first two passes evaluate the ends, so that the function is compiled once.
            trial = jnp.where(
                count == 0, low, jnp.where(count == 1, high, new + share * (old - new))
            )
            f_trial = function(trial)
            same_side = (jnp.sign(f_trial) == jnp.sign(f_new)) & (count > 1)
            dropped, f_dropped = jnp.where(same_side, new, old), jnp.where(same_side, f_new, f_old)
            kept, f_kept = jnp.where(same_side, old, new), jnp.where(same_side, f_old, f_new)
            least = tolerance * (1 + jnp.abs(trial)) / jnp.abs(kept - trial)
            share = _next_share((trial, kept, dropped), (f_trial, f_kept, f_dropped))
            share = jnp.where(count > 1, jnp.clip(share, least, 1 - least), 0.5)
            settled = (count > 1) & ((least > 0.5) | (f_trial == 0))
            moved = (trial, f_trial, kept, f_kept)
            bracket = (jnp.where(going, *pair) for pair in zip(moved, state[3:], strict=True))
            return count + 1, going & ~settled, share, *bracket

        def unsettled(state: tuple[Array, ...]) -> Array:
            return jnp.logical_and(state[0] < _MOST_STEPS, jnp.any(state[1]))

        start = (jnp.zeros((), jnp.int32), wanted, *[jnp.ones_like(low)] * 5)
        root, residual = lax.while_loop(unsettled, step, start)[3:5]
        return only_by_rule(root, residual)

    def divide_by_slope(linear: _Function, change: Array) -> Array:
        slope = linear(jnp.ones_like(change))
        usable = wanted & (slope != 0)
        return change * jnp.where(usable, 1 / jnp.where(usable, slope, 1), 0)

    root: Array = lax.custom_root(function, low, solve, divide_by_slope)
    return root


def _next_share(points: tuple[Array, ...], values: tuple[Array, ...]) -> Array:
    (a, b, c), (fa, fb, fc) = points, values
    xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
    quadratic = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (
        fc - fb
    )
    return jnp.where((phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi), quadratic, 0.5)
