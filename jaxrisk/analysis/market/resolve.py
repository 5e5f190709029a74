"""From names and dates to arrays. Validation ends here."""

import collections
import dataclasses
import datetime as dt
import functools
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from jaxrisk.analysis.market.array_book import ArrayBook
from jaxrisk.analysis.market.chain_positions import with_quotes, with_surfaces
from jaxrisk.analysis.market.data import PASS_A_DATE, MarketData
from jaxrisk.analysis.market.dividends import cash_dividends, dividend_yields, stated_yields
from jaxrisk.analysis.market.estimates import estimate_spots
from jaxrisk.analysis.market.exchange_rates import Conversion, with_exchange_rates
from jaxrisk.analysis.market.marks import marked_vol, vol_marks
from jaxrisk.analysis.market.months import by_month
from jaxrisk.analysis.market.rates import interest_rates, with_bonds
from jaxrisk.analysis.market.resolved import Resolved, by_instrument
from jaxrisk.analysis.market.spots import find_spot
from jaxrisk.analysis.market.surface_terms import with_surface_terms
from jaxrisk.analysis.market.vix import with_vix_forwards, with_vix_histories
from jaxrisk.analysis.market.vols import find_vols
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain import Book, FactorKind, Level, Market, Origin, Portfolio, Position, Skipped
from jaxrisk.domain.calendar import years_to_expiry
from jaxrisk.domain.wording import on_lines
from jaxrisk.engine import assembled
from jaxrisk.instruments import BOND, Instrument, instrument_of
from jaxrisk.io import without_garbage_collection

NO_DATE = ("The book has market prices and no date", PASS_A_DATE)


def resolve_what_can_be(
    book: Book, data: MarketData, notes: Notes
) -> tuple[Resolved, dict[int, Skipped]]:
    """Returns every position, with NaN for what is unknown; and by index, why each such one is so.

    The book's marks complete `data` for the names that are new to it, and change no other.
    """
    if isinstance(book, ArrayBook):
        return _of_arrays(book, data), {}
    positions = with_quotes([row for row in book.positions if row.quantity], data.chains)
    if empty := [row.line for row in book.positions if not row.quantity]:
        notes.assume(f"Rows with a quantity of 0 are left out ({on_lines(empty)}).")
    positions, data = with_vix_forwards(*by_month(positions, data, notes), notes)
    positions, data = with_bonds(positions, book, data, notes)
    blocks, by_name = by_instrument(positions), collections.defaultdict(list)
    for row in positions:
        if instrument_of(row).factors:
            by_name[row.underlying].append(row)
    has_vol = np.zeros(len(positions), bool)
    for instrument, indices in blocks.items():
        has_vol[indices] = instrument.has_vol
    optioned = {positions[at].underlying for at in np.flatnonzero(has_vol).tolist()}

    data = data.knowing_of(book)
    conversion = Conversion(positions, book, data)
    data = with_exchange_rates(conversion.needed, positions, book, data, notes)
    spots = {x: find_spot(x, rows, book.source, data, notes) for x, rows in by_name.items()}
    data = data.completed(FactorKind.SPOT, spots, row_yields=stated_yields(by_name))
    times = _times_to_expiry(positions, has_vol, data, notes)
    dividend_times, dividend_amounts = cash_dividends(positions, has_vol, data, notes)
    if data.rate is None and data.curve is None and optioned - data.chains.keys():
        notes.assume("The interest rate is 0; set it with --rate.")
    carry = Market(
        spot=np.nan,
        vol=np.full(len(positions), np.nan),
        rate=interest_rates(times, conversion.currencies, data, notes),
        dividend_yield=dividend_yields(
            positions, [x for x in by_name if x in optioned and x not in data.months], data, notes
        ),
        future_over_spot=np.ones(len(positions)),
        dividend_times=dividend_times,
        dividend_amounts=dividend_amounts,
    )
    if (on_future := np.array([row.is_on_future for row in positions], float)).any():
        # Black's formula of 1976 is Black-Scholes with a yield equal to the rate.
        yields = np.where(on_future, carry.rate, carry.dividend_yield)
        carry = carry.replace(dividend_yield=yields, is_on_future=on_future)
    if not data.strict and (lacking := [name for name, spot in spots.items() if spot is None]):
        estimated = estimate_spots(lacking, positions, times, carry, data, notes)
        data = data.completed(FactorKind.SPOT, estimated)

    names = tuple(dict.fromkeys([*by_name, *conversion.needed]))
    portfolio, market = _as_arrays(positions, blocks, names, times, carry, data)
    portfolio = conversion.applied(portfolio, names, data)
    failures = _failures(positions, blocks, portfolio, market) | conversion.failures(data)
    if data.chains:
        market = with_surfaces(
            positions, portfolio, market, data.chains, data.dividend_yields, notes
        )
    is_failed = np.isin(np.arange(len(positions)), list(failures))
    wanted = has_vol & ~is_failed
    vols, is_stale, without_vol = find_vols(positions, portfolio, market, wanted, data, notes)
    market = market.replace(vol=np.where(has_vol & is_failed, np.nan, vols))

    is_marked = (vols > 0) & ~is_failed & (~has_vol | (times > 0))
    resolved = Resolved(
        as_of=data.as_of,
        portfolio=portfolio,
        market=market,
        underlyings=names,
        positions=conversion.labelled(data),
        keeps_mark=is_stale,
        source=book.source,
        data=_with_marks(data, names, portfolio, market, is_marked),
    )
    return resolved, failures | without_vol


