"""American options with one exercise boundary (Andersen, Lake and Offengenden 2016).

Every option is turned into a put struck at 1: a call is a put with spot and strike, and rate and
yield, swapped. Its boundary starts at `min(1, r / q)` at expiry, and its depth below that, in
logarithms, is solved at Chebyshev nodes in the root of the time left. Integrals over a time `T`
substitute `t = T sin(a)**2`, which smooths both ends. Options lie along the last axis.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrisk.numerics import (
    PDF_AT_ZERO,
    TAIL_VANISHES,
    bounded_exp,
    chebyshev_nodes,
    gauss_legendre,
    lagrange_weights,
    matmul,
    positive_log,
    quick_normal_cdf,
    safe_sqrt,
)
from jaxrisk.pricing._terms import Terms
from jaxrisk.runtime import by_backend

# Small enough to be no vol and no time, and safe to divide by.
_LEAST_VOL, _LEAST_TIME = 1e-5, 1e-10
_TINY = 1e-12
# Once the drift has carried spot this many deviations away, a longer life adds nothing.
_PERPETUAL_AFTER = 4.0
# Near the boundary, gamma comes from the first moments, so the price's nodes crowd towards today.
_CROWDING = 2.0


class Scheme(NamedTuple):
    """Nodes on the boundary and in its integrals, iterations, and nodes in the price's integral."""

    nodes: int
    inner: int
    iterations: int
    outer: int


STANDARD = Scheme(nodes=6, inner=7, iterations=3, outer=28)
PRECISE = Scheme(nodes=20, inner=20, iterations=8, outer=96)


class _Put(NamedTuple):
    time: Array
    vol: Array
    rate: Array
    dividend_yield: Array
    has_boundary: Array

    @property
    def drift(self) -> Array:
        return self.rate - self.dividend_yield - self.vol**2 / 2

    @property
    def log_start(self) -> Array:
        lowered = self.dividend_yield > self.rate
        return jnp.log(
            jnp.where(lowered, self.rate, 1) / jnp.where(lowered, self.dividend_yield, 1)
        )


def boundary_tile() -> int:
    """Returns how many options are solved together."""
    return by_backend(256, 8_192)


def has_one_boundary(terms: Terms) -> Array:
    """Whether exercise pays beyond some spot. With no boundary, the option is as a European."""
    rate, dividend_yield = _put_rates(terms)
    return (rate > 0) | ((rate == 0) & (dividend_yield < 0))


def has_two_boundaries(terms: Terms) -> Array:
    """Whether exercise pays only within a band of spots, as it can when rates are negative."""
    rate, dividend_yield = _put_rates(terms)
    return (rate < 0) & (dividend_yield < rate)


def boundary_depths(terms: Terms, scheme: Scheme = STANDARD) -> Array:
    """Returns (outer + 1, options) depths at the nodes of the price's integral, and last, today's.

    They do not depend on spot or strike.
    """
    depth = _solve(scheme, _as_put(terms))
    to_outer = jnp.asarray(_boundary_tables(scheme)[-1], depth.dtype)
    return safe_sqrt(matmul(to_outer, depth * depth))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solve(scheme: Scheme, put: _Put) -> Array:
    """Returns the (node, option) depths that satisfy the equations."""
    equations = _Equations(put, scheme)

    def newton(depth: Array, _: None) -> tuple[Array, None]:
        residual, jacobian = equations.linearised(depth)
        return equations.step(depth, _solve_linear(jacobian, residual)), None

    return lax.scan(newton, equations.guess(), length=scheme.iterations)[0]


@_solve.defjvp
def _solve_jvp(scheme: Scheme, primals: tuple[_Put], tangents: tuple[_Put]) -> tuple[Array, Array]:
    # The equations are differentiated, not the iterations, so a price alone pays nothing for this.
    depth = _solve(scheme, *primals)
    _, change, jacobian = jax.jvp(
        lambda put: _Equations(put, scheme).linearised(depth), primals, tangents, has_aux=True
    )
    return depth, -_solve_linear(jacobian, change)


