"""Polynomial interpolation and quadrature."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def chebyshev_nodes(count: int) -> np.ndarray:
    """Rising points from 0 to 1, ends included, on which a polynomial interpolates well."""
    return np.asarray((1 - np.cos(np.pi * np.arange(count) / (count - 1))) / 2)


def lagrange_weights(nodes: np.ndarray, x: Array | np.ndarray) -> Sequence[Array]:
    """For each node, the weight of its value in the interpolating polynomial at `x`."""
    gaps = [x - node for node in nodes.tolist()]
    weights = []
    for at, node in enumerate(nodes.tolist()):
        weight: Array = 1 / np.prod(node - np.delete(nodes, at)).item()
        for gap in gaps[:at] + gaps[at + 1 :]:
            weight = weight * gap
        weights.append(weight)
    return weights


def cubic_weights(position: Array, count: int) -> tuple[Array, Sequence[Array]]:
    """Returns the first of the four points nearest a fractional index, and their weights.

    The index is held within the `count` points. One that is NaN gives weights of NaN.
    """
    position = jnp.where(position < 0, 0, jnp.where(position > count - 1, count - 1, position))
    first = jnp.floor(lax.stop_gradient(position)) - 1
    first = jnp.where(first > 0, jnp.minimum(first, count - 4), 0)
    return first.astype(jnp.int32), lagrange_weights(np.arange(4.0), position - first)


def gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2