@without_garbage_collection()
def resolve_all(book: Book, data: MarketData, notes: Notes) -> Resolved:
    """The positions that can be valued. Any other is refused in the notes, unless skipped."""
    if data.as_of is None:
        notes.refuse(*NO_DATE, book.source)
    everything, failures = resolve_what_can_be(book, data, notes)
    # With no date, a history gives no spot, so none is known to be missing.
    others = [
        row
        for row in failures.values()
        if data.as_of or (row.reason != NO_DATE[0] and not data.has_moves)
    ]
    skipped = skip_or_refuse([*book.unsupported, *others], book.source, data, notes)
    kept = everything.take(np.setdiff1d(np.arange(len(everything.positions)), list(failures)))
    used = np.unique(np.asarray(kept.portfolio.underlying)[kept.where(lambda x: bool(x.factors))])
    used = np.union1d(used, kept.exchange_columns).astype(int)
    kept = kept.on(tuple(kept.underlyings[at] for at in used))
    kept = with_surface_terms(kept) if data.as_of else kept
    data = with_vix_histories(kept.data, kept.underlyings, notes)
    return dataclasses.replace(kept, skipped=skipped, data=data)


def resolve_at_risk(
    book: Book, data: MarketData, notes: Notes, *, needs_moves: bool = True
) -> Resolved:
    """`resolve_all`, raising if that leaves nothing that can gain or lose."""
    resolved = resolve_all(book, data, notes)
    if notes.problems and needs_moves and data.strict and not data.has_moves:
        # The run must stop, so say now what its scenarios would lack.
        rows = [row for row in book.positions if instrument_of(row).factors]
        known = {row.underlying for row in rows if row.vol or (row.strike and row.price)}
        known |= {*data.vols, *data.chains}
        refuse_without_vols([row.underlying for row in rows if row.underlying not in known], notes)
        notes.stop_if_refused()
    if data.as_of is None or not resolved.underlyings or not needs_moves:
        notes.stop_if_refused()
    if not resolved.underlyings:
        left_out = "".join(f"; line {row.line}: {row.reason}" for row in resolved.skipped[:3])
        notes.refuse(f"No position at risk can be valued{left_out}", "Add one", book.source)
        notes.stop_if_refused()
    return resolved


def refuse_without_vols(names: Iterable[str], notes: Notes) -> None:
    """Name every underlying whose moves are unknown, however many there are."""
    if names := list(dict.fromkeys(names)):
        name = names[0] if len(names) == 1 else "NAME"
        notes.refuse(
            f"Nothing says how much {', '.join(names)} move{'s' * (len(names) == 1)}",
            f"Pass --vol {name}=VOL, --history {name}=FILE or --proxy {name}=OTHER, or a "
            "--market FILE with the columns underlying and vol",
        )


def skip_or_refuse(
    rows: Iterable[Skipped], source: str, data: MarketData, notes: Notes
) -> tuple[Skipped, ...]:
    """The rows in order, having refused them unless the user asked to skip them."""
    skipped = tuple(sorted(rows))
    if not data.skip_unsupported:
        for (reason, remedy), lines in lines_by_reason(skipped).items():
            more = f" (also {on_lines(lines[1:])})" if lines[1:] else ""
            remedy += "; or pass --skip-unsupported to go on without it"
            notes.refuse(reason + more, remedy, source, lines[0])
    return skipped


def lines_by_reason(rows: Iterable[Skipped]) -> dict[tuple[str, str], list[int]]:
    """Group rows that fail alike, so that one missing spot is one message."""
    lines = collections.defaultdict(list)
    for row in sorted(rows):
        lines[row.reason, row.remedy].append(row.line)
    return lines


def _with_marks(
    data: MarketData, names: Sequence[str], portfolio: Portfolio, market: Market, used: np.ndarray
) -> MarketData:
    marks = vol_marks(names, portfolio, market, used)
    new = {name: each for name, each in marks.items() if name not in data.marks}
    levels = {x: marked_vol(each, data.spot(x), data.profile_of(x)) for x, each in new.items()}
    return data.completed(FactorKind.VOL, levels, marks=new)


