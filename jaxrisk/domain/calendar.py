"""Day counts. Weekends are known; exchange holidays are not. Internal."""

import datetime as dt

import numpy as np

__all__: list[str] = []

DAYS_PER_YEAR = 365
TRADING_DAYS_PER_YEAR = 252
INDEX_TENOR = 30 / DAYS_PER_YEAR
OPEN = dt.time(9, 30)
CLOSE = dt.time(16, 0)
# Until then monthly options were listed as expiring on the Saturday after they settled.
_FIRST_FRIDAY_EXPIRY = dt.date(2015, 2, 1)


def years_to_expiry(as_of: dt.datetime, expiry: dt.date, settles_at_open: bool) -> float:
    """Actual time over 365 days; negative once the option has expired."""
    if expiry < _FIRST_FRIDAY_EXPIRY:
        expiry = last_weekday(expiry)
    moment = dt.datetime.combine(expiry, OPEN if settles_at_open else CLOSE)
    return (moment - as_of) / dt.timedelta(days=DAYS_PER_YEAR)


def last_weekday(day: dt.date) -> dt.date:
    """The day itself, or the Friday before a weekend."""
    return day - dt.timedelta(days=max(0, day.weekday() - 4))


def ageing_times(start: dt.date, trading_days: int) -> np.ndarray:
    """Years from a weekday to each of the weekdays that follow it."""
    following = np.busday_offset(np.datetime64(start), np.arange(1, trading_days + 1))
    return np.asarray((following - np.datetime64(start)) / np.timedelta64(DAYS_PER_YEAR, "D"))
