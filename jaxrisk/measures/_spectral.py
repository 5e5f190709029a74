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
    """Computes the mean loss when the worst fraction `u` of the mass weighs `distortion(u)`.

    A distortion rises from 0 at 0 to 1 at 1, and the measure is coherent if it is concave
    (Acerbi 2002). Expected shortfall is the case `min(u / (1 - confidence), 1)`.

    Args:
        pnl: (scenarios,) positive for a gain. Any NaN makes the result NaN.
        distortion: such as `exponential_distortion` or `power_distortion` gives.
        probabilities: (scenarios,) weights, which are scaled to sum to 1. Equal by default.

    Returns:
        The measure, positive for a loss.

    Example:
        >>> pnl = -jnp.arange(1.0, 101.0)
        >>> print(f"{spectral_risk(pnl, exponential_distortion(20.0)):.1f}")
        95.5
    """
    losses, masses = losses_and_masses(*checked_sample(pnl, probabilities))
    worst_first = jnp.argsort(-losses)
    reached = jnp.cumsum(masses[worst_first])
    weights = jnp.diff(distortion(reached / reached[-1]), prepend=0)
    return jnp.sum(weights * losses[worst_first]) + 0 * reached[-1]


def exponential_distortion(aversion: ArrayLike) -> Distortion:
    """Makes weights that fall by a factor `e` over each `1 / aversion` of the mass.

    Args:
        aversion: above 0.

    Returns:
        A distortion for `spectral_risk`.

    Example:
        >>> print(f"{exponential_distortion(20.0)(0.05):.3f}")  # the weight of the worst 5%
        0.632
    """
    return lambda fraction: jnp.expm1(-fraction * aversion) / jnp.expm1(-1.0 * aversion)


def power_distortion(exponent: ArrayLike) -> Distortion:
    """Makes the distortion `u ** exponent`.

    Args:
        exponent: in (0, 1]. At 1 the measure is the mean loss.

    Returns:
        A distortion for `spectral_risk`.

    Example:
        >>> print(f"{power_distortion(0.5)(0.04):.2f}")  # the weight of the worst 4%
        0.20
    """
    return lambda fraction: fraction**exponent
