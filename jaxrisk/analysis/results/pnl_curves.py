"""P&L against spot, for each underlying and the beta-weighted book, on several dates."""

import dataclasses
import datetime as dt
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.scenarios.market_moves import Followers
from jaxrisk.domain import FactorKind, Origin, Shocks
from jaxrisk.domain.calendar import DAYS_PER_YEAR, TRADING_DAYS_PER_YEAR
from jaxrisk.domain.currencies import kind_of
from jaxrisk.domain.reference import INDEX, MARKET

BOOK = "beta-weighted book"
# Each date is a revaluation of its own.
MOST_EXPIRIES = 24
# The outer points of a curve are not drawn. They find what lies beyond the chart.
DRAWN, _OUTER = slice(8, -8), 8
_INNER, _DEVIATIONS, _LEAST_REACH, _MOST_REACH = 112, 3.0, 0.1, 0.9
_NEARLY_NOTHING, _HIGHEST, _BOOK_REACH = 1e-6, 20.0, 0.25
_USUAL_DAYS_AHEAD = 7


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PnlCurve:
    """The P&L from today's value if spot is at some level on a date, and no vol has changed.

    Options that expire before that date settle on that same spot.

    Attributes:
        underlying: a name, or `beta-weighted book`, whose moves are the S&P 500's.
        label: `today`, `chosen date` or `expiry`.
        spot: today's; None for the book, or where it is an estimate.
        break_evens: the relative moves at which the P&L changes sign.
        greatest_loss: infinite if the loss goes on growing as spot rises.
        chance_of_profit: if spot is lognormal at its implied vol. None for today, and after an
            earlier expiry, when the P&L depends on the path.
        moves, pnl: the points of the curve.
        by_position: (points, some positions) parts of `pnl`; `positions` has their indices.
    """

    underlying: str
    date: dt.date
    label: str
    spot: float | None
    break_evens: tuple[float, ...]
    greatest_loss: float
    chance_of_profit: float | None
    moves: np.ndarray = dataclasses.field(metadata={"json": False})
    pnl: np.ndarray = dataclasses.field(metadata={"json": False})
    by_position: np.ndarray = dataclasses.field(metadata={"json": False})
    positions: np.ndarray = dataclasses.field(metadata={"json": False})

    def __repr__(self) -> str:
        return f"<PnlCurve of {self.underlying} on {self.date}>"


class _Axis(NamedTuple):
    """The positions that a curve holds, and the prices over today's at which it values them."""

    name: str
    positions: np.ndarray
    ratios: np.ndarray
    expiries: frozenset[dt.date]


def pnl_curves(resolved: Resolved, followers: Followers, on: dt.date | None) -> list[PnlCurve]:
    """Returns the curves of today, of `on` or else a week ahead, and of each expiry."""
    assert resolved.as_of is not None
    today = resolved.as_of.date()
    chosen = on or today + dt.timedelta(days=_USUAL_DAYS_AHEAD)
    axes = list(_axes(resolved))
    if not axes:
        return []
    expiries = sorted({day for axis in axes for day in axis.expiries})[:MOST_EXPIRIES]
    dates = [(today, "today"), *((day, "expiry") for day in expiries), (chosen, "chosen date")]
    curves = []
    for day, label in dates:
        close = resolved.data.calendar.close(day)
        years = max((close - resolved.as_of) / dt.timedelta(days=DAYS_PER_YEAR), 0.0)
        years *= label != "today"
        by_position = _revalued(resolved, axes, followers, years)
        for axis in axes:
            if label == "expiry" and day not in axis.expiries:
                continue
            if label != "chosen date" or day not in axis.expiries:
                parts = by_position[int(axis.name == BOOK)][:, axis.positions]
                curves.append(_curve(resolved, axis, day, label, years, parts))
    order = {axis.name: at for at, axis in enumerate(axes)}
    return sorted(curves, key=lambda x: (order[x.underlying], x.label != "today", x.date))


def _axes(resolved: Resolved) -> Iterator[_Axis]:
    portfolio, data = resolved.portfolio, resolved.data
    column, time = np.asarray(portfolio.underlying), np.asarray(portfolio.time_to_expiry)
    moves_with_spot = resolved.where(lambda kind: bool(kind.factors))
    is_option = resolved.where(lambda kind: kind.has_vol) & (time > 0)

    def expiries(own: np.ndarray) -> frozenset[Any]:
        return frozenset(resolved.positions[at].expiry for at in np.flatnonzero(own & is_option))

    axes = []
    for at, name in enumerate(resolved.underlyings):
        own = moves_with_spot & (column == at)
        if kind_of(name) == FactorKind.SPOT and own.any():
            years = max(time[own & is_option].max(initial=0), 1 / 12)
            reach = np.clip(_DEVIATIONS * _vol(resolved, name, years) * years**0.5, 0, _MOST_REACH)
            strikes = np.asarray(portfolio.strike)[own & is_option] / data.spot(name)
            ratios = _ratios(max(reach, _LEAST_REACH), strikes[strikes > 0])
            axes.append(_Axis(name, np.flatnonzero(own), ratios, expiries(own)))
    if len(axes) > 1:
        ratios = _ratios(_BOOK_REACH, np.zeros(0))
        yield _Axis(BOOK, np.arange(len(column)), ratios, expiries(moves_with_spot))
    yield from axes


