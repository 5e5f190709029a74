"""What a vol surface really did from one day to the next, in the factors that scenarios draw.

This is the inverse of `revaluation/_vol_moves.py`, by least squares on the options quoted twice.
"""

import datetime as dt
import itertools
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
_RIDGE, _LEAST_EVIDENCE = 0.1, 0.3
# An option counts half if it misses by this many times the median miss.
_OUTLIER = 8.0
_STEPS, _BUMP = 6, 1e-5
_TWO_WEEKS = np.array([10.0])


class Options(NamedTuple):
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
    """

    factors: np.ndarray
    residual: float
    has_announced: bool


class DailyMove(NamedTuple):
    """A `SurfaceMove` with the log return beside it, and that in standard deviations."""

    surface: SurfaceMove
    log_spot: float
    spot: float


class SurfaceMoves(NamedTuple):
    """An entry for each pair of consecutive trading days.

    Attributes:
        dates: the later of the two.
        spot: the log return, in standard deviations of a day at the two-week at-the-money vol.
        factors, residual: as in `SurfaceMove`.
    """

    dates: np.ndarray
    spot: np.ndarray
    factors: np.ndarray
    residual: np.ndarray

    @classmethod
    def of(cls, moves: dict[dt.date, DailyMove]) -> "SurfaceMoves":
        """Returns these moves as columns."""
        return cls(
            np.array(list(moves), "datetime64[D]"),
            np.array([x.spot for x in moves.values()], float),
            np.array([x.surface.factors for x in moves.values()]).reshape(-1, len(FACTORS)),
            np.array([x.surface.residual for x in moves.values()], float),
        )

    def until(self, day: dt.date, most_days: int = MOST_DAYS) -> "SurfaceMoves":
        """Returns the latest of those that had happened by the end of a day."""
        end = int(np.searchsorted(self.dates, np.datetime64(day), "right"))
        return SurfaceMoves(*(column[max(end - most_days, 0) : end] for column in self))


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
    known = each_day(chain.take(chain.moment <= np.datetime64(last)))
    parts = [quotes for day, quotes in known if calendar.is_trading_day(day)][-most_days - 1 :]
    days = filter(None, (quoted_day(quotes, calendar, rate) for quotes in parts))
    moves = {
        after.moment.date(): move
        for before, after in itertools.pairwise(days)
        if calendar.days_between(before.moment.date(), after.moment.date()) == 1
        and (move := daily_move(before, after, profile, calendar, rate, earnings))
    }
    return SurfaceMoves.of(moves)


def daily_move(
    before: QuotedDay,
    after: QuotedDay,
    profile: Profile,
    calendar: Calendar,
    rate: float,
    earnings: Sequence[Announcement] = (),
) -> DailyMove | None:
    """Returns the move between two days; None across a split, or if few options are on both."""
    later = before.rows_in(after)
    old, new = _options(before), _options(after)
    rows = np.flatnonzero((later >= 0) & (old.vol > 0) & (new.vol[later] > 0))
    rows = rows[old.time[rows] > _SHORTEST]
    if len(rows) < _FEWEST_QUOTES or before.splits_by(after):
        return None
    old, new = Options(*(x[rows] for x in old)), Options(*(x[later[rows]] for x in new))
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
    old, new = (Options(*(x[is_near] for x in each)) for each in (old, new))
    move = surface_move(old, new, variance[is_near], surface, profile.smile)
    # The first expiry's forward, with interest, moves as the spot does with its dividends.
    log_spot = (old.log_moneyness - new.log_moneyness + rate * (old.time - new.time))[0]
    usual = surface.ordinary_vol(_TWO_WEEKS)[0] ** 2 * (old.days - new.days)[0]
    usual /= TRADING_DAYS_PER_YEAR
    usual += event.variance if event and move.has_announced else 0
    return DailyMove(move, float(log_spot), float(log_spot / np.sqrt(usual)))


def surface_move(
    before: Options,
    after: Options,
    variance: np.ndarray,
    surface: AtTheMoney,
    smile: tuple[float, float],
    shapes: int = len(FACTORS) - 1,
) -> SurfaceMove:
    """Returns the factors that best take the options' vols from before to after.

    Args:
        before, after: the same options.
        variance: at the money before, over each one's life.
        surface: for its announcement.
        smile: the wing and the trough.
        shapes: how many to fit.
    """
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
    passed = np.ceil((before.days - after.days).max() - 1e-9)
    has_announced = surface.event is not None and surface.event.first_day <= passed
    if (
        surface.event
        and has_announced
        and (surface.event.last_day > passed or surface.event.is_inferred)
    ):
        # Its day is in doubt, so the vols must show whether it came.
        has_announced = bool(weights @ misses(0, True) ** 2 < weights @ misses(0, False) ** 2)

    loadings = np.stack([near, *shape_loadings(today, before.time)[:shapes]], 1) / near[:, None]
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


def _options(day: QuotedDay) -> Options:
    strikes = day.sifted.strikes
    time, days, forward = (x[strikes.expiry] for x in (strikes.time, day.days, day.forward))
    return Options(time, days, np.log(strikes.strike / forward), day.vol)
