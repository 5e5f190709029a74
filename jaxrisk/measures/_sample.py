"""The checked input of every measure."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.errors import InputError, Problem
from jaxrisk.numerics import as_floats


def is_traced(*values: Any) -> bool:
    """Whether any value is unknown until a transformed function runs."""
    return any(isinstance(value, jax.core.Tracer) for value in values)


def checked_sample(pnl: ArrayLike, probabilities: ArrayLike | None) -> tuple[Array, Array | None]:
    """Check shapes always, and the probabilities where their values are known."""
    (pnl,) = as_floats(pnl)
    if pnl.ndim != 1 or not pnl.size:
        raise ValueError(
            f"pnl needs one entry a scenario, but has shape {pnl.shape}; use jax.vmap for a batch."
        )
    if probabilities is None:
        return pnl, None
    masses = jnp.asarray(probabilities).astype(pnl.dtype)
    if masses.shape != pnl.shape:
        raise ValueError(f"probabilities has shape {masses.shape} and pnl has {pnl.shape}.")
    if not is_traced(masses) and not (np.min(np.asarray(masses)) >= 0 < np.max(np.asarray(masses))):
        raise InputError(
            Problem("The probabilities are negative, NaN or all 0", "Give weights of 0 or more")
        )
    return pnl, masses


def tail_fraction(confidence: ArrayLike) -> tuple[ArrayLike, float]:
    """`1 - confidence`, and how far rounding of the confidence may have moved it.

    In floats `(1 - 0.95) * 100` exceeds 5 and `(1 - 0.9) * 100` falls short of 10. Without the
    slack, the quantile would be off by a scenario.
    """
    level: Any = confidence if is_traced(confidence) else np.asarray(confidence)
    if level.ndim:
        raise ValueError("confidence must be one number; use jax.vmap for several.")
    if not is_traced(level) and not 0 < level < 1:
        raise InputError(Problem(f"The confidence is {level}", "Give a fraction, such as 0.99"))
    return 1 - level, float(jnp.finfo(level.dtype).eps) / 2


def losses_and_masses(pnl: Array, masses: Array | None) -> tuple[Array, Array]:
    """Losses and probabilities that sum to 1. Any NaN or negative mass makes every mass NaN."""
    masses = jnp.ones_like(pnl) if masses is None else masses
    total = jnp.sum(masses)
    valid = ~jnp.any(jnp.isnan(pnl)) & jnp.all(masses >= 0)
    return 0 - pnl, masses / jnp.where(valid, total, jnp.nan)
