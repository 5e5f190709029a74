"""Day counts and exchange calendars. Every moment is on New York's clock. Internal."""

import datetime as dt
import functools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from jaxrisk.domain._history import Series

__all__: list[str] = []

DAYS_PER_YEAR = 365
DAY = np.timedelta64(1, "D")
TRADING_DAYS_PER_YEAR = 252
INDEX_TENOR = 30 / DAYS_PER_YEAR
OPEN = dt.time(9, 30)
CLOSE = dt.time(16, 0)
_HALF_DAY_CLOSE = dt.time(13, 0)
_DAY = dt.timedelta(days=1)
# Until then monthly options were listed as expiring on the Saturday after they settled.
_FIRST_FRIDAY_EXPIRY = dt.date(2015, 2, 1)

_COINS = "BTC|XBT|ETH|SOL|XRP|DOGE|ADA|LTC|BCH|BNB|AVAX|LINK|DOT"
_MONEY = "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD"
_CRYPTO_PAIR = re.compile(rf"(({_COINS})[/_]?|(?!({_MONEY})-)[A-Z0-9]{{2,12}}-)({_MONEY}|USD[TC])")
# Yahoo's suffixes for other exchanges, but those that may be a share class, and foreign indices.
_LISTED_ABROAD = re.compile(
    r".+\.(L|T|DE|PA|AS|BR|MI|MC|SW|ST|OL|CO|HE|VI|LS|IR|WA|TO|AX|NZ|HK|SS|SZ|KS|TW|SI|NS|BO|SA|MX)"
    r"|DAX|GDAXI|SX5E|ESTX50|STOXX50E|FTSE|UKX|CAC40|FCHI|SSMI|AEX|N225|NKY|HSI|NIFTY|NSEI|XJO"
)
# A history shows its calendar by its last two years.
_TELLING_DAYS = 730

Days: TypeAlias = dt.date | np.datetime64 | np.ndarray


@dataclass(frozen=True)
class Calendar:
    """When a market trades. Methods that take `Days` work on arrays of `datetime64[D]` too.

    Attributes:
        days_per_year: trading days, by which a daily variance is annualised.
        exchange: the code of its holidays in the `holidays` library.
        never_closes: whether it trades around the clock. Its day still ends at `CLOSE`.
    """

    days_per_year: int
    exchange: str | None = None
    never_closes: bool = False

    def is_trading_day(self, days: Days) -> np.ndarray:
        """Whether the market opens on each day."""
        days = _as_days(days)
        return np.asarray(np.is_busday(days, busdaycal=self._covering(days)))

    def days_between(self, start: Days, end: Days) -> np.ndarray:
        """The number of closes after that of `start`, up to and with that of `end`."""
        start, end = _as_days(start) + DAY, _as_days(end) + DAY
        # NumPy counts the other end when it goes backwards.
        first, last = np.minimum(start, end), np.maximum(start, end)
        count = np.busday_count(first, last, busdaycal=self._covering(start, end))
        return np.asarray(np.where(end < start, -count, count))

    def shift(self, days: Days, count: int | np.ndarray) -> np.ndarray:
        """The day `count` trading days from the last one on or before each of `days`."""
        days, counts = _as_days(days), np.asarray(count)
        # Closed days never outnumber open ones by more than a fortnight.
        reach, slack = days + 2 * counts * DAY, 14 * DAY
        covering = self._covering(days - slack, days + slack, reach - slack, reach + slack)
        return np.asarray(np.busday_offset(days, counts, roll="backward", busdaycal=covering))

    def last_trading_day(self, day: dt.date) -> dt.date:
        """The day itself, or the last before it on which the market opened."""
        last: dt.date = self.shift(day, 0).item()
        return last

    def following_days(self, start: Days, count: int) -> np.ndarray:
        """The next `count` trading days, along a new last axis."""
        return self.shift(_as_days(start)[..., None], np.arange(1, count + 1))

    def ageing_times(self, start: Days, count: int) -> np.ndarray:
        """Years of 365 days from `start` to each of the `following_days`."""
        elapsed = self.following_days(start, count) - _as_days(start)[..., None]
        return np.asarray(elapsed / np.timedelta64(DAYS_PER_YEAR, "D"))

    def close(self, day: dt.date) -> dt.datetime:
        """When a day's session ends, which is early on a half day."""
        is_half = self.exchange and day in _special_days(self.exchange, day.year, "half_day")
        return dt.datetime.combine(day, _HALF_DAY_CLOSE if is_half else CLOSE)

    def last_trading_moment(self, moment: dt.datetime) -> dt.datetime:
        """The moment itself during a session, and else the close before it."""
        if self.never_closes:
            return moment
        day = self.last_trading_day(moment.date() - _DAY * (moment.time() < OPEN))
        return min(moment, self.close(day))

    def trading_time(self, start: dt.datetime, end: dt.datetime) -> float:
        """Trading days from one moment to another. Part of a session counts as its share of it."""
        if self.never_closes:
            return (end - start) / _DAY
        whole = int(self.days_between(start.date(), end.date()))
        return whole + self._session_left(start) - self._session_left(end)

    def expiry_day(self, expiry: dt.date) -> dt.date:
        """The day on which a contract settles: the one before, if it is dated on a holiday."""
        # No listed contract is dated at a weekend any more, so such a date is the user's own term.
        is_own_term = expiry >= _FIRST_FRIDAY_EXPIRY and not WEEKDAYS.is_trading_day(expiry)
        return expiry if is_own_term else self.last_trading_day(expiry)

    def _session_left(self, moment: dt.datetime) -> float:
        day = moment.date()
        if not self.is_trading_day(day):
            return 0.0
        opening, close = dt.datetime.combine(day, OPEN), self.close(day)
        return min(max((close - moment) / (close - opening), 0.0), 1.0)

    def _covering(self, *days: np.ndarray) -> np.busdaycalendar:
        """With the holidays of every year that these days span."""
        known = np.concatenate([np.ravel(each) for each in days])
        years = known[~np.isnat(known)].astype("datetime64[Y]").astype(int) + 1970
        span = range(years.min(), years.max() + 1) if self.exchange and len(years) else range(0)
        return _numpy_calendar(self, span)


