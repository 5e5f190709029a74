"""Chains made from a known market, for the tests that must find it again."""

import datetime as dt

import numpy as np
import pandas as pd

from tests.oracles import price

DAY, SPOT, RATE, YIELD = dt.date(2024, 3, 1), 100.0, 0.05, 0.02


def true_vol(strike, time, spot=SPOT, level=0.2):
    """Gatheral and Jacquier's SSVI, which has no arbitrage."""
    k, variance, rho = np.log(strike / spot) - (RATE - YIELD) * time, level**2 * time, -0.6
    skew = 0.8 / np.sqrt(variance) * k
    return np.sqrt(variance / 2 * (1 + rho * skew + np.hypot(skew + rho, 0.8)) / time)


def european(strike, time, vol, is_call, spot):
    return price(spot, strike, time, vol, RATE, YIELD, is_call)


def quotes(name="SPX", days=(14, 49, 182, 364), day=DAY, spot=SPOT, level=0.2, pricer=european):
    """One contract a row, a cent wide, with no bid below a cent. `days` count from `DAY`."""
    rows = []
    for expiry in (DAY + dt.timedelta(each) for each in days):
        time = (expiry - day).days / 365
        reach = 60 * np.sqrt((expiry - DAY).days / 365)
        for strike in np.unique(np.round(np.linspace(100 - reach, 100 + reach * 0.7, 25))):
            for kind in ("call", "put"):
                vol = true_vol(strike, time, spot, level)
                mid = float(pricer(strike, time, vol, kind == "call", spot))
                rows.append(
                    (name, day, spot, expiry, strike, kind, max(mid - 0.005, 0), mid + 0.005)
                )
    names = ["underlying", "date", "spot", "expiry", "strike", "type", "bid", "ask"]
    return pd.DataFrame(rows, columns=names)