class _Equations:
    """The paper's system B, `boundary = top / bottom` at each node.

    The paper iterates it as a fixed point, which diverges once the drift is large against the
    vol. Newton's method on the whole system does not. Arrays are (node, time from it, option);
    the times are those of the quadrature and, last, all the way to expiry.
    """

    def __init__(self, put: _Put, scheme: Scheme) -> None:
        life, vol, rate, dividend_yield, _ = (field[None, None, :] for field in put)
        drift, self._log_start = put.drift[None, None, :], put.log_start[None, :]
        shares, weights, self._to_earlier, _ = (
            jnp.asarray(table, vol.dtype) for table in _boundary_tables(scheme)
        )
        time, span = shares[:, :, None] * life, weights[:, :, None] * life
        self._to_expiry = jnp.arange(scheme.inner + 1)[None, :, None] == scheme.inner
        self._deviation, self._drifted = vol * jnp.sqrt(time), drift * time
        self._per_deviation = 1 / self._deviation
        self._cash = jnp.where(self._to_expiry, 1, rate * span) * jnp.exp(-rate * time)
        self._asset = jnp.where(self._to_expiry, 1, dividend_yield * span) * jnp.exp(
            -dividend_yield * time
        )
        exponent = ((drift + safe_sqrt(drift**2 + 2 * rate * vol**2)) / vol**2)[0]
        depth = self._log_start + jnp.log1p(1 / jnp.maximum(exponent, _TINY))
        self._perpetual = jnp.maximum(depth, _TINY)
        self._rates = rate[0], dividend_yield[0]
        self._lives = time[:, -1]

    def guess(self) -> Array:
        """Returns depths that are nearly always within a tenth, which saves half the iterations.

        Near expiry the boundary lies where the interest gained by exercise equals the time value
        lost. Far from it, it levels off at the perpetual option's. The constants are fitted.
        """
        (rate, dividend_yield), deviation = self._rates, self._deviation[:, -1]
        gain = jnp.maximum(rate - dividend_yield, 0)
        gain += 0.8 * deviation * jnp.maximum(jnp.minimum(rate, dividend_yield), 0)
        odds = 1.5 + 0.16 * deviation / jnp.maximum(gain * self._lives, _TINY**1.5)
        depth = jnp.maximum(deviation * jnp.sqrt(2 * positive_log(odds)) + self._log_start, 0)
        least = 0.64 * deviation
        depth += least * least / (least + depth)
        return depth / jnp.sqrt(1 + (depth / self._perpetual) ** 2)

    def linearised(self, depth: Array) -> tuple[Array, Array]:
        """The residual of each node's equation, and its (node, node, option) Jacobian."""
        earlier = safe_sqrt(matmul(self._to_earlier, depth * depth))
        log_ratio = jnp.where(self._to_expiry, self._log_start[None], earlier) - depth[:, None]
        per_deviation = self._per_deviation
        d2 = (log_ratio + self._drifted) * per_deviation
        d1 = d2 + self._deviation
        cash_density = self._cash * _density(d2) * per_deviation
        asset_density = self._asset * _density(d1) * per_deviation
        top, bottom = (
            jnp.maximum(jnp.sum(terms, axis=1), _TINY**1.5)
            for terms in (cash_density, asset_density + self._asset * quick_normal_cdf(d1))
        )
        residual = depth - self._log_start + positive_log(top / bottom)

        slopes = -cash_density * d2 * per_deviation * (1 / top)[:, None]
        slopes -= asset_density * (1 - d1 * per_deviation) * (1 / bottom)[:, None]
        through_earlier = slopes / jnp.where(earlier > 0, earlier, jnp.inf)
        jacobian = matmul(self._to_earlier.mT, through_earlier) * depth[None]
        own = jnp.eye(len(depth), dtype=depth.dtype)[:, :, None]
        return residual, jacobian + own * (1 - jnp.sum(slopes, axis=1))[:, None]

    def step(self, depth: Array, change: Array) -> Array:
        """Newton's step, kept within a factor of 2 and near the perpetual boundary."""
        deepest = jnp.minimum(2 * depth, 1.5 * self._perpetual)
        return jnp.clip(depth - change, depth / 2, deepest)


def _density(x: Array) -> Array:
    """`normal_pdf` in the form that `quick_normal_cdf` has it, so that they share one `exp`."""
    size = jnp.where(jnp.abs(x) > TAIL_VANISHES, TAIL_VANISHES, jnp.abs(x))
    return PDF_AT_ZERO * bounded_exp(-0.5 * size * size)


