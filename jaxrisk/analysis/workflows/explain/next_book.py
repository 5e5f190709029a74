"""The change between two exports of one account, split into time, spot, vol and trades."""

import collections
import dataclasses
import datetime as dt
import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved, contract_key
from jaxrisk.analysis.options.declarations import RiskOptions, options_of
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader
from jaxrisk.analysis.results.base import Result
from jaxrisk.analysis.scenarios.settings import read_one_confidence, read_scenario_settings
from jaxrisk.analysis.simulation.simulation import Simulation, start
from jaxrisk.domain import Shocks, Skipped
from jaxrisk.domain.calendar import DAYS_PER_YEAR
from jaxrisk.domain.currencies import pair_of
from jaxrisk.domain.wording import listed, on_lines
from jaxrisk.instruments import instrument_of
from jaxrisk.measures import host_var_and_es

_LIKE_A_SPLIT = 1.3
_OF_THE_FIRST_DAY = ("as_of", "spot", "vol", "market", "fx", "chain")


class Cause(NamedTuple):
    """What one of `time`, `spot`, `vol` and `trades` added. They act in that order."""

    cause: str
    value: float
    var: float


class UnderlyingChange(NamedTuple):
    """What the first book's positions on an underlying made."""

    underlying: str
    spot_return: float | None
    time: float
    spot: float
    vol: float


