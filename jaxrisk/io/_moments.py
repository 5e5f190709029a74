"""When a price was taken: a quote's moment on New York's clock, and a daily close's own day."""

import datetime as dt
import re
import zoneinfo
from collections.abc import Sequence

import numpy as np

from jaxrisk.domain.calendar import CLOSE, DAY, NYSE, WEEKDAYS, Calendar
from jaxrisk.errors import InputError, Problem
from jaxrisk.io._dates import serial_moment

_CLOCK = re.compile(
    r"(?<![0-9:+-])(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::[0-9.]+)? ?(?P<half>[AP]\.?M\.?)? ?"
    r"(?P<zone>[A-Z]{0,4})(?:(?P<hours>[+-][0-9]{1,2}):?(?P<minutes>[0-9]{2})?)?"
)
_HOURS_FROM_UTC = {
    **{"": 0, "Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "JST": 9, "HKT": 8},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
_HOURS_FROM_NEW_YORK = {"": 0, "ET": 0, "CT": -1, "MT": -2, "PT": -3}
# In minutes of the UTC day. The farthest midnights, such as New Zealand's, come after this.
_EARLIEST_MIDNIGHT = 10 * 60
_EUROPES_MIDNIGHTS = (22 * 60, 23 * 60)


def moment_of(day: dt.date, text: str, calendar: Calendar = NYSE) -> dt.datetime:
    """The last moment of trading up to the time in `text`; with none, the close of `day`."""
    serial = serial_moment(text)
    clock = _CLOCK.search(f"{serial:%H:%M}" if serial else text.upper())
    moment = dt.datetime.combine(day, CLOSE) if clock is None else _in_new_york(day, clock)
    return calendar.last_trading_moment(moment)


def days_late(dates: np.ndarray, stamps: Sequence[str]) -> np.ndarray:
    """The days to add to one series' dates, if its stamps were moved to another time zone.

    Frankfurt's midnight is 22:00 UTC of the day before, and New York's close is the next morning
    in Tokyo. The hour alone cannot tell a midnight from a close, but the days of the week can.
    """
    clocks = [_CLOCK.search(stamp.upper()) for stamp in stamps]
    minutes = np.array([_minute_of_day(clock) if clock else -1 for clock in clocks], int)
    is_utc = np.array([not clock or not int(clock["hours"] or 0) for clock in clocks], bool)
    late = np.zeros(len(dates), int)
    for step, rows in ((1, minutes >= _EARLIEST_MIDNIGHT), (-1, minutes < _EARLIEST_MIDNIGHT)):
        rows &= (minutes >= 0) & ~np.isnat(dates)
        closed, closed_if_moved = (
            np.sum(~WEEKDAYS.is_trading_day(dates[rows] + x * DAY)) for x in (0, step)
        )
        # A few midweek days show nothing, but no stock exchange closes at Europe's midnights.
        is_europe = (is_utc & np.isin(minutes, _EUROPES_MIDNIGHTS))[rows].all()
        if 4 * closed_if_moved < closed or (is_europe and not closed_if_moved):
            late[rows] = step
    return late


def _minute_of_day(clock: re.Match[str]) -> int:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"][0] == "P")
    return 60 * hour + int(clock["minute"])


def _in_new_york(day: dt.date, clock: re.Match[str]) -> dt.datetime:
    minute, zone = int(clock["minute"]), clock["zone"]
    hour = (_minute_of_day(clock) - minute) // 60
    if hour > 23 or minute > 59 or zone not in _HOURS_FROM_UTC | _HOURS_FROM_NEW_YORK:
        raise InputError(Problem(f"{clock[0]!r} is not a known time", "Write it like 15:45 ET"))
    if hour == minute == 0 and not clock["half"]:
        # Midnight is how pandas and spreadsheets write a date with no time.
        return dt.datetime.combine(day, CLOSE)
    local = dt.datetime.combine(day, dt.time(hour, minute))
    if clock["hours"] is None and zone in _HOURS_FROM_NEW_YORK:
        return local - dt.timedelta(hours=_HOURS_FROM_NEW_YORK[zone])
    hours = clock["hours"] or "+0"
    ahead = dt.timedelta(
        hours=_HOURS_FROM_UTC.get(zone, 0) + int(hours),
        minutes=int(hours[0] + (clock["minutes"] or "0")),
    )
    universal = (local - ahead).replace(tzinfo=dt.UTC)
    return universal.astimezone(zoneinfo.ZoneInfo("America/New_York")).replace(tzinfo=None)
