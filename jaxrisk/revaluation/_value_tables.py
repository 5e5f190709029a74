"""Values at the horizon of the options that need a solver, as tables that every scenario reads.

One solve gives a slice: an option's values at every spot, for one vol and one rate. The vols and
rates lie on a lattice that comes from the option alone, and a scenario reads only its neighbours
there. So its price does not depend on the other scenarios, and a slice that none reads need not be
solved. A slice holds the excess over Black-Scholes, which has most of the curvature, and its nodes
spread with the vol, as the exercise boundary does.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrisk.numerics import bounded_exp, cubic_weights, positive_log, safe_sqrt
from jaxrisk.pricing import (
    GRID_POINTS,
    Layout,
    Terms,
    boundary_depths,
    interpolate,
    lay_out,
    pricer_from_boundary,
    solve_grids,
    stencil,
    tuned_black,
    within_bounds,
)
from jaxrisk.revaluation._horizon import Moves
from jaxrisk.revaluation._pricers import Pricer
from jaxrisk.runtime import apart

_VOL_STEP, UNMOVED_VOL = 0.2, 9
LOG_VOL_NODES = _VOL_STEP * (np.arange(22) - UNMOVED_VOL)
# Rate moves for an option of a year. The error of a straight line grows as life times gap squared.
_RISES = 0.002 * np.array([1, 2, 3, 4.2, 5.6, 7.2, 9, 11, 14, 20, 32])
_RATE_MOVES, UNMOVED_RATE = np.concatenate([-_RISES[::-1], [0], _RISES]), len(_RISES)
RATE_NODES = len(_RATE_MOVES)
_SHORTEST_LIFE = 0.04
_LEAST_TOTAL_VOL, _MOST_LOG_VOL = 1e-18, 40.0


class ValueTables(NamedTuple):
    """An option's slice at two nodes is the row `origin + stride * rate node + vol node`."""

    excess: Array
    origin: Array
    stride: Array


class Reach(NamedTuple):
    """The first and the last node of each kind that each option's scenarios read."""

    first_vol: Array
    last_vol: Array
    first_rate: Array
    last_rate: Array


def rate_nodes(terms: Terms) -> Array:
    """Returns (options, nodes) rising moves. One takes the rate to 0, where early exercise ends."""
    time, rate = (lax.stop_gradient(each)[:, None] for each in (terms.time, terms.rate))
    moves = jnp.asarray(_RATE_MOVES, time.dtype)[None] / jnp.sqrt(jnp.maximum(time, _SHORTEST_LIFE))
    distance = jnp.where(moves * rate < 0, jnp.abs(moves + rate), jnp.inf)
    is_nearest = jnp.arange(RATE_NODES)[None] == jnp.argmin(distance, axis=1, keepdims=True)
    return jnp.where(is_nearest & (moves * rate < 0), -rate, moves)


def reach_of(terms: Terms, moves: Moves) -> Reach:
    """Returns the nodes that `read_tables` reads for these moves of options at the horizon."""

    def extremes(moves: Array) -> Array:
        known = lax.stop_gradient(jnp.where(jnp.isnan(moves), 0, moves))
        return jnp.stack([jnp.min(known, axis=1), jnp.max(known, axis=1)], axis=1)

    vols, rates = (
        jnp.full((2, len(terms.spot)), x, jnp.int32) for x in (UNMOVED_VOL, UNMOVED_RATE)
    )
    if moves.log_vol is not None:
        vols = (_vol_weights(extremes(moves.log_vol))[0] + np.array([[0, 3]], np.int32)).T
    if moves.rate is not None:
        rates = (_rate_weights(terms, extremes(moves.rate))[0] + np.array([[0, 1]], np.int32)).T
    return Reach(*vols, *rates)


def at_node(terms: Terms, vol_node: Array, rate_node: Array) -> tuple[Terms, Layout]:
    """Returns the terms of each option at its node of the lattice, and the layout of that slice."""
    factor = jnp.asarray(np.exp(LOG_VOL_NODES), terms.vol.dtype)[vol_node]
    shift = jnp.take_along_axis(rate_nodes(terms), rate_node[:, None], axis=1)[:, 0]
    moved = terms._replace(vol=terms.vol * factor, rate=terms.rate + shift)
    return moved, lay_out(terms).for_vol_times(factor)


def solve(
    pricer: int,
    terms: Terms,
    is_american: Array,
    layout: Layout,
    spots: Array,
    wants_slice: Array | None = None,
) -> tuple[Array, Array]:
    """Returns the prices at (options, few) spots, and each option's slice.

    With a boolean for `wants_slice`, no work goes into an unwanted one, and `jax.grad` is refused.
    The spots must then be close together, as for differences.
    """
    log_nodes = layout.log_spots()
    nodes, columns = jnp.exp(log_nodes), _as_columns(terms)
    if pricer == Pricer.GRID:
        values = solve_grids(terms, is_american, layout, is_reversible=wants_slice is None)
        prices = (interpolate if wants_slice is None else _near_the_middle)(values, layout, spots)
        prices = within_bounds(prices, columns._replace(spot=spots), is_american[:, None])
    else:
        price, every = (
            pricer_from_boundary(terms, boundary_depths(terms)),
            jnp.hstack([spots, nodes]).T,
        )
        count = len(every) if wants_slice is None else spots.shape[1] + GRID_POINTS * wants_slice
        of_spot = jax.checkpoint(price, prevent_cse=False)
        every = lax.fori_loop(0, count, lambda at, x: x.at[at].set(of_spot(x[at])), every)
        prices, values = jnp.split(every.T, [spots.shape[1]], axis=1)
    return prices, values - _guide(columns._replace(spot=nodes), log_nodes, columns)


