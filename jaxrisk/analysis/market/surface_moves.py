"""What a vol surface really did from one day to the next, in the factors that scenarios draw.

This is the inverse of `revaluation/_vol_moves.py`, by least squares on the options quoted twice.
"""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxrisk.analysis.market.announcements import next_announcement
from jaxrisk.analysis.market.quoted_days import QuotedDay, each_day, quoted_day
from jaxrisk.analysis.market.term_structure import AtTheMoney, find_event, term_structure
from jaxrisk.domain import Announcement, Chain
from jaxrisk.domain.calendar import DAYS_PER_YEAR, TRADING_DAYS_PER_YEAR, Calendar
from jaxrisk.domain.reference import Profile
from jaxrisk.pricing import (
    SHAPES,
    level_loadings,
    shape_loadings,
    smile_ratio,
    split_level,
    steepness,
)

FACTORS = ("level", *SHAPES[:4])
MOST_DAYS = 60
# Nearer expiries and further strikes, in standard deviations, show mostly the rounding of quotes.
_SHORTEST, _FURTHEST = 4.5 / DAYS_PER_YEAR, 3.2
_FEWEST_QUOTES = 10
# In units of one option at the money: a shape's prior, and the evidence that identifies it.
_RIDGE, _LEAST_EVIDENCE = 0.05, 0.3
# An option counts half if it misses by this many times the median miss.
_OUTLIER = 8.0
_STEPS, _BUMP = 6, 1e-5
_TWO_WEEKS, _LEAST_DAYS = np.array([10.0]), 0.02


class _Options(NamedTuple):
    """Some options at one moment. `time` is in calendar years, and `days` in trading days."""

    time: np.ndarray
    days: np.ndarray
    log_moneyness: np.ndarray
    vol: np.ndarray


class SurfaceMove(NamedTuple):
    """One move of one name.

    Attributes:
        factors: the size of each of `FACTORS`; NaN if the options cannot identify it.
        residual: the weighted RMS of what they leave of the log vols, over the level's loading.
        has_announced: whether an announcement's variance left the vols.
        spot: the log return, in standard deviations at the two-week at-the-money vol.
    """

    factors: np.ndarray
    residual: float
    has_announced: bool
    spot: float = np.nan


class SurfaceMoves(NamedTuple):
    """An entry for each pair of consecutive trading days.

    Attributes:
        dates: the later of the two.
        spot, factors, residual: as in `SurfaceMove`.
    """

    dates: np.ndarray
    spot: np.ndarray
    factors: np.ndarray
    residual: np.ndarray


class QuoteHistory:
    """One name's quotes on many days. Each day, and each move, is worked out once if wanted."""

    def __init__(
        self,
        chain: Chain,
        profile: Profile,
        calendar: Calendar,
        rate: float | None,
        earnings: Sequence[Announcement] = (),
    ) -> None:
        self._quotes = {day: own for day, own in each_day(chain) if calendar.is_trading_day(day)}
        self._profile, self._calendar, self._rate = profile, calendar, rate
        self._earnings, self.dates = earnings, list(self._quotes)
        self._days: dict[dt.date, QuotedDay | None] = {}
        self._moves: dict[dt.date, SurfaceMove | None] = {}

    def on(self, date: dt.date) -> QuotedDay | None:
        """Returns a day's quotes, if it has any that tell the price."""
        if date in self._quotes and date not in self._days:
            self._days[date] = quoted_day(self._quotes[date], self._calendar, self._rate)
        return self._days.get(date)

    def move_to(self, date: dt.date) -> SurfaceMove | None:
        """Returns the move from the trading day before, if that can be measured."""
        if date not in self._moves:
            before, after = self.on(self._calendar.shift(date, -1).item()), self.on(date)
            known = (self._profile, self._calendar, self._earnings)
            self._moves[date] = surface_move(before, after, *known) if before and after else None
        return self._moves[date]

    def moves_until(self, date: dt.date, most_days: int = MOST_DAYS) -> SurfaceMoves:
        """Returns those to the latest quoted days, up to and with this one."""
        dates = [each for each in self.dates[1:] if each <= date][-most_days:]
        moves = {each: move for each in dates if (move := self.move_to(each))}
        return SurfaceMoves(
            np.array(list(moves), "datetime64[D]"),
            np.array([x.spot for x in moves.values()], float),
            np.array([x.factors for x in moves.values()]).reshape(-1, len(FACTORS)),
            np.array([x.residual for x in moves.values()], float),
        )


def past_moves(
    chain: Chain,
    profile: Profile,
    calendar: Calendar,
    rate: float,
    until: dt.datetime,
    most_days: int = MOST_DAYS,
    *,
    earnings: Sequence[Announcement] = (),
) -> SurfaceMoves:
    """Returns one name's latest moves up to a moment, but for splits and days with few quotes."""
    # A vendor may stamp closing quotes a little after the close.
    is_closed = until >= calendar.close(until.date())
    last = dt.datetime.combine(until.date(), dt.time.max) if is_closed else until
    known = chain.take(chain.moment <= np.datetime64(last))
    history = QuoteHistory(known, profile, calendar, rate, earnings)
    return history.moves_until(until.date(), most_days)


