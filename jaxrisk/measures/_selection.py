"""Finding the loss at the edge of the tail without sorting, which can cost more than pricing."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.measures._sample import is_traced

# Rounding in a sum of probabilities, and in a count times a fraction, in units of epsilon.
_WEIGHTED_ROUNDING = 32
_COUNT_ROUNDING = 2


def tail_threshold(pnl: Array, masses: Array | None, tail: ArrayLike, slack: float) -> ArrayLike:
    """The least loss with at most `tail` of the mass strictly above it. Has no derivative."""
    if masses is None and not is_traced(pnl, tail) and pnl.devices().pop().platform == "cpu":
        edge, *_ = select_on_host(np.asarray(pnl), None, float(np.asarray(tail)) + slack)
        return np.asarray(-edge)
    threshold: Array = _bisect(pnl, masses, tail, slack)
    return threshold


def select_on_host(pnl: np.ndarray, masses: Any, tail: float) -> tuple[Any, np.ndarray, Any]:
    """Along the last axis: the P&L at the VaR, P&L that includes all beyond it, and their masses.

    It gives what bisection does, forty times faster.
    """
    count, epsilon = pnl.shape[-1], float(np.finfo(pnl.dtype).eps)
    if masses is None:
        beyond = min(int(count * tail * (1 + _COUNT_ROUNDING * epsilon)), count - 1)
        worst = np.partition(pnl, beyond)[..., : beyond + 1]
        return worst[..., -1], worst, 1 / count
    order = np.argsort(pnl)
    worst, masses = np.take_along_axis(pnl, order, -1), np.asarray(masses)[order] / np.sum(masses)
    last = np.argmax(np.cumsum(masses, -1) > tail * (1 + 1e-13), -1, keepdims=True)
    return np.take_along_axis(worst, last, -1)[..., 0], worst, masses


@jax.jit
def _bisect(pnl: Array, masses: Array | None, tail: ArrayLike, slack: float) -> Array:
    """Bisection on the bits: read as integers, suitably flipped, floats keep their order."""
    pnl, masses, tail = lax.stop_gradient((pnl, masses, tail))
    precision = jnp.finfo(pnl.dtype)
    integer = jnp.dtype(f"int{precision.bits}")

    def flip(bits: Array) -> Array:
        return jnp.where(bits < 0, bits ^ jnp.iinfo(integer).max, bits)

    keys = flip(lax.bitcast_convert_type(-pnl, integer))
    rounding = _COUNT_ROUNDING if masses is None else _WEIGHTED_ROUNDING
    masses = jnp.ones_like(keys) if masses is None else masses
    # XLA would turn `(1 - confidence) + slack` into `(1 + slack) - confidence`, and lose the slack.
    share = tail * (1 + rounding * float(precision.eps)) + slack
    allowed = jnp.sum(masses).astype(pnl.dtype) * share

    def halve(_: int, bounds: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bounds
        middle = (low & high) + ((low ^ high) >> 1)
        enough = jnp.sum(jnp.where(keys > middle, masses, 0)).astype(allowed.dtype) <= allowed
        return jnp.where(enough, low, middle + 1), jnp.where(enough, middle, high)

    highest = jnp.max(keys)
    lowest = jnp.min(jnp.where(masses > 0, keys, highest))
    _, key = lax.fori_loop(0, precision.bits, halve, (lowest, highest))
    return lax.bitcast_convert_type(flip(key), pnl.dtype)
