"""From names and dates to arrays. Validation ends here."""

import collections
import datetime as dt
import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jaxrisk.analysis.market.dividends import cash_dividends, dividend_yields
from jaxrisk.analysis.market.estimates import estimate_spots
from jaxrisk.analysis.options.notes import Estimate, Notes
from jaxrisk.analysis.market.data import PASS_A_DATE, MarketData
from jaxrisk.analysis.market.spots import find_spot
from jaxrisk.analysis.market.vols import find_vols
from jaxrisk.analysis.market.chain_positions import with_quotes, with_surfaces
from jaxrisk.domain import (
    BarrierType,
    Market,
    Portfolio,
    Position,
    PositionType,
    Shocks,
    Skipped,
    Style,
)
from jaxrisk.domain.calendar import years_to_expiry
from jaxrisk.domain.wording import on_lines
from jaxrisk.engine import take_positions

NO_DATE = ("The book has market prices and no date", PASS_A_DATE)


@dataclass(frozen=True, kw_only=True, eq=False)
class Resolved:
    """A book as arrays, with the names that go with them.

    Attributes:
        portfolio: one entry for each of `positions`.
        market: one spot for each of `underlyings`.
        skipped: the rows that were left out.
        keeps_mark: by position, whether it is worth its mark though that gave it no vol.
    """

    as_of: dt.datetime | None
    portfolio: Portfolio
    market: Market
    underlyings: tuple[str, ...]
    positions: tuple[Position, ...]
    skipped: tuple[Skipped, ...] = ()
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    estimates: tuple[Estimate, ...] = ()
    keeps_mark: np.ndarray | bool = False

    def by_name(self, values: np.ndarray) -> dict[str, float]:
        """An array with an entry for each underlying, as a mapping."""
        return dict(zip(self.underlyings, values.tolist(), strict=True))

    def changes(self, shocks: Shocks, scenario: int) -> dict[str, dict[str, float]]:
        """One scenario's `spot_returns`, and `vol_changes` where there are options, by name."""
        vols = {}
        if shocks.log_vol is not None:
            vols = self.by_name(np.expm1(np.asarray(shocks.log_vol)[scenario]))
        return {
            "spot_returns": self.by_name(np.expm1(np.asarray(shocks.log_spot)[scenario])),
            "vol_changes": {name: x for name, x in vols.items() if name in self._with_options},
        }

    @functools.cached_property
    def _with_options(self) -> set[str]:
        return {row.underlying for row in self.positions if row.type.is_option}


