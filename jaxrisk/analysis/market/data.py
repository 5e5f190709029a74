"""What is known of the market, by name."""

import datetime as dt
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from jaxrisk.analysis.market.array_book import ArrayBook
from jaxrisk.analysis.market.as_of import parse_day_and_time, settle_as_of
from jaxrisk.analysis.market.chain_files import chain_moment, fit_markets, quotes_on, read_chains
from jaxrisk.analysis.market.chain_market import ChainMarket
from jaxrisk.analysis.market.currency_options import by_pair, parse_currency
from jaxrisk.analysis.market.downloading import download, usual_folder
from jaxrisk.analysis.market.folder import Folder, Given
from jaxrisk.analysis.market.history_repairs import read_splits, repaired
from jaxrisk.analysis.market.marks import VolMarks
from jaxrisk.analysis.market.needs import needs_of
from jaxrisk.analysis.market.surface_moves import SurfaceMoves, past_moves
from jaxrisk.analysis.market.term_structure import AtTheMoney
from jaxrisk.analysis.options.reader import (
    OptionReader,
    between,
    flag,
    one_of,
    refusal,
)
from jaxrisk.domain import (
    Announcement,
    Book,
    Chain,
    Curve,
    FactorKind,
    History,
    Level,
    Portfolio,
    Position,
    RiskFactor,
    Series,
)
from jaxrisk.domain.calendar import NYSE, Calendar, calendar_of, shared_calendar
from jaxrisk.domain.contracts import under_held_names
from jaxrisk.domain.currencies import DOLLARS
from jaxrisk.domain.months import Month
from jaxrisk.domain.reference import Profile, profile_of
from jaxrisk.instruments import Mark, instrument_of
from jaxrisk.io import (
    RATE,
    VOL,
    DateOrder,
    MarketTable,
    Source,
    announcement,
    is_frame,
    parse_date,
    read_book,
    read_curve,
    read_dividends,
    read_earnings,
    read_history,
    read_market,
)

PASS_A_DATE = "Pass --as-of DATE, or --as-of today"
_GIVE_MOVES = ("history", "shocks", "proxy", "vol_history")
_STALEST_CLOSE_DAYS = 3
_Value = TypeVar("_Value")


