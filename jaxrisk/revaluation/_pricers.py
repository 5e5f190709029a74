"""Which pricer values each position, and today's price by it."""

import enum
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrisk.domain import BarrierType, Market, Portfolio, PositionRows
from jaxrisk.instruments import BARRIER, Instrument
from jaxrisk.pricing import (
    Terms,
    boundary_price,
    boundary_tile,
    grid_prices,
    grid_tile,
    has_one_boundary,
    has_two_boundaries,
)
from jaxrisk.runtime import map_tiles


class Pricer(enum.IntEnum):
    """`PLAIN` is Black-Scholes, which the tuned kernel runs; the rest are the slow pricers.

    From `BARRIER` on, a number stands for an `Instrument`, those of a portfolio following it.
    """

    PLAIN = 0
    BOUNDARY = 1
    GRID = 2
    BARRIER = 3


SOLVERS = (Pricer.BOUNDARY, Pricer.GRID)
_INSTRUMENT_TILE = 1024
# An instrument's formula need not mind a time of 0.
_LEAST_TIME = 1e-12


def possible_pricers(portfolio: Portfolio, market: Market) -> tuple[int, ...]:
    """The slow pricers that a book may need, from which of its fields are None."""
    is_possible = {
        Pricer.BOUNDARY: portfolio.is_american is not None,
        Pricer.GRID: portfolio.is_american is not None or market.dividend_times is not None,
        Pricer.BARRIER: portfolio.barrier_type is not None,
    }
    own = range(len(Pricer), len(Pricer) + len(portfolio.instruments))
    return (*(int(pricer) for pricer, possible in is_possible.items() if possible), *own)


def instrument_for(pricer: int, rows: PositionRows) -> Instrument:
    """The one that a pricer from `Pricer.BARRIER` on stands for."""
    instruments: tuple[Instrument, ...] = (BARRIER, *rows.instruments)
    return instruments[pricer - Pricer.BARRIER]


def unexpired(rows: PositionRows) -> PositionRows:
    """With an instant left in place of none."""
    time = rows.time_to_expiry
    return rows.replace(time_to_expiry=jnp.where(time == 0, _LEAST_TIME, time))


def choose_pricers(rows: PositionRows, *, rates_move: bool = False) -> Array:
    """Each row's `Pricer`. An American option that is never exercised early is `PLAIN`."""
    terms = terms_of(rows)
    on_grid = terms.has_dividends | (rows.is_american & has_two_boundaries(terms))
    chosen = jnp.select(
        [
            ~rows.is_option,
            rows.instrument >= 0,
            rows.barrier_type != BarrierType.NONE,
            on_grid,
            rows.is_american & (rates_move | has_one_boundary(terms)),
        ],
        [Pricer.PLAIN, len(Pricer) + rows.instrument, Pricer.BARRIER, Pricer.GRID, Pricer.BOUNDARY],
        Pricer.PLAIN,
    )
    return chosen.astype(jnp.int32)


def terms_of(rows: PositionRows) -> Terms:
    """The rows as `pricing` takes them."""
    contract = (rows.spot, rows.strike, rows.time_to_expiry, rows.vol)
    dividends = (rows.dividend_times, rows.dividend_amounts)
    return Terms(*contract, rows.rate, rows.dividend_yield, rows.sign, *dividends)


def price_by(pricer: int, rows: PositionRows) -> Array:
    """One unit of each of a tile of rows, by a slow pricer. NaN for terms that it cannot take."""
    terms = terms_of(rows)
    invalid = terms.is_invalid
    if pricer == Pricer.BOUNDARY:
        prices = boundary_price(terms)
    elif pricer == Pricer.GRID:
        prices = grid_prices(terms, rows.is_american)
    else:
        prices = instrument_for(pricer, rows).price(unexpired(rows))
        invalid |= rows.is_american | terms.has_dividends
    return prices + jnp.where(invalid, jnp.nan, 0)


def only_wanted(rows: PositionRows, wanted: Array) -> PositionRows:
    """Returns the rows with a wanted one in place of each other, which could leak a NaN."""
    places = jnp.where(wanted, jnp.arange(len(wanted)), jnp.argmax(wanted))
    kept: PositionRows = jax.tree.map(lambda field: field[places], rows)
    return kept


def overwrite_slow_rows(
    plain: Array,
    compute: Callable[[int, PositionRows], Array],
    rows: PositionRows,
    chosen: Array,
    pricers: tuple[int, ...],
) -> Array:
    """`plain`, with each slow pricer's rows replaced by `compute`. Tiles with none are skipped."""

    def of_tile(pricer: int, tile: tuple[Array, PositionRows, Array]) -> Array:
        results, rows, chosen = tile
        wanted = (chosen == pricer).reshape(-1, *[1] * (results.ndim - 1))
        replaced: Array = lax.cond(
            jnp.any(wanted),
            lambda: jnp.where(
                wanted, compute(pricer, only_wanted(rows, chosen == pricer)), results
            ),
            lambda: results,
        )
        return replaced

    tiles: dict[int, int] = {Pricer.BOUNDARY: boundary_tile(), Pricer.GRID: grid_tile()}
    for pricer in pricers:
        size = tiles.get(pricer, _INSTRUMENT_TILE)
        plain = map_tiles(functools.partial(of_tile, pricer), (plain, rows, chosen), size)
    return plain
