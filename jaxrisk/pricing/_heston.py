"""European options in Heston's model, by Fourier inversion."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.numerics import as_floats, gauss_legendre, safe_sqrt
from jaxrisk.pricing._black_scholes import black, payoff_sign
from jaxrisk.runtime import map_tiles

_PANELS, _NODES = 64, 16
# The integrand has fallen by this many factors of e where the range ends.
_DECAY = 32.0
_LEAST_VARIANCE = 1e-16
_TILE = 16


class Heston(NamedTuple):
    """`dv = kappa (theta - v) dt + xi sqrt(v) dZ` from `v0`; `rho` is Z's link to spot."""

    v0: ArrayLike
    kappa: ArrayLike
    theta: ArrayLike
    xi: ArrayLike
    rho: ArrayLike

    def mean_variance(self, time: ArrayLike) -> Array:
        """Returns the variance that is expected, on average over the next so many years."""
        return self.theta + self.memory(time) * self.v0 - self.memory(time) * self.theta

    def memory(self, time: ArrayLike) -> Array:
        """Returns the share of a move in `v0` that reaches `mean_variance`."""
        return _mean_decay(jnp.multiply(self.kappa, time))


@jax.jit
def heston(
    spot: ArrayLike,
    strike: ArrayLike,
    time_to_expiry: ArrayLike,
    model: Heston,
    *,
    rate: ArrayLike = 0.0,
    dividend_yield: ArrayLike = 0.0,
    is_call: ArrayLike = True,
) -> Array:
    """Prices a European option in Heston's model, by Lewis's (2000) integral.

    The integral is a correction to Black-Scholes at the mean variance. Its range follows the decay
    of its integrand, so short expiries keep their accuracy.

    Args:
        spot: price of the underlying.
        strike: exercise price.
        time_to_expiry: in years.
        model: its parameters broadcast with the rest, and `jax.grad` over it gives the
            sensitivities.
        rate: continuously compounded.
        dividend_yield: continuously compounded.
        is_call: False for a put.

    Returns:
        The price, in the shape to which the arguments broadcast. A negative input, or a `rho`
        beyond 1, gives NaN.

    Example:
        >>> model = Heston(v0=0.04, kappa=4.0, theta=0.25, xi=1.0, rho=-0.5)
        >>> print(f"{heston(100.0, 100.0, 1.0, model, rate=0.01, dividend_yield=0.02):.4f}")
        16.0702
    """
    numbers = as_floats(spot, strike, time_to_expiry, rate, dividend_yield, *model)
    spot, strike, time, rate, dividend_yield, *parameters, is_call = jnp.broadcast_arrays(
        *numbers, is_call
    )
    v0, kappa, theta, xi, rho = parameters
    asset, cash = spot * jnp.exp(-dividend_yield * time), strike * jnp.exp(-rate * time)
    variance = time * (theta + (v0 - theta) * _mean_decay(kappa * time))
    has_value = (asset > 0) & (cash > 0) & (variance > _LEAST_VARIANCE)
    safe = [jnp.where(has_value, x, 1) for x in (asset, cash, time, variance)]
    columns = [x.reshape(-1, 1) for x in (*safe, *parameters)]
    correction = map_tiles(lambda tile: _correction(*tile), columns, _TILE).reshape(spot.shape)

    sign = payoff_sign(is_call, spot)
    price = black(asset, cash, safe_sqrt(variance), sign) + jnp.where(has_value, correction, 0)
    floor = jnp.maximum(sign * (asset - cash), 0)
    least = functools.reduce(
        jnp.minimum, (spot, strike, time, v0, kappa, theta, xi, 1 - jnp.abs(rho))
    )
    return jnp.where(price < floor, floor, price) + jnp.where(least >= 0, 0, jnp.nan)


def _correction(asset: Array, cash: Array, time: Array, variance: Array, *model: Array) -> Array:
    v0, kappa, theta, xi, rho = model
    # The integrand decays first like a normal density, and further out only exponentially.
    far_decay = safe_sqrt(1.0001 - rho * rho) * (v0 + kappa * theta * time)
    normal_end = jnp.sqrt(2 * _DECAY / variance)
    end = lax.stop_gradient(
        jnp.fmax(normal_end, jnp.minimum(_DECAY * xi / far_decay, 100 * normal_end))
    )
    nodes, weights = (end * jnp.asarray(table, end.dtype)[None] for table in _graded_rule())
    weights, log_ratio = jnp.sqrt(asset * cash) / jnp.pi * weights, jnp.log(asset / cash)
    nodes, time, variance, log_ratio, v0, kappa, theta, xi, rho = (
        lax.complex(x, jnp.zeros_like(x)) for x in (nodes, time, variance, log_ratio, *model)
    )

    square = nodes * nodes + 0.25
    pull = kappa + _LEAST_VARIANCE - rho * xi * (0.5 + 1j * nodes)
    root = jnp.sqrt(pull * pull + xi * xi * square)
    # Written with no division by xi, and on the branch that the logarithm never leaves.
    spread, lower = time * _mean_decay(root * time), -square / (pull + root)
    bend = xi * xi * lower * spread / 2
    tiny = jnp.abs(lax.stop_gradient(bend)) < 1e-5
    safe_bend = jnp.where(tiny, 1, bend)
    log_over_bend = jnp.where(
        tiny, 1 - bend / 2 + bend * bend / 3, jnp.log1p(safe_bend) / safe_bend
    )
    exponent = kappa * theta * lower * (time - spread * log_over_bend) - v0 * square * spread / (
        2 + 2 * bend
    )

    phase = 1j * nodes * log_ratio
    difference = jnp.exp(phase - square * variance / 2) - jnp.exp(phase + exponent)
    return jnp.sum(weights * difference.real / square.real, axis=1)


def _mean_decay(x: Array) -> Array:
    """`(1 - exp(-x)) / x`."""
    tiny = jnp.abs(lax.stop_gradient(x)) < 1e-5
    safe = jnp.where(tiny, 1, x)
    return jnp.where(tiny, 1 - x / 2 + x * x / 6, -jnp.expm1(-safe) / safe)


@functools.cache
def _graded_rule() -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre on [0, 1], in panels that are finest near 0."""
    edges = np.linspace(0, 1, _PANELS + 1) ** 2
    nodes, weights = gauss_legendre(_NODES)
    return (edges[:-1, None] + np.outer(np.diff(edges), nodes)).ravel(), np.outer(
        np.diff(edges), weights
    ).ravel()