def resolve_what_can_be(
    data: MarketData, notes: Notes
) -> tuple[Resolved, dict[int, Skipped]]:
    """Every position, with NaN for what is unknown; and by index, why each such one is so."""
    positions = with_quotes([row for row in data.book.positions if row.quantity], data.chains)
    if empty := [row.line for row in data.book.positions if not row.quantity]:
        notes.assume(f"Rows with a quantity of 0 are left out ({on_lines(empty)}).")
    by_name = collections.defaultdict(list)
    for row in positions:
        if row.type != PositionType.CASH:
            by_name[row.underlying].append(row)
    spots = {name: find_spot(name, rows, data, notes) for name, rows in by_name.items()}
    times = _times_to_expiry(positions, data, notes)
    dividend_times, dividend_amounts = cash_dividends(positions, spots, data, notes)
    carry = Market(
        spot=np.nan,
        rate=np.full(len(positions), _rate(data, positions, notes)),
        dividend_yield=dividend_yields(positions, by_name, data, notes),
        dividend_times=dividend_times,
        dividend_amounts=dividend_amounts,
    )
    if not data.strict:
        spots |= estimate_spots(positions, times, carry, spots, data, notes)
    failures = {
        at: Skipped(row.line, *reason)
        for at, row in enumerate(positions)
        if (
            reason := _why_not(
                row, times[at], spots, dividend_amounts is not None and dividend_amounts[at].any()
            )
        )
    }

    column = {name: at for at, name in enumerate(by_name)}
    portfolio = Portfolio(
        type=np.array([row.type for row in positions], np.int32),
        quantity=np.array([row.quantity for row in positions], float),
        multiplier=np.array([row.multiplier for row in positions], float),
        underlying=np.array([column.get(row.underlying, 0) for row in positions], np.int32),
        strike=np.array([row.strike or 0 for row in positions], float),
        time_to_expiry=times,
    )
    if any(is_american := [row.style == Style.AMERICAN for row in positions]):
        portfolio = portfolio.replace(is_american=np.array(is_american))
    if any(row.barrier for row in positions):
        portfolio = portfolio.replace(
            barrier_type=np.array([row.barrier_type or 0 for row in positions], np.int32),
            barrier=np.array([row.barrier or 0 for row in positions], float),
            rebate=np.array([row.rebate or 0 for row in positions], float),
        )
    market = carry.replace(
        # Cash needs some underlying to point to, even in a book of nothing else.
        spot=np.array(list(spots.values()) or [1], float),
        vol=np.full(len(positions), np.nan),
        future_over_spot=np.array([_future_over_spot(row, spots) for row in positions], float),
    )
    if data.chains:
        market = with_surfaces(
            positions, portfolio, market, data.chains, data.dividend_yields, notes
        )
    wanted = np.array(
        [row.type.is_option and at not in failures for at, row in enumerate(positions)], bool
    )
    vols, is_stale, without_vol = find_vols(positions, portfolio, market, wanted, data, notes)
    vols[[at for at in failures if positions[at].type.is_option]] = np.nan
    resolved = Resolved(
        as_of=data.as_of,
        portfolio=portfolio,
        market=market.replace(vol=vols),
        underlyings=tuple(by_name),
        positions=positions,
        keeps_mark=is_stale,
    )
    return resolved, failures | without_vol


def resolve_all(data: MarketData, notes: Notes) -> Resolved:
    """The positions that can be valued. Any other is refused in the notes, unless skipped."""
    if data.as_of is None:
        notes.refuse(*NO_DATE, data.book.source)
    everything, failures = resolve_what_can_be(data, notes)
    # With no date, a history gives no spot, so none is known to be missing.
    others = [
        row
        for row in failures.values()
        if data.as_of or (row.reason != NO_DATE[0] and not data.has_moves)
    ]
    skipped = skip_or_refuse([*data.book.unsupported, *others], data, notes)
    kept = np.array([at for at in range(len(everything.positions)) if at not in failures], int)
    positions = tuple(everything.positions[at] for at in kept)
    portfolio, terms = take_positions(everything.portfolio, everything.market, kept)
    underlying, at_risk = (
        np.asarray(portfolio.underlying),
        np.asarray(portfolio.type) != PositionType.CASH,
    )
    used = np.unique(underlying[at_risk])
    renumbered = np.searchsorted(used, underlying) * at_risk
    return Resolved(
        as_of=data.as_of,
        portfolio=portfolio.replace(underlying=renumbered.astype(np.int32)),
        market=terms.replace(
            spot=np.asarray(everything.market.spot)[used] if len(used) else np.ones(1)
        ),
        underlyings=tuple(everything.underlyings[at] for at in used),
        positions=positions,
        skipped=skipped,
        keeps_mark=np.asarray(everything.keeps_mark)[kept],
    )


