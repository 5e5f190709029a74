"""Value when the vol is only known to stay in a band (Avellaneda, Levy and Paras 1995).

The grid is in `m`, each forward over today's. That has no drift, so every option keeps its own rate
and yield, and the Black-Scholes-Barenblatt equation is `u_t + vol(u_mm)**2 m**2 u_mm / 2 = 0`.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.domain import Market, Portfolio, PositionRows, by_position
from jaxrisk.revaluation import Pricer, choose_pricers

_NODES, _STEPS, _MOST_POLICIES = 401, 30, 30
_DEVIATIONS = 6.0
# As a share of the largest value, a second difference below this decides nothing.
_LEAST_BEND = 2e-14
_LEAST_REACH, _MOST_REACH = 0.02, 20.0


class BandValues(NamedTuple):
    """By underlying. Each delta is that of the hedge which locks its value in."""

    worst: Array
    best: Array
    worst_delta: Array
    best_delta: Array


@functools.partial(jax.jit, static_argnames="expiries")
def vol_band(
    portfolio: Portfolio, market: Market, low: ArrayLike, high: ArrayLike, *, expiries: int = 16
) -> BandValues:
    """Computes the least and the most that each underlying's options are worth together.

    The worst case takes the low vol wherever their net gamma is positive, and the high one
    elsewhere. Positions other than live options are left out, and `market.vol` is not read. The
    result is NaN for an underlying with a barrier, a cash dividend, an option that may be exercised
    early, or too many expiries.

    Args:
        portfolio: the book.
        market: its market.
        low: the least vol; one for all, or one an underlying.
        high: the greatest.
        expiries: the most distinct ones that any underlying has.

    Returns:
        The two values by underlying, and the delta that locks each in.

    Example:
        >>> from jaxrisk import Market, Portfolio, PositionType
        >>> spread = Portfolio(
        ...     type=PositionType.CALL,
        ...     quantity=jnp.array([1, -1]),
        ...     multiplier=1,
        ...     strike=jnp.array([90, 100]),
        ...     time_to_expiry=0.5,
        ... )
        >>> band = vol_band(spread, Market(spot=90.0, rate=0.05), 0.1, 0.4)
        >>> print(f"{band.worst[0]:.2f} to {band.best[0]:.2f}")
        1.80 to 6.15
    """
    rows, count = by_position(portfolio, market), jnp.size(market.spot)
    spot, low, high = (
        jnp.broadcast_to(jnp.asarray(each, rows.spot.dtype), count)
        for each in (market.spot, low, high)
    )
    is_held = rows.is_option & rows.is_live & (rows.units != 0)
    time = jnp.where(is_held, rows.time_to_expiry, 0)
    slot = _expiry_slots(rows.underlying, lax.stop_gradient(time), count)
    times = jnp.zeros((count, expiries), time.dtype).at[rows.underlying, slot].max(time)
    grids = jax.vmap(_grid)(*lax.stop_gradient((times, low, high)))
    payoffs = jnp.zeros((count, expiries, _NODES), time.dtype)
    payoffs = payoffs.at[rows.underlying, slot].add(_payoffs(rows, is_held, grids))

    def both_sides(own: tuple[Array, ...]) -> Array:
        grid, times, payoffs, low, high = own
        solve = functools.partial(_greatest, grid, times, low**2, high**2)
        values: Array = lax.map(solve, jnp.stack([-payoffs, payoffs]))
        return values * jnp.array([[-1], [1]], grid.dtype)

    values, slopes = jnp.transpose(lax.map(both_sides, (grids, times, payoffs, low, high)))
    is_unfit = is_held & ((choose_pricers(rows) != Pricer.PLAIN) | (slot >= expiries) | (time < 0))
    is_bad = (low < 0) | (low > high) | jnp.zeros(count, bool).at[rows.underlying].max(is_unfit)
    spoiled = jnp.where(is_bad, jnp.nan, 0)[None]
    return BandValues(*(values + spoiled), *(slopes / spot[None] + spoiled))


def _expiry_slots(underlying: Array, time: Array, count: int) -> Array:
    """Each row's place among its underlying's distinct times, the latest first."""
    order = jnp.lexsort((-time, underlying))
    names = underlying[order]
    place = jnp.cumsum(jnp.diff(time[order], prepend=-1) != 0)
    first = jax.ops.segment_min(place, names, count)
    return jnp.zeros_like(place).at[order].set(place - first[names])


def _grid(times: Array, low: Array, high: Array) -> Array:
    """Densest around 1, on the scale of the nearest expiry."""
    longest = high * jnp.sqrt(times[0])
    reach = jnp.clip(_DEVIATIONS * longest + longest**2 / 2, _LEAST_REACH, _MOST_REACH)
    nearest = jnp.min(jnp.where(times > 0, times, times[0]))
    scale = jnp.clip(jnp.maximum(low, high / 4) * jnp.sqrt(nearest), reach / 500, 1)
    evenly = jnp.linspace(-1, 1, _NODES, dtype=times.dtype)
    return jnp.exp(scale * jnp.sinh(evenly * jnp.arcsinh(reach / scale)))


def _payoffs(rows: PositionRows, is_held: Array, grids: Array) -> Array:
    """In today's money, each averaged over its cell so that the strike's place does not matter."""
    asset = (rows.spot * jnp.exp(-rows.dividend_yield * rows.time_to_expiry))[:, None]
    cash = (rows.strike * jnp.exp(-rows.rate * rows.time_to_expiry))[:, None]
    sign = rows.sign[:, None]
    gain = sign * (asset * grids[rows.underlying] - cash)
    half = asset * jnp.gradient(grids, axis=1)[rows.underlying] / 2
    rounded = jnp.where(jnp.abs(gain) < half, (gain + half) ** 2 / (4 * half), jnp.maximum(gain, 0))
    return jnp.where(is_held, rows.units, 0)[:, None] * rounded


def _greatest(grid: Array, times: Array, least: Array, most: Array, payoffs: Array) -> Array:
    """The greatest value at 1 for variances from `least` to `most`, and its slope in `m`.

    Implicit steps are monotone, which is what makes them converge to the right solution. Their
    error is of first order in the step, so two runs are extrapolated.
    """
    below, above = jnp.diff(grid)[:-1], jnp.diff(grid)[1:]
    weight = grid[1:-1] ** 2 / (below + above)
    down, up = jnp.pad(weight / below, 1), jnp.pad(weight / above, 1)

    def curvature(values: Array) -> Array:
        return down * (jnp.roll(values, 1) - values) + up * (jnp.roll(values, -1) - values)

    def implicit(later: Array, dt: Array, is_convex: Array) -> Array:
        rate = dt * jnp.where(is_convex, most, least)
        # Solving for the change keeps the rounding of large payoffs out of it.
        change = (rate * curvature(later))[:, None]
        diagonals = (-rate * down, 1 + rate * (down + up), -rate * up)
        return later + lax.linalg.tridiagonal_solve(*diagonals, change)[:, 0]

    def step(later: Array, dt: Array) -> Array:
        fixed, fixed_dt = lax.stop_gradient((later, dt))
        # Mostly each node's own rounding: in float32, that of the far wings would hide all gamma.
        sizes = 2 * float(jnp.finfo(grid.dtype).eps) * jnp.abs(fixed)
        rounding = (down + up) * (sizes + _LEAST_BEND * jnp.max(jnp.abs(fixed)))

        def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            count, _, is_convex = state
            bend = curvature(lax.stop_gradient(implicit(fixed, fixed_dt, is_convex)))
            better = jnp.where(jnp.abs(bend) > rounding, bend > 0, is_convex)
            return count + 1, jnp.any(better != is_convex), better

        start = (jnp.zeros((), jnp.int32), jnp.array(True), curvature(fixed) > -rounding)
        policy = lax.while_loop(lambda x: x[1] & (x[0] < _MOST_POLICIES), improve, start)[2]
        return implicit(later, dt, policy)

    def run(steps: Array) -> Array:
        def back(values: Array, period: tuple[Array, Array]) -> tuple[Array, None]:
            payoff, length = period

            def take(values: Array, number: Array) -> tuple[Array, None]:
                # Short steps come first, while the payoff's kinks are sharp.
                dt = length * (2 * number + 1) / steps**2
                is_due = (number < steps) & (length > 0)
                return lax.cond(is_due, step, lambda values, _: values, values, dt), None

            return lax.scan(take, values + payoff, jnp.arange(2 * _STEPS, dtype=grid.dtype))[
                0
            ], None

        return lax.scan(back, 0 * grid, (payoffs, -jnp.diff(times, append=0)))[0]

    coarse, fine = lax.map(run, jnp.asarray(np.array([1, 2]) * _STEPS, grid.dtype))
    values, at = 2 * fine - coarse, _NODES // 2
    left, right = below[at - 1], above[at - 1]
    rises = jnp.diff(values[at - 1 : at + 2])
    return jnp.stack(
        [values[at], (rises[0] * right / left + rises[1] * left / right) / (left + right)]
    )
