"""ARCH(1) returns, by a deterministic recursion on the sum and the last return together."""

import functools
import math

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.actuarial._fourier import FourierSum
from jaxrisk.actuarial._law import checked_returns, law_class, most_likely, whole_periods
from jaxrisk.domain import static
from jaxrisk.numerics import as_floats, matmul

_TERMS = 1024
# The last return's size, in least standard deviations, is `_SCALE * sinh(node * _STEP)`.
_NODES, _STEP, _SCALE = 160, 0.05, 4.0
_MOST_ALPHA = 0.99


@law_class
class ARCH1Returns:
    """Normal returns with the variance `sd**2 (1 - alpha) + alpha (r[t - 1] - mean)**2`.

    Attributes:
        sd: in the long run.
        alpha: from 0 up to 1.
        last_return: the one just observed; by default the mean.
        return_cap: on the sum, for a call. By default some 15 standard deviations out.
    """

    mean: ArrayLike
    sd: ArrayLike
    alpha: ArrayLike
    periods: int = static()
    last_return: ArrayLike | None = None
    return_cap: ArrayLike | None = None

    @classmethod
    def fit(cls, returns: ArrayLike, periods: int) -> "ARCH1Returns":
        """The sample's mean and deviation, and the likeliest alpha given them (section 6.2.1)."""
        mean, sd, alpha = _fitted(checked_returns(returns))
        return cls(mean, sd, alpha, periods)

    def distribution(self) -> FourierSum:
        """Equation 60 takes the running sum for the last return. Here each has its own axis."""
        mean, sd, alpha, surprise = self._terms()
        periods = whole_periods(self.periods)
        decay = jnp.cumprod(jnp.broadcast_to(alpha, (periods, *alpha.shape)), 0).sum(axis=0)
        deviation = jnp.sqrt(periods * sd**2 + (surprise**2 - sd**2) * decay)
        characteristic = functools.partial(_characteristic, sd, alpha, surprise, periods)
        return FourierSum.of(characteristic, mean * periods, deviation, self.return_cap, _TERMS)

    def simulate(self, key: Array, paths: int) -> Array:
        """(paths, periods) log returns."""
        mean, sd, alpha, surprise = self._terms()

        def step(previous: Array, normal: Array) -> tuple[Array, Array]:
            return (normal * jnp.sqrt(_variance(sd, alpha, previous)),) * 2

        normals = jax.random.normal(key, (whole_periods(self.periods), paths), sd.dtype)
        return mean + lax.scan(step, jnp.full(paths, surprise), normals)[1].T

    def _terms(self) -> tuple[Array, ...]:
        last = self.mean if self.last_return is None else self.last_return
        mean, sd, alpha, last = jnp.broadcast_arrays(
            *as_floats(self.mean, self.sd, self.alpha, last)
        )
        is_valid = (alpha >= 0) & (alpha < 1) & (sd >= 0)
        return mean, sd, jnp.where(is_valid, alpha, jnp.nan), last - mean


def _variance(sd: Array, alpha: Array, surprise: Array) -> Array:
    return sd**2 * (1 - alpha) + alpha * surprise**2


def _characteristic(
    sd: Array, alpha: Array, surprise: Array, periods: int, frequencies: Array
) -> Array:
    """Backwards from expiry: that of the returns still to come, given the size of the last."""
    if periods == 1:
        return jnp.exp(-_variance(sd, alpha, surprise) * frequencies**2 / 2)
    scale = _SCALE * lax.stop_gradient(jnp.sqrt(_variance(sd, alpha, 0 * sd)))
    nodes = (jnp.arange(_NODES, dtype=sd.dtype) + 0.5) * _STEP
    sizes, widths = scale * jnp.sinh(nodes), scale * jnp.cosh(nodes) * _STEP
    variances = _variance(sd, alpha, jnp.append(sizes, surprise))[:, None]
    densities = jnp.exp(-(sizes[None] ** 2) / (2 * variances)) / jnp.sqrt(2 * math.pi * variances)
    chances, waves = 2 * widths[None] * densities, jnp.cos(jnp.outer(sizes, frequencies))

    @jax.checkpoint
    def earlier(later: Array, _: None) -> tuple[Array, None]:
        return matmul(chances, waves * later[:-1]), None

    last = jnp.exp(-variances * frequencies[None] ** 2 / 2)
    return lax.scan(earlier, last, length=periods - 1)[0][-1]


@jax.jit
def _fitted(returns: Array) -> tuple[Array, Array, Array]:
    mean, sd = returns.mean(), returns.std(ddof=1)
    surprises = (returns - mean) / sd

    def likelihood(alpha: Array) -> Array:
        # Equation 64 has the wrong sign on its first alpha.
        variances = _variance(jnp.ones_like(sd), alpha, jnp.pad(surprises[:-1], (1, 0)))
        return -jnp.mean(surprises**2 / variances + jnp.log(variances))

    return mean, sd, most_likely(likelihood, 0 * sd, 0 * sd + _MOST_ALPHA)