def resolve_at_risk(
    data: MarketData, notes: Notes, *, needs_moves: bool = True
) -> Resolved:
    """`resolve_all`, raising if that leaves nothing that can gain or lose."""
    resolved = resolve_all(data, notes)
    if notes.problems and needs_moves and data.strict and not data.has_moves:
        # The run must stop, so say now what its scenarios would lack.
        rows = [row for row in data.book.positions if row.type != PositionType.CASH]
        known = {row.underlying for row in rows if row.vol or (row.strike and row.price)}
        known |= {*data.vols, *data.chains}
        refuse_without_vols(
            [row.underlying for row in rows if row.underlying not in known], notes
        )
        notes.stop_if_refused()
    if data.as_of is None or not resolved.underlyings or not needs_moves:
        notes.stop_if_refused()
    if not resolved.underlyings:
        left_out = "".join(f"; line {row.line}: {row.reason}" for row in resolved.skipped[:3])
        notes.refuse(
            f"No position at risk can be valued{left_out}", "Add one", data.book.source
        )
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
    rows: Iterable[Skipped], data: MarketData, notes: Notes
) -> tuple[Skipped, ...]:
    """The rows in order, having refused them unless the user asked to skip them."""
    skipped = tuple(sorted(rows))
    if not data.skip_unsupported:
        for (reason, remedy), lines in lines_by_reason(skipped).items():
            more = f" (also {on_lines(lines[1:])})" if lines[1:] else ""
            remedy += "; or pass --skip-unsupported to go on without it"
            notes.refuse(reason + more, remedy, data.book.source, lines[0])
    return skipped


def lines_by_reason(rows: Iterable[Skipped]) -> dict[tuple[str, str], list[int]]:
    """Group rows that fail alike, so that one missing spot is one message."""
    lines = collections.defaultdict(list)
    for row in sorted(rows):
        lines[row.reason, row.remedy].append(row.line)
    return lines


def _times_to_expiry(
    positions: Sequence[Position], data: MarketData, notes: Notes
) -> np.ndarray:
    times, settled, as_of = np.zeros(len(positions)), [], data.as_of
    calendar_of = functools.cache(data.calendar_of)
    for at, row in enumerate(positions):
        if row.expiry is not None and as_of is not None:
            calendar = calendar_of(row.underlying)
            times[at] = years_to_expiry(as_of, row.expiry, row.settles_at_open, calendar)
            if row.expiry >= as_of.date() and times[at] <= 0:
                times[at] = 0
                settled += [row.line] if row.type.is_option else []
        elif row.type.is_option:
            times[at] = np.nan
    if settled:
        notes.warn(
            f"Options that expired on the as-of date count as cash, at their intrinsic value "
            f"({on_lines(settled)}). If they still trade, give a time with --as-of."
        )
    return times


def _why_not(
    row: Position, time: float, spots: Mapping[str, float | None], has_dividends: bool
) -> tuple[str, str] | None:
    if row.type == PositionType.CASH:
        return None
    if time < 0:
        return f"The {row.description} has expired", "Check --as-of, or take the row out"
    if spots[row.underlying] is None:
        name = row.underlying
        return (
            f"There is no spot for {name}",
            f"Pass --spot {name}=PRICE, a --market FILE with the columns underlying and spot, or "
            f"a --history {name}=FILE that reaches the as-of date",
        )
    if np.isnan(time):
        return NO_DATE
    return _why_not_barrier(row, spots[row.underlying] or 0, has_dividends) if row.barrier else None


def _why_not_barrier(row: Position, spot: float, has_dividends: bool) -> tuple[str, str] | None:
    assert row.barrier is not None
    if row.style == Style.AMERICAN or has_dividends:
        return (
            f"The {row.description} is American or has a cash dividend, so has no closed form",
            "Make it European, with a dividend yield",
        )
    is_up = row.barrier_type in (BarrierType.UP_AND_OUT, BarrierType.UP_AND_IN)
    if spot >= row.barrier if is_up else spot <= row.barrier:
        return (
            f"The {row.description} has been hit, with spot at {spot:g}",
            "Enter what it has become: a plain option, or nothing",
        )
    return None


def _rate(data: MarketData, positions: Sequence[Position], notes: Notes) -> float:
    unquoted = (row for row in positions if row.underlying not in data.chains)
    if data.rate is None and any(row.type.is_option for row in unquoted):
        notes.assume("The interest rate is 0; set it with --rate.")
    return data.rate or 0.0


def _future_over_spot(row: Position, spots: Mapping[str, float | None]) -> float:
    spot = spots.get(row.underlying)
    return row.price / spot if row.type == PositionType.FUTURE and row.price and spot else 1.0