@dataclass(frozen=True, kw_only=True)
class MarketData:
    """The market, apart from any book. A book's marks are one source of it among others.

    Attributes:
        spots, vols, dividend_yields: as the options state them.
        histories: with nothing that was unknown at `as_of`, and repaired.
        quotes: the files of `--chain`, with all their days.
        flagged: the names that each flag gives a value for, as against those of `--market`.
        has_moves: whether any option says how underlyings move, which their vols otherwise must.
        calendar: of the days on which all the underlyings trade.
        currency, currencies: that of most of the book, and by name any other.
        base_currency: the one that figures are reported in.
        fx_rates, fx_histories: by pair, such as `EURUSD`, as the options state them.
        descriptions: a broker's words for each name.
        futures: the names that stand for futures.
        months: the delivery month that each such name stands for.
        vol_histories: those of `--vol-history` or `--data`, which give the VIX's forwards a past.
        levels: today's value of each risk factor, and its origin. Once known, it never changes.
        earnings: by name, its announcements, past and scheduled.
        surfaces: each name's at-the-money vols by expiry, and its next announcement.
        past_moves: each name's latest daily moves, if `quotes` has several days of it.
        marks, row_yields: the vols and the dividend yields that a book's rows gave.
    """

    as_of: dt.datetime | None = None
    rate: float | None = None
    spots: Mapping[str, float] = field(default_factory=dict)
    vols: Mapping[str, float] = field(default_factory=dict)
    dividend_yields: Mapping[str, float] = field(default_factory=dict)
    dividends: Mapping[str, Mapping[dt.date, float]] = field(default_factory=dict)
    histories: Mapping[str, Series] = field(default_factory=dict)
    quotes: Sequence[Chain] = ()
    chains: Mapping[str, ChainMarket] = field(default_factory=dict)
    flagged: Mapping[str, Collection[str]] = field(default_factory=dict)
    has_moves: bool = False
    skip_unsupported: bool = False
    strict: bool = False
    calendar: Calendar = NYSE
    currency: str | None = None
    base_currency: str | None = None
    currencies: Mapping[str, str] = field(default_factory=dict)
    fx_rates: Mapping[str, float] = field(default_factory=dict)
    fx_histories: Mapping[str, Series] = field(default_factory=dict)
    curve: Curve | None = None
    descriptions: Mapping[str, str] = field(default_factory=dict)
    futures: frozenset[str] = frozenset()
    months: Mapping[str, Month] = field(default_factory=dict)
    vol_histories: Mapping[str, Series] = field(default_factory=dict)
    levels: Mapping[RiskFactor, Level] = field(default_factory=dict)
    marks: Mapping[str, VolMarks] = field(default_factory=dict)
    row_yields: Mapping[str, float] = field(default_factory=dict)
    earnings: Mapping[str, Sequence[Announcement]] = field(default_factory=dict)
    surfaces: Mapping[str, AtTheMoney] = field(default_factory=dict)
    past_moves: Mapping[str, SurfaceMoves] = field(default_factory=dict)

    def level(self, kind: FactorKind, name: str) -> Level | None:
        """Returns today's value of a risk factor, if that is known."""
        return self.levels.get(RiskFactor(kind, name))

    def spot(self, name: str) -> float:
        """Returns an underlying's price, or NaN."""
        level = self.level(FactorKind.SPOT, name)
        return np.nan if level is None else level.value

    def completed(
        self, kind: FactorKind, levels: Mapping[str, Level | None], **more: Mapping[str, Any]
    ) -> "MarketData":
        """Returns the data with these levels, and entries in `more` fields, where it has none."""
        more["levels"] = {RiskFactor(kind, name): x for name, x in levels.items() if x}  # type: ignore[misc]
        changes: Any = {name: {**new, **getattr(self, name)} for name, new in more.items()}
        return replace(self, **changes)

    def knowing_of(self, book: Book) -> "MarketData":
        """Returns the data with what a book tells of the kind of each name that is new to it."""
        futures = {name for name in _futures(book) if not self.level(FactorKind.SPOT, name)}
        descriptions = {**book.security_names, **self.descriptions}
        dated = {x.underlying: [Announcement(x.earnings)] for x in book.positions if x.earnings}
        return replace(
            self,
            descriptions=descriptions,
            currencies={x.underlying: x.currency for x in book.positions if x.currency}
            | dict(self.currencies),
            futures=self.futures | futures,
            earnings={**dated, **self.earnings},
        )

    def profile_of(self, name: str) -> Profile:
        """What is known of an underlying before any price."""
        if (month := self.months.get(name)) and name != month.root:
            return month.profile(self.profile_of(month.root))
        words = self.descriptions.get(name, "")
        return profile_of(name, is_future=name in self.futures, described_as=words)

    def for_months(self, given: Mapping[str, _Value]) -> dict[str, _Value]:
        """Returns the entries, with a contract's or else a root's for each month that has none."""
        keys = ((name, key) for name, x in self.months.items() for key in (x.root, x.contract))
        return {name: given[key] for name, key in keys if key and key in given} | dict(given)

    def latest_close(self, name: str) -> tuple[float, dt.date] | None:
        """The last in a name's history and its day, unless that is stale."""
        series = self.histories.get(name)
        if series is None or self.as_of is None or np.isnan(series.closes).all():
            return None
        last = np.flatnonzero(~np.isnan(series.closes))[-1]
        age = self.calendar.days_between(series.dates[last], self.as_of.date())
        close = float(series.closes[last]), series.dates[last].item()
        return close if age <= _STALEST_CLOSE_DAYS else None

    def calendar_of(self, name: str) -> Calendar:
        """The calendar that one underlying is on."""
        return calendar_of(name, self.currency_of(name), self.histories.get(name))

    def currency_of(self, name: str) -> str | None:
        """Returns the currency that an underlying is priced in, if any is stated."""
        return self.currencies.get(name, self.currency)