class Traded(NamedTuple):
    """A contract whose quantity changed, by a trade or by its expiry."""

    description: str
    quantity: float
    next_quantity: float


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Change(Result):
    """Two exports, and `causes` that sum to the change in value and in the one-day VaR.

    `spot` includes exchange rates. `vol` includes bonds' yields, and for the VaR the change in how
    far the market is expected to move. `trades` includes deposits, dividends and fees.
    """

    _main_table = "causes"

    skipped: tuple[Skipped, ...]
    source: str
    next_source: str
    as_of: dt.datetime
    next_as_of: dt.datetime
    currency: str | None
    confidence: float
    value: float
    next_value: float
    var: float
    next_var: float
    causes: tuple[Cause, ...]
    underlyings: tuple[UnderlyingChange, ...]
    trades: tuple[Traded, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Change of {self.source}: VaR from {self.var:,.2f} to {self.next_var:,.2f}>"


def change(book: Any, options: Mapping[str, Any], notes: Notes) -> Change:
    """Returns the change from the book to the option `next_book`."""
    first, last, confidence = _simulations(book, options, notes)
    old, new = first.resolved, last.resolved
    assert old.as_of is not None
    assert new.as_of is not None
    years = (new.as_of - old.as_of) / dt.timedelta(days=DAYS_PER_YEAR)
    spots = np.array([new.data.spot(name) for name in old.underlyings])
    if unknown := [name for name, x in zip(old.underlyings, spots, strict=True) if np.isnan(x)]:
        notes.warn(f"{new.source} has no price of {listed(unknown)}, which are taken not to move.")
    moves: Any = np.nan_to_num(np.log(spots / old.market.spot)) if len(spots) else np.zeros(1)
    if leapt := list(itertools.compress(old.underlyings, abs(moves) > math.log(_LIKE_A_SPLIT))):
        notes.warn(
            f"The move in {listed(leapt)} may be a split, which would show as a move in spot and "
            "an opposite trade."
        )
    passing = Shocks(log_spot=np.stack([0 * moves, moves]), ageing_time=years)  # type: ignore[arg-type]
    by_time, with_spot = old.revaluer(passing).position_pnl(passing)
    by_vol = _repriced(first, last, with_spot, notes) - with_spot

    def var(resolved: Resolved, shocks: Shocks) -> float:
        pnl = resolved.revaluer(shocks).pnl(shocks) if resolved.positions else np.zeros(1)
        return float(host_var_and_es(pnl, confidence, None)[0])

    later = first.shocks.replace(ageing_time=last.shocks.ageing_time)
    aged = _aged(old, years)
    steps = [(old, first.shocks), (aged, later), (_moved(aged, moves), later)]
    risks = [var(*each) for each in (*steps, _held_on(first, last), (new, last.shocks))]
    values = [math.fsum(x.value or 0 for x in each.valuation.positions) for each in (first, last)]
    parts = {"time": by_time, "spot": with_spot - by_time, "vol": by_vol}
    gains = [float(each.sum()) for each in parts.values()]
    gains.append(values[1] - values[0] - sum(gains))
    for own, more in (
        (notes.assumptions, last.notes.assumptions),
        (notes.warnings, last.notes.warnings),
    ):
        own += [f"In {new.source}: {each}" for each in more if each not in own]
    for estimate in last.notes.estimates:
        notes.estimate(estimate)
    return Change(
        skipped=(
            *old.skipped,
            *(x._replace(reason=f"In {new.source}, {x.reason}") for x in new.skipped),
        ),
        source=old.source,
        next_source=new.source,
        as_of=old.as_of,
        next_as_of=new.as_of,
        currency=old.data.base_currency,
        confidence=confidence,
        value=values[0],
        next_value=values[1],
        var=risks[0],
        next_var=risks[-1],
        causes=tuple(map(Cause, (*parts, "trades"), gains, np.diff(risks).tolist())),
        underlyings=_by_underlying(old, moves, parts),
        trades=_traded(old, new),
        **notes.for_result(),
    )


def _simulations(
    book: Any, options: Mapping[str, Any], notes: Notes
) -> tuple[Simulation, Simulation, float]:
    """A spot, a vol or a rate of exchange in a flag is of the first day alone."""
    shared = {x: y for x, y in options.items() if x in options_of(RiskOptions)}
    later = {x: y for x, y in shared.items() if x not in _OF_THE_FIRST_DAY}
    later |= {"as_of": options.get("next_as_of"), "chain": options.get("next_chain")}

    def simulated(source: Any, own: Mapping[str, Any], its_notes: Notes) -> Simulation:
        reader = OptionReader(own, RiskOptions, its_notes)
        simulation = start(source, reader, read_scenario_settings(reader))
        simulation.scenarios  # noqa: B018
        return simulation

    first, last = simulated(book, shared, notes), simulated(options["next_book"], later, Notes())
    guessed = (x.underlying for x in last.notes.estimates if x.input == "spot")
    rates = {x: first.resolved.data.spot(x) for x in guessed if pair_of(x)}
    if rates := {pair: rate for pair, rate in rates.items() if not np.isnan(rate)}:
        notes.warn(f"No later rate is known for {listed(rates)}, so it is taken not to move.")
        last = simulated(options["next_book"], later | {"fx": rates}, Notes())
    old, new = first.resolved, last.resolved
    if old.as_of is None or new.as_of is None or new.as_of <= old.as_of:
        message = f"It is of {new.as_of}, which is not after {old.as_of}"
        notes.refuse(message, "Give the later export, or its date as --next-as-of", new.source)
    if old.data.base_currency != new.data.base_currency:
        notes.refuse("The two books are in different currencies", "Pass --currency", new.source)
    notes.stop_if_refused()
    return first, last, read_one_confidence(OptionReader({}, RiskOptions, notes))


def _quantities(resolved: Resolved) -> dict[tuple[str, float, bool], float]:
    totals = collections.defaultdict[tuple[str, float, bool], float](float)
    for row in resolved.positions:
        totals[contract_key(row)] += row.quantity
    return dict(totals)


def _repriced(
    first: Simulation, last: Simulation, modelled: np.ndarray, notes: Notes
) -> np.ndarray:
    """Each first position's P&L at the later marks; where there are none, that at its old vol."""
    rows = zip(last.resolved.positions, last.valuation.positions, strict=True)
    each_worth = {contract_key(x): (y.value or 0) / y.quantity for x, y in rows}
    pnl, unmarked = modelled.copy(), []
    for at, (row, valued) in enumerate(
        zip(first.resolved.positions, first.valuation.positions, strict=True)
    ):
        if valued.vol is None and row.coupon is None:
            continue
        if (worth := each_worth.get(contract_key(row))) is None:
            unmarked.append(row.line)
        else:
            pnl[at] = worth * row.quantity - (valued.value or 0)
    if unmarked:
        notes.assume(
            f"What has gone from the book ({on_lines(unmarked)}) keeps its vol, or pays out at the "
            "later spot. What it really fetched beyond that counts under trades."
        )
    return pnl


def _aged(resolved: Resolved, years: float) -> Resolved:
    portfolio, market = resolved.portfolio, resolved.market
    time = np.asarray(portfolio.time_to_expiry)
    left = np.maximum(time - years, 0)
    share = left / np.where(time > 0, time, 1)
    market = market.replace(trading_time=market.trading_time * share)
    if market.dividend_times is not None:
        market = market.replace(
            dividend_times=np.maximum(np.asarray(market.dividend_times) - years, 0)
        )
    aged = dataclasses.replace(
        resolved, portfolio=portfolio.replace(time_to_expiry=left), market=market
    )
    return aged.take(~(resolved.where(lambda kind: kind.has_vol) & (left == 0)))


def _moved(resolved: Resolved, log_spot: np.ndarray) -> Resolved:
    """A foreign row has its rate of exchange in its multiplier."""
    market = resolved.market.replace(spot=resolved.market.spot * np.exp(log_spot))
    moved = dataclasses.replace(resolved, market=market)
    sizes = resolved.portfolio.multiplier * moved.exchange_rates / resolved.exchange_rates
    return dataclasses.replace(moved, portfolio=resolved.portfolio.replace(multiplier=sizes))


def _held_on(first: Simulation, last: Simulation) -> tuple[Resolved, Shocks]:
    """The first book in the later market, with that market's scenarios."""
    wanted, still_held, gone = _quantities(first.resolved), _quantities(last.resolved), []
    assert last.resolved.as_of is not None
    today = last.resolved.as_of.date()
    for row, valued in zip(first.resolved.positions, first.valuation.positions, strict=True):
        if contract_key(row) not in still_held and (row.expiry or dt.date.max) > today:
            is_priced = not np.isnan(last.resolved.data.spot(row.underlying))
            keeps_price = row.coupon is not None or not instrument_of(row).factors
            marks: Any = dict.fromkeys(("bid", "ask", "delta", "delta_cash"))
            marks |= {"price": row.price if keeps_price else None, "vol": valued.vol}
            gone.append(row._replace(spot=None if is_priced else valued.spot, **marks))
    wider = last.with_trades(gone) if gone else last
    quantities = [wanted.pop(contract_key(row), 0.0) for row in wider.resolved.positions]
    return wider.resolved.holding(np.array(quantities)), wider.shocks


def _by_underlying(
    old: Resolved, moves: np.ndarray, parts: Mapping[str, np.ndarray]
) -> tuple[UnderlyingChange, ...]:
    returns = dict(zip(old.underlyings, np.expm1(moves).tolist(), strict=False))
    names, place = np.unique([row.underlying for row in old.positions], return_inverse=True)
    sums = (np.bincount(place, each).tolist() for each in parts.values())
    rows = map(UnderlyingChange, names.tolist(), map(returns.get, names), *sums)
    return tuple(sorted((x for x in rows if any(x[2:])), key=lambda x: -abs(sum(x[2:]))))


def _traded(old: Resolved, new: Resolved) -> tuple[Traded, ...]:
    before, after = _quantities(old), _quantities(new)
    rows = (Traded(x[0], before.get(x, 0.0), after.get(x, 0.0)) for x in before | after)
    return tuple(row for row in rows if not math.isclose(row.quantity, row.next_quantity))