def _of_arrays(book: ArrayBook, data: MarketData) -> Resolved:
    spots = zip(book.names, np.asarray(book.market.spot).tolist(), strict=True)
    levels = {name: Level(spot, Origin.STATED, "the Market") for name, spot in spots}
    data = data.completed(FactorKind.SPOT, levels)
    is_live = np.asarray(book.portfolio.time_to_expiry) > 0
    assert data.as_of is not None
    return Resolved(
        as_of=data.as_of,
        portfolio=book.portfolio,
        market=book.market,
        underlyings=book.names,
        positions=book.dated(data.as_of.date()),
        keeps_mark=np.zeros(len(book), bool),
        source=book.source,
        data=_with_marks(data, book.names, book.portfolio, book.market, is_live),
    )


def _as_arrays(
    positions: Sequence[Position],
    blocks: Mapping[Instrument, np.ndarray],
    names: Sequence[str],
    times: np.ndarray,
    carry: Market,
    data: MarketData,
) -> tuple[Portfolio, Market]:
    """The columns that all kinds share, and then each kind's own."""
    column = {name: at for at, name in enumerate(names)}
    spots = np.array([data.spot(name) for name in names] or [1], float)
    underlying = np.array([column.get(row.underlying, 0) for row in positions], np.int32)
    shared = vars(carry) | {
        "spot": None,
        "is_on_future": np.broadcast_to(carry.is_on_future, len(positions)),
        "type": np.array([row.type for row in positions], np.int32),
        "quantity": np.array([row.quantity for row in positions], float),
        "multiplier": np.array([row.multiplier for row in positions], float),
        "underlying": underlying,
        "strike": np.array([row.strike or 0 for row in positions], float),
        "time_to_expiry": times,
    }
    parts, own = [(np.arange(len(positions)), shared)], list[Instrument]()
    for instrument, indices in blocks.items():
        rows = [positions[at] for at in indices.tolist()]
        columns = dict(instrument.columns(rows, spots[underlying[indices]]))
        if instrument is BOND:
            today = data.as_of.date() if data.as_of else dt.date.max
            columns |= BOND.dated_columns(rows, today, times[indices])
        if rows[0].instrument is not None:
            columns["instrument"] = np.full(len(rows), len(own), np.int32)
            own.append(instrument)
        parts.append((indices, columns))
    return assembled(parts, len(positions), spots, tuple(own))


def _times_to_expiry(
    positions: Sequence[Position], has_vol: np.ndarray, data: MarketData, notes: Notes
) -> np.ndarray:
    as_of = data.as_of

    @functools.cache
    def time_to(name: str, expiry: dt.date | None, settles_at_open: bool) -> float | None:
        if expiry is None or as_of is None:
            return None
        time = years_to_expiry(as_of, expiry, settles_at_open, calendar_of(name))
        return max(time, 0.0) if expiry >= as_of.date() else time

    calendar_of = functools.cache(data.calendar_of)
    found = np.array([time_to(x.underlying, x.expiry, x.settles_at_open) for x in positions], float)
    times = np.where(np.isnan(found) & ~has_vol, 0, found)
    settled = [positions[at].line for at in np.flatnonzero(has_vol & (found == 0)).tolist()]
    if settled:
        notes.warn(
            f"Options that expired on the as-of date count as cash, at their intrinsic value "
            f"({on_lines(settled)}). If they still trade, give a time with --as-of."
        )
    return times


def _failures(
    positions: Sequence[Position],
    blocks: Mapping[Instrument, np.ndarray],
    portfolio: Portfolio,
    market: Market,
) -> dict[int, Skipped]:
    spots = np.asarray(market.spot)[np.asarray(portfolio.underlying)].tolist()
    times, due = np.asarray(portfolio.time_to_expiry).tolist(), market.dividend_amounts
    pays = (np.zeros(len(times), bool) if due is None else np.any(due, axis=1)).tolist()
    return {
        at: Skipped(positions[at].line, *reason)
        for instrument, indices in blocks.items()
        for at in (indices.tolist() if instrument.factors else ())
        if (reason := _why_not(instrument, positions[at], times[at], spots[at], pays[at]))
    }


def _why_not(
    instrument: Instrument, row: Position, time: float, spot: float, has_dividends: bool
) -> tuple[str, str] | None:
    if time < 0:
        return f"The {row.description} has expired", "Check --as-of, or take the row out"
    if math.isnan(spot):
        name = row.underlying
        return (
            f"There is no spot for {name}",
            f"Pass --spot {name}=PRICE, a --market FILE with the columns underlying and spot, or "
            f"a --history {name}=FILE that reaches the as-of date",
        )
    return NO_DATE if math.isnan(time) else instrument.problem(row, spot, has_dividends)
