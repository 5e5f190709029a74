"""The workflow of `jaxrisk hedge`."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Unpack

import numpy as np

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.market.data import MarketData, read_market_data
from jaxrisk.analysis.options.reader import OptionReader
from jaxrisk.analysis.options.declarations import HedgeOptions
from jaxrisk.analysis.market.resolve import Resolved, resolve_at_risk
from jaxrisk.analysis.scenarios.settings import read_scenario_settings
from jaxrisk.analysis.results.run import workflow
from jaxrisk.analysis.workflows.hedge.candidates import from_chains, from_file
from jaxrisk.analysis.workflows.hedge.fit import Fitter
from jaxrisk.analysis.workflows.hedge.outcome import compare, warn_of_weak_points
from jaxrisk.analysis.workflows.hedge.results import Hedge, Trade
from jaxrisk.analysis.workflows.hedge.settings import read_hedge_settings
from jaxrisk.domain import Book, Position
from jaxrisk.io import Source
from jaxrisk.optimize import Status

_LEGS = 4


@workflow("hedge")
def hedge(book: "Book | Source", **options: Unpack[HedgeOptions]) -> Hedge:
    """Find the whole contracts that most reduce a book's ES, as `jaxrisk hedge` does.

    Arguments and errors are as for `assess`. Limits that cannot be met show in the `status`.
    """
    notes = Notes()
    reader = OptionReader(options, HedgeOptions.__annotations__, notes)
    scenario_settings, settings = read_scenario_settings(reader), read_hedge_settings(reader)
    others = (
        [row.underlying for row in settings.candidates.positions] if settings.candidates else []
    )
    data = read_market_data(book, reader, also_held=others)
    held = resolve_at_risk(data, notes)
    notes.stop_if_refused()
    if settings.candidates is None:
        candidates = from_chains(held, data, scenario_settings.horizon, notes)
    else:
        candidates = from_file(settings.candidates, held, data, notes)
    if not candidates:
        notes.refuse("There is nothing to trade", "Pass --candidates FILE with some contracts")
        notes.stop_if_refused()

    first, both = len(held.positions), _with(held, data, candidates)
    is_guarded = settings.candidates is None and any(row.strike for row in candidates)
    if is_guarded and settings.max_legs is None:
        # More legs would only fit the model's one vol move an underlying more closely.
        settings = dataclasses.replace(settings, max_legs=_LEGS * len(held.underlyings))
        notes.assume(f"The hedge has at most {settings.max_legs} legs; see --max-legs.")
    fitter = Fitter(*both, first, scenario_settings, settings, notes, is_guarded=is_guarded)
    relaxed, best = fitter.fit()
    if best.message:
        notes.warn(f"{best.message.replace('max_premium', '--max-cost')}, so nothing is traded.")
    weights = np.nan_to_num(best.weights)
    traded = np.flatnonzero(weights)
    legs = tuple(candidates[at]._replace(quantity=float(weights[at])) for at in traded)
    # On the scenarios that `risk` will give the combined book, not those of every candidate.
    outcome = compare(*_with(held, data, legs), first, scenario_settings, fitter, notes)
    trades = tuple(map(_trade, legs, fitter.quotes[traded]))
    warn_of_weak_points(outcome, notes, has_options=any(row.strike for row in legs))
    assert held.as_of is not None
    return Hedge(
        skipped=held.skipped,
        source=data.book.source,
        as_of=held.as_of,
        status=Status.INFEASIBLE if best.message else relaxed.status,
        confidence=settings.confidence,
        horizon=scenario_settings.horizon,
        method=str(settings.method),
        candidates=len(candidates),
        trades=trades,
        cost=math.fsum(trade.cost for trade in trades),
        spread_cost=float(fitter.terms["costs"] @ abs(weights)),
        gap=best.gap,
        **outcome._asdict(),
        estimates=tuple(notes.estimates),
        assumptions=tuple(dict.fromkeys(notes.assumptions)),
        warnings=tuple(dict.fromkeys(notes.warnings)),
        book=held.positions,
        legs=legs,
    )


def _with(
    held: Resolved, data: MarketData, rows: Sequence[Position]
) -> tuple[Resolved, MarketData]:
    """The book with these rows below it. Each has been resolved, and its doubts stated, before."""
    last = max(row.line for row in data.book.positions)
    added = (row._replace(line=line) for line, row in enumerate(rows, last + 1))
    book = dataclasses.replace(data.book, positions=(*held.positions, *added), unsupported=())
    spots = {**data.spots, **held.by_name(np.asarray(held.market.spot))}
    data, notes = (
        dataclasses.replace(data, book=book, spots=spots, skip_unsupported=False),
        Notes(),
    )
    resolved = resolve_at_risk(data, notes, needs_moves=False)
    return resolved, data


def _trade(row: Position, quote: np.ndarray) -> Trade:
    price, units = float(quote[int(row.quantity > 0)]), row.quantity * row.multiplier
    return Trade(
        *(row.underlying, row.type, row.strike, row.expiry, int(row.quantity), price),
        cost=units * (price if row.type.is_option else price - float(quote.mean())),
        multiplier=row.multiplier,
        style=row.style,
        settlement=("am" if row.settles_at_open else "pm") if row.type.is_option else None,
        barrier_type=row.barrier_type,
        barrier=row.barrier,
    )
