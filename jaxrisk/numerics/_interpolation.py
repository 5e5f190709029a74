"""Polynomial interpolation and quadrature."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_STENCIL = 6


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


def interpolate_evenly(values: Array, position: Array) -> Array:
    """Along the last axis of `values`, at fractional indices inside it, by a local quintic."""
    first = jnp.floor(lax.stop_gradient(position)).astype(jnp.int32) - (_STENCIL // 2 - 1)
    first = jnp.clip(first, 0, values.shape[-1] - _STENCIL)
    weights = lagrange_weights(np.arange(float(_STENCIL)), position - first.astype(position.dtype))
    shape = (*values.shape[:-1], *position.shape)
    terms = [values[..., first + at] * jnp.broadcast_to(w, shape) for at, w in enumerate(weights)]
    return sum(terms[1:], terms[0])


def gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2
