"""Expected shortfall with its kinks rounded off, for second derivatives and for optimisers."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.errors import InputError, Problem
from jaxrisk.measures._sample import checked_sample, is_traced, losses_and_masses, tail_fraction
from jaxrisk.numerics import bracketed_root


def smoothed_expected_shortfall(
    pnl: ArrayLike,
    confidence: ArrayLike,
    smoothing: ArrayLike,
    *,
    probabilities: ArrayLike | None = None,
) -> Array:
    """Computes the ES with a softplus in place of the hinge at the VaR.

        min over t of  t + smoothing E[softplus((loss - t) / smoothing)] / (1 - confidence)

    It is convex in the P&L and has derivatives of every order, where the second derivative of the
    plain ES is 0 between kinks. It is never below the ES, and exceeds it by at most
    `smoothing * (1 - log(1 - confidence))`.

    Args:
        pnl: (scenarios,) positive for a gain. Any NaN makes the result NaN.
        confidence: strictly between 0 and 1.
        smoothing: the width of the rounding, in the P&L's units and above 0. It should span
            several scenarios near the VaR; a twentieth of the P&L's standard deviation often does.
        probabilities: (scenarios,) weights, which are scaled to sum to 1. Equal by default.

    Returns:
        The smoothed ES, positive for a loss.

    Example:
        >>> print(f"{smoothed_expected_shortfall(-jnp.arange(1.0, 101.0), 0.9, 1.0):.2f}")
        95.66
    """
    pnl, masses = checked_sample(pnl, probabilities)
    check_smoothing(smoothing)
    es: Array = _smoothed(pnl, masses, tail_fraction(confidence)[0], smoothing)
    return es


def check_smoothing(smoothing: ArrayLike) -> None:
    """Raises unless it is one number, and above 0 where its value is known."""
    if np.ndim(smoothing):
        raise ValueError("smoothing must be one number; use jax.vmap for several.")
    if not is_traced(smoothing) and not 0 < np.asarray(smoothing) < np.inf:
        raise InputError(Problem(f"The smoothing is {smoothing}", "Give a width above 0"))


@jax.jit
def _smoothed(pnl: Array, masses: Array | None, tail: Array, smoothing: Array) -> Array:
    losses, masses = losses_and_masses(pnl, masses)
    is_valid = (tail > 0) & (tail < 1) & (smoothing > 0)
    tail, smoothing = (jnp.where(is_valid, x, jnp.nan).astype(pnl.dtype) for x in (tail, smoothing))
    centre = lax.stop_gradient(jnp.sum(masses * losses))
    scaled = (losses - centre) / smoothing

    def surplus(level: Array) -> Array:
        return jnp.sum(masses * jax.nn.sigmoid(scaled - level)) - tail

    # If every loss were the same, the level would lie this far above it.
    offset = jnp.log((1 - tail) / tail)
    low, high = jnp.min(scaled) + offset - 1, jnp.max(scaled) + offset + 1
    level = bracketed_root(surplus, low, high, jnp.isfinite(low + high))
    return centre + smoothing * (level + jnp.sum(masses * jax.nn.softplus(scaled - level)) / tail)
