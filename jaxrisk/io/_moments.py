"""When a quote was taken, on New York's clock and within its trading hours."""

import datetime as dt
import re
import zoneinfo

from jaxrisk.domain.calendar import CLOSE, NYSE, Calendar
from jaxrisk.errors import InputError, Problem

_CLOCK = re.compile(
    r"(?<![0-9:+-])(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::[0-9.]+)? ?(?P<half>[AP]\.?M\.?)? ?"
    r"(?P<zone>[A-Z]{0,4})(?:(?P<hours>[+-][0-9]{1,2}):?(?P<minutes>[0-9]{2})?)?"
)
_HOURS_FROM_UTC = {
    **{"": 0, "Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "JST": 9, "HKT": 8},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
_HOURS_FROM_NEW_YORK = {"": 0, "ET": 0, "CT": -1, "MT": -2, "PT": -3}


def moment_of(day: dt.date, text: str, calendar: Calendar = NYSE) -> dt.datetime:
    """The last moment of trading up to the time in `text`; with none, the close of `day`."""
    clock = _CLOCK.search(text.upper())
    moment = dt.datetime.combine(day, CLOSE) if clock is None else _in_new_york(day, clock)
    return calendar.last_trading_moment(moment)


def _in_new_york(day: dt.date, clock: re.Match[str]) -> dt.datetime:
    hour, minute, zone = int(clock["hour"]), int(clock["minute"]), clock["zone"]
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"][0] == "P")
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
