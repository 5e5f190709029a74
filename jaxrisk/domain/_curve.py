"""Government yields by date and tenor."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

_COUPONS_A_YEAR = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve:
    """Par yields with two coupons a year, as the US Treasury publishes them.

    Attributes:
        dates: rising, of dtype `datetime64[D]`.
        tenors: rising, in years.
        yields: (dates, tenors) decimals, with NaN where a tenor was not quoted.
    """

    source: str
    dates: np.ndarray
    tenors: np.ndarray
    yields: np.ndarray

    def until(self, last_day: dt.date) -> "Curve":
        """Returns what was known at the close of `last_day`."""
        is_known = self.dates <= np.datetime64(last_day)
        return replace(self, dates=self.dates[is_known], yields=self.yields[is_known])

    def par_yields(self, years: np.ndarray | float, day: int = -1) -> np.ndarray:
        """Returns one day's, straight between its tenors and flat beyond them."""
        is_quoted = ~np.isnan(self.yields[day])
        return np.asarray(np.interp(years, self.tenors[is_quoted], self.yields[day][is_quoted]))

    def zero_rates(self, years: np.ndarray) -> np.ndarray:
        """Returns the last day's continuous rates, bootstrapped so that each bond is worth par."""
        period = 1 / _COUPONS_A_YEAR
        bills = self.tenors[self.tenors < period]
        maturities = period * np.arange(1, max(self.tenors[-1] / period, 1) + 1)
        discounts: list[float] = []
        for coupon in self.par_yields(maturities) * period:
            discounts.append((1 - coupon * sum(discounts)) / (1 + coupon))
        # A bill pays simple interest.
        interest = np.append(np.log1p(self.par_yields(bills) * bills), -np.log(discounts))
        times = np.append(bills, maturities)
        return np.asarray(np.interp(years, times, interest / times))
