"""Spectral risk measures: means of the loss that weigh each quantile by how bad it is."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.measures._sample import checked_sample, losses_and_masses

Distortion = Callable[[Array], Array]


def spectral_risk(
    pnl: ArrayLike, distortion: Distortion, *, probabilities: ArrayLike | None = None
) -> Array:
    """The mean loss when the worst fraction `u` of the mass is given the weight `distortion(u)`.

    A distortion rises from 0 at 0 to 1 at 1, and the measure is coherent if it is concave
    (Acerbi 2002). Expected shortfall is the case `min(u / (1 - confidence), 1)`.

    >>> print(f"{spectral_risk(-jnp.arange(1.0, 101.0), exponential_distortion(20.0)):.1f}")
    95.5
    """
    losses, masses = losses_and_masses(*checked_sample(pnl, probabilities))
    worst_first = jnp.argsort(-losses)
    reached = jnp.cumsum(masses[worst_first])
    weights = jnp.diff(distortion(reached / reached[-1]), prepend=0)
    return jnp.sum(weights * losses[worst_first]) + 0 * reached[-1]


def exponential_distortion(aversion: ArrayLike) -> Distortion:
    """Weights that fall by a factor `e` over each `1 / aversion` of the mass; `aversion > 0`."""
    return lambda fraction: jnp.expm1(-fraction * aversion) / jnp.expm1(-1.0 * aversion)


def power_distortion(exponent: ArrayLike) -> Distortion:
    """`u ** exponent`, for an exponent in (0, 1]. At 1 the measure is the mean loss."""
    return lambda fraction: fraction**exponent
