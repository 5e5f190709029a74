"""The moment at which a book is valued."""

import datetime as dt
import re
from typing import Any

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import refusal
from jaxrisk.domain import Book
from jaxrisk.domain.calendar import NYSE, WEEKDAYS, Calendar
from jaxrisk.instruments import instrument_of
from jaxrisk.io import parse_date

_DATE_AND_TIME = re.compile(r"(.*?)(?:[T ]+([0-9]{1,2}:[0-9]{2}.*))?", re.S)
_DayAndTime = tuple[dt.date, dt.time | None]


def parse_moment(value: Any) -> dt.datetime:
    """A parser of dates, with or without a time. With none, it is that day's close in New York."""
    day, time = parse_day_and_time(value)
    return NYSE.close(day) if time is None else dt.datetime.combine(day, time)


def parse_day_and_time(value: Any) -> _DayAndTime:
    """A parser of dates, whose time is None if none is given."""
    if str(value).strip().lower() == "today":
        return dt.date.today(), None
    match = _DATE_AND_TIME.fullmatch(str(value).strip())
    assert match is not None
    date, clock = parse_date(match[1]), match[2] or "00:00"
    try:
        time = dt.time.fromisoformat(clock if clock[1] != ":" else f"0{clock}")
    except ValueError:
        raise refusal(
            f"{clock!r} is not a time", "Write it as HH:MM, by the 24-hour clock"
        ) from None
    if time.tzinfo is not None:
        raise refusal(
            f"{value} has a time zone", "Give the time on the exchange's clock, with none"
        )
    # Midnight is how pandas and datetime write a date with no time.
    return date, None if time == dt.time() else time


def parse_day(value: Any) -> dt.date:
    """A parser of dates."""
    return parse_day_and_time(value)[0]


def settle_as_of(
    given: _DayAndTime | None, book: Book, calendar: Calendar, notes: Notes
) -> dt.datetime | None:
    """None where the book has market prices and nothing says when they were taken."""
    if given is None and book.as_of is not None:
        given = book.as_of, None
        notes.assume(f"The as-of date is {book.as_of}, from {book.source}.")
    elif given is None:
        if any(row.price is not None and instrument_of(row).factors for row in book.positions):
            return None
        given = dt.date.today(), None
        notes.assume(f"The as-of date is today, {given[0]}.")
    day, time = given
    exported = _time_of_export(book, calendar)
    if exported is not None and time is None and day == book.as_of and book.as_of_time is not None:
        if exported != calendar.close(day):
            notes.assume(
                f"{book.source} was exported at {book.as_of_time:%H:%M}, taken as New York time, "
                f"so the as-of moment is {exported:%Y-%m-%d %H:%M}; set another with --as-of."
            )
        return exported
    last_day = calendar.last_trading_day(day)
    if exported is not None and day != book.as_of and last_day != exported.date():
        notes.warn(f"{book.source} is dated {book.as_of}, but is valued as of {day}.")
    if last_day == day:
        return calendar.close(day) if time is None else dt.datetime.combine(day, time)
    closure = "an exchange holiday" if WEEKDAYS.is_trading_day(day) else "a weekend"
    notes.assume(f"{day} is {closure}, so the as-of moment is the close of {last_day}.")
    return calendar.close(last_day)


def _time_of_export(book: Book, calendar: Calendar) -> dt.datetime | None:
    """The last moment of trading that the book's marks can know of."""
    if book.as_of is None:
        return None
    time = calendar.close(book.as_of).time() if book.as_of_time is None else book.as_of_time
    return calendar.last_trading_moment(dt.datetime.combine(book.as_of, time))
