"""The workflow of `jaxrisk hedge`."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Unpack

import numpy as np

from jaxrisk.analysis.market.array_book import AnyBook
from jaxrisk.analysis.market.margin_rules import kind_not_covered
from jaxrisk.analysis.market.resolved import Resolved, contract_key
from jaxrisk.analysis.options.declarations import HedgeOptions
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader
from jaxrisk.analysis.results.run import workflow
from jaxrisk.analysis.scenarios.settings import read_scenario_settings
from jaxrisk.analysis.simulation.simulation import start
from jaxrisk.analysis.workflows.hedge.candidates import from_chains, from_file
from jaxrisk.analysis.workflows.hedge.fit import Fitter
from jaxrisk.analysis.workflows.hedge.outcome import (
    compare,
    warn_of_uncovered_calls,
    warn_of_weak_points,
)
from jaxrisk.analysis.workflows.hedge.plans import make_plans
from jaxrisk.analysis.workflows.hedge.results import Hedge, Trade
from jaxrisk.analysis.workflows.hedge.settings import read_hedge_settings
from jaxrisk.analysis.workflows.hedge.tradable import has_many_names, tradable
from jaxrisk.domain import Position
from jaxrisk.domain.wording import listed
from jaxrisk.instruments import instrument_of
from jaxrisk.optimize import Status

_LEGS = 4


@workflow("hedge")
def hedge(book: AnyBook, **options: Unpack[HedgeOptions]) -> Hedge:
    """Find the whole contracts that most reduce a book's ES, as `jaxrisk hedge` does.

    Limits that cannot be met show in the `status`.

    Args:
        book: in any form that `simulate` takes.
        **options: the flags of `jaxrisk hedge`, as `simulate` takes them.

    Returns:
        The trades, and the risk before and after them.

    Raises:
        InputError: listing every problem with the files and options.

    Example:
        >>> book = [{"underlying": "XYZ", "type": "stock", "quantity": 10, "spot": 100}]
        >>> moves = Shocks(log_spot=jnp.log(jnp.linspace(0.9, 1.1, 100))[:, None])
        >>> result = hedge(book, shocks=moves)
        >>> print(f"{result.before.es:.0f} {abs(result.after.es):.0f}")
        100 0
    """
    reader = OptionReader(options, HedgeOptions, Notes())
    scenario_settings, settings = read_scenario_settings(reader), read_hedge_settings(reader)
    others = (
        [row.underlying for row in settings.candidates.positions] if settings.candidates else []
    )
    simulation = start(book, reader, scenario_settings, also_held=others)
    held, notes = simulation.resolved, simulation.notes
    simulation.scenarios.warn_if_thin(settings.confidence, notes)
    simulation.valuation  # noqa: B018
    if settings.candidates is not None:
        offered = from_file(settings.candidates, notes)
    elif settings.is_unrestricted:
        offered = from_chains(held, scenario_settings.horizon, notes)
    else:
        offered = tradable(simulation)
    if not offered.positions and not offered.unsupported:
        notes.refuse("There is nothing to trade", "Pass --candidates FILE with some contracts")
        notes.stop_if_refused()
    simulation = simulation.with_trades(offered)
    first, both, notes = len(held.positions), simulation.resolved, simulation.notes
    if not (candidates := both.positions[first:]):
        notes.refuse("There is nothing to trade", "Pass --candidates FILE with some contracts")
        notes.stop_if_refused()

    has_options = any(row.strike for row in candidates)
    is_wide = has_many_names(held) and not settings.is_unrestricted
    is_guarded = settings.candidates is None and (has_options or is_wide)
    if is_guarded and settings.is_unrestricted and settings.max_legs is None:
        # More legs would only fit the model's few vol factors more closely.
        settings = dataclasses.replace(settings, max_legs=_LEGS * len(held.underlyings))
        notes.assume(f"The hedge has at most {settings.max_legs} legs; see --max-legs.")
    fitter = Fitter(simulation, first, settings, is_guarded=is_guarded)
    plans, chosen = make_plans(fitter, held, candidates, notes)
    relaxed, best = plans[chosen].relaxed, plans[chosen].whole
    if best.message:
        notes.warn(f"{best.message.replace('max_premium', '--max-cost')}, so nothing is traded.")
    weights = np.nan_to_num(best.weights)
    hedged = both.holding(np.append(held.portfolio.quantity, weights * fitter.lots))
    outcome, legs = compare(simulation, hedged, fitter, plans, chosen), hedged.positions[first:]
    quotes, rates = fitter.quotes[weights != 0], hedged.exchange_rates[first:].tolist()
    trades = tuple(map(functools.partial(_trade, held.positions), legs, quotes, rates))
    warn_of_uncovered_calls(held.positions, legs, notes)
    warn_of_weak_points(outcome, notes, has_options=any(row.strike for row in legs))
    margins: tuple[float | None, float | None] = None, None
    if limit := fitter.margin:
        margins = limit.after(0 * weights), limit.after(weights)
        if kinds := dict.fromkeys(filter(None, map(kind_not_covered, hedged.positions))):
            notes.warn(
                f"--max-margin counts nothing for {listed(kinds)}, which its rules leave out."
            )
    assert held.as_of is not None
    return Hedge(
        skipped=held.skipped,
        source=held.source,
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
        margin_before=margins[0],
        margin_after=margins[1],
        **outcome._asdict(),
        **notes.for_result(),
        book=_with_currencies(held.positions, both),
        legs=_with_currencies(legs, both),
    )


def _with_currencies(rows: tuple[Position, ...], resolved: Resolved) -> tuple[Position, ...]:
    """In a file of several currencies, every row must name its own."""
    if not any(row.currency for row in resolved.positions):
        return rows
    return tuple(row._replace(currency=row.currency or resolved.data.currency) for row in rows)


def _trade(
    book: Sequence[Position], row: Position, quote: np.ndarray, exchange_rate: float
) -> Trade:
    price, units = float(quote[int(row.quantity > 0)]), row.quantity * row.multiplier
    is_option = instrument_of(row).has_vol
    held = math.fsum(x.quantity for x in book if contract_key(x) == contract_key(row))
    return Trade(
        *(row.underlying, row.type, row.strike, row.expiry, int(row.quantity), price),
        cost=units * exchange_rate * (price if is_option else price - float(quote.mean())),
        multiplier=row.multiplier,
        style=row.style,
        settlement=("am" if row.settles_at_open else "pm") if is_option else None,
        barrier_type=row.barrier_type,
        barrier=row.barrier,
        instrument=row.instrument and row.instrument.name,
        held=held,
        held_after=held + row.quantity,
    )
