"""Where each option lies on its underlying's surface: the fields that `VolRule.SURFACE` reads."""

import dataclasses
import datetime as dt
import functools
from collections.abc import Callable

import numpy as np

from jaxrisk.analysis.market.announcements import jump_dates, next_announcement
from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.marks import POOLED
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.market.term_structure import (
    AtTheMoney,
    TermStructure,
    find_event,
    term_structure,
)
from jaxrisk.domain import FactorKind
from jaxrisk.domain.calendar import DAYS_PER_YEAR, TRADING_DAYS_PER_YEAR, Calendar
from jaxrisk.engine import host_surface_points

# The standard deviation of a log vol about that of the recent history, and about its class's.
_HISTORY_DOUBT, _CLASS_DOUBT = 0.25, 0.41
_RECENT_DAYS, _FEWEST_DAYS = 40, 15
_LEAST_DAYS = 0.02
_Clock = Callable[[np.ndarray], np.ndarray]


def with_surface_terms(resolved: Resolved) -> Resolved:
    """Returns the book with those fields, and its data with the surface of each new name."""
    data, portfolio = resolved.data, resolved.portfolio
    time, underlying = np.asarray(portfolio.time_to_expiry), np.asarray(portfolio.underlying)
    options = np.flatnonzero(resolved.where(lambda kind: kind.has_vol) & (time > 0))
    options = options[np.argsort(underlying[options], kind="stable")]
    starts = np.searchsorted(underlying[options], np.arange(1, len(resolved.underlyings)))
    groups = np.split(options, starts)
    clocks = functools.cache(lambda calendar: _clock(calendar, data))
    fields, surfaces = np.zeros((5, len(time))), dict(data.surfaces)
    for name, own in zip(resolved.underlyings, groups, strict=False):
        calendar = data.calendar_of(name)
        if name not in surfaces:
            surfaces[name] = _at_the_money(name, clocks(calendar), data)
        if len(own):
            times, place = np.unique(time[own], return_inverse=True)
            days = clocks(calendar)(times)
            years, event = days / TRADING_DAYS_PER_YEAR, surfaces[name].event_variance(days)
            vol = np.sqrt((surfaces[name].ordinary_vol(days) ** 2 * years + event) / times)
            fields[:3, own] = np.array([vol, years * (not calendar.never_closes), event])[:, place]
            fields[3:, own] = np.array(data.profile_of(name).smile)[:, None]
    names = ("atm_vol", "trading_time", "event_variance", "smile_wing", "smile_trough")
    # A book that came as arrays may have a surface already.
    for at, name in enumerate(names):
        if np.any(stated := getattr(resolved.market, name)):
            fields[at] = stated
    return dataclasses.replace(
        resolved,
        market=resolved.market.replace(**dict(zip(names, fields, strict=True))),
        data=dataclasses.replace(data, surfaces=surfaces),
    )


def jump_days(name: str, data: MarketData) -> np.ndarray:
    """Returns (announcements, 2) the first and last date on which each one may move the price."""
    return jump_dates(data.earnings.get(name, ()), data.calendar_of(name))


def _clock(calendar: Calendar, data: MarketData) -> _Clock:
    """From years by the calendar to trading days, of which a year has 252 in any market."""
    start = data.as_of
    assert start is not None

    @functools.cache
    def days(time: float) -> float:
        if calendar.never_closes:
            return time * TRADING_DAYS_PER_YEAR
        end = start + dt.timedelta(minutes=round(time * DAYS_PER_YEAR * 1440))
        return max(calendar.trading_time(start, end), _LEAST_DAYS)

    return lambda times: np.array(list(map(days, times.tolist())))


def _at_the_money(name: str, clock: _Clock, data: MarketData) -> AtTheMoney:
    profile, level = data.profile_of(name), data.level(FactorKind.VOL, name)
    term, recent = _term_structure(name, clock, data), _recent_vol(name, data)
    prior = data.vols.get(name) or recent or (level.value if level else profile.vol)
    if name in data.chains:
        prior = data.chains[name].at_the_money_vol
    span = _next_announcement(name, data)
    if level and level.source == POOLED and term.has_arbitrage and not span:
        flat = level.value**2 * term.days / TRADING_DAYS_PER_YEAR
        return AtTheMoney(term._replace(variance=flat), None, prior, is_pooled=True)
    # One expiry with no history beside it cannot tell an announcement from a high vol.
    can_infer = not profile.asset_class.is_basket and np.sum(term.weight > 0.1) + bool(recent) > 1
    # One vol for several expiries is a user's round figure, and no market's term structure.
    is_flat = name not in data.chains and len(term.days) > 1 and np.ptp(data.marks[name].vol) < 1e-6
    if span is None and (is_flat or not can_infer):
        return AtTheMoney(term, None, prior)
    usual, doubt = (recent, _HISTORY_DOUBT) if recent else (profile.vol, _CLASS_DOUBT)
    if not len(term.days):
        usual = prior
    event = find_event(term, usual, doubt, span)
    return AtTheMoney(term, event, event.ordinary_vol if event else prior)


def _term_structure(name: str, clock: _Clock, data: MarketData) -> TermStructure:
    if (chain := data.chains.get(name)) is not None:
        times = np.unique(chain.sifted.strikes.time[chain.fitted])
        vols = host_surface_points(chain.surface, chain.forwards(times), times).vol
        days, first = np.unique(clock(times), return_index=True)
        return TermStructure(days, (vols**2 * times)[first], np.full(len(days), 10.0))
    time, strike, vol, carry = (x[data.marks[name].strike > 0] for x in data.marks[name])
    if not len(time):
        return TermStructure(time, time, time)
    times, place = np.unique(time, return_inverse=True)
    log_moneyness = np.log(strike / data.spot(name)) - carry * time
    smile = data.profile_of(name).smile
    return term_structure(clock(times)[place], log_moneyness, vol * np.sqrt(time), smile)


def _recent_vol(name: str, data: MarketData) -> float | None:
    """Annual, from the mean size of the latest moves, which one jump does not sway much."""
    if name not in data.histories or data.latest_close(name) is None:
        return None
    levels = data.histories[name].levels[-_RECENT_DAYS - 1 :]
    sizes = abs(np.diff(np.log(levels[~np.isnan(levels)])))
    if len(sizes) < _FEWEST_DAYS or not np.median(sizes):
        return None
    mean = np.minimum(sizes, 5 * np.median(sizes)).mean()
    return float(mean * np.sqrt(np.pi / 2 * data.calendar_of(name).days_per_year))


def _next_announcement(name: str, data: MarketData) -> tuple[int, int] | None:
    assert data.as_of is not None
    return next_announcement(data.earnings.get(name, ()), data.calendar_of(name), data.as_of.date())
