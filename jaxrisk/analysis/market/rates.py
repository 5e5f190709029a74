"""The rate to each expiry, and the points of the curve that bonds follow."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain import Book, Curve, FactorKind, Level, Origin, Position, Series
from jaxrisk.domain.calendar import DAYS_PER_YEAR
from jaxrisk.domain.currencies import DOLLARS, curve_point, tenor_of
from jaxrisk.domain.wording import on_lines
from jaxrisk.instruments import BOND, PAR

_FEWEST_DAYS = 30
_STALEST_DAYS = 7


def with_bonds(
    positions: tuple[Position, ...], book: Book, data: MarketData, notes: Notes
) -> tuple[tuple[Position, ...], MarketData]:
    """Returns each bond with its point of the curve as its underlying, and the data with those."""
    if not (bonds := [row for row in positions if row.coupon is not None]):
        return positions, data
    today = data.as_of.date() if data.as_of else dt.date.today()

    def years(row: Position) -> float:
        assert row.expiry is not None
        return (row.expiry - today).days / DAYS_PER_YEAR

    def placed(row: Position) -> Position:
        currency = row.currency or book.currency or data.currency or DOLLARS
        point = curve_point(currency, years(row))
        return row._replace(underlying=point, instrument=BOND, spot=None, dividend_yield=None)

    notes.warn(
        "Bonds carry the risk of interest rates alone. Credit risk is left out, and so are any "
        f"call, floating coupon or link to inflation ({on_lines(row.line for row in bonds)})."
    )
    notes.assume(
        "A bond is worth its price without accrued interest, pays any coupon twice a year, and "
        "its yield moves with the nearest point of the curve, such as USD5Y."
    )
    if bare := [row.line for row in bonds if not row.coupon and years(row) > 1]:
        notes.warn(f"A bond with no coupon is taken to pay none ({on_lines(bare)}).")
    positions = tuple(row if row.coupon is None else placed(row) for row in positions)
    points = sorted({row.underlying for row in positions if row.coupon is not None})
    levels = dict.fromkeys(points, Level(PAR, Origin.STATED, "an index that starts today"))
    histories = {}
    if data.curve is not None and len(data.curve.dates) >= _FEWEST_DAYS:
        histories = {x: _history(x, data.curve) for x in points if x.startswith(DOLLARS)}
    return positions, data.completed(FactorKind.SPOT, levels, histories=histories)


def interest_rates(
    times: np.ndarray, currencies: Sequence[str | None], data: MarketData, notes: Notes
) -> np.ndarray:
    """Returns each position's: the curve's to its expiry if it is in dollars, else `--rate`."""
    rates, curve = np.full(len(times), data.rate or 0.0), data.curve
    if curve is None or data.as_of is None:
        return rates
    day = curve.dates[-1].item()
    say = notes.warn if (data.as_of.date() - day).days > _STALEST_DAYS else notes.assume
    say(f"Each expiry in dollars takes its rate from the curve of {day} in {curve.source}.")
    in_dollars = np.array([each in (None, DOLLARS) for each in currencies], bool)
    if data.rate is None and (times[~in_dollars] > 0).any():
        notes.assume("In other currencies the interest rate is 0; set it with --rate.")
    return np.where(in_dollars, curve.zero_rates(np.nan_to_num(times)), rates)


def _history(point: str, curve: Curve) -> Series:
    """Its log return is minus the tenor times the change in the continuous yield."""
    tenor = tenor_of(point)
    assert tenor is not None
    par = np.array([curve.par_yields(tenor, day) for day in range(len(curve.dates))])
    closes = PAR * (1 + par / 2) ** (-2 * tenor)
    return Series(source=curve.source, dates=curve.dates, closes=closes)
