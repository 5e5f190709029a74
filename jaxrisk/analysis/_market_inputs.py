"""The book, the moment, and what the user said about the market."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from jaxrisk.analysis._journal import Journal
from jaxrisk.analysis._option_reader import (
    OptionReader,
    between,
    flag,
    one_of,
    refusal,
    yes_or_no,
)
from jaxrisk.domain import Book, History, PositionType, Series
from jaxrisk.domain.calendar import CLOSE, last_weekday
from jaxrisk.io import (
    RATE,
    VOL,
    DateOrder,
    Source,
    parse_date,
    read_book,
    read_dividends,
    read_history,
)

_DATE_AND_TIME = re.compile(r"(.*?)(?:[T ]+([0-9]{1,2}:[0-9]{2}.*))?", re.S)


@dataclass(frozen=True, kw_only=True)
class MarketInputs:
    """Checked `MarketOptions`. `histories` holds nothing that was unknown at `as_of`."""

    book: Book
    as_of: dt.datetime | None
    rate: float | None
    spots: Mapping[str, float]
    vols: Mapping[str, float]
    dividend_yields: Mapping[str, float]
    dividends: Mapping[str, Mapping[dt.date, float]]
    histories: Mapping[str, Series]
    skip_unsupported: bool


def read_market_inputs(book: "Book | Source", options: OptionReader) -> MarketInputs:
    """Read the files and options. Raises every problem that the journal has by the end."""
    journal = options.journal
    as_of = options.one("as_of", _moment, None)
    with journal.collecting():
        if not isinstance(book, Book):
            book = read_book(book, date_order=_date_order(options))
    rate = options.one("rate", options.ratio("rate", RATE), None)
    spots = options.by_name("spot", between(1e-12, 1e15))
    vols = options.by_name("vol", options.ratio("vol", VOL))
    dividend_yields = options.by_name("dividend_yield", options.ratio("dividend_yield", RATE))
    dividends: dict[str, dict[dt.date, float]] = options.one(
        "dividends", lambda file: read_dividends(file, _date_order(options)), {}
    )
    histories = read_histories(options, "history")
    skip_unsupported = options.one("skip_unsupported", yes_or_no, False)
    journal.stop_if_refused()

    assert isinstance(book, Book)
    journal.assume(*book.assumptions)
    journal.warn(*book.warnings)
    as_of = _settle_as_of(as_of, book, journal)
    return MarketInputs(
        book=book,
        as_of=as_of,
        rate=rate,
        spots=spots,
        vols=vols,
        dividend_yields=dividend_yields,
        dividends=dividends,
        histories={} if as_of is None else known_at(histories, as_of),
        skip_unsupported=skip_unsupported,
    )


def read_histories(options: OptionReader, option: str) -> dict[str, Series]:
    """All the series that a repeatable `[NAME=]FILE` option gives."""
    order = _date_order(options)
    series: dict[str, Series] = {}

    def add(name: str, source: Any) -> None:
        history = source if isinstance(source, History) else read_history(source, date_order=order)
        history = history.named(name) if name else history
        options.journal.assume(*history.assumptions)
        options.journal.warn(*history.warnings)
        for key, each in history.series.items():
            if series.setdefault(key, each) is not each:
                raise refusal(
                    f"Both {series[key].source} and {each.source} hold {key or 'the series'}",
                    f"Keep one, or name each with {flag(option)} NAME=FILE",
                )

    options.pairs(option, add)
    return series


def known_at(histories: Mapping[str, Series], as_of: dt.datetime) -> dict[str, Series]:
    """Cut off every close that came after the as-of moment."""
    last_day = as_of.date() - dt.timedelta(days=as_of.time() < CLOSE)
    return {name: series.until(last_day) for name, series in histories.items()}


def _date_order(options: OptionReader) -> DateOrder | None:
    return options.one("date_order", one_of({str(order): order for order in DateOrder}), None)


def _moment(value: Any) -> dt.datetime:
    if str(value).strip().lower() == "today":
        return dt.datetime.combine(dt.date.today(), CLOSE)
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
    return dt.datetime.combine(date, CLOSE if time == dt.time() else time)


def _settle_as_of(given: dt.datetime | None, book: Book, journal: Journal) -> dt.datetime | None:
    """None where the book has market prices and nothing says when they were taken."""
    if given is None and book.as_of is not None:
        given = dt.datetime.combine(book.as_of, CLOSE)
        journal.assume(f"The as-of date is {book.as_of}, from {book.source}.")
    elif given is None:
        if any(row.price is not None and row.type != PositionType.CASH for row in book.positions):
            return None
        given = _moment("today")
        journal.assume(f"The as-of date is today, {given.date()}.")
    elif book.as_of is not None and last_weekday(book.as_of) != last_weekday(given.date()):
        journal.warn(f"{book.source} is dated {book.as_of}, but is valued as of {given.date()}.")
    weekday = last_weekday(given.date())
    if weekday == given.date():
        return given
    journal.assume(f"{given.date()} is a weekend, so the as-of moment is the close of {weekday}.")
    return dt.datetime.combine(weekday, CLOSE)
