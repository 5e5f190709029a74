"""Which pricer values each position, and today's price by it."""

import enum
import functools
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxrisk.domain import BarrierType, Market, Portfolio, PositionRows, PositionType
from jaxrisk.pricing import (
    Terms,
    barrier_option,
    boundary_price,
    grid_price,
    has_one_boundary,
    has_two_boundaries,
)
from jaxrisk.runtime import map_tiles


class Pricer(enum.IntEnum):
    """`PLAIN` is Black-Scholes, which the tuned kernel runs; the rest are the slow pricers."""

    PLAIN = 0
    BOUNDARY = 1
    GRID = 2
    BARRIER = 3


_TILES = {Pricer.BOUNDARY: 128, Pricer.GRID: 1, Pricer.BARRIER: 1024}


def possible_pricers(portfolio: Portfolio, market: Market) -> tuple[Pricer, ...]:
    """The slow pricers that a book may need, from which of its fields are None."""
    is_possible = {
        Pricer.BOUNDARY: portfolio.is_american is not None,
        Pricer.GRID: portfolio.is_american is not None or market.dividend_times is not None,
        Pricer.BARRIER: portfolio.barrier_type is not None,
    }
    return tuple(pricer for pricer, possible in is_possible.items() if possible)


def choose_pricers(rows: PositionRows, *, rates_move: bool = False) -> Array:
    """Each row's `Pricer`. An American option that is never exercised early is `PLAIN`."""
    terms = terms_of(rows)
    on_grid = terms.has_dividends | (rows.is_american & has_two_boundaries(terms))
    chosen = jnp.select(
        [
            ~rows.is_option,
            rows.barrier_type != BarrierType.NONE,
            on_grid,
            rows.is_american & (rates_move | has_one_boundary(terms)),
        ],
        [Pricer.PLAIN, Pricer.BARRIER, Pricer.GRID, Pricer.BOUNDARY],
        Pricer.PLAIN,
    )
    return chosen.astype(jnp.int32)


def terms_of(rows: PositionRows) -> Terms:
    """The rows as `pricing` takes them."""
    sign = jnp.where(rows.type == PositionType.PUT, -1, 1).astype(rows.spot.dtype)
    contract = (rows.spot, rows.strike, rows.time_to_expiry, rows.vol)
    dividends = (rows.dividend_times, rows.dividend_amounts)
    return Terms(*contract, rows.rate, rows.dividend_yield, sign, *dividends)


def price_by(pricer: Pricer, rows: PositionRows) -> Array:
    """One unit of each of a tile of rows, by a slow pricer. NaN for terms that it cannot take."""
    terms = terms_of(rows)
    invalid = terms.is_invalid
    if pricer == Pricer.BOUNDARY:
        prices = boundary_price(terms)
    elif pricer == Pricer.GRID:
        prices = lax.map(lambda each: grid_price(*each), (terms, rows.is_american))
    else:
        prices = barrier_price(terms, rows)
        invalid |= rows.is_american | terms.has_dividends | (rows.barrier_type > max(BarrierType))
    return prices + jnp.where(invalid, jnp.nan, 0)


def barrier_price(terms: Terms, rows: PositionRows) -> Array:
    """The barrier options of `rows`, in the market of `terms`."""
    prices: Array = barrier_option(
        *terms[:4],
        rate=terms.rate,
        dividend_yield=terms.dividend_yield,
        is_call=terms.sign > 0,
        barrier=rows.barrier,
        rebate=rows.rebate,
        is_up=rows.barrier_type >= BarrierType.UP_AND_OUT,
        is_knock_in=is_knock_in(rows),
    )
    return prices


def is_knock_in(rows: PositionRows) -> Array:
    """Whether hitting the barrier starts the option."""
    kind = rows.barrier_type
    return (kind == BarrierType.DOWN_AND_IN) | (kind == BarrierType.UP_AND_IN)


def overwrite_slow_rows(
    plain: Array,
    compute: Callable[[Pricer, PositionRows], Array],
    rows: PositionRows,
    chosen: Array,
    pricers: tuple[Pricer, ...],
) -> Array:
    """`plain`, with each slow pricer's rows replaced by `compute`. Tiles with none are skipped."""

    def of_tile(pricer: Pricer, tile: tuple[Array, PositionRows, Array]) -> Array:
        results, rows, chosen = tile
        wanted = (chosen == pricer).reshape(-1, *[1] * (results.ndim - 1))
        replaced: Array = lax.cond(
            jnp.any(wanted),
            lambda: jnp.where(wanted, compute(pricer, rows), results),
            lambda: results,
        )
        return replaced

    for pricer in pricers:
        plain = map_tiles(functools.partial(of_tile, pricer), (plain, rows, chosen), _TILES[pricer])
    return plain