def _solve_linear(matrices: Array, right: Array) -> Array:
    """Gauss-Jordan on (row, column, option). They are nearly triangular, so need no pivoting."""
    index = jnp.arange(len(matrices))

    def eliminate(state: tuple[Array, Array], at: Array) -> tuple[tuple[Array, Array], None]:
        matrix, right = state
        pivot = matrix[at, at]
        per_pivot = 1 / jnp.where(jnp.abs(pivot) > _TINY, pivot, 1)
        factors = (matrix[:, at] - (index == at)[:, None].astype(pivot.dtype)) * per_pivot[None]
        matrix = matrix - factors[:, None] * matrix[at][None]
        return (matrix, right - factors * right[at][None]), None

    return lax.scan(eliminate, (matrices, right), index)[0][1]


def pricer_from_boundary(terms: Terms, depths: Array) -> Callable[[Array], Array]:
    """Returns the options' prices as a function of their spots, with the rest worked out once.

    A price is the European one plus the premium for early exercise: interest, less dividends.
    """
    put, is_call = _as_put(terms), terms.sign > 0
    shares, weights = (
        jnp.asarray(table, depths.dtype)[:, None]
        for table in _sine_rule(len(depths) - 1, _CROWDING)
    )
    time = shares * put.time[None]
    deviation, log_start = put.vol[None] * jnp.sqrt(time), put.log_start
    per_deviation, shift = 1 / deviation, depths[:-1] + put.drift[None] * time
    interest, dividends = (
        weights * (rate * put.time)[None] * jnp.exp(-rate[None] * time)
        for rate in (put.rate, put.dividend_yield)
    )

    def price(spot: Array) -> Array:
        moved = terms._replace(spot=spot)
        asset, cash = (jnp.where(is_call, *pair) for pair in (moved[1::-1], moved[:2]))
        log_ratio = jnp.log(jnp.maximum(asset, _TINY) / jnp.maximum(cash, _TINY)) - log_start
        d2 = (log_ratio[None] + shift) * per_deviation
        flows = cash[None] * interest * quick_normal_cdf(-d2)
        flows -= asset[None] * dividends * quick_normal_cdf(-d2 - deviation)
        european, intrinsic = moved.black_scholes, moved.intrinsic
        premium = matmul(jnp.ones_like(shares[:, 0]), flows)
        held = moved._replace(time=put.time).black_scholes + premium
        held = jnp.where(put.has_boundary & (held > european), held, european)
        exercised = put.has_boundary & (log_ratio + depths[-1] <= 0) & (intrinsic > european)
        return jnp.where(exercised | (intrinsic > held), intrinsic, held)

    return price


def _put_rates(terms: Terms) -> tuple[Array, Array]:
    is_call = terms.sign > 0
    return (
        jnp.where(is_call, terms.dividend_yield, terms.rate),
        jnp.where(is_call, terms.rate, terms.dividend_yield),
    )


def _as_put(terms: Terms) -> _Put:
    """Where there is no single boundary, harmless rates stand in and `has_boundary` is False."""
    rate, dividend_yield = _put_rates(terms)
    has_boundary = has_one_boundary(terms) & (terms.time > 0)
    put = _Put(
        time=terms.time,
        vol=jnp.maximum(terms.vol, _LEAST_VOL),
        rate=jnp.where(has_boundary, rate, 0.05),
        dividend_yield=jnp.where(has_boundary, dividend_yield, 0),
        has_boundary=has_boundary,
    )
    longest = (_PERPETUAL_AFTER * put.vol / jnp.maximum(put.drift, 1e-6)) ** 2
    return put._replace(time=jnp.maximum(jnp.minimum(terms.time, longest), _LEAST_TIME))


def _sine_rule(count: int, crowding: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = gauss_legendre(count)
    nodes, weights = nodes**crowding, weights * crowding * nodes ** (crowding - 1)
    return np.sin(np.pi / 2 * nodes) ** 2, np.pi / 2 * weights * np.sin(np.pi * nodes)


@functools.cache
def _boundary_tables(scheme: Scheme) -> tuple[np.ndarray, ...]:
    """Times and weights as shares of the life, and interpolation from the boundary's nodes."""
    roots = chebyshev_nodes(scheme.nodes + 1)
    lives = roots[1:, None] ** 2
    shares, weights = (np.append(part, 1) for part in _sine_rule(scheme.inner))

    def from_nodes(time_left: np.ndarray) -> np.ndarray:
        # The first node is expiry, where the depth is 0.
        return np.stack(lagrange_weights(roots, np.sqrt(time_left))[1:], axis=-1)

    outer = np.append(1 - _sine_rule(scheme.outer, _CROWDING)[0], 1)
    return lives * shares, lives * weights, from_nodes(lives * (1 - shares)), from_nodes(outer)
