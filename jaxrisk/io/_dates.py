"""Dates as people and spreadsheets write them."""

import contextlib
import datetime as dt
import enum
import re
from collections.abc import Iterable

from jaxrisk.errors import InputError, Problem

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, month in enumerate(_MONTHS.split(), 1)
    for spelling in (month, month[:3], month[:4])
}
_TIME = re.compile(
    r"([t ,]+[0-9]{1,2}:[0-9]{2}[0-9:.]*|;[0-9]{6})"
    r" ?([ap]m)? ?(z|utc|gmt|e[sd]?t|[+-][0-9:]{2,5})?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[,. ]+")
_SHAPES = [
    re.compile(shape)
    for shape in (
        # pandas saves a column of these as floats if it has a blank.
        r"(?P<year>[0-9]{4})(?P<month>[0-9]{2})(?P<day>[0-9]{2})(?:[.,]0+)?",
        r"(?P<year>[0-9]{4})[-/.](?P<month>[0-9]{1,2}|[a-z]{3})[-/.](?P<day>[0-9]{1,2})",
        r"(?P<day>[0-9]{1,2})[-/. ]*(?P<month>[a-z]+)[-/., ']*(?P<year>[0-9]{4}|[0-9]{2})",
        r"(?P<month>[a-z]+)[-/. ]*(?P<day>[0-9]{1,2})[-/., ']+(?P<year>[0-9]{4}|[0-9]{2})",
    )
]
_ISO = re.compile(r"([0-9]{4})-([0-9]{2})-([0-9]{2})")
_EITHER_ORDER = re.compile(r"([0-9]{1,2})([-/.])([0-9]{1,2})\2([0-9]{4}|[0-9]{2})")
_IN_FILE_NAME = re.compile(r"(?<![0-9])((?:19|20)[0-9]{2})([-_.]?)([0-9]{2})\2([0-9]{2})(?![0-9])")
_MONTH_NAME = "(?:" + "|".join(sorted(_MONTH_NUMBERS, key=len, reverse=True)) + ")"
_IN_TEXT = re.compile(
    r"(?<![0-9a-z])(?:[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}"
    r"|[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{2,4}"
    rf"|{_MONTH_NAME}[-. ]+[0-9]{{1,2}}[-, ]+[0-9]{{4}}"
    rf"|[0-9]{{1,2}}[-. ]+{_MONTH_NAME}[-, ]+[0-9]{{4}})(?![0-9])"
)
_LAST_SHORT_YEAR = 68
_SERIAL = re.compile(r"([0-9]{5})(?:[.,]([0-9]+))?")
_SERIAL_ZERO = dt.datetime(1899, 12, 30)
# A later number is more likely a date with its first zero lost, as 63025 is for 06/30/25.
_SERIAL_YEARS = range(1927, 2060)


class DateOrder(enum.StrEnum):
    """How to read a date such as 03/04/2025."""

    MONTH_FIRST = "mdy"
    DAY_FIRST = "dmy"

    @classmethod
    def given(cls, text: str | None) -> "DateOrder | None":
        """The order that a user asked for, if any."""
        if text is not None and text not in set(cls):
            raise InputError(Problem(f"--date-order is {text!r}", "Give mdy or dmy"))
        return None if text is None else cls(text)


def parse_date(text: str, order: DateOrder | None = None) -> dt.date:
    """Read a date, ignoring any time. With no known order, 03/04/2025 is refused, not guessed."""
    if (iso := _ISO.fullmatch(text)) and (date := _date(*iso.groups())):
        return date
    readings = {_reading(text, each) for each in ([order] if order else DateOrder)} - {None}
    if len(readings) > 1:
        raise InputError(
            Problem(
                f"{text!r} could have the day or the month first",
                "Pass --date-order mdy or dmy, or write dates as YYYY-MM-DD",
            )
        )
    if readings and (date := readings.pop()):
        return date
    in_order = f" in the file's order, {order}" if order and _EITHER_ORDER.match(text) else ""
    raise InputError(Problem(f"{text!r} is not a date{in_order}", "Write it as YYYY-MM-DD"))


def serial_moment(text: str) -> dt.datetime | None:
    """What a spreadsheet means by a count of days such as 45838.625, to the nearest minute."""
    if not (match := _SERIAL.fullmatch(text.strip())):
        return None
    minutes = round(float(f"{match[1]}.{match[2] or 0}") * 24 * 60)
    moment = _SERIAL_ZERO + dt.timedelta(minutes=minutes)
    return moment if moment.year in _SERIAL_YEARS else None


def find_date_order(cells: Iterable[str]) -> DateOrder | None:
    """The order that a column's dates show, by a day above 12 or by dots; else None."""
    doubtful = {cell for cell in cells if _EITHER_ORDER.match(cell)}
    shown = set()
    for cell in doubtful:
        orders = [order for order in DateOrder if _reading(cell, order)]
        if len(orders) == 1:
            shown.add(orders[0])
    if not shown and doubtful and all("." in cell[:3] for cell in doubtful):
        return DateOrder.DAY_FIRST
    return shown.pop() if len(shown) == 1 else None


def dates_in(text: str, order: DateOrder | None) -> list[dt.date]:
    """The dates in a title or a footnote."""
    dates = []
    for match in _IN_TEXT.finditer(text.casefold()):
        with contextlib.suppress(InputError):
            dates.append(parse_date(match[0], find_date_order([match[0]]) or order))
    return dates


def date_in_file_name(stem: str) -> dt.date | None:
    """The date in a name such as `portfolio.20211213`, if there is exactly one."""
    figures = (_date(year, month, day) for year, _, month, day in _IN_FILE_NAME.findall(stem))
    dates = {*figures, *dates_in(stem.replace("_", " "), None)} - {None}
    return dates.pop() if len(dates) == 1 else None


def _reading(text: str, order: DateOrder) -> dt.date | None:
    if serial := serial_moment(text):
        return serial.date()
    bare = _WEEKDAY.sub("", _TIME.sub("", text[:60].strip().casefold()))
    if match := _EITHER_ORDER.fullmatch(bare):
        first, _, second, year = match.groups()
        month, day = (first, second) if order == DateOrder.MONTH_FIRST else (second, first)
        return _date(year, month, day)
    for shape in _SHAPES:
        if match := shape.fullmatch(bare):
            return _date(match["year"], match["month"], match["day"])
    return None


def _date(year: str, month: str, day: str) -> dt.date | None:
    century = 0 if len(year) == 4 else 2000 if int(year) <= _LAST_SHORT_YEAR else 1900
    try:
        return dt.date(century + int(year), _MONTH_NUMBERS.get(month) or int(month), int(day))
    except ValueError:
        return None
