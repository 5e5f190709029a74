"""Chains of several days, made by moving a known surface as the revaluation does."""

import datetime as dt

import jax
import numpy as np
import pandas as pd

from jaxrisk.domain import Market, Portfolio, Shocks, VolRule, by_position
from jaxrisk.domain.calendar import NYSE
from jaxrisk.domain.reference import profile_of
from jaxrisk.pricing import smile_ratio
from jaxrisk.revaluation._vol_moves import log_vol_moves
from tests.oracles import price

RATE, VOL = 0.05, 0.2
FRIDAY, MONDAY = dt.date(2024, 3, 1), dt.date(2024, 3, 4)
EXPIRIES = [FRIDAY + dt.timedelta(days) for days in (7, 14, 35, 49, 84, 175)]
_log_vol_moves = jax.jit(
    lambda book, market, shocks: log_vol_moves(by_position(book, market), shocks)
)


def _times(day, expiry):
    days = NYSE.days_between(day, expiry)
    return (expiry - np.datetime64(day)).astype(float) / 365, days / 252


def table(name, day, spot, expiry, strike, vol):
    """European calls and puts at these vols, with no spread and no stated spot."""
    time, frames = _times(day, expiry)[0], []
    for kind in ("call", "put"):
        mid = price(spot, strike, time, vol, RATE, 0.0, kind == "call")
        columns = {"expiry": expiry, "strike": strike, "type": kind, "bid": mid, "ask": mid}
        frames.append(
            pd.DataFrame({"underlying": name, "date": day, "style": "european"} | columns)
        )
    return pd.concat(frames).query("bid > 1e-4")


def surface(name, day, spot, expiries=EXPIRIES, level=VOL, jump=0.0):
    """Expiries, strikes, vols, and the vols at the money, which are flat on the trading clock."""
    grid = np.meshgrid(np.array(expiries, "datetime64[D]"), np.arange(70.0, 131.0), indexing="ij")
    expiry, strike = (each.ravel() for each in grid)
    time, trading_time = _times(day, expiry)
    total = np.sqrt(level**2 * trading_time + jump**2)
    ratio = smile_ratio((np.log(strike / spot) - RATE * time) / total, *profile_of(name).smile)
    return expiry, strike, total * ratio / np.sqrt(time), total / np.sqrt(time)


def two_days(log_spot, factors, name="XSP", expiries=EXPIRIES, jump=0.0):
    """Friday's quotes at a spot of 100, and Monday's after this move and any announcement."""
    expiry, strike, vol, at_the_money = surface(name, FRIDAY, 100.0, expiries, jump=jump)
    time, trading_time = _times(FRIDAY, expiry)
    wing, trough = profile_of(name).smile
    book = Portfolio(type=0, quantity=1.0, multiplier=1.0, strike=strike, time_to_expiry=time)
    market = Market(
        spot=100.0,
        vol=vol,
        rate=RATE,
        atm_vol=at_the_money,
        smile_wing=wing,
        smile_trough=trough,
        trading_time=trading_time,
        event_variance=jump**2,
    )
    shocks = Shocks(
        log_spot=np.array([[log_spot]]),
        log_vol=np.array([[factors[0]]]),
        vol_shapes=np.array(factors[1:], float).reshape(1, 4, 1),
        event=np.ones((1, 1)),
        vol_rule=VolRule.SURFACE,
        ageing_time=3 / 365,
        variance_time=1 / 252,
    )
    moved = vol * np.exp(np.asarray(_log_vol_moves(book, market, shocks))[:, 0])
    before = table(name, FRIDAY, 100.0, expiry, strike, vol)
    return pd.concat([before, table(name, MONDAY, 100 * np.exp(log_spot), expiry, strike, moved)])


def many_days(spots, levels=None, name="XSP", first=FRIDAY):
    """A day for each spot, each listing the Fridays of the next six weeks."""
    days, frames = NYSE.shift(first, np.arange(len(spots))).tolist(), []
    for day, spot, level in zip(days, spots, levels or [VOL] * len(spots), strict=True):
        friday = day + dt.timedelta((3 - day.weekday()) % 7 + 1)
        expiries = [NYSE.last_trading_day(friday + dt.timedelta(7 * week)) for week in range(6)]
        expiries = [each for each in expiries if each > day]
        frames.append(table(name, day, spot, *surface(name, day, spot, expiries, level)[:3]))
    return pd.concat(frames, ignore_index=True)
