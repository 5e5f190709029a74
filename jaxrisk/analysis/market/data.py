"""The book, the moment, and what the user said about the market."""

import datetime as dt
import functools
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import (
    OptionReader,
    between,
    flag,
    one_of,
    refusal,
    yes_or_no,
)
from jaxrisk.analysis.market.chain_files import chain_moment, fit_markets, read_chains
from jaxrisk.analysis.market.chain_market import ChainMarket
from jaxrisk.domain import Book, Chain, History, PositionType, Series
from jaxrisk.domain.calendar import NYSE, WEEKDAYS, Calendar, calendar_of, shared_calendar
from jaxrisk.domain.reference import Profile, profile_of
from jaxrisk.io import (
    RATE,
    VOL,
    DateOrder,
    MarketTable,
    Source,
    parse_date,
    read_book,
    read_dividends,
    read_history,
    read_market,
)

PASS_A_DATE = "Pass --as-of DATE, or --as-of today"
_GIVE_MOVES = ("history", "shocks", "proxy", "vol_history")
_DATE_AND_TIME = re.compile(r"(.*?)(?:[T ]+([0-9]{1,2}:[0-9]{2}.*))?", re.S)
_STALEST_CLOSE_DAYS = 3
_DayAndTime = tuple[dt.date, dt.time | None]


@dataclass(frozen=True, kw_only=True)
class MarketData:
    """Checked `MarketOptions`.

    Attributes:
        calendar: of the days on which all the book's underlyings trade.
        histories: with nothing that was unknown at `as_of`.
        quotes: the files of `--chain`, with all their days.
        flagged: the names that each flag gives a value for, as against those of `--market`.
        has_moves: whether any option says how underlyings move, which their vols otherwise must.
    """

    book: Book
    as_of: dt.datetime | None
    rate: float | None
    spots: Mapping[str, float]
    vols: Mapping[str, float]
    dividend_yields: Mapping[str, float]
    dividends: Mapping[str, Mapping[dt.date, float]]
    histories: Mapping[str, Series]
    quotes: Sequence[Chain]
    chains: Mapping[str, ChainMarket]
    flagged: Mapping[str, Collection[str]]
    has_moves: bool
    skip_unsupported: bool
    strict: bool
    calendar: Calendar = NYSE

    def profile_of(self, name: str) -> Profile:
        """What is known of an underlying before any price."""
        words = self.book.security_names.get(name, "")
        return profile_of(name, is_future=name in self._futures, described_as=words)

    def latest_close(self, name: str) -> tuple[float, dt.date] | None:
        """The last in a name's history and its day, unless that is stale."""
        series = self.histories.get(name)
        if series is None or self.as_of is None or np.isnan(series.closes).all():
            return None
        last = np.flatnonzero(~np.isnan(series.closes))[-1]
        age = self.calendar.days_between(series.dates[last], self.as_of.date())
        close = float(series.closes[last]), series.dates[last].item()
        return close if age <= _STALEST_CLOSE_DAYS else None

    @functools.cached_property
    def _futures(self) -> set[str]:
        return {row.underlying for row in self.book.positions if row.type == PositionType.FUTURE}

    def calendar_of(self, name: str) -> Calendar:
        """The calendar that one underlying is on."""
        return calendar_of(name, self.book.currency, self.histories.get(name))


