"""The workflow of `jaxrisk hedge`."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Unpack

import numpy as np

from jaxrisk.analysis._journal import Journal
from jaxrisk.analysis._market_inputs import MarketInputs, read_market_inputs
from jaxrisk.analysis._option_reader import OptionReader
from jaxrisk.analysis._options import HedgeOptions
from jaxrisk.analysis._resolve import Resolved, resolve_at_risk
from jaxrisk.analysis._risk_settings import read_scenario_settings
from jaxrisk.analysis._run import workflow
from jaxrisk.analysis.hedging._candidates import from_chains, from_file
from jaxrisk.analysis.hedging._fit import Fitter
from jaxrisk.analysis.hedging._outcome import compare, warn_of_weak_points
from jaxrisk.analysis.hedging._results import Hedge, Trade
from jaxrisk.analysis.hedging._settings import read_hedge_settings
from jaxrisk.domain import Book, Position
from jaxrisk.io import Source
from jaxrisk.optimize import Status

_LEGS = 4


@workflow("hedge")
def hedge(book: "Book | Source", **options: Unpack[HedgeOptions]) -> Hedge:
    """Find the whole contracts that most reduce a book's ES, as `jaxrisk hedge` does.

    Arguments and errors are as for `assess`. Limits that cannot be met show in the `status`.
    """
    journal = Journal()
    reader = OptionReader(options, HedgeOptions.__annotations__, journal)
    scenario_settings, settings = read_scenario_settings(reader), read_hedge_settings(reader)
    others = (
        [row.underlying for row in settings.candidates.positions] if settings.candidates else []
    )
    inputs = read_market_inputs(book, reader, also_held=others)
    held = resolve_at_risk(inputs, journal)
    journal.stop_if_refused()
    if settings.candidates is None:
        candidates = from_chains(held, inputs, scenario_settings.horizon, journal)
    else:
        candidates = from_file(settings.candidates, held, inputs, journal)
    if not candidates:
        journal.refuse("There is nothing to trade", "Pass --candidates FILE with some contracts")
        journal.stop_if_refused()

    first, both = len(held.positions), _with(held, inputs, candidates)
    is_guarded = settings.candidates is None and any(row.strike for row in candidates)
    if is_guarded and settings.max_legs is None:
        # More legs would only fit the model's one vol move an underlying more closely.
        settings = dataclasses.replace(settings, max_legs=_LEGS * len(held.underlyings))
        journal.assume(f"The hedge has at most {settings.max_legs} legs; see --max-legs.")
    fitter = Fitter(*both, first, scenario_settings, settings, journal, is_guarded=is_guarded)
    relaxed, best = fitter.fit()
    if best.message:
        journal.warn(f"{best.message.replace('max_premium', '--max-cost')}, so nothing is traded.")
    weights = np.nan_to_num(best.weights)
    traded = np.flatnonzero(weights)
    legs = tuple(candidates[at]._replace(quantity=float(weights[at])) for at in traded)
    # On the scenarios that `risk` will give the combined book, not those of every candidate.
    outcome = compare(*_with(held, inputs, legs), first, scenario_settings, fitter, journal)
    trades = tuple(map(_trade, legs, fitter.quotes[traded]))
    warn_of_weak_points(outcome, journal, has_options=any(row.strike for row in legs))
    assert held.as_of is not None
    return Hedge(
        skipped=held.skipped,
        source=inputs.book.source,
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
        estimates=tuple(journal.estimates),
        assumptions=tuple(dict.fromkeys(journal.assumptions)),
        warnings=tuple(dict.fromkeys(journal.warnings)),
        book=held.positions,
        legs=legs,
    )


def _with(
    held: Resolved, inputs: MarketInputs, rows: Sequence[Position]
) -> tuple[Resolved, MarketInputs]:
    """The book with these rows below it. Each has been resolved, and its doubts stated, before."""
    last = max(row.line for row in inputs.book.positions)
    added = (row._replace(line=line) for line, row in enumerate(rows, last + 1))
    book = dataclasses.replace(inputs.book, positions=(*held.positions, *added), unsupported=())
    spots = {**inputs.spots, **held.by_name(np.asarray(held.market.spot))}
    inputs, journal = (
        dataclasses.replace(inputs, book=book, spots=spots, skip_unsupported=False),
        Journal(),
    )
    resolved = resolve_at_risk(inputs, journal, needs_moves=False)
    return resolved, inputs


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