NYSE = Calendar(TRADING_DAYS_PER_YEAR, exchange="NYSE")
WEEKDAYS = Calendar(TRADING_DAYS_PER_YEAR)
"""For other exchanges, whose holidays are not known."""
SEVEN_DAYS = Calendar(DAYS_PER_YEAR, never_closes=True)


def calendar_of(name: str, currency: str | None = None, history: Series | None = None) -> Calendar:
    """The calendar that an underlying is on, by its name, its currency and when its price moves."""
    if _CRYPTO_PAIR.fullmatch(name) or (history is not None and _moves_at_weekends(history)):
        return SEVEN_DAYS
    if currency not in (None, "USD") or _LISTED_ABROAD.fullmatch(name):
        return WEEKDAYS
    return WEEKDAYS if history is not None and _moves_on_holidays(history) else NYSE


def shared_calendar(
    names: Iterable[str], currency: str | None = None, histories: Mapping[str, Series] | None = None
) -> Calendar:
    """The calendar of the days on which all of these underlyings trade."""
    found = {calendar_of(name, currency, (histories or {}).get(name)) for name in names}
    return next((each for each in (NYSE, WEEKDAYS, SEVEN_DAYS) if each in found), NYSE)


def traded_dates(history: Series, calendar: Calendar) -> np.ndarray:
    """The dates that have a price, less closed days that were filled in from their neighbours."""
    dates, is_filled = _priced_days(history)
    is_filled[is_filled] = ~calendar.is_trading_day(dates[is_filled])
    return np.asarray(dates[~is_filled])


def years_to_expiry(
    as_of: dt.datetime, expiry: dt.date, settles_at_open: bool, calendar: Calendar = NYSE
) -> float:
    """Actual time over 365 days; negative once the option has expired."""
    moment = _settlement(expiry, settles_at_open, calendar)
    return (moment - as_of) / dt.timedelta(days=DAYS_PER_YEAR)


@functools.lru_cache(maxsize=4096)
def _settlement(expiry: dt.date, settles_at_open: bool, calendar: Calendar) -> dt.datetime:
    day = calendar.expiry_day(expiry)
    return dt.datetime.combine(day, OPEN) if settles_at_open else calendar.close(day)


def _as_days(days: Days) -> np.ndarray:
    return np.asarray(days, "datetime64[D]")


@functools.cache
def _special_days(exchange: str, year: int, category: str) -> frozenset[dt.date]:
    # Imported here, so that `--help` and the array functions do not wait for it.
    import holidays

    return frozenset(holidays.financial_holidays(exchange, years=year, categories=(category,)))


@functools.cache
def _numpy_calendar(calendar: Calendar, years: range) -> np.busdaycalendar:
    exchange = calendar.exchange or ""
    closed = [day for year in years for day in _special_days(exchange, year, "public")]
    return np.busdaycalendar("1111111" if calendar.never_closes else "1111100", closed)


def _priced_days(history: Series) -> tuple[np.ndarray, np.ndarray]:
    """The dates with a price, and whether each repeats a neighbour's or lies midway between two."""
    is_priced = ~np.isnan(history.levels)
    moves = np.diff(history.levels[is_priced], prepend=np.nan, append=np.nan)
    before, after = moves[:-1], moves[1:]
    is_midway = abs(after - before) <= 0.05 * abs(after + before)
    return history.dates[is_priced], (before == 0) | (after == 0) | is_midway


def _recent_moves(history: Series) -> tuple[np.ndarray, np.ndarray]:
    """Every day of the history's last stretch, and whether it has a price of its own on each."""
    dates, is_filled = _priced_days(history)
    days = np.arange(dates[0], dates[-1] + DAY, DAY)[-_TELLING_DAYS:] if len(dates) else dates
    return days, np.isin(days, dates[~is_filled])


def _moves_at_weekends(history: Series) -> bool:
    """On both days: a market that trades from Sunday to Thursday moves on half of them."""
    days, moves = _recent_moves(history)
    at_weekends = moves[~WEEKDAYS.is_trading_day(days)]
    return len(at_weekends) >= 4 and bool(at_weekends.mean() > 0.7)


def _moves_on_holidays(history: Series) -> bool:
    """On many of New York's holidays, and not on all, since a made-up history never rests."""
    days, moves = _recent_moves(history)
    is_holiday = WEEKDAYS.is_trading_day(days) & ~NYSE.is_trading_day(days)
    traded = np.isin(days[is_holiday], history.dates[~np.isnan(history.levels)])
    return bool(is_holiday.any() and moves[is_holiday].mean() > 0.4 and not traded.all())
