"""A book moved to another day's listed contracts, and what those then made."""

import collections
import dataclasses
import datetime as dt
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxrisk.analysis.market.chain_files import quotes_on
from jaxrisk.analysis.market.data import MarketData, known_at, read_market_data
from jaxrisk.analysis.market.quoted_days import QuotedDay
from jaxrisk.analysis.market.resolve import resolve_at_risk, skip_or_refuse
from jaxrisk.analysis.market.surface_moves import QuoteHistory
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader
from jaxrisk.domain import Book, Chain, Position, Skipped, Style
from jaxrisk.domain.calendar import DAYS_PER_YEAR
from jaxrisk.instruments import Mark, instrument_of
from jaxrisk.io import Source

# An expiry is near enough if its days, plus a week, are within a factor 2 of the book's.
_EXTRA_DAYS, _FURTHEST_EXPIRY = 7, np.log(2)
# A strike is if it lies within a standard deviation, at the usual vol of its class, or this much.
_NEAR_STRIKE = 0.05


class CannotTestError(Exception):
    """A day must be left out. The message is a phrase that says why."""


class Leg(NamedTuple):
    """A position on a past day, and for an option its key in `QuotedDay.rows`."""

    row: Position
    contract: tuple[str, dt.date, float] | None = None


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class RolledBook:
    """A book that keeps its days to expiry, its moneyness and its notional on every day.

    Attributes:
        book: the positions that real prices can be found for, and that are at risk.
        spots: on the book's own date, which is that of `data`.
        data: with whole histories, and nothing yet from any mark.
    """

    book: Book
    skipped: tuple[Skipped, ...]
    spots: Mapping[str, float]
    data: MarketData
    quotes: Mapping[str, QuoteHistory]

    def quoted(self, name: str, date: dt.date) -> QuotedDay:
        """Returns a day's quotes. Like the other methods, it raises `CannotTestError`."""
        if (day := self.quotes[name].on(date)) is None:
            raise CannotTestError(f"{name} has no quotes at the start or at the end")
        return day

    def spot(self, name: str, date: dt.date) -> float:
        """Returns the price by parity, or for a name with no chain its close."""
        return self.quoted(name, date).spot if name in self.quotes else self._close(name, date)

    def log_return(self, name: str, start: dt.date, end: dt.date) -> float:
        """Returns the total return."""
        if name not in self.quotes:
            return float(np.log(self._close(name, end) / self._close(name, start)))
        before, after = self.quoted(name, start), self.quoted(name, end)
        if before.splits_by(after):
            raise CannotTestError(f"{name} split")
        return before.log_return(after)

    def legs(self, date: dt.date) -> list[Leg]:
        """Returns the positions as they would have been opened on a day, from its quotes alone."""
        legs, options = [], collections.defaultdict(list)
        for own in self.book.positions:
            spot = self.spot(own.underlying, date)
            quantity = own.quantity * self.spots[own.underlying] / spot
            row = Position(own.line, own.underlying, own.type, quantity, own.multiplier)
            row = row._replace(dividend_yield=own.dividend_yield)
            if instrument_of(own).mark is Mark.VOL:
                options[own.underlying].append(row._replace(strike=own.strike, expiry=own.expiry))
            else:
                legs.append(Leg(row._replace(price=spot)))
        for name, rows in options.items():
            legs += self._restruck(rows, self.quoted(name, date))
        return sorted(legs, key=lambda leg: leg.row.line)

    def pnl(self, legs: Sequence[Leg], start: dt.date, end: dt.date) -> tuple[float, bool]:
        """Returns what the legs made, and whether parity had to stand in for a missing quote."""
        growth = {name: np.exp(self.log_return(name, start, end)) for name in self.spots}
        total, is_by_parity = 0.0, False
        for row, contract in legs:
            assert row.price is not None
            later = row.price * growth[row.underlying]
            if contract is not None:
                later, is_own = self._later_mid(row, contract, end)
                is_by_parity |= not is_own
            total += row.quantity * row.multiplier * (later - row.price)
        return total, is_by_parity

    def _close(self, name: str, date: dt.date) -> float:
        series = self.data.histories[name]
        found = series.levels[(series.dates == np.datetime64(date)) & (series.levels > 0)]
        if not len(found):
            raise CannotTestError(f"{name} has no close at the start or at the end")
        return float(found[0])

    def _restruck(self, rows: Sequence[Position], day: QuotedDay) -> list[Leg]:
        assert self.data.as_of is not None
        name, strikes, expiries = rows[0].underlying, day.sifted.strikes, day.sifted.expiries
        # Of two roots that expire together, the one with more quotes.
        live = np.bincount(strikes.expiry, (strikes.mid > 0).sum(axis=1), len(expiries))
        listed = {expiries[at].expiry: at for at in np.argsort(live).tolist() if live[at]}
        held = sorted({row.expiry for row in rows if row.expiry})
        days = np.array([(each - self.data.as_of.date()).days for each in held])
        days_listed = np.array([(each - day.moment.date()).days for each in listed])
        gaps = np.log((days[:, None] + _EXTRA_DAYS) / (days_listed + _EXTRA_DAYS))
        chosen = _nearest(gaps, _FURTHEST_EXPIRY, f"no {name} expiry is near enough to the book's")

        legs = []
        for date, life, at in zip(held, days, np.take([*listed.values()], chosen), strict=True):
            own, offered = (
                [x for x in rows if x.expiry == date],
                np.flatnonzero(strikes.expiry == at),
            )
            wanted = sorted({row.strike for row in own if row.strike})
            moneyness = np.log(np.array(wanted) / self.spots[name])
            gaps = moneyness[:, None] - np.log(strikes.strike[offered] / day.spot)
            places = [wanted.index(row.strike or 0) for row in own]
            for row, place in zip(own, places, strict=True):
                gaps[place, np.isnan(strikes.mid[offered, int(row.sign < 0)])] = np.inf
            reach = max(
                self.data.profile_of(name).vol * np.sqrt(life / DAYS_PER_YEAR), _NEAR_STRIKE
            )
            found = offered[_nearest(gaps, reach, f"no {name} strike is near enough to the book's")]
            for row, quote in zip(own, found[places], strict=True):
                expiry, strike = expiries[at], float(strikes.strike[quote])
                moved = row._replace(
                    strike=strike,
                    expiry=expiry.expiry,
                    settles_at_open=expiry.settles_at_open,
                    style=Style.AMERICAN if strikes.is_american[quote] else Style.EUROPEAN,
                    price=float(strikes.mid[quote, int(row.sign < 0)]),
                )
                legs.append(Leg(moved, (expiry.root, expiry.expiry, strike)))
        return legs

    def _later_mid(
        self, row: Position, contract: tuple[str, dt.date, float], date: dt.date
    ) -> tuple[float, bool]:
        """Also returns whether that is the option's own quote or payoff."""
        name, (root, expiry, strike) = row.underlying, contract
        last_day, day = self.data.calendar_of(name).expiry_day(expiry), self.quoted(name, date)
        at = day.rows.get(contract)
        if last_day <= date and at is None:
            if row.settles_at_open:
                raise CannotTestError(f"a {name} option settled at an open, whose price is unknown")
            return max(row.sign * (self.quoted(name, last_day).spot - strike), 0.0), True
        quotes = day.sifted.offered
        is_same = (quotes.strike == strike) & (quotes.expiry == np.datetime64(expiry))
        quotes = quotes.take(is_same & (quotes.root == root))
        mids = dict(zip(quotes.is_call.tolist(), (quotes.bid + quotes.ask) / 2, strict=True))
        if (row.sign > 0) in mids:
            return float(mids[row.sign > 0]), True
        if at is None or not mids:
            raise CannotTestError(f"a {name} option was not quoted again")
        # Vendors drop deep options, and to drop the day with them would hide the largest moves.
        place = day.sifted.strikes.expiry[at]
        discount = np.exp(-day.rate * day.sifted.strikes.time[place])
        price = mids[row.sign < 0] + row.sign * (day.forward[place] - strike) * discount
        exercise = row.sign * (day.spot - strike) * (row.style == Style.AMERICAN)
        return float(max(price, exercise, 0)), False


