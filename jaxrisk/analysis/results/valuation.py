"""A book's value and Greeks, in desk units."""

import dataclasses
import math
from collections.abc import Collection, Iterable
from typing import Unpack

import jax
import numpy as np

from jaxrisk.analysis.market.dividends import warn_of_early_exercise
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.market.data import MarketData, read_market_data
from jaxrisk.analysis.options.reader import OptionReader
from jaxrisk.analysis.options.declarations import MarketOptions
from jaxrisk.analysis.market.resolve import (
    Resolved,
    lines_by_reason,
    resolve_all,
    resolve_what_can_be,
    skip_or_refuse,
)
from jaxrisk.analysis.results.risk import Valuation, ValuedPosition, ValuedUnderlying
from jaxrisk.analysis.results.run import workflow
from jaxrisk.domain import Book, PositionType
from jaxrisk.domain.calendar import DAYS_PER_YEAR
from jaxrisk.domain.wording import listed, on_lines
from jaxrisk.engine import host_greeks
from jaxrisk.io import Source
from jaxrisk.pricing import Greeks

_POINT = 0.01


def resolve(book: "Book | Source", **options: Unpack[MarketOptions]) -> Resolved:
    """A book as a `Portfolio` and `Market` of float64 NumPy arrays, for the array functions.

    Raises:
        InputError: for bad input, or a position that cannot be valued and is not to be skipped.
    """
    notes = Notes()
    with jax.enable_x64(True):
        data = read_market_data(
            book, OptionReader(options, MarketOptions.__annotations__, notes)
        )
        resolved = resolve_all(data, notes)
    notes.stop_if_refused()
    warn_of_unused_names(data, notes, resolved.underlyings)
    return dataclasses.replace(
        resolved,
        estimates=tuple(notes.estimates),
        assumptions=tuple(notes.assumptions),
        warnings=tuple(notes.warnings),
    )


@workflow("positions")
def value_positions(book: "Book | Source", **options: Unpack[MarketOptions]) -> Valuation:
    """List a book with its value and Greeks, as `jaxrisk positions` does.

    It needs no market data, and estimates none. A position that the model cannot value is worth
    its market price if it has one, and has None for the rest.
    """
    notes = Notes()
    data = read_market_data(book, OptionReader(options, MarketOptions.__annotations__, notes))
    data = dataclasses.replace(data, strict=True)
    resolved, failures = resolve_what_can_be(data, notes)
    skipped = skip_or_refuse(data.book.unsupported, data, notes)
    notes.stop_if_refused()
    warn_of_unused_names(data, notes, resolved.underlyings)
    for (reason, remedy), lines in lines_by_reason(failures.values()).items():
        notes.warn(f"{reason}, so there are no Greeks for {on_lines(lines)}. {remedy}.")
    resolved = dataclasses.replace(resolved, skipped=skipped)
    return valuation(resolved, book_greeks(resolved), data, notes, failures)


def book_greeks(resolved: Resolved) -> Greeks:
    """Of each position. An unknown spot stands at 1, so that cash beside it keeps its value."""
    if not resolved.positions:
        return Greeks(*[np.zeros(0)] * len(Greeks._fields))  # type: ignore[arg-type]
    spots = np.nan_to_num(np.asarray(resolved.market.spot), nan=1)
    return host_greeks(resolved.portfolio, resolved.market.replace(spot=spots))


def warn_of_unused_names(data: MarketData, notes: Notes, used: Iterable[str]) -> None:
    """A name that matches nothing is often a slip of the keys."""
    known = {*used, *(row.underlying for row in data.book.positions)}
    for flag, values in data.flagged.items():
        if unused := [name for name in values if name not in known]:
            notes.warn(f"{flag} names {listed(unused)}, which the book does not hold.")


