"""What each option's underlying pays, and which short calls that puts at risk of exercise."""

import datetime as dt
from collections.abc import Mapping, Sequence

import numpy as np

from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain import Market, Portfolio, Position, Style
from jaxrisk.domain.calendar import DAYS_PER_YEAR, years_to_expiry
from jaxrisk.domain.wording import listed
from jaxrisk.engine import host_values, take_positions

# A quarterly payer whose schedule stops longer than this before an expiry has one missing.
_LONGEST_GAP = dt.timedelta(days=100)
_LARGEST_SHARE_OF_SPOT = 0.25


def stated_yields(by_name: Mapping[str, Sequence[Position]]) -> dict[str, float]:
    """Returns the first dividend yield that each underlying's rows state."""
    rows = (row for own in by_name.values() for row in reversed(own))
    return {row.underlying: row.dividend_yield for row in rows if row.dividend_yield is not None}


def dividend_yields(
    positions: Sequence[Position], with_options: Sequence[str], data: MarketData, notes: Notes
) -> np.ndarray:
    """From the flag; else the row's own; else the first stated for its underlying; else 0."""
    given, stated = data.dividend_yields, data.row_yields
    known = {*given, *stated, *data.dividends, *data.chains}
    lacking = [name for name in with_options if name not in known]
    if lacking:
        notes.assume(
            f"The dividend yield of {listed(lacking)} is 0; set it with --dividend-yield, or give "
            "cash dividends with --dividends."
        )

    both = [x for x in with_options if x in data.dividends and given.get(x, stated.get(x, 0))]
    if both:
        notes.warn(f"For {listed(both)}, both the dividend yield and the cash dividends are paid.")

    def of(row: Position) -> float:
        own = stated.get(row.underlying) if row.dividend_yield is None else row.dividend_yield
        return given.get(row.underlying, own or 0.0)

    return np.array([of(row) for row in positions], float)


def cash_dividends(
    positions: Sequence[Position],
    has_vol: np.ndarray,
    data: MarketData,
    notes: Notes,
) -> tuple[np.ndarray, np.ndarray] | tuple[None, None]:
    """(positions, dividends) times and amounts up to each expiry. Spot drops at the open."""
    as_of = data.as_of
    if as_of is None or not data.dividends:
        return None, None
    coming = {
        name: [
            (date, time, amount)
            for date, amount in sorted(schedule.items())
            if amount and (time := years_to_expiry(as_of, date, settles_at_open=True)) > 0
        ]
        for name, schedule in data.dividends.items()
    }
    due: list[list[tuple[float, float]]] = []
    for row, is_option in zip(positions, has_vol.tolist(), strict=True):
        own = coming.get(row.underlying, []) if is_option else []
        due.append(
            [(time, amount) for date, time, amount in own if row.expiry and date <= row.expiry]
        )
        if is_option and row.underlying in coming:
            _check_schedule(row, due[-1], data, notes)
    if not any(due):
        return None, None
    # A power of two, so that similar books share a compilation.
    table = np.zeros((len(positions), 1 << (max(map(len, due)) - 1).bit_length(), 2))
    for at, own_due in enumerate(due):
        table[at, : len(own_due)] = np.reshape(own_due, (-1, 2))
    return table[:, :, 0], table[:, :, 1]


def _check_schedule(
    row: Position,
    due: Sequence[tuple[float, float]],
    data: MarketData,
    notes: Notes,
) -> None:
    schedule = data.dividends.get(row.underlying)
    if schedule and row.expiry and row.expiry - max(schedule) > _LONGEST_GAP:
        notes.warn(
            f"The {row.underlying} dividends end on {max(schedule)}, well before an expiry. "
            "No later one is assumed."
        )
    if any(amount > _LARGEST_SHARE_OF_SPOT * data.spot(row.underlying) for _, amount in due):
        notes.warn(f"A {row.underlying} dividend is over a quarter of spot. Is it for one share?")


def warn_of_early_exercise(
    positions: Sequence[Position],
    portfolio: Portfolio,
    market: Market,
    as_of: dt.datetime | None,
    notes: Notes,
) -> None:
    """Name each short call that, with spot where it is, is worth exercising on an ex-date's eve."""
    if market.dividend_times is None or as_of is None:
        return
    times, amounts = np.asarray(market.dividend_times), np.asarray(market.dividend_amounts)
    spots = np.asarray(market.spot)[np.asarray(portfolio.underlying)]
    exercised = spots - np.asarray(portfolio.strike)
    is_short_call = [
        row.sign > 0 and row.style == Style.AMERICAN and row.quantity < 0 for row in positions
    ]
    exposed = np.array(is_short_call) & (amounts[:, 0] > 0) & (exercised > 0)
    if not exposed.any():
        return
    # The book just after each call's next ex-date. Prices scale, so the strike rises in place of
    # spot falling, and the program that gave the Greeks serves again.
    wait, scale = times[:, 0] * exposed, 1 / np.maximum(1 - amounts[:, 0] * exposed / spots, 1e-9)
    later = portfolio.replace(
        strike=portfolio.strike * scale, time_to_expiry=portfolio.time_to_expiry - wait
    )
    dividends = {
        "dividend_times": times - wait[:, None],
        "dividend_amounts": amounts * scale[:, None],
    }
    calls = take_positions(later, market.replace(**dividends), np.flatnonzero(exposed))
    held = np.zeros(len(exposed))
    held[exposed] = host_values(*calls)
    held /= scale * np.asarray(portfolio.quantity) * np.asarray(portfolio.multiplier)
    for at in np.flatnonzero(exposed & (held < exercised)).tolist():
        ex_date = (as_of + dt.timedelta(days=wait[at] * DAYS_PER_YEAR)).date()
        notes.warn(
            f"The short {positions[at].description} (line {positions[at].line}) is likely to be "
            f"exercised before the dividend of {amounts[at, 0]:g} on {ex_date}: its time value "
            f"after that is only {held[at] - max(exercised[at] - amounts[at, 0], 0):.2f}."
        )
