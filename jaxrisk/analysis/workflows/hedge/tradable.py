"""Candidates that a trader could place: one for each exposure, in round lots, and no bare index."""

import collections
from collections.abc import Sequence

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.results.totals import MARKET_FUND, tracker_price
from jaxrisk.analysis.scenarios.settings import SHOCKS
from jaxrisk.analysis.simulation.simulation import Simulation
from jaxrisk.analysis.workflows.hedge.candidates import as_candidates, quoted_options, underlyings
from jaxrisk.domain import Book, Position, PositionType
from jaxrisk.domain.contracts import INDEX_ROOTS
from jaxrisk.domain.reference import MARKET
from jaxrisk.domain.wording import listed
from jaxrisk.instruments import Mark, instrument_of

_FUNDS = {MARKET: MARKET_FUND, "NDX": "QQQ", "RUT": "IWM", "DJI": "DIA"}
_MANY_NAMES = 5
_LOTS, _FEWEST_LOTS = (100, 10, 1), 20


def tradable(simulation: Simulation) -> Book:
    """Returns one lot of each candidate."""
    held, notes, data = simulation.resolved, simulation.notes, simulation.resolved.data
    groups = collections.defaultdict(list)
    for name in held.underlyings:
        # Each month of a commodity is an exposure of its own.
        is_on_a_curve = name in data.months and data.profile_of(name).benchmark not in _FUNDS
        groups[name if is_on_a_curve else data.profile_of(name).benchmark].append(name)
    if has_many_names(held):
        groups.setdefault(MARKET, [])
    rows = quoted_options(held, simulation.settings.horizon, notes)
    notional = _notional(held)
    for benchmark, names in groups.items():
        size = sum(notional[x] for x in names or notional)
        can_add = simulation.settings.choice != SHOCKS
        for row in _linear(held, benchmark, names, notes, can_add=can_add):
            lots = (x for x in _LOTS if x * _FEWEST_LOTS * (row.price or 0) <= size)
            rows.append(row._replace(quantity=float(next(lots, 1))) if _is_stock(row) else row)
    return as_candidates(rows)


def has_many_names(held: Resolved) -> bool:
    """Whether the book holds enough different equities for the market to be its main risk."""
    profiles = map(held.data.profile_of, held.underlyings)
    equities = {x.benchmark for x in profiles if x.asset_class.is_equity}
    return len(equities) >= _MANY_NAMES


def _linear(
    held: Resolved, benchmark: str, names: Sequence[str], notes: Notes, *, can_add: bool
) -> list[Position]:
    """A plain fund or future that the book holds on the benchmark; else the index's usual fund."""
    data = held.data
    futures = {x.underlying for x in held.positions if instrument_of(x).mark == Mark.FORWARD}
    own = [x for x in names if x in futures or x in data.months or x not in INDEX_ROOTS]
    if own:
        best = min(own, key=lambda x: (data.profile_of(x).leverage != 1, x in data.futures))
        return underlyings(held, [best], notes)
    fund = _FUNDS.get(benchmark)
    if fund and can_add and (price := tracker_price(fund, data)):
        if fund not in data.spots:
            notes.assume(f"A share of {fund} is about {price:,.2f}; set it with --spot.")
        currency = None if data.currency in (None, "USD") else "USD"
        return [Position(0, fund, PositionType.STOCK, 1.0, 1.0, price=price, currency=currency)]
    if not any(name in data.chains for name in names):
        remedy = f"--spot {fund}=PRICE" if fund and can_add else "--candidates FILE"
        notes.warn(f"Nothing is offered to hedge {listed(names) or 'the market'}; pass {remedy}.")
    return []


def _notional(held: Resolved) -> dict[str, float]:
    portfolio = held.portfolio
    units = abs(np.asarray(portfolio.quantity) * np.asarray(portfolio.multiplier))
    units = units * held.where(lambda kind: bool(kind.factors))
    shares = np.bincount(np.asarray(portfolio.underlying), units, len(held.underlyings))
    return held.by_name(shares * np.asarray(held.market.spot))


def _is_stock(row: Position) -> bool:
    return instrument_of(row).mark == Mark.SPOT