def _ratios(reach: float, strikes: np.ndarray) -> np.ndarray:
    """Each strike is a point, so that a payoff at expiry is exact between the points."""
    low = min(math.exp(-reach), 0.97 * strikes.min(initial=1))
    high = max(math.exp(reach), 1.03 * strikes.max(initial=1))
    kinks = np.unique(np.append(strikes, 1))
    kinks = kinks[np.unique(np.linspace(0, len(kinks) - 1, _INNER // 2).round().astype(int))]
    inner = np.sort(np.append(kinks, np.linspace(low, high, _INNER - len(kinks))))
    below = np.linspace(_NEARLY_NOTHING, low, _OUTER, endpoint=False)
    return np.concatenate([below, inner, np.geomspace(high, high * _HIGHEST, _OUTER + 1)[1:]])


def _revalued(
    resolved: Resolved, axes: Sequence[_Axis], followers: Followers, years: float
) -> np.ndarray:
    """(2, points, positions) P&L as each name moves on its own axis, and as the market moves."""
    ratios = np.ones((2, len(axes[0].ratios), len(resolved.underlyings)))
    paid = np.zeros((2, 1, len(resolved.underlyings)))
    for axis in axes:
        if axis.name == BOOK:
            ratios[1] = np.exp(followers.log_moves(np.log(axis.ratios)))
        else:
            at = resolved.underlyings.index(axis.name)
            ratios[0, :, at], paid[:, 0, at] = axis.ratios, _paid(resolved, axis.positions, years)
    # A shock is a total return, and a curve is against the price.
    moves: Any = np.log((ratios + paid[0]) * np.exp(paid[1])).reshape(-1, ratios.shape[-1])
    shocks = Shocks(log_spot=moves, ageing_time=years)
    with jax.enable_x64(True):
        return resolved.revaluer(shocks).position_pnl(shocks).reshape(2, ratios.shape[1], -1)


def _paid(resolved: Resolved, own: np.ndarray, years: float) -> tuple[float, float]:
    """Cash dividends over spot, and the yield times the time, as the last option has them."""
    market, portfolio = resolved.market, resolved.portfolio
    times = np.asarray(portfolio.time_to_expiry)
    at = own[times[own].argmax()]
    cash = 0.0
    if market.dividend_times is not None:
        due, amounts = (
            np.asarray(market.dividend_times)[at],
            np.asarray(market.dividend_amounts)[at],
        )
        cash = amounts[(due > 0) & (due <= years)].sum()
    row = resolved.positions[at]
    paid_yield = np.asarray(market.dividend_yield)[at] * (not row.is_on_future)
    return cash / resolved.data.spot(row.underlying), paid_yield * years


def _curve(
    resolved: Resolved, axis: _Axis, day: dt.date, label: str, years: float, parts: np.ndarray
) -> PnlCurve:
    pnl, ratios = parts.sum(axis=1), axis.ratios
    noise = 1e-7 * abs(parts).sum(axis=1) + 1e-6
    gains = pnl > noise
    at = np.flatnonzero(gains[1:] != gains[:-1])
    share = np.clip(pnl[at] / (pnl[at] - pnl[at + 1]), 0, 1)
    crossings = ratios[at] + share * (ratios[at + 1] - ratios[at])
    level = resolved.data.level(FactorKind.SPOT, axis.name)
    # Interest and dividends leave a slope, in a hedged book, that is nothing beside a naked one's.
    keeps_falling = pnl[-2] - pnl[-1] > 1e-3 * abs(parts[-1] - parts[-2]).sum() + noise[-1]
    has_odds = years > 0 and all(day <= expiry for expiry in axis.expiries)
    return PnlCurve(
        underlying=axis.name,
        date=day,
        label=label,
        spot=level.value if level and level.origin != Origin.ESTIMATED else None,
        break_evens=tuple((crossings - 1).tolist()),
        greatest_loss=math.inf if keeps_falling else max(-float(pnl.min()), 0.0),
        chance_of_profit=_chance(resolved, axis, crossings, gains[0], years) if has_odds else None,
        moves=ratios - 1,
        pnl=pnl,
        by_position=parts,
        positions=axis.positions,
    )


def _chance(
    resolved: Resolved, axis: _Axis, crossings: np.ndarray, gains_at_nothing: bool, years: float
) -> float:
    """The mean price is today's, which credits the book with no drift."""
    deviation = _vol(resolved, axis.name, years) * years**0.5
    scores = (np.log(crossings) / deviation + deviation / 2) / math.sqrt(2)
    masses = np.diff([0, *((1 + math.erf(x)) / 2 for x in scores), 1])
    return float(masses[int(not gains_at_nothing) :: 2].sum())


def _vol(resolved: Resolved, name: str, years: float) -> float:
    """At the money, with any announcement. The book's is that of its S&P 500, or the usual one."""
    data = resolved.data
    if name == BOOK:
        profiles = {x: data.profile_of(x) for x in sorted(resolved.with_vols)}
        plain = [x for x, y in profiles.items() if (y.benchmark, y.leverage) == (MARKET, 1)]
        return _vol(resolved, plain[0], years) if plain else INDEX.vol
    days, surface = np.array([years * TRADING_DAYS_PER_YEAR]), data.surfaces[name]
    return math.sqrt(surface.ordinary_vol(days)[0] ** 2 + surface.event_variance(days)[0] / years)
