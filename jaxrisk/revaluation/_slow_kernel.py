"""Full revaluation of the options that Black-Scholes cannot price, one option at a time.

The costly part, an exercise boundary or a PDE, does not depend on spot. It is solved at a few vols
that span the scenarios, and each scenario interpolates between them.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrisk.domain import PositionRows, Shocks
from jaxrisk.instruments import Instrument, SpotPath
from jaxrisk.numerics import chebyshev_nodes, lagrange_weights, matmul
from jaxrisk.pricing import (
    Terms,
    at_least_exercise,
    boundary_depths,
    boundary_price,
    price_from_boundary,
    solve_grid,
)
from jaxrisk.revaluation._contracts import path_point
from jaxrisk.revaluation._kernel import scenario_tile, without_null_residue
from jaxrisk.revaluation._pricers import Pricer, instrument_for, price_by, terms_of, unexpired
from jaxrisk.runtime import map_tiles

_VOL_NODES, _RATE_NODES = 9, 4
# A grid spans log moves up to this; beyond, what it adds to Black-Scholes is held constant.
_WIDEST_MOVE = 1.0
_LEAST_SPAN = 1e-3


class Spans(NamedTuple):
    """The least and the greatest move over the scenarios, by underlying; each is (2, ...)."""

    log_spot: Array
    log_vol: Array | None
    rate: Array | None


def spans_of(shocks: Shocks) -> Spans:
    """What the tables must cover."""

    def span(moves: Array) -> Array:
        return lax.stop_gradient(jnp.stack([jnp.nanmin(moves, axis=0), jnp.nanmax(moves, axis=0)]))

    spots = jnp.concatenate([span(moves) for moves in jnp.unstack(_points(shocks), axis=1)])
    return Spans(span(spots), *jax.tree.map(span, (shocks.log_vol, shocks.rate)))


def slow_pnl(
    rows: PositionRows,
    chosen: Array,
    shocks: Shocks,
    spans: Spans,
    weights: Array | None,
    pricers: tuple[int, ...],
) -> tuple[Array, Array]:
    """The P&L of the rows whose pricer is among `pricers`, summed in two ways.

    The first is over rows, by scenario. The second is over scenarios, by row and by column of the
    (scenarios, k) `weights`; with None, each scenario is a column.
    """
    of_row = _row_pnl(shocks, spans, pricers)

    @jax.checkpoint
    def of_one(row: tuple[PositionRows, Array]) -> tuple[Array, Array]:
        pnl = of_row(*row)
        return pnl, without_null_residue(pnl, shocks) if weights is None else matmul(pnl, weights)

    def add(total: Array, row: tuple[PositionRows, Array]) -> tuple[Array, Array]:
        pnl, weighted = of_one(row)
        return total + pnl, weighted

    total, sums = lax.scan(add, jnp.zeros_like(shocks.log_spot[:, 0]), (rows, chosen))
    return without_null_residue(total, shocks), sums


def _points(shocks: Shocks) -> Array:
    """(scenarios, points, underlyings) log moves along the path, the horizon last."""
    final = shocks.log_spot[:, None]
    return final if shocks.path_log_spot is None else jnp.hstack([shocks.path_log_spot, final])


def _row_pnl(
    shocks: Shocks, spans: Spans, pricers: tuple[int, ...]
) -> Callable[[PositionRows, Array], Array]:
    # By underlying, so that an option reads its scenarios as one run of memory.
    points = jnp.transpose(_points(shocks))
    log_vols = None if shocks.log_vol is None else shocks.log_vol.T

    def nothing(row: PositionRows) -> Array:
        return jnp.zeros_like(points[0, 0])

    def by(pricer: int) -> Callable[[PositionRows], Array]:
        def pnl(row: PositionRows) -> Array:
            option = _Option(row, shocks, spans, points[row.underlying], log_vols)
            today = price_by(pricer, jax.tree.map(lambda field: field[None], row))[0]
            if pricer in _AT_HORIZON:
                later = _AT_HORIZON[pricer](option)
            else:
                later = _by_instrument(instrument_for(pricer, row), option)
            return row.units * row.is_live * (later - today)

        return pnl

    def of_row(row: PositionRows, chosen: Array) -> Array:
        branch = sum((chosen == pricer) * at for at, pricer in enumerate(pricers, 1))
        pnl: Array = lax.switch(branch, [nothing, *map(by, pricers)], row)
        return pnl

    return of_row


class _Option:
    """One option at the horizon or, if that comes first, at its expiry."""

    def __init__(
        self, row: PositionRows, shocks: Shocks, spans: Spans, points: Array, log_vols: Array | None
    ) -> None:
        self.row, self.shocks, self.spans, self.points = row, shocks, spans, points
        today, ageing = terms_of(row), jnp.asarray(shocks.ageing_time, row.spot.dtype)
        self.elapsed = jnp.where(today.time > ageing, ageing, today.time)
        self.paid = jnp.sum(today.dividends_until(self.elapsed))
        self.aged = today._replace(
            time=today.time - self.elapsed, dividend_times=today.dividend_times - self.elapsed
        )
        self.point = path_point(today.time, shocks)
        self.loading = shocks.vol_rule.loading(today.time)
        self.spots = self.spot_after(points[self.point])
        self.log_vols = None if log_vols is None else log_vols[row.underlying]

    def spot_after(self, log_move: Array) -> Array:
        """The shocked spot less the dividends paid."""
        shocked = self.row.spot * jnp.exp(log_move - self.row.dividend_yield * self.elapsed)
        return jnp.maximum(shocked - self.paid, 0)

    def at(self, spots: Array, log_vols: Array | None, rates: Array | None) -> Terms:
        """The terms under these moves. What does not move has a length of 1."""
        terms: Terms = jax.tree.map(lambda field: field[None], self.aged)
        if log_vols is not None:
            terms = terms._replace(vol=terms.vol * jnp.exp(self.loading * log_vols))
        return terms._replace(spot=spots, rate=terms.rate if rates is None else terms.rate + rates)

    def over_scenarios(self, price: Callable[[Array, Array | None, Array | None], Array]) -> Array:
        """Prices in every scenario, from a function of a tile of the arguments of `at`."""
        moves = (self.spots, self.log_vols, self.shocks.rate)
        return map_tiles(lambda tile: price(*tile), moves, scenario_tile())

    @property
    def vol_axis(self) -> "_Axis":
        """The vol moves at which to solve."""
        span = None if self.spans.log_vol is None else self.spans.log_vol[:, self.row.underlying]
        return _Axis(span, _VOL_NODES, self.row.spot.dtype)


class _Axis:
    """Chebyshev nodes over a span of moves, or the one node 0 for what does not move."""

    def __init__(self, span: Array | None, count: int, dtype: np.dtype) -> None:
        self._shares = chebyshev_nodes(count)
        self.nodes = jnp.zeros(1, dtype)
        if span is not None:
            self._low, self._width = span[0], jnp.maximum(span[1] - span[0], _LEAST_SPAN)
            self.nodes = self._low + self._width * jnp.asarray(self._shares, dtype)

    def weights(self, moves: Array | None) -> Array:
        """(nodes, moves) weights of the interpolating polynomial."""
        if moves is None:
            return jnp.ones_like(self.nodes[:, None])
        return jnp.stack(lagrange_weights(self._shares, (moves - self._low) / self._width))


def _in_full(terms: Terms, count: int) -> Terms:
    full: Terms = jax.tree.map(lambda x: jnp.broadcast_to(x, (count, *x.shape[1:])), terms)
    return full


def _by_boundary(option: _Option) -> Array:
    if option.shocks.rate is not None:
        # The boundary is not smooth in the rate, so each scenario solves its own.
        return option.over_scenarios(
            lambda *moves: boundary_price(_in_full(option.at(*moves), len(moves[0])))
        )
    axis = option.vol_axis
    solved = _in_full(option.at(option.row.spot[None], axis.nodes, None), len(axis.nodes))
    # A depth is nearly proportional to the vol.
    most_vol = solved.vol[-1:]
    table = boundary_depths(solved, most_vol=most_vol) * jnp.exp(-option.loading * axis.nodes)[None]

    def price(spots: Array, log_vols: Array | None, _: Array | None) -> Array:
        weights = axis.weights(log_vols)
        if log_vols is not None:
            weights = weights * jnp.exp(option.loading * log_vols)[None]
        return price_from_boundary(
            option.at(spots, log_vols, None), matmul(table, weights), most_vol
        )

    return option.over_scenarios(price)


def _by_grid(option: _Option) -> Array:
    is_american, vols = option.row.is_american, option.vol_axis
    rates = _Axis(option.spans.rate, _RATE_NODES, vols.nodes.dtype)
    moves = jnp.clip(option.spans.log_spot[:, option.row.underlying], -_WIDEST_MOVE, _WIDEST_MOVE)
    least = option.row.spot * jnp.exp(-2 * _WIDEST_MOVE)
    lowest, highest = lax.stop_gradient(jnp.maximum(option.spot_after(moves), least))
    centre, reach = jnp.sqrt(lowest * highest), jnp.log(highest / lowest) / 2

    def guide(terms: Terms) -> Array:
        # Black-Scholes net of the dividends has most of the curvature in vol, and is exact in it.
        due = jnp.sum(terms.dividends_until(terms.time), axis=-1)
        return terms._replace(spot=jnp.maximum(terms.spot - due, 0)).black_scholes

    vol_weights, rate_weights = vols.weights(option.log_vols), rates.weights(option.shocks.rate)
    # Not a clip, which would halve the derivative of a scenario at the very edge.
    spots = option.spots
    covered = jnp.where(spots < lowest, lowest, jnp.where(spots > highest, highest, spots))

    def add_node(total: Array, node: Array) -> tuple[Array, None]:
        vol, rate = jnp.divmod(node, len(rates.nodes))
        terms = option.at(centre[None], vols.nodes[vol][None], rates.nodes[rate][None])
        grid = solve_grid(jax.tree.map(lambda field: field[0], terms), is_american, reach)
        excess = grid.at(covered) - guide(terms._replace(spot=covered))
        return total + vol_weights[vol] * rate_weights[rate] * excess, None

    terms = option.at(spots, option.log_vols, option.shocks.rate)
    prices, _ = lax.scan(add_node, guide(terms), jnp.arange(len(vols.nodes) * len(rates.nodes)))
    prices = at_least_exercise(prices, terms, is_american)
    # A call's holder who sees an ex-date coming can exercise before it.
    exercised = spots + option.paid - terms.strike
    may_exercise = is_american & (terms.sign > 0) & (option.paid > 0)
    return jnp.where(may_exercise & (exercised > prices), exercised, prices)


def _by_instrument(instrument: Instrument, option: _Option) -> Array:
    row, shocks = option.row, option.shocks
    ageing = jnp.asarray(shocks.ageing_time, row.spot.dtype)
    times = jnp.append(jnp.zeros(0) if shocks.path_times is None else shocks.path_times, ageing)
    times = jnp.minimum(times, option.elapsed).astype(ageing.dtype)
    # Over a horizon of no ageing, all the variance comes before the first point.
    shares = jnp.where(ageing > 0, times / jnp.where(ageing > 0, ageing, 1), 1)
    on_path = option.spot_after(option.points[jnp.minimum(jnp.arange(len(times)), option.point)])
    path = SpotPath(
        jnp.vstack([jnp.full_like(option.spots, row.spot), on_path]),
        jnp.diff(shares, prepend=0) * jnp.asarray(shocks.variance_time, ageing.dtype),
    )
    moved = option.at(option.spots, option.log_vols, shocks.rate)
    later = jax.tree.map(lambda field: field[None], row).replace(
        spot=moved.spot, time_to_expiry=moved.time, vol=moved.vol, rate=moved.rate
    )
    return instrument.price_after(row, unexpired(later), path)


_AT_HORIZON: dict[int, Callable[[_Option], Array]] = {
    Pricer.BOUNDARY: _by_boundary,
    Pricer.GRID: _by_grid,
}
