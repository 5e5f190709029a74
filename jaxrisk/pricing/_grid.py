"""The Black-Scholes PDE on a grid, for cash dividends and for two exercise boundaries.

The grid is even in log spot and moves with the drift, which leaves the plain heat equation and
stays stable with no vol at all. It is compact fourth order in space and BDF2 in time, with steps
that start small after each kink. Exercise is by the splitting of Ikonen and Toivanen (2004), which
assumes nothing of the region's shape. One solve prices every spot.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrisk.numerics import interpolate_evenly
from jaxrisk.pricing._terms import Terms

_DEVIATIONS = 5.0
_LEAST_DEVIATION = 1e-4
# A dividend can be as large as the spot; the grid follows the spot down only this far.
_LEAST_KEPT = 0.05


class Resolution(NamedTuple):
    """Points in spot, and steps in time: `steps / sqrt(n)` for each of `n` intervals."""

    points: int
    steps: int


STANDARD = Resolution(points=401, steps=300)
PRECISE = Resolution(points=1601, steps=3000)


class Grid(NamedTuple):
    """Today's values at the log spots `lowest + spacing * arange(points)`."""

    lowest: Array
    spacing: Array
    values: Array

    def at(self, spot: Array) -> Array:
        """Values at any spots: interpolated on the grid, and linear in spot beyond it."""
        last = len(self.values) - 1
        position = (jnp.log(jnp.maximum(spot, 1e-30)) - self.lowest) / self.spacing
        inside = interpolate_evenly(self.values, jnp.clip(position, 0, last))

        def beyond(edge: int, inner: int) -> Array:
            at_edge, at_inner = (jnp.exp(self.lowest + self.spacing * i) for i in (edge, inner))
            slope = (self.values[edge] - self.values[inner]) / (at_edge - at_inner)
            return self.values[edge] + slope * (spot - at_edge)

        # The slope is taken well inside, since the edge values are only roughly right.
        below, above = beyond(0, last // 8), beyond(last, last - last // 8)
        return jnp.where(position < 0, below, jnp.where(position > last, above, inside))


def solve_grid(
    terms: Terms, is_american: Array, reach: Array, resolution: Resolution = STANDARD
) -> Grid:
    """One option's values for the log spots within `reach` of its own.

    The grid's place does not move with spot, so delta and gamma are those of the interpolant.
    """
    drift = terms.rate - terms.dividend_yield - terms.vol**2 / 2
    order = jnp.argsort(terms.dividend_times)
    ex_dates = jnp.where(terms.dividend_times > terms.time, terms.time, terms.dividend_times)
    ends = jnp.append(jnp.where(ex_dates > 0, ex_dates, 0)[order], terms.time)
    lengths = jnp.diff(ends, prepend=0)
    drops = jnp.append(terms.dividends_until(terms.time)[order], 0)

    def follow(centre: Array, interval: tuple[Array, Array]) -> tuple[Array, Array]:
        grown = centre * jnp.exp(drift * interval[0])
        return jnp.maximum(grown - interval[1], _LEAST_KEPT * grown), centre

    start = jnp.maximum(lax.stop_gradient(terms.spot), 1e-30)
    final, centres = lax.scan(follow, start, (lengths, drops))
    deviation = jnp.sqrt(terms.vol**2 * terms.time + _LEAST_DEVIATION**2)
    middle = resolution.points // 2
    spacing = (_DEVIATIONS * deviation + reach) / middle
    # A node on the strike at expiry keeps the error smooth in every input.
    to_strike = jnp.log(jnp.maximum(terms.strike, 1e-30) / final) / spacing
    strike_node = jnp.round(lax.stop_gradient(to_strike))
    nodes = jnp.arange(-middle, middle + 1, dtype=spacing.dtype)
    offsets = (nodes + (to_strike - strike_node)) * spacing

    steps = round(resolution.steps / min(len(ends), 9) ** 0.5)

    def payoff(spots: Array) -> Array:
        return terms._replace(spot=spots).intrinsic

    def back(grid: Grid, interval: tuple[Array, Array, Array]) -> tuple[Grid, None]:
        centre, length, drop = interval
        spots = centre * jnp.exp(offsets + drift * length)
        values = grid.at(jnp.maximum(spots - drop, 0))

        def stock(elapsed: Array) -> Array:
            # Solving for a call less this exact solution keeps the unknown bounded.
            return jnp.where(terms.sign > 0, spots, 0) * jnp.exp(terms.vol**2 * elapsed / 2)

        def floor(share: Array) -> Array:
            # Values are held undiscounted until the interval is done.
            elapsed = share * length
            exercise = payoff(spots * jnp.exp(-drift * elapsed)) * jnp.exp(terms.rate * elapsed)
            return jnp.where(is_american, exercise, -terms.strike) - stock(elapsed)

        none = jnp.zeros_like(length)
        values = jnp.maximum(values - stock(none), floor(none))
        diffusion = terms.vol**2 * length / (2 * spacing**2)
        values = lax.cond(
            length > 0, lambda: _diffuse(values, floor, diffusion, steps), lambda: values
        )
        values = (values + stock(length)) * jnp.exp(-terms.rate * length)
        return Grid(jnp.log(centre) + offsets[0], spacing, values), None

    # Sampling a kink on a node loses a twelfth of its change of slope.
    values = payoff(final * jnp.exp(offsets)) + jnp.where(
        nodes == strike_node, terms.strike * spacing / 12, 0
    )
    expiry = Grid(jnp.log(final) + offsets[0], spacing, values)
    return lax.scan(back, expiry, (centres, lengths, drops), reverse=True)[0]


def grid_price(terms: Terms, is_american: Array, resolution: Resolution = STANDARD) -> Array:
    """One option's price."""
    value = solve_grid(terms, is_american, jnp.zeros_like(terms.spot), resolution).at(terms.spot)
    return at_least_exercise(value, terms, is_american)


def at_least_exercise(value: Array, terms: Terms, is_american: Array) -> Array:
    """Remove what interpolation left below the bound, and the grid's blur at expiry."""
    bound = jnp.where(is_american | (terms.time == 0), terms.intrinsic, 0)
    return jnp.where((value < bound) | (terms.time == 0), bound, value)


def _diffuse(values: Array, floor: Callable[[Array], Array], diffusion: Array, steps: int) -> Array:
    """Run the heat equation over one interval, staying above `floor(share of it elapsed)`."""
    shares = (np.arange(steps + 1) / steps) ** 1.1
    sizes = np.diff(shares)
    growths = np.append(0, sizes[1:] / sizes[:-1])
    inside = jnp.ones_like(values).at[jnp.array([0, -1])].set(0)
    State = tuple[Array, Array, Array]

    def step(state: State, clock: Array) -> tuple[State, None]:
        values, previous, pull = state
        share, size, growth = clock
        effective = size * (1 + growth) / (1 + 2 * growth)
        known = (
            values + (values - previous) * (growth * growth / (1 + 2 * growth)) + effective * pull
        )
        known += inside * jnp.pad(jnp.diff(known, 2), 1) / 12
        beside = inside * (1 / 12 - effective * diffusion)
        free = lax.linalg.tridiagonal_solve(beside, 1 - 2 * beside, beside, known[:, None])[:, 0]
        held = jnp.maximum(free - effective * pull, floor(share))
        return (held, values, pull + (held - free) / effective), None

    clocks = jnp.asarray(np.column_stack([shares[1:], sizes, growths]), values.dtype)
    return lax.scan(step, (values, values, jnp.zeros_like(values)), clocks)[0][0]