def read_market_data(
    book: "Book | Source | None", options: OptionReader, also_held: Collection[str] = ()
) -> MarketData:
    """Read the files and options. Raises every problem that the notes has by the end.

    The chains of the book's underlyings are fitted, and of those `also_held`; with no book, all.
    """
    notes, order = options.notes, read_date_order(options)
    given = options.one("as_of", _parse_day_and_time, None)
    with notes.collecting():
        if book is not None and not isinstance(book, Book):
            book = read_book(book, date_order=order)
    rate = options.one("rate", options.ratio("rate", RATE), None)
    flagged = {
        "spot": options.by_name("spot", between(1e-12, 1e15)),
        "vol": options.by_name("vol", options.ratio("vol", VOL)),
        "dividend_yield": options.by_name("dividend_yield", options.ratio("dividend_yield", RATE)),
    }
    table = options.one("market", read_market, MarketTable({}, [], []))
    spots, vols, yields = (table.values.get(name, {}) | own for name, own in flagged.items())
    dividends: dict[str, dict[dt.date, float]] = options.one(
        "dividends", lambda file: read_dividends(file, order), {}
    )
    histories = read_histories(options, "history")
    chains = read_chains(options, "chain", order)
    skip_unsupported = options.one("skip_unsupported", yes_or_no, False)
    strict = options.one("strict", yes_or_no, False)
    notes.stop_if_refused()

    assert book is None or isinstance(book, Book)
    held = None if book is None else {*also_held, *(row.underlying for row in book.positions)}
    book = Book(source="", positions=()) if book is None else book
    notes.assume(*book.assumptions, *table.assumptions)
    notes.warn(*book.warnings, *table.warnings)
    names = {row.underlying for row in book.positions} or {x for c in chains for x in c.names}
    calendar = shared_calendar(names, book.currency, histories)
    if given is None and (quoted := chain_moment(chains, book.as_of, notes)):
        given = quoted.date(), quoted.time()
    if chains and given is None and book.as_of is None:
        notes.refuse("The quotes have no date", PASS_A_DATE, chains[0].source)
        notes.stop_if_refused()
    as_of = _settle_as_of(given, book, calendar, notes)
    markets = {}
    if as_of is not None:
        markets = fit_markets(
            chains, as_of, notes, held=held, rate=rate, spots=spots, dividend_yields=yields
        )
        notes.stop_if_refused()
    return MarketData(
        book=book,
        as_of=as_of,
        rate=rate,
        spots=spots,
        vols=vols,
        dividend_yields=yields,
        dividends=dividends,
        histories={} if as_of is None else known_at(histories, as_of, calendar),
        quotes=chains,
        chains=markets,
        flagged={flag(name): list(x) for name, x in (flagged | {"dividends": dividends}).items()},
        has_moves=any(map(options.is_given, _GIVE_MOVES)),
        skip_unsupported=skip_unsupported,
        strict=strict,
        calendar=calendar,
    )


def read_histories(options: OptionReader, option: str) -> dict[str, Series]:
    """All the series that a repeatable `[NAME=]FILE` option gives."""
    order = read_date_order(options)
    series: dict[str, Series] = {}

    def add(name: str, source: Any) -> None:
        history = source if isinstance(source, History) else read_history(source, date_order=order)
        history = history.named(name) if name else history
        options.notes.assume(*history.assumptions)
        options.notes.warn(*history.warnings)
        for key, each in history.series.items():
            if series.setdefault(key, each) is not each:
                raise refusal(
                    f"Both {series[key].source} and {each.source} hold {key or 'the series'}",
                    f"Keep one, or name each with {flag(option)} NAME=FILE",
                )

    options.pairs(option, add)
    return series


def known_at(
    histories: Mapping[str, Series], as_of: dt.datetime, calendar: Calendar = NYSE
) -> dict[str, Series]:
    """Cut off every close that came after the as-of moment."""
    last_day = as_of.date() - dt.timedelta(days=as_of < calendar.close(as_of.date()))
    return {name: series.until(last_day) for name, series in histories.items()}


def read_date_order(options: OptionReader) -> DateOrder | None:
    """The `--date-order` option."""
    return options.one("date_order", one_of({str(order): order for order in DateOrder}), None)


def parse_moment(value: Any) -> dt.datetime:
    """A parser of dates, with or without a time. With none, it is that day's close in New York."""
    day, time = _parse_day_and_time(value)
    return NYSE.close(day) if time is None else dt.datetime.combine(day, time)


def _parse_day_and_time(value: Any) -> _DayAndTime:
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
    return _parse_day_and_time(value)[0]


def _settle_as_of(
    given: _DayAndTime | None, book: Book, calendar: Calendar, notes: Notes
) -> dt.datetime | None:
    """None where the book has market prices and nothing says when they were taken."""
    if given is None and book.as_of is not None:
        given = book.as_of, None
        notes.assume(f"The as-of date is {book.as_of}, from {book.source}.")
    elif given is None:
        if any(row.price is not None and row.type != PositionType.CASH for row in book.positions):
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
