"""Laws whose summed return is normal: independent returns, and AR(1)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.typing import ArrayLike

from jaxrisk.actuarial._law import checked_returns, law_class, whole_periods
from jaxrisk.domain import static
from jaxrisk.numerics import as_floats, safe_sqrt
from jaxrisk.pricing import black_scholes


class NormalSum(NamedTuple):
    """A `Distribution`."""

    mean: Array
    sd: Array

    def expected_payoff(self, spot: Array, strike: Array, sign: Array) -> Array:
        """Equations 11 and 16."""
        spot, mean, sd = jnp.broadcast_arrays(spot, *self)
        price: Array = black_scholes(
            spot * jnp.exp(mean + sd**2 / 2), strike, 1, sd, is_call=sign > 0
        )
        return price

    def quantile(self, level: Array, sign: Array) -> Array:
        """Equations 22 and 26 multiply this by a stray T."""
        level, sign, mean, sd = jnp.broadcast_arrays(level, sign, *self)
        return mean + sign * jnp.where(sd >= 0, sd, jnp.nan) * ndtri(level)


@law_class
class NormalReturns:
    """Independent normal log returns. The fields may be arrays, which broadcast."""

    mean: ArrayLike
    sd: ArrayLike
    periods: ArrayLike

    @classmethod
    def fit(cls, returns: ArrayLike, periods: ArrayLike) -> "NormalReturns":
        """To log returns. The variance is the likeliest times `n / (n - 1)`, as in equation 44."""
        returns = checked_returns(returns)
        return cls(returns.mean(), returns.std(ddof=1), periods)

    def distribution(self) -> NormalSum:
        """Equation 8."""
        mean, sd, periods = jnp.broadcast_arrays(*as_floats(self.mean, self.sd, self.periods))
        return NormalSum(mean * periods, jnp.where(periods < 0, jnp.nan, sd * safe_sqrt(periods)))

    def simulate(self, key: Array, paths: int) -> Array:
        """(paths, periods) log returns."""
        mean, sd = as_floats(self.mean, self.sd)
        return mean + sd * jax.random.normal(key, (paths, whole_periods(self.periods)), sd.dtype)


@law_class
class AR1Returns:
    """`r[t] = (1 - theta) X[t] + theta r[t - 1]`, with `X` normal (equation 45).

    Attributes:
        mean, noise_sd: of `X`.
        theta: between -1 and 1.
        last_return: the one just observed; by default the mean.
    """

    mean: ArrayLike
    noise_sd: ArrayLike
    theta: ArrayLike
    periods: int = static()
    last_return: ArrayLike | None = None

    @classmethod
    def fit(cls, returns: ArrayLike, periods: int) -> "AR1Returns":
        """By maximum likelihood, given the first return."""
        returns = checked_returns(returns)
        earlier, later = returns[:-1], returns[1:]
        theta = jnp.cov(earlier, later, ddof=0)[0, 1] / earlier.var()
        noise = (later - theta * earlier) / (1 - theta)
        return cls(noise.mean(), noise.std(), theta, periods)

    def distribution(self) -> NormalSum:
        """Recursion 51 takes the running sum for the last return, and explodes."""
        mean, sd, theta, last = self._terms()
        powers = jnp.cumprod(
            jnp.broadcast_to(theta, (whole_periods(self.periods), *theta.shape)), 0
        )
        return NormalSum(
            mean * self.periods + (last - mean) * powers.sum(axis=0),
            sd * jnp.sqrt(jnp.sum((1 - powers) ** 2, axis=0)),
        )

    def simulate(self, key: Array, paths: int) -> Array:
        """(paths, periods) log returns."""
        mean, sd, theta, last = self._terms()

        def step(previous: Array, noise: Array) -> tuple[Array, Array]:
            return ((1 - theta) * noise + theta * previous,) * 2

        noise = NormalReturns(mean, sd, self.periods).simulate(key, paths)
        return lax.scan(step, jnp.full(paths, last), noise.T)[1].T

    def _terms(self) -> tuple[Array, ...]:
        last = self.mean if self.last_return is None else self.last_return
        terms = as_floats(self.mean, self.noise_sd, self.theta, last)
        mean, sd, theta, last = jnp.broadcast_arrays(*terms)
        return mean, sd, jnp.where(jnp.abs(theta) < 1, theta, jnp.nan), last
