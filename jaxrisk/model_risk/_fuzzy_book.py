"""A whole book's value, Greeks and risk when its spots, vols and rate are fuzzy."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrisk.domain import Market, Portfolio, Shocks, by_position
from jaxrisk.engine import Revaluer, host_greeks, padded
from jaxrisk.measures import host_var_and_es
from jaxrisk.model_risk._box_search import Figure, Point
from jaxrisk.model_risk._fuzzy import ALPHAS, Cuts, Rule, Triangular, cuts_of
from jaxrisk.pricing import Greeks
from jaxrisk.revaluation import by_underlying, expand_greeks
from jaxrisk.runtime import compile_for_host

_SUMS = 6
# The lattice's gaps: in standard deviations to the nearest expiry for spot, and in log vol.
_SPOT_GAP, _VOL_GAP, _MOST_SPOTS = 0.4, 0.25, 64
_CERTAIN_VOL, _CERTAIN_RATE = Triangular(1.0, 1.0, 1.0), Triangular(0.0, 0.0, 0.0)


class FuzzyRisk(NamedTuple):
    """The book's totals. Greeks are plain derivatives, and a future is worth its gain."""

    value: Cuts
    delta: Cuts
    delta_cash: Cuts
    gamma: Cuts
    vega: Cuts
    theta: Cuts
    delta_gamma_var: Cuts
    delta_gamma_es: Cuts
    var: Cuts
    es: Cuts


def fuzzy_risk(
    portfolio: Portfolio,
    market: Market,
    shocks: Shocks | Callable[[np.ndarray], Shocks],
    confidence: float,
    *,
    spot: Triangular | None = None,
    vol_factor: Triangular = _CERTAIN_VOL,
    rate_shift: Triangular = _CERTAIN_RATE,
    alphas: Sequence[float] = ALPHAS,
    rule: Rule = "box",
) -> FuzzyRisk:
    """Computes every figure's cuts on one set of scenarios. It runs on the host, in float64.

    The work grows with the book as one revaluation's does, however many underlyings are fuzzy.

    Args:
        portfolio: the book.
        market: its market.
        shocks: the scenarios, or a function that makes them from each underlying's vol factor.
        confidence: of the VaR and ES.
        spot: by underlying. Each strike keeps its vol.
        vol_factor: multiplies all the vols of an underlying; one for all, or one for each.
        rate_shift: is added to every rate.
        alphas: as for `fuzzy_cuts`.
        rule: likewise.

    Returns:
        The cuts of the book's value, Greeks, VaR and ES.

    Example:
        >>> from jaxrisk import Market, Portfolio, PositionType, Shocks
        >>> stock = Portfolio(type=PositionType.STOCK, quantity=10, multiplier=1)
        >>> moves = Shocks(log_spot=jnp.log(jnp.array([[0.9], [1.0], [1.1]])))
        >>> vague = Triangular(90.0, 100.0, 120.0)
        >>> var = fuzzy_risk(stock, Market(spot=100.0), moves, 0.9, spot=vague, alphas=[0]).var
        >>> print(var.low.round(), var.high.round())
        [90.] [120.]
    """
    with jax.enable_x64(True):
        spots = np.atleast_1d(np.asarray(market.spot, float))
        rows = jax.device_get(by_position(portfolio, market.replace(spot=spots)))
        book = portfolio.replace(quantity=rows.units, multiplier=1.0)
        book, centre = padded(book, market.replace(spot=spots, vol=rows.vol))
        names = np.broadcast_to(book.underlying, np.shape(book.quantity))
        pairs = zip(spot or (spots,) * 3, vol_factor, strict=True)
        own = Triangular(*(np.column_stack(np.broadcast_arrays(*x, spots)[:2]) for x in pairs))
        shared = Triangular(*np.array(rate_shift, float).reshape(3, 1))

        def at(point: Point) -> tuple[Market, Shocks]:
            spot, factor = point.own.T
            vol, rate = centre.vol * factor[names], centre.rate + point.shared[0]
            moves = shocks(factor) if callable(shocks) else shocks
            return centre.replace(spot=spot, vol=vol, rate=rate), moves

        def by_greeks(point: Point) -> np.ndarray:
            market, moves = at(point)
            greeks = host_greeks(book, market)
            return np.asarray(compile_for_host(_from_greeks)(book, market, greeks, moves, spots))

        def in_full(point: Point) -> np.ndarray:
            market, moves = at(point)
            return Revaluer(book, market, moves).underlying_pnl(moves).T

        masses = at(Point(np.asarray(own.peak), np.zeros(1)))[1].probabilities

        def tail(first: int, measure: int) -> Figure:
            return lambda total: host_var_and_es(total[..., first:], confidence, masses)[measure]

        sums = [functools.partial(np.take, indices=each, axis=-1) for each in range(_SUMS)]
        search = (own, shared, _spacing(rows, own), alphas, rule)
        return FuzzyRisk(
            *cuts_of(by_greeks, [*sums, tail(_SUMS, 0), tail(_SUMS, 1)], *search),
            *cuts_of(in_full, [tail(0, 0), tail(0, 1)], *search),
        )


def _from_greeks(
    portfolio: Portfolio, market: Market, greeks: Greeks, shocks: Shocks, marked_at: Array
) -> Array:
    """By underlying, the sums of `FuzzyRisk` and then the delta-gamma P&L of each scenario."""
    rows = by_position(portfolio, market)
    gain = greeks.delta * (rows.spot - marked_at[rows.underlying])
    value = jnp.where(rows.is_settled_daily, gain, greeks.price)
    sums = (value, greeks.delta, greeks.delta * rows.spot, greeks.gamma, greeks.vega, greeks.theta)
    expansion = expand_greeks(
        portfolio, market, greeks, shocks.ageing_time, shocks.vol_rule, theta=True, vega=True
    )
    totals = by_underlying(jnp.stack(sums, axis=1), rows, market)
    return jnp.hstack([totals, expansion.underlying_pnl(shocks).T])


def _spacing(rows: Any, own: Any) -> np.ndarray:
    deviation = np.full(len(own.low), np.inf)
    is_curved = np.asarray(rows.is_option & rows.is_live)
    total_vol = rows.vol * np.sqrt(rows.time_to_expiry)
    np.minimum.at(deviation, rows.underlying[is_curved], total_vol[is_curved])
    (spot, factor), (spot_width, vol_width) = own.low.T, (own.high - own.low).T
    gaps = (_SPOT_GAP * spot * np.minimum(deviation * factor, 1), _VOL_GAP * factor)
    # Always at least the middle of a range, and never more points than can be paid for.
    return np.column_stack(
        [
            np.clip(gaps[0], spot_width / _MOST_SPOTS, spot_width / 2),
            np.clip(gaps[1], vol_width / 8, vol_width / 2),
        ]
    ).clip(1e-300)
