"""Independent Student-t returns."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.stats import t
from jax.typing import ArrayLike

from jaxrisk.actuarial._fourier import FourierSum
from jaxrisk.actuarial._law import checked_returns, law_class, most_likely, whole_periods
from jaxrisk.numerics import as_floats, matmul

_TERMS, _NODES = 2048, 256
_FEWEST_DEGREES, _MOST_DEGREES, _EM_STEPS = 2.2, 1000.0, 60


@law_class
class StudentTReturns:
    """Independent log returns with fat tails.

    Attributes:
        degrees_of_freedom: above 2.
        return_cap: on the sum, for a call. By default some 15 standard deviations out.
    """

    mean: ArrayLike
    sd: ArrayLike
    degrees_of_freedom: ArrayLike
    periods: ArrayLike
    return_cap: ArrayLike | None = None

    @classmethod
    def fit(cls, returns: ArrayLike, periods: ArrayLike) -> "StudentTReturns":
        """By maximum likelihood, with 2.2 to 1,000 degrees of freedom."""
        mean, sd, degrees = _fitted(checked_returns(returns))
        return cls(mean, sd, degrees, periods)

    def distribution(self) -> FourierSum:
        """One return is a normal whose precision is chi-square, which a quadrature averages."""
        mean, sd, degrees, periods = self._terms()

        def characteristic(frequencies: Array) -> Array:
            low, high = lax.stop_gradient((-75 / degrees - 12 / degrees**0.5, 12 / degrees**0.5))
            logs = jnp.linspace(low, jnp.log1p(high * (1 + high / 2)), _NODES)
            chances = jax.nn.softmax(degrees / 2 * (logs - jnp.expm1(logs)))
            variances = sd**2 * (degrees - 2) / degrees * jnp.exp(-logs)
            fall = matmul(jnp.expm1(-jnp.outer(frequencies**2, variances) / 2), chances)
            return jnp.exp(periods * jnp.log1p(jnp.maximum(fall, jnp.finfo(sd.dtype).eps - 1)))

        deviation = sd * jnp.sqrt(periods)
        return FourierSum.of(characteristic, mean * periods, deviation, self.return_cap, _TERMS)

    def simulate(self, key: Array, paths: int) -> Array:
        """(paths, periods) log returns."""
        mean, sd, degrees, _ = self._terms()
        draws = jax.random.t(key, degrees, (paths, whole_periods(self.periods)), sd.dtype)
        return mean + sd * jnp.sqrt(1 - 2 / degrees) * draws

    def _terms(self) -> tuple[Array, ...]:
        terms = as_floats(self.mean, self.sd, self.degrees_of_freedom, self.periods)
        mean, sd, degrees, periods = jnp.broadcast_arrays(*terms)
        return mean, sd, jnp.where(degrees > 2, degrees, jnp.nan), periods


@jax.jit
def _fitted(returns: Array) -> tuple[Array, Array, Array]:
    def location_and_scale(degrees: Array) -> tuple[Array, Array]:
        def reweigh(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
            weights = 1 / (degrees + ((returns - state[0]) / state[1]) ** 2)
            location = jnp.average(returns, weights=weights)
            return location, jnp.sqrt(jnp.average((returns - location) ** 2, weights=weights))

        fitted: tuple[Array, Array] = lax.fori_loop(
            0, _EM_STEPS, reweigh, (returns.mean(), returns.std())
        )
        return fitted

    def likelihood(inverse: Array) -> Array:
        return jnp.mean(t.logpdf(returns, 1 / inverse, *location_and_scale(1 / inverse)))

    ends = jnp.array([1 / _MOST_DEGREES, 1 / _FEWEST_DEGREES], returns.dtype)
    degrees = 1 / most_likely(likelihood, ends[0], ends[1])
    location, scale = location_and_scale(degrees)
    return location, scale / jnp.sqrt(1 - 2 / degrees), degrees
