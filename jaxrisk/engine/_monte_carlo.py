"""The price of any payoff of a path, by simulation."""

import functools
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.numerics import as_floats, safe_sqrt
from jaxrisk.scenarios import PathModel

Model = TypeVar("Model", bound=PathModel)
Value = TypeVar("Value")
Payoff = Callable[[Array], Array]

_BATCH_DRAWS = 2**18


class Simulated(NamedTuple, Generic[Value]):
    """An estimate, and its standard error in the same shape."""

    value: Value
    standard_error: Value


@functools.partial(jax.jit, static_argnames=("payoff", "paths", "antithetic"))
def monte_carlo_price(
    key: Array,
    payoff: Payoff,
    model: PathModel,
    times: ArrayLike,
    paths: int,
    *,
    antithetic: bool = True,
) -> Simulated[Array]:
    """The discounted mean of a payoff that is paid at the last of `times`.

    Paths are drawn in batches, so memory does not grow with their number.

    Args:
        key: a JAX random key.
        payoff: of one path, as `PathModel.path` returns it. It may return several payoffs.
        model: such as `scenarios.LognormalPaths` or `scenarios.HestonPaths`.
        times: (steps,) rising, in years, without today.
        paths: how many at least; it is rounded up to whole batches.
        antithetic: pair each path with its mirror image. A pair counts as one observation.

    Returns:
        The price and its standard error.

    Example:
        >>> model = scenarios.LognormalPaths(spot=100.0, vol=0.2)
        >>> def call(path):
        ...     return jnp.maximum(path[-1] - 100, 0)
        >>> print(f"{monte_carlo_price(jax.random.key(0), call, model, 1.0, 100_000).value:.0f}")
        8
    """
    return _average(key, functools.partial(_present_value, payoff), model, times, paths, antithetic)


@functools.partial(jax.jit, static_argnames=("payoff", "paths", "antithetic"))
def pathwise_greeks(
    key: Array,
    payoff: Payoff,
    model: Model,
    times: ArrayLike,
    paths: int,
    *,
    antithetic: bool = True,
) -> Simulated[Model]:
    """Derivatives of `monte_carlo_price` in each field of the model: `.value.spot` is delta.

    Each path's payoff is differentiated, which is right only if it is continuous in the path.
    For a digital or a barrier the jump's share is missed, and the result is wrong with a small
    standard error: a digital's delta comes out as exactly 0. Smooth the jump first. Second
    derivatives of a plain option fail in the same way.

    Args:
        key: a JAX random key.
        payoff: of one path, a scalar.
        model: as for `monte_carlo_price`.
        times: likewise.
        paths: likewise.
        antithetic: likewise.

    Returns:
        The derivatives and their standard errors, each in the shape of the model.

    Example:
        >>> model = scenarios.LognormalPaths(spot=100.0, vol=0.2)
        >>> def call(path):
        ...     return jnp.maximum(path[-1] - 100, 0)
        >>> print(f"{pathwise_greeks(jax.random.key(0), call, model, 1.0, 100_000).value.spot:.2f}")
        0.54
    """
    model = jax.tree.map(lambda field: as_floats(field, model.spot)[0], model)
    gradient = jax.grad(functools.partial(_present_value, payoff))
    return _average(key, gradient, model, times, paths, antithetic)


def _present_value(payoff: Payoff, model: PathModel, normals: Array, times: Array) -> Array:
    return jnp.exp(-times[-1] * model.rate) * payoff(model.path(normals, times))


def _average(
    key: Array,
    of_path: Callable[[Model, Array, Array], Value],
    model: Model,
    times: ArrayLike,
    paths: int,
    antithetic: bool,
) -> Simulated[Value]:
    times = jnp.atleast_1d(as_floats(times, model.spot)[0])
    wanted = max(2, -(-paths // (1 + antithetic)))
    batches = min(-(-wanted * len(times) * model.factors // _BATCH_DRAWS), wanted)
    size = -(-wanted // batches)
    of_paths = jax.vmap(of_path, (None, 0, None))

    @jax.checkpoint
    def of_batch(key: Array) -> tuple[Value, Value]:
        normals = model.draw(key, times, size)
        values = of_paths(model, normals, times)
        if antithetic:
            values = jax.tree.map(
                lambda a, b: (a + b) / 2, values, of_paths(model, -normals, times)
            )
        return jax.tree.map(lambda x: x.mean(0), values), jax.tree.map(lambda x: x.var(0), values)

    def error(means: Array, variances: Array) -> Array:
        return safe_sqrt((variances.mean(0) + means.var(0)) / (batches * size - 1))

    means, variances = lax.map(of_batch, jax.random.split(key, batches))
    return Simulated(
        jax.tree.map(lambda x: x.mean(0), means), jax.tree.map(error, means, variances)
    )
