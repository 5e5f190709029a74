"""What may be traded: the user's list, a choice from the chains, or the underlyings."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxrisk.analysis.market.chain_market import ChainMarket
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.scenarios.horizon import closing_times
from jaxrisk.domain import Book, Position, PositionType, Style
from jaxrisk.domain.calendar import INDEX_TENOR
from jaxrisk.domain.contracts import INDEX_ROOTS, OPTION_MULTIPLIER, future_multiplier
from jaxrisk.domain.currencies import pair_of, tenor_of
from jaxrisk.domain.wording import listed
from jaxrisk.instruments import Mark, instrument_of

_MOST_EXPIRIES = 4
_FOREX_LOT = 1000.0
# Standard deviations from the forward.
_STRIKES = np.arange(-3.5, 2.6, 0.25)


def from_file(candidates: Book, notes: Notes) -> Book:
    """Returns the book with one unit of each, and no cash."""
    rows = (
        row._replace(quantity=1.0) for row in candidates.positions if instrument_of(row).factors
    )
    notes.assume(
        f"The candidates are the rows of {candidates.source}; its quantities are not used."
    )
    return dataclasses.replace(candidates, positions=tuple(rows))


def from_chains(held: Resolved, horizon: int, notes: Notes) -> Book:
    """Returns the `quoted_options`, and every underlying that has no chain."""
    others = [name for name in held.underlyings if name not in held.data.chains]
    if indices := [name for name in others if name in INDEX_ROOTS]:
        notes.warn(
            f"{listed(indices)} cannot itself be traded: a trade in it stands for that many units "
            "of the index, in a future or a fund."
        )
    return as_candidates([*quoted_options(held, horizon, notes), *underlyings(held, others, notes)])


def as_candidates(rows: Sequence[Position]) -> Book:
    """Returns them as a book."""
    return Book(source="the candidates", positions=()).plus(*rows)


def quoted_options(held: Resolved, horizon: int, notes: Notes) -> list[Position]:
    """Returns out-of-the-money quotes at the book's own expiries and near 30 days."""
    data = held.data
    ageing, rows = float(closing_times(data, max(horizon, 1))[-1]), []
    time = np.asarray(held.portfolio.time_to_expiry)
    quoted = [name for name in held.underlyings if name in data.chains]
    for name in quoted:
        own = [
            (row, years)
            for row, years in zip(held.positions, time, strict=True)
            if row.underlying == name and row.strike
        ]
        rows += _of_a_chain(data.chains[name], own, ageing)
    if quoted:
        notes.assume(
            f"The candidates for {listed(quoted)} are the book's own contracts, and others out of "
            "the money at its expiries and near 30 days."
        )
    return rows


def underlyings(held: Resolved, names: Sequence[str], notes: Notes) -> list[Position]:
    """Returns one share of each, or one of the futures that the book holds on it."""
    spots, rows = held.by_name(np.asarray(held.market.spot)), []
    futures = {
        row.underlying: row for row in held.positions if instrument_of(row).mark == Mark.FORWARD
    }
    for name in names:
        if tenor_of(name):
            notes.warn("No candidate hedges the bonds; list some with --candidates.")
            continue
        if pair_of(name):
            terms = (PositionType.FUTURE, 1.0, _FOREX_LOT)
            rows.append(Position(0, name, *terms, price=spots[name], currency=name[3:]))
            notes.assume(f"{name} is traded in lots of {_FOREX_LOT:,.0f} {name[:3]}.")
            continue
        share = Position(0, name, PositionType.STOCK, 1.0, 1.0, price=spots[name])
        if name not in futures and (month := held.data.months.get(name)):
            size = future_multiplier(month.root, spots[name]) or 1.0
            share = share._replace(type=PositionType.FUTURE, multiplier=size)
        rows.append(futures[name]._replace(quantity=1.0) if name in futures else share)
    return rows


def _of_a_chain(
    chain: ChainMarket, own: Sequence[tuple[Position, float]], ageing: float
) -> list[Position]:
    quotes, expiries = chain.quotes, [chain.sifted.expiries[at] for at in chain.fitted]
    # A row that does not say how it settles is read as settling at the close, so those come first.
    lasting = sorted((x for x in expiries if x.time > ageing), key=lambda x: x.settles_at_open)
    if not lasting:
        return []
    largest = sorted(own, key=lambda pair: -abs(pair[0].quantity))
    wanted = [years for _, years in largest] + [max(INDEX_TENOR, 2 * ageing)]
    nearest = (min(lasting, key=lambda x: round(abs(x.time - years), 5)) for years in wanted)
    chosen: set[int] = set()
    for expiry in list(dict.fromkeys(nearest))[:_MOST_EXPIRIES]:
        forward = chain.forwards(np.array([expiry.time]))[0]
        is_out = quotes.is_call == (quotes.strike > forward)
        at = np.flatnonzero(
            (quotes.root == expiry.root) & (quotes.expiry == np.datetime64(expiry.expiry)) & is_out
        )
        distance = np.log(quotes.strike[at] / forward) / (chain.at_the_money_vol * expiry.time**0.5)
        if len(at):
            chosen |= set(at[abs(distance[:, None] - _STRIKES).argmin(axis=0)].tolist())
    held = {(row.expiry, row.strike, row.sign > 0, row.settles_at_open) for row, _ in own}
    terms = (quotes.expiry, quotes.strike, quotes.is_call, quotes.settles_at_open)
    keys = list(zip(*(each.tolist() for each in terms), strict=True))
    chosen |= {at for at, key in enumerate(keys) if key in held}
    return [
        Position(
            line=0,
            underlying=chain.name,
            type=PositionType.CALL if quotes.is_call[at] else PositionType.PUT,
            quantity=1.0,
            multiplier=OPTION_MULTIPLIER,
            strike=keys[at][1],
            expiry=keys[at][0],
            style=Style.AMERICAN if quotes.is_american[at] else Style.EUROPEAN,
            settles_at_open=keys[at][3],
        )
        for at in sorted(chosen, key=keys.__getitem__)
    ]