def surface_move(
    before: QuotedDay,
    after: QuotedDay,
    profile: Profile,
    calendar: Calendar,
    earnings: Sequence[Announcement] = (),
) -> SurfaceMove | None:
    """Returns the move between two days; None across a split, or if few options are on both."""
    later = before.rows_in(after)
    old, new = _options(before), _options(after)
    rows = np.flatnonzero((later >= 0) & (old.vol > 0) & (new.vol[later] > 0))
    rows = rows[old.time[rows] > _SHORTEST]
    if len(rows) < _FEWEST_QUOTES or before.splits_by(after):
        return None
    old, new = _Options(*(x[rows] for x in old)), _Options(*(x[later[rows]] for x in new))
    # In these a year has 252 days in any market.
    scale = TRADING_DAYS_PER_YEAR / calendar.days_per_year
    old, new = old._replace(days=old.days * scale), new._replace(days=new.days * scale)
    term = term_structure(old.days, old.log_moneyness, old.vol * np.sqrt(old.time), profile.smile)
    span = next_announcement(earnings, calendar, before.moment.date())
    can_infer = not profile.asset_class.is_basket and len(term.days) > 1
    doubt = np.log(profile.asset_class.doubt)
    event = find_event(term, profile.vol, doubt, span) if span or can_infer else None
    surface = AtTheMoney(term, event, profile.vol)

    variance = term.variance[np.searchsorted(term.days, old.days)]
    is_near = abs(old.log_moneyness) < _FURTHEST * np.sqrt(variance)
    if is_near.sum() < _FEWEST_QUOTES:
        return None
    old, new = (_Options(*(x[is_near] for x in each)) for each in (old, new))
    passed = int(calendar.days_between(before.moment.date(), after.moment.date()))
    move = _fit(old, new, variance[is_near], surface, profile.smile, passed)
    years = max((old.days - new.days)[0], _LEAST_DAYS) / TRADING_DAYS_PER_YEAR
    usual = surface.ordinary_vol(_TWO_WEEKS)[0] ** 2 * years
    usual += event.variance if event and move.has_announced else 0
    return move._replace(spot=float(before.log_return(after) / np.sqrt(usual)))


def _fit(
    before: _Options,
    after: _Options,
    variance: np.ndarray,
    surface: AtTheMoney,
    smile: tuple[float, float],
    passed: int,
) -> SurfaceMove:
    """By Gauss-Newton steps. `variance` is at the money before, and so many days have `passed`."""
    today = before.log_moneyness / np.sqrt(variance)
    event = np.minimum(surface.event_variance(before.days), 0.98 * variance)
    ordinary = (variance - event) * np.maximum(after.days / before.days, 1e-4)
    share, left = ordinary / (ordinary + event), np.sqrt(ordinary + event)
    near, far = level_loadings(before.time)
    total_vols = after.vol * np.sqrt(after.time) / (before.vol * np.sqrt(before.time))
    wanted = np.log(total_vols * np.sqrt(variance) / left * smile_ratio(today, *smile))

    def misses(level: float, has_announced: bool) -> np.ndarray:
        small, large = split_level(level)
        logs = (near * small + far * large) * np.sqrt(share) + has_announced * np.log(share) / 2
        wing = smile[0] * steepness(np.asarray(large))
        moved = smile_ratio(after.log_moneyness / left, wing, smile[1], np.exp(logs))
        return np.asarray((wanted - np.log(moved)) / near)

    weights = 1 / (1 + today**2)
    has_announced = surface.event is not None and surface.event.first_day <= passed
    if (
        surface.event
        and has_announced
        and (surface.event.last_day > passed or surface.event.is_inferred)
    ):
        # Its day is in doubt, so the vols must show whether it came.
        has_announced = bool(weights @ misses(0, True) ** 2 < weights @ misses(0, False) ** 2)

    shapes = shape_loadings(today, before.time)[: len(FACTORS) - 1]
    loadings = np.stack([near, *shapes], 1) / near[:, None]
    known = _identified(loadings * np.sqrt(weights)[:, None])
    design, sizes, trust = loadings[:, known], np.zeros(len(known)), weights
    ridge = np.diag([0, *[_RIDGE] * (len(known) - 1)])
    for _ in range(_STEPS):
        miss = misses(sizes[0], has_announced)
        design[:, 0] = (miss - misses(sizes[0] + _BUMP, has_announced)) / _BUMP
        step = np.linalg.solve((design.T * trust) @ design + ridge, design.T @ (trust * miss))
        sizes = np.append(sizes[0] + np.clip(step[0], -1, 1), step[1:])
        rest = miss - design @ step
        trust = weights / (1 + (rest / (_OUTLIER * np.median(abs(rest)) + 1e-3)) ** 2)
    factors = np.full(len(FACTORS), np.nan)
    factors[known] = sizes
    return SurfaceMove(factors, float(np.sqrt(np.average(rest**2, weights=trust))), has_announced)


def _identified(loadings: np.ndarray) -> list[int]:
    """The first column, and each other that those before it do not nearly repeat."""
    known = [0]
    for at in range(1, loadings.shape[1]):
        fit = np.linalg.lstsq(loadings[:, known], loadings[:, at])[0]
        if np.sum((loadings[:, at] - loadings[:, known] @ fit) ** 2) > _LEAST_EVIDENCE:
            known.append(at)
    return known


def _options(day: QuotedDay) -> _Options:
    strikes = day.sifted.strikes
    time, days, forward = (x[strikes.expiry] for x in (strikes.time, day.days, day.forward))
    return _Options(time, days, np.log(strikes.strike / forward), day.vol)
