"""American options, and European ones on a stock that pays cash dividends."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.pricing import _boundary, _grid
from jaxrisk.pricing._terms import Dividends, Terms, flat_terms
from jaxrisk.runtime import map_tiles


@functools.partial(jax.jit, static_argnames="precise")
def american(
    spot: ArrayLike,
    strike: ArrayLike,
    time_to_expiry: ArrayLike,
    vol: ArrayLike,
    *,
    rate: ArrayLike = 0.0,
    dividend_yield: ArrayLike = 0.0,
    is_call: ArrayLike = True,
    dividends: Dividends | None = None,
    precise: bool = False,
) -> Array:
    """Prices an American option.

    Each option is priced by the fixed point for its exercise boundary or, with cash dividends or
    two boundaries, by a PDE that is about forty times slower. Broadcast where you can:
    `jax.vmap` turns that choice into computing both.

    Args:
        spot: price of the underlying.
        strike: exercise price.
        time_to_expiry: in years.
        vol: annual, as a decimal.
        rate: continuously compounded.
        dividend_yield: continuously compounded.
        is_call: False for a put.
        dividends: `(times, amounts)`, in years and currency. Spot drops by each amount on its
            ex-date, and those not within (0, expiry] are ignored.
        precise: about a hundred times less error, for twenty times the work.

    Returns:
        The price, in the shape to which the arguments broadcast.

    Example:
        >>> print(f"{american(36.0, 40.0, 1.0, 0.2, rate=0.06, is_call=False):.4f}")
        4.4867
    """
    terms, shape = flat_terms(
        (spot, strike, time_to_expiry, vol, rate, dividend_yield), is_call, dividends
    )
    prices = boundary_price(terms, precise)
    on_grid = terms.has_dividends | _boundary.has_two_boundaries(terms)
    by_grid = _grid_where(on_grid, terms, True, precise)
    # With no cash dividend the first price is the European one, and still a floor.
    prices = jnp.where(terms.has_dividends | (on_grid & (by_grid > prices)), by_grid, prices)
    return (prices + jnp.where(terms.is_invalid, jnp.nan, 0)).reshape(shape)


@functools.partial(jax.jit, static_argnames="precise")
def european(
    spot: ArrayLike,
    strike: ArrayLike,
    time_to_expiry: ArrayLike,
    vol: ArrayLike,
    *,
    rate: ArrayLike = 0.0,
    dividend_yield: ArrayLike = 0.0,
    is_call: ArrayLike = True,
    dividends: Dividends | None = None,
    precise: bool = False,
) -> Array:
    """`black_scholes`, with the cash dividends of `american`.

    Spot drops on the ex-date. Taking the dividends' present value off today's spot, the usual
    shortcut, would price this example at 10.69.

    Args:
        spot: price of the underlying.
        strike: exercise price.
        time_to_expiry: in years.
        vol: annual, as a decimal.
        rate: continuously compounded.
        dividend_yield: continuously compounded.
        is_call: False for a put.
        dividends: as for `american`.
        precise: likewise.

    Returns:
        The price, in the shape to which the arguments broadcast.

    Example:
        >>> print(f"{european(100.0, 100.0, 1.0, 0.3, rate=0.06, dividends=([0.5], [7.0])):.2f}")
        11.11
    """
    terms, shape = flat_terms(
        (spot, strike, time_to_expiry, vol, rate, dividend_yield), is_call, dividends
    )
    prices = terms.black_scholes
    if dividends is not None:
        prices = jnp.where(
            terms.has_dividends, _grid_where(terms.has_dividends, terms, False, precise), prices
        )
    return (prices + jnp.where(terms.is_invalid, jnp.nan, 0)).reshape(shape)


def boundary_price(terms: Terms, precise: bool = False) -> Array:
    """Prices of a row of American options by their boundary, ignoring cash dividends."""
    scheme = _boundary.PRECISE if precise else _boundary.STANDARD

    def of_tile(tile: Terms) -> Array:
        depths = _boundary.boundary_depths(tile, scheme)
        return _boundary.pricer_from_boundary(tile, depths)(tile.spot)

    return map_tiles(of_tile, terms, _boundary.boundary_tile())


def _grid_where(wanted: Array, terms: Terms, is_american: bool, precise: bool) -> Array:
    """Grid prices of the wanted options, and 0 at no cost for the rest."""
    resolution = _grid.PRECISE if precise and terms.spot.dtype == jnp.float64 else _grid.STANDARD

    def of_tile(tile: tuple[Array, Terms]) -> Array:
        def solve(terms: Terms) -> Array:
            return _grid.grid_prices(terms, jnp.full(len(terms.spot), is_american), resolution)

        prices: Array = lax.cond(jnp.any(tile[0]), solve, nothing, tile[1])
        return prices

    def nothing(terms: Terms) -> Array:
        return jnp.zeros_like(terms.spot)

    def each(terms: Terms) -> Array:
        # A tile takes as many steps as its longest option, so those of a length go together.
        terms = terms._replace(time=jnp.where(wanted, terms.time, 0))
        order = jnp.argsort(lax.stop_gradient(terms.time))
        ordered = jax.tree.map(lambda field: field[order], (wanted, terms))
        return nothing(terms).at[order].set(map_tiles(of_tile, ordered, _grid.grid_tile()))

    prices: Array = lax.cond(jnp.any(wanted), each, nothing, terms)
    return prices
