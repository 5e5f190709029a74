"""The book, the moment, and what the user said about the market."""

import datetime as dt
import re
from collections.abc import Collection, Mapping, Sequence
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
from jaxrisk.analysis.chains._inputs import chain_moment, fit_markets, read_chains
from jaxrisk.analysis.chains._market import ChainMarket
from jaxrisk.domain import Book, Chain, History, PositionType, Series
from jaxrisk.domain.calendar import CLOSE, last_weekday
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


@dataclass(frozen=True, kw_only=True)
class MarketInputs:
    """Checked `MarketOptions`.

    Attributes:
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


def read_market_inputs(
    book: "Book | Source | None", options: OptionReader, also_held: Collection[str] = ()
) -> MarketInputs:
    """Read the files and options. Raises every problem that the journal has by the end.

    The chains of the book's underlyings are fitted, and of those `also_held`; with no book, all.
    """
    journal, order = options.journal, read_date_order(options)
    as_of = options.one("as_of", parse_moment, None)
    with journal.collecting():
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
    journal.stop_if_refused()

    assert book is None or isinstance(book, Book)
    held = None if book is None else {*also_held, *(row.underlying for row in book.positions)}
    book = Book(source="", positions=()) if book is None else book
    journal.assume(*book.assumptions, *table.assumptions)
    journal.warn(*book.warnings, *table.warnings)
    as_of = as_of or chain_moment(chains, book.as_of, journal)
    if chains and as_of is None and book.as_of is None:
        journal.refuse("The quotes have no date", PASS_A_DATE, chains[0].source)
        journal.stop_if_refused()
    as_of = _settle_as_of(as_of, book, journal)
    markets = {}
    if as_of is not None:
        markets = fit_markets(
            chains, as_of, journal, held=held, rate=rate, spots=spots, dividend_yields=yields
        )
        journal.stop_if_refused()
    return MarketInputs(
        book=book,
        as_of=as_of,
        rate=rate,
        spots=spots,
        vols=vols,
        dividend_yields=yields,
        dividends=dividends,
        histories={} if as_of is None else known_at(histories, as_of),
        quotes=chains,
        chains=markets,
        flagged={flag(name): list(x) for name, x in (flagged | {"dividends": dividends}).items()},
        has_moves=any(map(options.is_given, _GIVE_MOVES)),
        skip_unsupported=skip_unsupported,
    )


def read_histories(options: OptionReader, option: str) -> dict[str, Series]:
    """All the series that a repeatable `[NAME=]FILE` option gives."""
    order = read_date_order(options)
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


def read_date_order(options: OptionReader) -> DateOrder | None:
    """The `--date-order` option."""
    return options.one("date_order", one_of({str(order): order for order in DateOrder}), None)


def parse_moment(value: Any) -> dt.datetime:
    """A parser of dates, with or without a time."""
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


def parse_day(value: Any) -> dt.date:
    """A parser of dates."""
    return parse_moment(value).date()


def _settle_as_of(given: dt.datetime | None, book: Book, journal: Journal) -> dt.datetime | None:
    """None where the book has market prices and nothing says when they were taken."""
    if given is None and book.as_of is not None:
        given = dt.datetime.combine(book.as_of, CLOSE)
        journal.assume(f"The as-of date is {book.as_of}, from {book.source}.")
    elif given is None:
        if any(row.price is not None and row.type != PositionType.CASH for row in book.positions):
            return None
        given = parse_moment("today")
        journal.assume(f"The as-of date is today, {given.date()}.")
    elif book.as_of is not None and last_weekday(book.as_of) != last_weekday(given.date()):
        journal.warn(f"{book.source} is dated {book.as_of}, but is valued as of {given.date()}.")
    weekday = last_weekday(given.date())
    if weekday == given.date():
        return given
    journal.assume(f"{given.date()} is a weekend, so the as-of moment is the close of {weekday}.")
    return dt.datetime.combine(weekday, CLOSE)
