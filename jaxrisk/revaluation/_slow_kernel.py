"""Full revaluation of the positions that Black-Scholes cannot price, a tile of them at a time.

The costly part of an American option, its exercise boundary or PDE, goes into `ValueTables`. The
host fills those once for a run; `slow_pnl` fills them as it goes, and can be differentiated.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrisk.domain import PositionRows, Shocks
from jaxrisk.instruments import SpotPath
from jaxrisk.numerics import matmul
from jaxrisk.pricing import GRID_POINTS, Terms
from jaxrisk.revaluation._horizon import (
    aged,
    dividends_paid,
    moves_of,
    rediscounted,
    spots_after,
    time_elapsed,
)
from jaxrisk.revaluation._kernel import scenario_tile, without_null_residue
from jaxrisk.revaluation._pricers import (
    SOLVERS,
    instrument_for,
    only_wanted,
    price_by,
    terms_of,
    unexpired,
)
from jaxrisk.revaluation._value_tables import (
    LOG_VOL_NODES,
    RATE_NODES,
    UNMOVED_RATE,
    UNMOVED_VOL,
    Reach,
    ValueTables,
    at_node,
    reach_of,
    read_tables,
    solve,
)
from jaxrisk.runtime import by_backend, map_tiles

_LEAST_RATE = 0.005


def slow_pnl(
    rows: PositionRows,
    chosen: Array,
    shocks: Shocks,
    weights: Array | None,
    pricers: tuple[int, ...],
) -> tuple[Array, Array]:
    """Returns the P&L of the rows whose pricer is among `pricers`, summed in two ways.

    The first is over rows, by scenario. The second is over scenarios, by row and by column of the
    (scenarios, k) `weights`; with None, each scenario is a column.
    """
    count, nothing = len(chosen), jnp.zeros_like(shocks.log_spot[:, 0])
    size = min(count, by_backend(16, 256))
    # A tile runs every pricer that it holds, for as many steps as its longest option needs.
    order = jnp.lexsort((lax.stop_gradient(rows.time_to_expiry), chosen))
    places = jnp.pad(order, (0, -count % size), mode="edge")
    chosen = jnp.pad(chosen[order], (0, -count % size))

    def by(pricer: int, rows: PositionRows, wanted: Array) -> Array:
        return jnp.where(wanted[:, None], _traced_pnl(pricer, only_wanted(rows, wanted), shocks), 0)

    @jax.checkpoint
    def of_tile(places: Array, chosen: Array) -> tuple[Array, Array]:
        tile = jax.tree.map(lambda field: field[places], rows)
        pnl = none = jnp.broadcast_to(nothing, (size, len(nothing)))
        for pricer in pricers:
            wanted, priced = chosen == pricer, functools.partial(by, pricer)
            pnl += lax.cond(jnp.any(wanted), priced, lambda *_: none, tile, wanted)
        pnl = without_null_residue(pnl, shocks)
        return jnp.sum(pnl, axis=0), pnl if weights is None else matmul(pnl, weights)

    def add(total: Array, tile: tuple[Array, Array]) -> tuple[Array, Array]:
        pnl, weighted = of_tile(*tile)
        return total + pnl, weighted

    total, sums = lax.scan(add, nothing, (places.reshape(-1, size), chosen.reshape(-1, size)))
    return total, sums.reshape(len(places), sums.shape[-1])[jnp.argsort(order)]


def terms_at_horizon(rows: PositionRows, shocks: Shocks) -> Terms:
    """Returns the terms that an option's tables are solved for. Reads no scenario."""
    return aged(terms_of(rows), time_elapsed(rows, shocks))


def nodes_read(rows: PositionRows, shocks: Shocks) -> Reach:
    """Returns the nodes of each option's tables that these scenarios read."""
    return reach_of(terms_at_horizon(rows, shocks), moves_of(rows, shocks))


def tabled_pnl(rows: PositionRows, today: Array, tables: ValueTables, shocks: Shocks) -> Array:
    """Returns (options, scenarios) P&L, from today's prices and tables that hold `nodes_read`."""
    spots, terms = spots_after(rows, shocks), terms_at_horizon(rows, shocks)
    factor = None
    if shocks.rate is not None:
        # Early exercise on a future earns only interest, so its worth grows with the rate.
        growth = jnp.outer(rows.is_on_future / jnp.maximum(rows.rate, _LEAST_RATE), shocks.rate)
        factor = jnp.maximum(1 + growth, 0)
    prices = read_tables(tables, terms, rows.is_american, spots, moves_of(rows, shocks), factor)
    if shocks.rate is not None:
        floor = (rows.sign * rows.is_american)[:, None] * (spots - rows.strike[:, None])
        moved = jnp.maximum(rediscounted(rows, shocks, prices), floor)
        prices = jnp.where(rows.is_on_future[:, None] > 0, moved, prices)
    # A call's holder who sees an ex-date coming can exercise before it.
    paid = dividends_paid(rows, shocks)
    exercised = spots + (paid - rows.strike)[:, None]
    may_exercise = (rows.is_american & (rows.sign > 0) & (paid > 0))[:, None]
    return _pnl(rows, today, jnp.where(may_exercise & (exercised > prices), exercised, prices))