def read_rolled_book(
    source: "Book | Source", options: OptionReader, chains: Sequence[Chain]
) -> RolledBook:
    """Read the book and its market. Raises every problem in the notes."""
    notes = options.notes
    book, data = read_market_data(source, options, chains=chains, of_one_day=False)
    data = data.knowing_of(book)
    assert data.as_of is not None
    held, quoted = {row.underlying for row in book.positions}, {x for y in chains for x in y.names}
    quotes = {
        name: QuoteHistory(
            quotes_on(name, chains),
            data.profile_of(name),
            data.calendar_of(name),
            data.rate,
            data.earnings.get(name, ()),
        )
        for name in sorted(held & quoted)
    }
    quotes = {name: own for name, own in quotes.items() if own.dates[1:]}
    if not quotes:
        message = "The book holds nothing that is quoted on several days"
        notes.refuse(message, "Pass --chain NAME=FOLDER, or --modelled", "--chain")
        notes.stop_if_refused()

    # Of the book's own day only the spots matter, so an option needs no vol.
    rows = [
        row._replace(vol=data.profile_of(row.underlying).vol)
        if row.strike and row.price is None
        else row
        for row in book.positions
    ]
    stated, date = {row.underlying for row in rows if row.spot}, data.as_of.date()
    by_parity = {x: day.spot for x in quotes.keys() - stated if (day := quotes[x].on(date))}
    today = dataclasses.replace(
        data,
        spots={**by_parity, **data.spots},
        histories=known_at(data.histories, data.as_of, data.calendar),
    )
    own_notes = Notes()
    book = dataclasses.replace(book, positions=tuple(rows))
    resolved = resolve_at_risk(book, today, own_notes, needs_moves=False)
    notes.warn(*own_notes.warnings)
    notes.estimates += [each for each in own_notes.estimates if each.input == "spot"]

    at_risk = [row for row in resolved.positions if instrument_of(row).factors]
    faults = {row.line: fault for row in at_risk if (fault := _why_unquoted(row, quotes, data))}
    unquoted = [Skipped(line, *fault) for line, fault in faults.items()]
    skipped = (*resolved.skipped, *skip_or_refuse(unquoted, book.source, data, notes))
    kept = tuple(row for row in at_risk if row.line not in faults)
    if not notes.problems and not any(row.underlying in quotes for row in kept):
        notes.refuse("No position has real quotes", "Pass --modelled", book.source)
    notes.stop_if_refused()
    spots = {row.underlying: resolved.data.spot(row.underlying) for row in kept}
    return RolledBook(
        book=dataclasses.replace(book, positions=kept, unsupported=()),
        skipped=tuple(sorted(skipped)),
        spots=spots,
        data=data,
        quotes={name: own for name, own in quotes.items() if name in spots},
    )


def _why_unquoted(
    row: Position, quotes: Mapping[str, QuoteHistory], data: MarketData
) -> tuple[str, str] | None:
    name, kind = row.underlying, instrument_of(row)
    if row.instrument is not None or kind.mark is Mark.NOTHING:
        return f"The {row.description} is not a listed contract", "Pass --modelled"
    if name in quotes or (name in data.histories and not kind.has_vol):
        return None
    option = "chain" if kind.has_vol else "history"
    return f"There are no past prices for the {row.description}", (
        f"Pass --{option} {name}=FILE with many days, or --modelled"
    )


def _nearest(gaps: np.ndarray, furthest: float, otherwise: str) -> np.ndarray:
    """A different column for each row. Squaring the gaps keeps the rows in their order."""
    from scipy.optimize import linear_sum_assignment

    is_near = abs(gaps) <= furthest
    rows, columns = linear_sum_assignment(np.where(is_near, gaps, 1e3) ** 2)
    if len(rows) < len(gaps) or not is_near[rows, columns].all():
        raise CannotTestError(otherwise)
    return np.asarray(columns)
