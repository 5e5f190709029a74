"""The usual smooth objectives, ready to differentiate through."""

import functools

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.measures import check_smoothing, smoothed_expected_shortfall, tail_fraction
from jaxrisk.numerics import matmul
from jaxrisk.optimize._constraints import Constraints
from jaxrisk.optimize._minimize import STEPS, Optimum, minimize
from jaxrisk.optimize._pnl import FactoredPnl, as_factored


@functools.partial(jax.jit, static_argnames="steps")
def mean_variance(
    pnl: ArrayLike | FactoredPnl,
    risk_aversion: ArrayLike,
    constraints: Constraints | None = None,
    *,
    base: ArrayLike | None = None,
    probabilities: ArrayLike | None = None,
    steps: int = STEPS,
) -> Optimum:
    """Minimises `risk_aversion * variance / 2 - mean` of the P&L. `vmap` it for a frontier.

    Args:
        pnl: (scenarios, instruments) for one unit of each.
        risk_aversion: in the inverse of the P&L's units.
        constraints: none by default.
        base: (scenarios,) the P&L of what is held anyway.
        probabilities: (scenarios,) equal by default.
        steps: as for `minimize`.

    Returns:
        The optimum, as `minimize` gives it.

    Example:
        >>> moves = jnp.array([[-2.0, 1.0], [1.0, -1.0], [3.0, 2.0]])
        >>> print(mean_variance(moves, 1.0, Constraints(budget=1.0)).weights.round(3))
        [0.214 0.786]
    """
    factored = as_factored(pnl)
    (scenarios, count), dtype = factored.shape, factored.returns.dtype
    held = jnp.zeros(scenarios, dtype) if base is None else jnp.asarray(base, dtype)
    masses = (
        jnp.ones(scenarios, dtype) if probabilities is None else jnp.asarray(probabilities, dtype)
    )
    factors, masses = jnp.column_stack([factored.returns, held]), masses / masses.sum()
    means = matmul(masses, factors)
    covariance = matmul((factors - means[None]).T * masses[None], factors - means[None])
    aversion = jnp.asarray(risk_aversion, dtype)

    def objective(weights: Array) -> Array:
        exposure = jnp.append(factored.net_exposure(weights), jnp.ones(1, dtype))
        variance = matmul(exposure, matmul(covariance, exposure))
        return aversion * variance / 2 - matmul(means, exposure) - matmul(factored.carry, weights)

    return minimize(objective, jnp.zeros(count, dtype), constraints, steps=steps)


def minimize_smoothed_shortfall(
    pnl: ArrayLike | FactoredPnl,
    confidence: ArrayLike,
    smoothing: ArrayLike,
    constraints: Constraints | None = None,
    *,
    base: ArrayLike | None = None,
    probabilities: ArrayLike | None = None,
    steps: int = 200,
) -> Optimum:
    """Finds the weights with the least smoothed ES of `base + pnl @ weights`, net of trading costs.

    The weights have derivatives of any order in every argument, so a model that makes `pnl` can
    be trained on the decisions that it leads to. As the smoothing goes to 0 they tend to those of
    `minimize_expected_shortfall`, whose own derivatives jump with every change in the tail.

    Args:
        pnl: (scenarios, instruments) for one unit of each.
        confidence: of the ES.
        smoothing: as for `measures.smoothed_expected_shortfall`, in the units of the whole P&L.
        constraints: none by default.
        base: (scenarios,) the P&L of what is held anyway, such as a book to be hedged.
        probabilities: (scenarios,) equal by default.
        steps: as for `minimize`.

    Returns:
        The optimum, as `minimize` gives it. Its objective is the smoothed ES.

    Example:
        >>> moves = jnp.array([[-2.0, 1.0], [1.0, -1.0], [3.0, 2.0]])
        >>> best = minimize_smoothed_shortfall(moves, 0.9, 0.01, Constraints(budget=1.0))
        >>> print(best.weights.round(2), best.converged)
        [0.4 0.6] True
    """
    tail_fraction(confidence)
    check_smoothing(smoothing)
    sample = (as_factored(pnl), base, probabilities)
    optimum: Optimum = _least_shortfall(*sample, confidence, smoothing, constraints, steps)
    return optimum


@functools.partial(jax.jit, static_argnames="steps")
def _least_shortfall(
    pnl: FactoredPnl,
    base: Array | None,
    probabilities: Array | None,
    confidence: Array,
    smoothing: Array,
    constraints: Constraints | None,
    steps: int,
) -> Optimum:
    dtype = pnl.returns.dtype
    held = jnp.asarray(0 if base is None else base, dtype)

    def objective(weights: Array) -> Array:
        return smoothed_expected_shortfall(
            held + pnl @ weights, confidence, smoothing, probabilities=probabilities
        )

    return minimize(objective, jnp.zeros(pnl.shape[1], dtype), constraints, steps=steps)