def valuation(
    resolved: Resolved,
    greeks: Greeks,
    data: MarketData,
    notes: Notes,
    unvalued: Collection[int] = (),
) -> Valuation:
    """Value what was resolved, but for the positions at the indices `unvalued`."""
    rows = valued_positions(resolved, greeks, unvalued)
    _warn_of_prices_far_from_vols(resolved, rows, data, notes)
    estimated = {each.underlying for each in notes.estimates if each.input == "spot"}
    if estimated:
        rows = tuple(x._replace(spot_is_estimated=x.underlying in estimated) for x in rows)
    warn_of_early_exercise(
        resolved.positions, resolved.portfolio, resolved.market, resolved.as_of, notes
    )
    by_name: dict[str, list[ValuedPosition]] = {name: [] for name in resolved.underlyings}
    for row in rows:
        if row.type != PositionType.CASH:
            by_name[row.underlying].append(row)
    summed = ValuedUnderlying._fields[2:-1]
    return Valuation(
        skipped=resolved.skipped,
        source=data.book.source,
        as_of=resolved.as_of,
        currency=data.book.currency,
        value=_total(rows, "value"),
        positions=rows,
        underlyings=tuple(
            ValuedUnderlying._make(
                [name, held[0].spot, *(_total(held, x) for x in summed), name in estimated]
            )
            for name, held in by_name.items()
        ),
        estimates=tuple(notes.estimates),
        assumptions=tuple(dict.fromkeys(notes.assumptions)),
        warnings=tuple(dict.fromkeys(notes.warnings)),
    )


def valued_positions(
    resolved: Resolved, greeks: Greeks, unvalued: Collection[int]
) -> tuple[ValuedPosition, ...]:
    portfolio, market = resolved.portfolio, resolved.market
    kind = np.asarray(portfolio.type)
    is_cash, is_future = kind == PositionType.CASH, kind == PositionType.FUTURE
    spot = np.where(is_cash, 1, np.asarray(market.spot)[np.asarray(portfolio.underlying)])
    units = np.asarray(portfolio.quantity) * np.asarray(portfolio.multiplier)
    marks = np.array([row.price for row in resolved.positions], float)
    unknown = np.isin(np.arange(len(kind)), list(unvalued))

    price = np.where(is_future, spot * np.asarray(market.future_over_spot), greeks.price / units)
    price = np.where(unknown | resolved.keeps_mark, marks, price)
    # An implied vol gives back its quote but for the last digits, which would only be noise.
    price = np.where(np.isclose(price, marks, rtol=1e-8, atol=0), marks, price)
    sensitivities = (
        greeks.delta,
        greeks.delta * spot,
        greeks.gamma,
        greeks.vega * _POINT,
        greeks.theta / DAYS_PER_YEAR,
        greeks.rho * _POINT,
    )
    columns = np.array(
        [
            np.where(is_cash, np.nan, spot),
            price,
            np.where(kind <= PositionType.PUT, market.vol, np.nan),
            np.where(is_future, 0, price * units),
            *(np.where(unknown, np.nan, greek) for greek in sensitivities),
        ]
    ).T
    known = np.where(np.isnan(columns), np.array(None), columns + 0.0).tolist()
    return tuple(
        ValuedPosition(
            *(row.line, row.underlying, row.type, row.style, row.strike, row.expiry),
            *(row.barrier_type, row.barrier, row.rebate),
            *(row.quantity, row.multiplier, *figures),
        )
        for row, figures in zip(resolved.positions, known, strict=True)
    )


def _warn_of_prices_far_from_vols(
    resolved: Resolved, rows: Iterable[ValuedPosition], data: MarketData, notes: Notes
) -> None:
    apart = [
        stated.line
        for stated, valued in zip(resolved.positions, rows, strict=True)
        if stated.type.is_option
        and (stated.vol is not None or stated.underlying in data.chains)
        and stated.price is not None
        and not math.isclose(stated.price, valued.price or 0, rel_tol=0.1, abs_tol=0.05)
    ]
    if apart:
        notes.warn(f"The vol gives a price over 10% from the stated one on {on_lines(apart)}.")


def _total(rows: Iterable[ValuedPosition], field: str) -> float | None:
    parts = [getattr(row, field) for row in rows]
    return None if None in parts else math.fsum(parts)
