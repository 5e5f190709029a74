"""Normal draws that depend on a row's number alone, not on which rows are drawn with it."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxrisk.numerics._elementary import polynomial, positive_log

# To rounding, within a quarter turn of 0.
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(11))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(11))


def row_keys(key: Array, numbers: Array) -> Array:
    """One for each of the numbers."""
    keys: Array = jax.vmap(jax.random.fold_in, (None, 0))(key, numbers)
    return keys


def normal_rows(key: Array, numbers: Array, width: int, dtype: Any) -> Array:
    """(numbers, width) standard normals."""
    # Splitting keeps both words of each hash, where `jax.random.bits` would fold them into one.
    keys = jax.vmap(lambda key: jax.random.split(key, -(-width // 2)))(row_keys(key, numbers))
    return jnp.hstack(_normal_pairs(keys, dtype))[:, :width]


def keyed_normals(key: Array, numbers: Array, seeds: Array, copies: int, dtype: Any) -> Array:
    """(numbers, copies, seeds) standard normals, each from its own number and seed alone."""
    by_seed = row_keys(key, seeds)
    by_pair = jax.vmap(row_keys, (0, None), 1)(by_seed, jnp.arange(-(-copies // 2)))
    keys = jax.vmap(row_keys, (0, None), 1)(by_pair.ravel(), numbers)
    pairs = (each.reshape(len(numbers), *by_pair.shape) for each in _normal_pairs(keys, dtype))
    return jnp.stack(list(pairs), 2).reshape(len(numbers), 2 * len(by_pair), len(seeds))[:, :copies]


def _normal_pairs(keys: Array, dtype: Any) -> list[Array]:
    """Box and Muller's, out to 6.7 standard deviations, in operations that a CPU can vectorise.

    `jax.random.normal` takes three times as long in float64.
    """
    words = jax.random.key_data(keys)
    for_radius, for_angle = words[..., 0], words[..., 1]
    radius = jnp.sqrt(jnp.abs(2 * positive_log((for_radius.astype(dtype) + 0.5) * 2.0**-32)))
    radius = jnp.where(for_angle & 1, radius, -radius)
    angle = (((for_angle >> 1).astype(dtype) + 0.5) * 2.0**-31 - 0.5) * math.pi
    cosine, sine = polynomial(_COSINE, angle * angle), angle * polynomial(_SINE, angle * angle)
    return [radius * cosine, radius * sine]
