"""Value at risk and expected shortfall."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.measures._sample import checked_sample, losses_and_masses, tail_fraction
from jaxrisk.measures._selection import tail_threshold
from jaxrisk.numerics import safe_sqrt


class Tail(NamedTuple):
    """VaR, ES, each scenario's weight in the ES, and the standard deviation of one draw of it."""

    var: Array
    es: Array
    weights: Array
    es_deviation: Array


def value_at_risk(
    pnl: ArrayLike, confidence: ArrayLike, *, probabilities: ArrayLike | None = None
) -> Array:
    """Computes the lower quantile of the loss, `inf{x : P(loss <= x) >= confidence}`.

    It is always the loss of one of the scenarios, and its gradient is that scenario's.

    Args:
        pnl: (scenarios,) positive for a gain. Any NaN makes the result NaN.
        confidence: strictly between 0 and 1.
        probabilities: (scenarios,) weights, which are scaled to sum to 1. Equal by default.

    Returns:
        The VaR, positive for a loss.

    Example:
        >>> print(value_at_risk(-jnp.arange(1.0, 101.0), 0.95))
        95.0
    """
    return summarise_tail(pnl, confidence, probabilities).var


def expected_shortfall(
    pnl: ArrayLike, confidence: ArrayLike, *, probabilities: ArrayLike | None = None
) -> Array:
    """Computes the mean of the worst `1 - confidence` of the mass (Rockafellar and Uryasev 2002).

        ES = VaR + E[max(loss - VaR, 0)] / (1 - confidence)

    The scenario at the boundary counts fractionally, which keeps the measure coherent. It is
    linear between kinks, so for second derivatives use `smoothed_expected_shortfall`.

    Args:
        pnl: (scenarios,) positive for a gain. Any NaN makes the result NaN.
        confidence: strictly between 0 and 1.
        probabilities: (scenarios,) weights, which are scaled to sum to 1. Equal by default.

    Returns:
        The ES, positive for a loss.

    Example:
        >>> print(f"{expected_shortfall(-jnp.arange(1.0, 101.0), 0.975):.1f}")
        99.2
    """
    return summarise_tail(pnl, confidence, probabilities).es


def tail_weights(
    pnl: ArrayLike, confidence: ArrayLike, *, probabilities: ArrayLike | None = None
) -> Array:
    """Computes each scenario's share in the expected shortfall.

    Scenarios tied at the VaR share what is left of the tail in proportion to their probability.

    Args:
        pnl: (scenarios,) positive for a gain. Any NaN makes the result NaN.
        confidence: strictly between 0 and 1.
        probabilities: (scenarios,) weights, which are scaled to sum to 1. Equal by default.

    Returns:
        (scenarios,) weights that sum to 1, with `expected_shortfall = -weights @ pnl`.

    Example:
        >>> print(tail_weights(jnp.array([3.0, -5.0, 1.0, -2.0]), 0.5))
        [0.  0.5 0.  0.5]
    """
    return summarise_tail(pnl, confidence, probabilities).weights


def summarise_tail(pnl: ArrayLike, confidence: ArrayLike, probabilities: ArrayLike | None) -> Tail:
    """Everything about one tail, from one selection."""
    pnl, masses = checked_sample(pnl, probabilities)
    tail, slack = tail_fraction(confidence)
    summary: Tail = _summarise(pnl, masses, tail, tail_threshold(pnl, masses, tail, slack))
    return summary


@jax.jit
def _summarise(pnl: Array, masses: Array | None, tail: Array, threshold: Array) -> Tail:
    losses, masses = losses_and_masses(pnl, masses)
    tail = jnp.where((tail > 0) & (tail < 1), tail, jnp.nan).astype(pnl.dtype)
    beyond = (losses > threshold) & (masses != 0)
    tied = jnp.where(losses == threshold, masses, 0 * masses)
    tied = tied / jnp.sum(tied)
    # Worth exactly the threshold, with the gradient of the scenarios that lie on it.
    movable = jnp.where(jnp.isfinite(losses), losses, 0)
    var = threshold + jnp.sum(tied * (movable - lax.stop_gradient(movable))) + 0 * tail
    excess = jnp.where(beyond, losses - var, 0) / tail
    mean_excess = jnp.sum(masses * excess)
    weights = jnp.where(beyond, masses, 0 * masses) / tail
    return Tail(
        var=var,
        es=var + mean_excess,
        weights=weights + tied * jnp.maximum(1 - jnp.sum(weights), 0),
        es_deviation=safe_sqrt(jnp.sum(masses * (excess - mean_excess) ** 2)),
    )