def _near_the_middle(values: Array, layout: Layout, spots: Array) -> Array:
    """All from the middle spot's cubic, since a difference across two would bend gamma."""
    middle = spots[:, spots.shape[1] // 2, None]
    one, gap = jnp.ones_like(middle), spots - middle

    def with_slope(at: Array) -> tuple[Array, Array]:
        found: tuple[Array, Array] = jax.jvp(lambda x: interpolate(values, layout, x), [at], [one])
        return found

    (price, delta), (_, gamma) = jax.jvp(with_slope, [middle], [one])
    prices: Array = price + gap * (delta + gap * gamma / 2)
    return prices


def read_tables(
    tables: ValueTables,
    terms: Terms,
    is_american: Array,
    spots: Array,
    moves: Moves,
    excess_factor: Array | None = None,
) -> Array:
    """Returns (options, scenarios) prices, for the terms at the horizon in today's market.

    `excess_factor` scales what each is worth over a European option.
    """
    layout, columns = jax.tree.map(lambda field: field[:, None], lay_out(terms)), _as_columns(terms)
    moved, spacing, one = columns._replace(spot=spots), layout.spacing(), jnp.ones((), spots.dtype)
    vol_node, rate_node = (jnp.asarray(node, jnp.int32) for node in (UNMOVED_VOL, UNMOVED_RATE))
    by_vol, by_rate = [one], [one]
    if moves.log_vol is not None:
        log_vol = apart(moves.log_vol)
        factor = apart(bounded_exp(jnp.clip(log_vol, -_MOST_LOG_VOL, _MOST_LOG_VOL)))
        moved = moved._replace(vol=moved.vol * factor)
        # Beyond the lattice, the excess stays as it is at the last vol.
        spacing = layout.spacing(jnp.clip(factor, *np.exp(LOG_VOL_NODES[[0, -1]]).tolist()))
        vol_node, by_vol = apart(_vol_weights(log_vol))
    if moves.rate is not None:
        moved = moved._replace(rate=moved.rate + moves.rate)
        rate_node, by_rate = _rate_weights(terms, moves.rate)
    log_spots = apart(positive_log(jnp.maximum(spots, 1e-30)))
    point, by_spot = apart(stencil(log_spots - layout.centre, spacing, GRID_POINTS))
    stride, flat = tables.stride[:, None], tables.excess.reshape(-1)
    first = apart((tables.origin[:, None] + stride * rate_node + vol_node) * GRID_POINTS + point)

    def along(start: Array, axes: list[tuple[list[Array], Any]]) -> Array:
        if not axes:
            return flat.at[start].get(mode="clip", wrap_negative_indices=False)
        weights, step = axes[0]
        parts = [weight * along(start + at * step, axes[1:]) for at, weight in enumerate(weights)]
        return sum(parts[1:], parts[0])

    axes = [(by_rate, stride * GRID_POINTS), (by_vol, GRID_POINTS), (list(by_spot), 1)]
    excess = apart(along(first, axes))
    excess = excess if excess_factor is None else excess_factor * excess
    prices = apart(_guide(moved, log_spots, columns)) + excess
    return within_bounds(prices, moved, is_american[:, None])


def _as_columns(terms: Terms) -> Terms:
    columns: Terms = jax.tree.map(lambda field: field[:, None], terms)
    return columns


def _guide(terms: Terms, log_spots: Array, unmoved: Terms) -> Array:
    """Black-Scholes, with the dividends added to the strike."""
    strike = unmoved.strike + jnp.sum(unmoved.dividends_until(unmoved.time), axis=-1)
    asset = terms.spot * jnp.exp(-terms.dividend_yield * terms.time)
    cash = strike * jnp.exp(-terms.rate * terms.time)
    carry = (terms.rate - terms.dividend_yield) * terms.time
    log_ratio = lax.stop_gradient(log_spots + carry) - jnp.log(lax.stop_gradient(strike))
    total_vol = terms.vol * safe_sqrt(terms.time) + _LEAST_TOTAL_VOL
    return tuned_black(asset, cash, log_ratio, total_vol, terms.sign)


def _vol_weights(log_vol: Array) -> tuple[Array, list[Array]]:
    first, weights = cubic_weights(log_vol / _VOL_STEP + UNMOVED_VOL, len(LOG_VOL_NODES))
    return first, list(weights)


def _rate_weights(terms: Terms, moves: Array) -> tuple[Array, list[Array]]:
    nodes = rate_nodes(terms)
    passed = [(moves >= nodes[:, at, None]).astype(jnp.int32) for at in range(1, RATE_NODES - 1)]
    first = sum(passed[1:], passed[0])
    low, high = (
        jnp.take_along_axis(nodes, first + at, axis=1, mode="promise_in_bounds") for at in (0, 1)
    )
    share = (moves - low) / (high - low)
    return first, [1 - share, share]
