"""Where each scenario leaves a tile of options: at the horizon or, if that comes first, at expiry.

Arrays are (option, scenario).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxrisk.domain import PositionRows, Shocks
from jaxrisk.pricing import Terms
from jaxrisk.revaluation._contracts import path_point
from jaxrisk.revaluation._pricers import terms_of
from jaxrisk.revaluation._vol_moves import log_vol_moves


class Moves(NamedTuple):
    """Each option's own moves in vol and rate, or None for what no scenario moves."""

    log_vol: Array | None
    rate: Array | None


def moves_of(rows: PositionRows, shocks: Shocks) -> Moves:
    """Returns the log of the factor on each option's vol, and what is added to its rate."""
    rate = None if shocks.rate is None else jnp.outer(1 - rows.is_on_future, shocks.rate)
    return Moves(log_vol_moves(rows, shocks), rate)


def rediscounted(rows: PositionRows, shocks: Shocks, prices: Array) -> Array:
    """Returns the prices after a move in rates, which leaves a future's forward where it is."""
    if shocks.rate is None:
        return prices
    time_left = rows.is_on_future * (rows.time_to_expiry - time_elapsed(rows, shocks))
    return prices * jnp.exp(-jnp.outer(time_left, shocks.rate))


def time_elapsed(rows: PositionRows, shocks: Shocks) -> Array:
    """Returns the years by which each option ages."""
    ageing = jnp.asarray(shocks.ageing_time, rows.spot.dtype)
    return jnp.where(rows.time_to_expiry > ageing, ageing, rows.time_to_expiry)


def aged(terms: Terms, elapsed: Array) -> Terms:
    """Returns the terms so many years on, in today's market."""
    times = terms.dividend_times
    times = jnp.where(times <= 0, 0, times - elapsed[:, None])
    return terms._replace(time=terms.time - elapsed, dividend_times=times)


def dividends_paid(rows: PositionRows, shocks: Shocks) -> Array:
    """Returns the cash that goes ex while each option ages."""
    return jnp.sum(terms_of(rows).dividends_until(time_elapsed(rows, shocks)), axis=1)


def spots_after(rows: PositionRows, shocks: Shocks, point: int | None = None) -> Array:
    """Returns the shocked spots less dividends paid: in the end, or by a point of the path."""
    points = shocks.log_spot[:, None]
    if shocks.path_log_spot is not None:
        points = jnp.hstack([shocks.path_log_spot, points])
    last = path_point(rows.time_to_expiry, shocks)
    at = last if point is None else jnp.minimum(last, point)
    log_moves = points.reshape(len(points), -1).T[at * points.shape[2] + rows.underlying]
    start = rows.spot * jnp.exp(-rows.paid_yield * time_elapsed(rows, shocks))
    shocked = start[:, None] * jnp.exp(log_moves)
    return jnp.maximum(shocked - dividends_paid(rows, shocks)[:, None], 0)
