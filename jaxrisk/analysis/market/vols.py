"""Finding each option's vol: as stated, from a chain, implied from its price, or borrowed."""

import collections
from collections.abc import Mapping, Sequence

import numpy as np

from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.estimates import estimate_vol
from jaxrisk.analysis.market.marks import VolMarks
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain import Market, Portfolio, Position, Skipped
from jaxrisk.domain.wording import on_lines
from jaxrisk.engine import host_implied_vols, host_values
from jaxrisk.instruments import Mark, instrument_of
from jaxrisk.pricing import ImpliedVolStatus

# A quote further than this share of spot below its floor points to a wrong spot, not a stale mark.
_MOST_STALENESS = 0.01
# With no rate given, a European put may lie below its floor by the interest at this one.
_HIGHEST_USUAL_RATE = 0.06
# Real vols pass 300% near an expiry or an announcement, but not with such a total vol too.
_WILDEST, _WILDEST_TOTAL = 3.0, 1.5
# Vendors write a vol below this where they found none.
_PLACEHOLDER = 0.002
# A vol whose price is off from the mark by this factor, and this much money, is not believed.
_MOST_DISAGREEMENT, _NEGLIGIBLE_PRICE = 2.0, 0.05
_TOO_WILD = -1
_FAULTS = {
    ImpliedVolStatus.BELOW_FLOOR: "is less than the option is worth with no vol",
    ImpliedVolStatus.ABOVE_CAP: "is more than the option can be worth",
    ImpliedVolStatus.NOT_IDENTIFIABLE: "has no time value",
    ImpliedVolStatus.INVALID: "cannot be used",
    _TOO_WILD: f"implies a vol above {_WILDEST:.0%}",
}


def find_vols(
    positions: Sequence[Position],
    portfolio: Portfolio,
    market: Market,
    wanted: np.ndarray,
    data: MarketData,
    notes: Notes,
) -> tuple[np.ndarray, np.ndarray, dict[int, Skipped]]:
    """Returns the `wanted` options' vols, which have a stale mark, and why any has no vol.

    `market.vol` holds those that a chain gives.
    """
    time, lines = np.asarray(portfolio.time_to_expiry), np.array([row.line for row in positions])
    prices = np.array(
        [x.price if instrument_of(x).mark is Mark.VOL else None for x in positions], float
    )
    prices[~wanted] = np.nan
    vols = _believable_vols(positions, portfolio, market, prices, notes)
    vols = np.where(np.isnan(vols), market.vol, vols)
    vols[wanted & (time == 0) & np.isnan(vols)] = 0

    status = np.full(len(vols), ImpliedVolStatus.INVALID)
    if (marked := np.isnan(vols) & ~np.isnan(prices)).any():
        implied, status = map(
            np.asarray, host_implied_vols(portfolio, market, np.where(marked, prices, np.nan))
        )
        is_wild = marked & (implied > _WILDEST) & (implied**2 * time > _WILDEST_TOTAL**2)
        status = np.where(is_wild, _TOO_WILD, status)
        vols = np.where(marked & ~is_wild, implied, vols)
        if len(high := lines[marked & (vols > _WILDEST) & (prices > _NEGLIGIBLE_PRICE)]):
            notes.warn(f"The price implies a vol above {_WILDEST:.0%} on {on_lines(high)}.")

    has_own_vol = wanted & (time > 0) & ~np.isnan(vols)
    underlying, strike = np.asarray(portfolio.underlying), np.asarray(portfolio.strike)
    failures: dict[int, Skipped] = {}
    borrowers = collections.defaultdict(list)
    for at in map(int, np.flatnonzero(wanted & np.isnan(vols))):
        row, name = positions[at], positions[at].underlying
        if np.isnan(prices[at]) and name in data.vols:
            vols[at] = data.vols[name]
            borrowers[""].append(row.line)
            continue
        fault, may_borrow = "", not data.strict
        if not np.isnan(prices[at]):
            fault = _FAULTS[status[at]]
            may_borrow = _may_be_stale(row, at, portfolio, market, status[at], data)
        if may_borrow:
            is_sibling = has_own_vol & (underlying == underlying[at])
            marks = VolMarks(*(column[is_sibling] for column in (time, strike, vols, 0 * time)))
            if name in data.marks and len(data.marks[name].vol):
                marks = data.marks[name]
            nearest = marks.nearest(time[at], strike[at])
            vols[at] = data.vols.get(name, np.nan) if nearest is None else nearest
            if np.isnan(vols[at]) and not data.strict:
                vols[at] = estimate_vol(name, {}, data, notes)
        if np.isnan(vols[at]):
            spot = data.spot(name)
            failures[at] = _failure(row, fault, spot)
        else:
            borrowers[f"The price {fault}" if fault else "There is no vol or price"].append(
                row.line
            )
    _note_borrowers(borrowers, notes)
    return vols, marked & ~has_own_vol & (prices > 0), failures


