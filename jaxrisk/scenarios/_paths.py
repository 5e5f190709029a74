"""Whole paths of spot under the pricing measure, for Monte Carlo prices and simulated hedges."""

import abc

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.domain import Pytree
from jaxrisk.numerics import as_floats, matmul, matrix_root, normal_cdf, safe_sqrt
from jaxrisk.pricing import Heston

# Andersen's switch between his two laws for the next variance.
_MOST_QUADRATIC = 1.5


class PathModel(Pytree, abc.ABC):
    """A way to turn independent normal draws into a path. Subclass it for a model of your own.

    Attributes:
        spot: a scalar, or (assets,) where the model allows several.
        rate: drives the spot, and discounts a payoff.
        dividend_yield: like `spot`.
    """

    spot: ArrayLike
    rate: ArrayLike = 0.0
    dividend_yield: ArrayLike = 0.0

    @property
    @abc.abstractmethod
    def factors(self) -> int:
        """How many draws a step takes."""

    @abc.abstractmethod
    def log_noise(self, normals: Array, steps: Array) -> Array:
        """(steps, assets) log moves with `E[exp] = 1`, from (steps, factors) draws."""

    def path(self, normals: Array, times: ArrayLike) -> Array:
        """Spot today and at the rising `times`: (steps + 1,), or by asset too if several."""
        spot, rate, dividend_yield, times = as_floats(
            self.spot, self.rate, self.dividend_yield, times
        )
        steps = jnp.diff(times, prepend=0)
        growth = steps[:, None] * jnp.reshape(rate - dividend_yield, (1, -1))
        log_moves = jnp.cumsum(growth + self.log_noise(normals, steps), axis=0)
        spots = spot.reshape(1, -1) * jnp.exp(jnp.pad(log_moves, [(1, 0), (0, 0)]))
        return spots.reshape(-1, *spot.shape)

    def draw(self, key: Array, times: ArrayLike, paths: int) -> Array:
        """Normal draws for this many paths."""
        dtype = as_floats(self.spot, times)[0].dtype
        return jax.random.normal(key, (paths, jnp.size(times), self.factors), dtype)

    def sample(self, key: Array, times: ArrayLike, paths: int) -> Array:
        """Independent paths, along a new first axis."""
        return jax.vmap(self.path, (0, None))(self.draw(key, times, paths), times)


class LognormalPaths(PathModel):
    """Correlated geometric Brownian motions, exact at any step size.

    Attributes:
        vol: like `spot`.
        correlation: (assets, assets); None for independent assets.
    """

    vol: ArrayLike
    correlation: ArrayLike | None = None

    @property
    def factors(self) -> int:
        """One an asset."""
        return jnp.size(self.spot)

    def log_noise(self, normals: Array, steps: Array) -> Array:
        """See `PathModel`."""
        if self.correlation is not None:
            normals = matmul(normals, matrix_root(jnp.asarray(self.correlation, normals.dtype)))
        deviation = safe_sqrt(steps)[:, None] * jnp.asarray(self.vol, steps.dtype).reshape(1, -1)
        return deviation * (normals - deviation / 2)


class HestonPaths(PathModel):
    """One asset in Heston's model, by the quadratic-exponential scheme of Andersen (2008).

    The variance keeps two moments and never goes negative. Weekly steps leave little bias.
    """

    model: Heston

    @property
    def factors(self) -> int:
        """One for the variance, and one for the rest of spot."""
        return 2

    def log_noise(self, normals: Array, steps: Array) -> Array:
        """See `PathModel`."""
        model = Heston(*(jnp.asarray(x, steps.dtype) for x in self.model))

        def step(variance: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
            return heston_step(model, variance, given[1], *given[0])

        return lax.scan(step, jnp.asarray(model.v0), (normals, steps))[1][:, None]


def heston_step(
    model: Heston, variance: Array, dt: Array, for_variance: Array, for_spot: Array
) -> tuple[Array, Array]:
    """Returns the next variance and spot's log move without drift, from two independent normals."""
    _, kappa, theta, xi, rho = map(jnp.asarray, model)
    kappa, xi = jnp.maximum(kappa, 1e-8), jnp.maximum(xi, 1e-4)
    lost = -jnp.expm1(-kappa * dt)
    mean = jnp.maximum(variance + (theta - variance) * lost, 1e-12)
    spread = xi * xi * lost / kappa * (variance * (1 - lost) + theta * lost / 2) / mean**2
    low, high = (
        jnp.clip(spread, 1e-20, _MOST_QUADRATIC),
        jnp.maximum(spread, _MOST_QUADRATIC),
    )
    square = 2 / low - 1 + jnp.sqrt(2 / low * (2 / low - 1))
    quadratic = mean / (1 + square) * (jnp.sqrt(square) + for_variance) ** 2
    alive = 2 / (high + 1)
    exponential = mean / alive * jnp.maximum(jnp.log(alive / normal_cdf(-for_variance)), 0)
    following = jnp.where(spread <= _MOST_QUADRATIC, quadratic, exponential)

    integral = dt * (variance + following) / 2
    with_variance = (following - mean) * (1 + kappa * dt / 2) / xi
    apart = safe_sqrt((1 - rho * rho) * integral) * for_spot
    return following, rho * with_variance + apart - integral / 2