def read_market_data(
    book: "Book | Source | None",
    options: OptionReader,
    also_held: Collection[str] = (),
    *,
    chains: Sequence[Chain] | None = None,
    of_one_day: bool = True,
) -> tuple[Book, MarketData]:
    """Read the files and options. Raises every problem that the notes have by the end.

    The chains of the book's underlyings are fitted, and of those `also_held`; with no book, all.
    `chains` are those of `--chain`, if they have been read. Unless it is `of_one_day`, none is
    fitted or need have the book's date, and the histories are left whole for the caller to cut.
    """
    notes, order = options.notes, read_date_order(options)
    given = options.optional("as_of", parse_day_and_time)
    with notes.collecting():
        book = None if book is None else as_book(book, order)
    rate = options.optional("rate", options.ratio("rate", RATE))
    flagged = {
        "spot": options.by_name("spot", between(1e-12, 1e15)),
        "vol": options.by_name("vol", options.ratio("vol", VOL)),
        "dividend_yield": options.by_name("dividend_yield", options.ratio("dividend_yield", RATE)),
    }
    table = None if isinstance(book, ArrayBook) else options.optional("market", read_market)
    table = table or MarketTable({}, [], [])
    dividends = options.optional("dividends", lambda file: read_dividends(file, order)) or {}
    histories, splits = read_histories(options, "history"), read_splits(options)
    earnings = _read_earnings(options)
    announced = [name for name in options.pairs("earnings", lambda name, _: name) if name]
    takes_chains = chains is None
    chains = read_chains(options, "chain", order) if chains is None else chains
    folder, is_online = options.optional("data", os.fspath), options.switch("online")
    base = options.optional("currency", parse_currency)
    fx_rates = by_pair(options.by_name("fx", between(1e-9, 1e9)), "--fx", notes)
    fx_histories = by_pair(read_histories(options, "fx_history"), "--fx-history", notes)
    curve = options.optional("curve", lambda file: read_curve(file, order))
    skip_unsupported = options.switch("skip_unsupported")
    strict = options.switch("strict")
    notes.stop_if_refused()

    assert book is None or isinstance(book, Book)
    held = None if book is None else {*also_held, *(row.underlying for row in book.positions)}
    book = Book(source="", positions=()) if book is None else book
    futures = _futures(book)
    flagged = {name: under_held_names(own, futures) for name, own in flagged.items()}
    spots, vols, yields = (
        under_held_names(table.values.get(name, {}), futures) | own for name, own in flagged.items()
    )
    histories = under_held_names(histories, futures)
    notes.assume(*book.assumptions, *table.assumptions)
    notes.warn(*book.warnings, *table.warnings)
    names = {row.underlying for row in book.positions} or {x for c in chains for x in c.names}
    calendar = shared_calendar(names, book.currency, histories)
    is_open = given is None and (of_one_day or book.as_of is None)
    if is_open and (quoted := chain_moment(chains, book.as_of, notes)):
        given = quoted.date(), quoted.time()
    if chains and given is None and book.as_of is None:
        notes.refuse("The quotes have no date", PASS_A_DATE, chains[0].source)
        notes.stop_if_refused()
    as_of = settle_as_of(given, book, calendar, notes)
    markets, vol_histories = {}, {}
    if (folder or is_online) and as_of is not None:
        needs = needs_of(book, base)
        if is_online:
            download(needs, folder := folder or usual_folder(), notes)
        paying = {x.underlying for x in book.positions if x.dividend_yield is not None}
        stated = Given(
            histories,
            {*dividends, *yields, *paying},
            earnings,
            {x for chain in chains for x in chain.names} if takes_chains else None,
            has_rates=rate is not None or curve is not None,
            has_exchange_rates=bool(fx_histories),
        )
        found = Folder(str(folder), as_of.date(), order, notes).supplies(needs, stated)
        histories = under_held_names(found.history, futures) | histories
        vol_histories, fx_histories = found.vol_history, fx_histories or found.fx_history
        dividends, earnings = found.dividends | dividends, found.earnings | earnings
        curve, chains = curve or found.curve, [*chains, *found.chain]
    if not of_one_day:
        histories = repaired(histories, splits, notes)
    elif as_of is not None:
        histories = repaired(known_at(histories, as_of, calendar), splits, notes)
        markets = fit_markets(
            chains, as_of, notes, held=held, rate=rate, spots=spots, dividend_yields=yields
        )
        notes.stop_if_refused()
        fx_histories = known_at(fx_histories, as_of, calendar)
        if curve is not None and not len((curve := curve.until(as_of.date())).dates):
            notes.refuse("It begins after the as-of date", "Give an earlier curve", curve.source)
            notes.stop_if_refused()
    currency = book.currency or book.base_currency
    if base and not currency:
        currency = DOLLARS if fx_rates or fx_histories else base
        notes.warn(f"{book.source} states no currency, so it is taken to be in {currency}.")
    named: dict[str, Collection[str]] = {**flagged, "dividends": dividends, "earnings": announced}
    data = MarketData(
        currency=currency,
        base_currency=base or book.base_currency or currency,
        fx_rates=fx_rates,
        fx_histories={} if as_of is None else fx_histories,
        curve=None if as_of is None else curve,
        as_of=as_of,
        rate=rate,
        spots=spots,
        vols=vols,
        dividend_yields=yields,
        dividends=dividends,
        earnings=earnings,
        histories={} if as_of is None else histories,
        quotes=chains,
        vol_histories=vol_histories,
        chains=markets,
        flagged={flag(name): list(x) for name, x in named.items()},
        has_moves=bool(histories) or any(map(options.is_given, _GIVE_MOVES)),
        skip_unsupported=skip_unsupported,
        strict=strict,
        calendar=calendar,
    )
    return book, replace(data, past_moves=_past_moves(data.knowing_of(book), held or ()))