def _believable_vols(
    positions: Sequence[Position],
    portfolio: Portfolio,
    market: Market,
    prices: np.ndarray,
    notes: Notes,
) -> np.ndarray:
    """The stated vols, less vendors' placeholders and those that their own row's mark belies."""
    vols, lines = np.array([(row.vol, row.line) for row in positions], float).reshape(-1, 2).T
    is_false = (vols > 0) & (vols < _PLACEHOLDER) & (np.asarray(portfolio.strike) > 0)
    both = ~np.isnan(vols) & (prices > 0)
    if both.any():
        units = np.asarray(portfolio.quantity) * np.asarray(portfolio.multiplier)
        known = market.replace(vol=np.nan_to_num(vols), spot=np.nan_to_num(market.spot, nan=1))
        model = host_values(portfolio, known) / units
        dearer, cheaper = np.maximum(model, prices), np.minimum(model, prices)
        is_false |= both & (dearer > _MOST_DISAGREEMENT * cheaper + _NEGLIGIBLE_PRICE)
    if is_false.any():
        notes.warn(
            f"The stated vol is a placeholder, or far from what the price implies, on "
            f"{on_lines(lines[is_false].astype(int))}. It is not used."
        )
    if (both := both & ~is_false).any():
        used = on_lines(lines[both].astype(int))
        notes.assume(f"Where a row has both a vol and a price, the vol is used ({used}).")
    return np.where(is_false, np.nan, vols)


def _failure(row: Position, fault: str, spot: float) -> Skipped:
    flag = f"pass --vol {row.underlying}=VOL"
    if fault:
        return Skipped(
            row.line,
            f"The price {row.price:g} of the {row.description} {fault} at a spot of {spot:g}",
            "Check the price (a unit, not a contract), spot and date, or give a vol",
        )
    if instrument_of(row).mark != Mark.VOL:
        return Skipped(
            row.line, f"The {row.description} has no vol", f"Add a vol column, or {flag}"
        )
    reason = f"An option on {row.underlying} has no vol or price"
    return Skipped(row.line, reason, f"Add a vol or price column, or {flag}")


def _note_borrowers(borrowers: Mapping[str, list[int]], notes: Notes) -> None:
    for fault, lines in borrowers.items():
        if fault:
            notes.warn(
                f"{fault} on {on_lines(lines)}, so the vol there is that of the nearest option on "
                "the same underlying, or else the underlying's own."
            )
        else:
            notes.assume(f"Options with no vol or price take that of --vol ({on_lines(lines)}).")


def _may_be_stale(
    row: Position, at: int, portfolio: Portfolio, market: Market, status: int, data: MarketData
) -> bool:
    """Whether the mark is the likelier fault, and not the spot, the date or the unit."""
    if status != ImpliedVolStatus.BELOW_FLOOR:
        return status == ImpliedVolStatus.NOT_IDENTIFIABLE
    assert row.strike
    assert row.price is not None
    spot = np.asarray(market.spot)[np.asarray(portfolio.underlying)[at]]
    time, rate, dividend_yield = (
        np.asarray(x)[at] for x in (portfolio.time_to_expiry, market.rate, market.dividend_yield)
    )
    floor = abs(spot * np.exp(-dividend_yield * time) - row.strike * np.exp(-rate * time))
    slack = _MOST_STALENESS * spot
    if portfolio.is_american is not None and np.asarray(portfolio.is_american)[at]:
        floor = max(floor, abs(spot - row.strike))
    elif data.rate is None and row.sign < 0:
        slack += _HIGHEST_USUAL_RATE * time * row.strike
    # A broker's last trade in a deep option can be days older than the spot beside it.
    is_old_trade = row.underlying not in data.spots and row.price > floor / _MOST_DISAGREEMENT
    return bool(floor - row.price <= slack or (is_old_trade and not data.strict))
