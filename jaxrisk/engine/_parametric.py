"""VaR and ES in closed form, for normal moves and a linear or quadratic P&L."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri
from jax.typing import ArrayLike

from jaxrisk.domain import Shocks
from jaxrisk.numerics import as_floats, matmul, normal_pdf, safe_sqrt
from jaxrisk.revaluation import Expansion

# The expansion must rise from the median out to here, beyond which there is no mass to speak of.
_FARTHEST_QUANTILE = 5.0


class ParametricRisk(NamedTuple):
    """VaR and ES, and whether the formula behind them describes a distribution at all."""

    var: Array
    es: Array
    is_valid: Array


@jax.jit
def second_moments(shocks: Shocks) -> Array:
    """About 0, of the simple returns followed by any log vol moves: a covariance to use below."""
    moves = jnp.expm1(shocks.log_spot)
    if shocks.log_vol is not None:
        moves = jnp.hstack([moves, shocks.log_vol])
    masses = jnp.ones_like(moves[:, 0]) if shocks.probabilities is None else shocks.probabilities
    return matmul(moves.T * (masses / masses.sum())[None], moves)


@jax.jit
def delta_normal(
    delta_cash: ArrayLike, covariance: ArrayLike, confidence: ArrayLike
) -> ParametricRisk:
    """The variance-covariance method, with a mean of zero.

        VaR = z sd,  ES = pdf(z) sd / (1 - confidence),  sd**2 = delta_cash' covariance delta_cash

    Args:
        delta_cash: (underlyings,) money exposed to each return.
        covariance: (underlyings, underlyings) of the returns over the horizon.
        confidence: one level or an array of them.

    Returns:
        The VaR and ES at each confidence.

    Example:
        >>> print(f"{delta_normal(jnp.array([1e6]), jnp.array([[0.01**2]]), 0.99).var:.0f}")
        23263
    """
    delta_cash, covariance, confidence = as_floats(delta_cash, covariance, confidence)
    delta_cash, covariance = jnp.atleast_1d(delta_cash), jnp.atleast_2d(covariance)
    sd = _deviation(matmul(delta_cash, matmul(covariance, delta_cash)), delta_cash, covariance)
    z = ndtri(confidence)
    return ParametricRisk(z * sd, normal_pdf(z) / (1 - confidence) * sd, jnp.isfinite(z * sd))


@jax.jit
def cornish_fisher(
    expansion: Expansion, covariance: ArrayLike, confidence: ArrayLike
) -> ParametricRisk:
    """Quantiles of a delta-gamma P&L from its exact first four cumulants.

    The ES is the mean of the same quantile formula over the tail. For a strongly skewed P&L the
    formula stops rising with the confidence, and `is_valid` is then False.

    Args:
        expansion: from `revaluation.taylor_expansion`.
        covariance: of the returns over the horizon. With twice as many rows as underlyings, the
            second half are the log vol moves, and the vega term counts.
        confidence: one level or an array of them.

    Returns:
        The VaR and ES at each confidence, and whether the formula holds.

    Example:
        >>> linear = revaluation.Expansion(delta_cash=jnp.array([1e6]))
        >>> print(f"{cornish_fisher(linear, jnp.array([[0.01**2]]), 0.99).var:.0f}")
        23263
    """
    linear, covariance, confidence = as_floats(expansion.delta_cash, covariance, confidence)
    covariance, none = jnp.atleast_2d(covariance), jnp.zeros_like(linear)
    square = none if expansion.gamma_cash is None else expansion.gamma_cash
    if len(covariance) == 2 * len(linear):
        vega = none if expansion.vega_cash is None else expansion.vega_cash
        linear, square = jnp.concatenate([linear, vega]), jnp.concatenate([square, none])

    once = square[:, None] * covariance
    twice = matmul(once, once)
    spread = matmul(covariance, linear)
    bent = square * spread
    mean = jnp.sum(expansion.carry) + jnp.trace(once) / 2
    sd = _deviation(matmul(linear, spread) + jnp.trace(twice) / 2, linear, covariance)
    third = 3 * matmul(spread, bent) + jnp.sum(twice * once.T)
    fourth = 12 * matmul(bent, matmul(covariance, bent)) + 3 * jnp.sum(twice * twice.T)
    divisor = jnp.where(sd == 0, 1, sd)
    skew, kurtosis = -third / divisor**3, fourth / divisor**4

    # The standardised loss at the normal quantile z is c0 + c1 z + c2 z^2 + c3 z^3.
    c0, c2 = -skew / 6, skew / 6
    c1, c3 = 1 - kurtosis / 8 + 5 * skew**2 / 36, kurtosis / 24 - skew**2 / 18
    z = ndtri(confidence)
    quantile = c0 + z * (c1 + z * (c2 + z * c3))
    tail_mean = normal_pdf(z) / (1 - confidence) * (c1 + c2 * z + c3 * (z * z + 2))
    probe = jnp.linspace(0, _FARTHEST_QUANTILE, 51, dtype=z.dtype)
    rises = jnp.all(c1 + probe * (2 * c2 + 3 * c3 * probe) > 0)
    var = sd * quantile - mean
    return ParametricRisk(var, sd * tail_mean - mean, rises & jnp.isfinite(var))


def _deviation(variance: Array, exposures: Array, covariance: Array) -> Array:
    """NaN for a variance that is negative beyond rounding, as an invalid covariance can give."""
    gross = matmul(jnp.abs(exposures), matmul(jnp.abs(covariance), jnp.abs(exposures)))
    rounding = 4 * len(exposures) * jnp.finfo(variance.dtype).eps * gross
    return jnp.where(variance < -rounding, jnp.nan, safe_sqrt(variance))