def _past_moves(data: MarketData, held: Collection[str]) -> dict[str, SurfaceMoves]:
    moves = {}
    for name in data.chains.keys() & set(held):
        quotes, market = quotes_on(name, data.quotes), data.chains[name]
        if quotes.dates[1:] and data.as_of is not None:
            calendar = data.calendar_of(name)
            moves[name] = past_moves(
                quotes,
                data.profile_of(name),
                calendar,
                float(np.median(market.implied.rate)),
                data.as_of,
                earnings=data.earnings.get(name, ()),
            )
    return moves


def as_book(given: Any, order: DateOrder | None, name: str = "the book") -> Book:
    """Returns a `Book` as it is, makes one of `Position` rows, and reads one from anything else."""
    if isinstance(given, Portfolio):
        raise refusal("A Portfolio has no dates, which are needed here", "Give its rows instead")
    given = [given] if isinstance(given, Position) else given
    if isinstance(given, list | tuple) and all(isinstance(row, Position) for row in given):
        return Book(source=name, positions=()).plus(*given)
    return given if isinstance(given, Book) else read_book(given, date_order=order)


def _futures(book: Book) -> set[str]:
    rows = (x for x in book.positions if x.is_on_future or instrument_of(x).mark == Mark.FORWARD)
    return {row.underlying for row in rows}


def _read_earnings(options: OptionReader) -> dict[str, list[Announcement]]:
    order, earnings = read_date_order(options), dict[str, list[Announcement]]()

    def add(name: str, value: Any) -> None:
        is_file = is_frame(value) or os.path.exists(str(value))  # noqa: PTH110
        if name and not is_file:
            day, _, timing = str(value).replace(" 00:00:00", "").partition(":")
            found = {name: [announcement(parse_date(day), timing)]}
        else:
            found = read_earnings(value, order, name)
        for key, own in found.items():
            earnings.setdefault(key, []).extend(own)

    options.pairs("earnings", add)
    return earnings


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
    return options.optional("date_order", one_of({str(order): order for order in DateOrder}))