def instrument_pnl(pricer: int, rows: PositionRows, shocks: Shocks) -> Array:
    """Returns (positions, scenarios) P&L of a tile that one `Instrument` prices."""
    ageing = jnp.asarray(shocks.ageing_time, rows.spot.dtype)
    times = jnp.append(jnp.zeros(0) if shocks.path_times is None else shocks.path_times, ageing)
    on_path = jnp.stack([spots_after(rows, shocks, at) for at in range(len(times))], axis=1)

    def later_prices(row: PositionRows, elapsed: Array, spots: Array, moves: Any) -> Array:
        # Over a horizon of no ageing, all the variance comes before the first point.
        until = jnp.minimum(times.astype(ageing.dtype), elapsed)
        shares = jnp.where(ageing > 0, until / jnp.where(ageing > 0, ageing, 1), 1)
        path = SpotPath(
            jnp.vstack([jnp.full_like(spots[0], row.spot), spots]),
            jnp.diff(shares, prepend=0) * jnp.asarray(shocks.variance_time, ageing.dtype),
        )
        later = jax.tree.map(lambda field: field[None], row)
        later = later.replace(
            spot=spots[-1],
            time_to_expiry=later.time_to_expiry - elapsed,
            vol=later.vol if moves.log_vol is None else later.vol * jnp.exp(moves.log_vol),
            rate=later.rate if moves.rate is None else later.rate + moves.rate,
        )
        return instrument_for(pricer, row).price_after(row, unexpired(later), path)

    prices = jax.vmap(later_prices)(
        rows, time_elapsed(rows, shocks), on_path, moves_of(rows, shocks)
    )
    return _pnl(rows, price_by(pricer, rows), rediscounted(rows, shocks, prices))


def _pnl(rows: PositionRows, today: Array, later: Array) -> Array:
    return (rows.units * rows.is_live)[:, None] * (later - today[:, None])


def _traced_pnl(pricer: int, rows: PositionRows, shocks: Shocks) -> Array:
    if pricer in SOLVERS:
        tables = _traced_tables(pricer, rows, shocks)
        pnl = functools.partial(tabled_pnl, rows, price_by(pricer, rows), tables)
    else:
        pnl = functools.partial(instrument_pnl, pricer, rows)
    return map_tiles(lambda x: pnl(shocks.replace(**x)).T, shocks.by_scenario(), scenario_tile()).T


def _traced_tables(pricer: int, rows: PositionRows, shocks: Shocks) -> ValueTables:
    """Has room for every slice, and solves those that some option of the tile reads."""
    terms, reach, count = terms_at_horizon(rows, shocks), nodes_read(rows, shocks), len(rows.spot)
    vols_are_still = moves_of(rows, shocks).log_vol is None
    vols = [UNMOVED_VOL] if vols_are_still else range(len(LOG_VOL_NODES))
    rates = [UNMOVED_RATE] if shocks.rate is None else range(RATE_NODES)

    def solved(vol: Array, rate: Array) -> Array:
        moved, layout = at_node(terms, jnp.full(count, vol), jnp.full(count, rate))
        return solve(pricer, moved, rows.is_american, layout, terms.spot[:, None][:, :0])[1]

    @jax.checkpoint
    def of_node(node: Array) -> Array:
        vol, rate = node
        is_read = (reach.first_vol <= vol) & (vol <= reach.last_vol)
        is_read &= (reach.first_rate <= rate) & (rate <= reach.last_rate)
        unread = jnp.zeros((count, GRID_POINTS), terms.spot.dtype)
        excess: Array = lax.cond(jnp.any(is_read), solved, lambda *_: unread, vol, rate)
        return excess

    excess = lax.map(of_node, np.array([(vol, rate) for rate in rates for vol in vols], np.int32))
    origin = np.arange(count) * len(excess) - len(vols) * rates[0] - vols[0]
    return ValueTables(
        jnp.swapaxes(excess, 0, 1).reshape(-1, GRID_POINTS),
        jnp.asarray(origin, jnp.int32),
        jnp.full(count, len(vols), jnp.int32),
    )
