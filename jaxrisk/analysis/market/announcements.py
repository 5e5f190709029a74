"""The trading days on which announcements move a price."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from jaxrisk.domain import Announcement
from jaxrisk.domain.calendar import Calendar


def jump_dates(earnings: Sequence[Announcement], calendar: Calendar) -> np.ndarray:
    """Returns (announcements, 2) the first and last date on which each one may move the price."""
    days = np.array([each.day for each in earnings], "datetime64[D]")
    after = calendar.shift(days, 1)
    on = np.where(calendar.is_trading_day(days), days, after)
    first = np.where([each.is_after_close is True for each in earnings], after, on)
    return np.column_stack(
        [first, np.where([each.is_after_close is False for each in earnings], on, after)]
    )


def next_announcement(
    earnings: Sequence[Announcement], calendar: Calendar, today: dt.date
) -> tuple[int, int] | None:
    """Returns its first and last trading day from today. One due later today is on the first."""
    if not earnings:
        return None
    spans = calendar.days_between(today, jump_dates(earnings, calendar))
    coming = spans[spans[:, 1] > 0]
    first, last = coming[coming[:, 1].argmin()].tolist() if len(coming) else (0, 0)
    return (max(first, 1), last) if last else None
