"""A book's value and Greeks, in desk units."""

import collections
import dataclasses
import itertools
import math
import operator
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Unpack

import jax
import numpy as np

from jaxrisk.analysis.market.array_book import AnyBook, with_its_market
from jaxrisk.analysis.market.data import read_market_data
from jaxrisk.analysis.market.dividends import warn_of_early_exercise
from jaxrisk.analysis.market.resolve import (
    resolve_all,
    resolve_what_can_be,
    skip_or_refuse,
)
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.declarations import MarketOptions
from jaxrisk.analysis.options.listing import lists_options
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader
from jaxrisk.analysis.results.risk import Valuation, ValuedPosition, ValuedUnderlying
from jaxrisk.analysis.results.run import workflow
from jaxrisk.analysis.results.totals import POINT, cash_greeks, totals
from jaxrisk.analysis.results.upcoming import upcoming
from jaxrisk.analysis.scenarios.market_moves import Followers
from jaxrisk.analysis.scenarios.settings import ScenarioSettings
from jaxrisk.domain import Book, FactorKind, Skipped
from jaxrisk.domain.calendar import DAYS_PER_YEAR
from jaxrisk.domain.currencies import kind_of
from jaxrisk.domain.wording import listed, on_lines
from jaxrisk.io import without_garbage_collection

_STATED = ValuedPosition._fields[: ValuedPosition._fields.index("spot")]


@lists_options
def resolve(book: AnyBook, **options: Unpack[MarketOptions]) -> Resolved:
    """A book as a `Portfolio` and `Market` of float64 NumPy arrays, for the array functions.

    Args:
        book: in any form that `simulate` takes.
        **options: the flags of `jaxrisk positions`, as `simulate` takes them.

    Returns:
        The arrays, with the names of their underlyings and positions.

    Raises:
        InputError: for bad input, or a position that cannot be valued and is not to be skipped.

    Example:
        >>> book = [{"underlying": "XYZ", "type": "stock", "quantity": 10, "spot": 100}]
        >>> resolved = resolve(book)
        >>> print(resolved.underlyings, resolved.market.spot)
        ('XYZ',) [100.]
    """
    notes = Notes()
    reader = OptionReader(options, MarketOptions, notes)
    with jax.enable_x64(True):
        book, data = read_market_data(with_its_market(book, reader), reader)
        resolved = resolve_all(book, data, notes)
    notes.stop_if_refused()
    warn_of_unused_names(book, data.flagged, notes)
    return dataclasses.replace(resolved, **notes.for_result())


@workflow("positions")
def value_positions(book: AnyBook, **options: Unpack[MarketOptions]) -> Valuation:
    """List a book with its value and Greeks, as `jaxrisk positions` does.

    It needs no market data, and estimates none. A position that the model cannot value is worth
    its market price if it has one, and has None for the rest.

    Args:
        book: in any form that `simulate` takes.
        **options: the flags of `jaxrisk positions`, as `simulate` takes them.

    Returns:
        Each position and each underlying, valued.

    Raises:
        InputError: listing every problem with the files and options.

    Example:
        >>> book = [{"underlying": "XYZ", "type": "stock", "quantity": 10, "spot": 100}]
        >>> print(f"{value_positions(book).value:.0f}")
        1000
    """
    notes = Notes()
    reader = OptionReader(options, MarketOptions, notes)
    book, data = read_market_data(with_its_market(book, reader), reader)
    resolved, failures = resolve_what_can_be(book, dataclasses.replace(data, strict=True), notes)
    skipped = skip_or_refuse(book.unsupported, book.source, data, notes)
    notes.stop_if_refused()
    warn_of_unused_names(book, data.flagged, notes)
    _warn_of_missing_greeks(resolved, failures, notes)
    return valuation(dataclasses.replace(resolved, skipped=skipped), notes, failures)


def _warn_of_missing_greeks(
    resolved: Resolved, failures: Mapping[int, Skipped], notes: Notes
) -> None:
    """Names that lack the same thing share one warning."""
    alike = collections.defaultdict(list)
    for at, failure in failures.items():
        name = resolved.positions[at].underlying
        blanked = (re.sub(rf"\b{re.escape(name)}\b", "\0", text) for text in failure[1:])
        alike[tuple(blanked)].append((name, failure.line))
    for (reason, remedy), found in alike.items():
        names = list(dict.fromkeys(name for name, _ in found))
        reason = reason.replace("\0", listed(names))
        remedy = remedy.replace("\0", "NAME" if names[1:] else names[0])
        lines = on_lines(sorted(line for _, line in found))
        notes.warn(f"{reason}, so there are no Greeks for {lines}. {remedy}.")


def warn_of_unused_names(
    book: Book, flagged: Mapping[str, Collection[str]], notes: Notes, used: Iterable[str] = ()
) -> None:
    """A name that matches nothing is often a slip of the keys."""
    known = {*used, *(row.underlying for row in book.positions)}
    known |= {row.future_contract or "" for row in book.positions}
    for flag, values in flagged.items():
        if unused := [
            name for name in values if name not in known and kind_of(name) == FactorKind.SPOT
        ]:
            notes.warn(f"{flag} names {listed(unused)}, which the book does not hold.")


@without_garbage_collection()
def valuation(
    resolved: Resolved,
    notes: Notes,
    unvalued: Collection[int] = (),
    settings: ScenarioSettings | None = None,
) -> Valuation:
    """Value what was resolved, but for the positions at the indices `unvalued`."""
    rows = valued_positions(resolved, unvalued)
    _warn_of_prices_far_from_vols(resolved, rows, notes)
    estimated = {each.underlying for each in notes.estimates if each.input == "spot"}
    if estimated:
        rows = tuple(x._replace(spot_is_estimated=x.underlying in estimated) for x in rows)
    warn_of_early_exercise(
        resolved.positions, resolved.portfolio, resolved.market, resolved.as_of, notes
    )
    by_name: dict[str, list[ValuedPosition]] = {name: [] for name in resolved.underlyings}
    for row in itertools.compress(rows, resolved.where(lambda kind: bool(kind.factors))):
        by_name[row.underlying].append(row)
    summed = ValuedUnderlying._fields[2 : ValuedUnderlying._fields.index("spot_is_estimated")]
    foreign, underlyings = _currency_deltas(resolved, rows), []
    is_unknown = np.isin(np.arange(len(rows)), list(unvalued))
    betas = {x.underlying: x.beta for x in Followers(resolved, settings, by_beta=True).betas()}
    columns = np.asarray(resolved.portfolio.underlying, int)
    gammas = np.bincount(columns, cash_greeks(resolved)[1], len(by_name)).tolist()
    for (name, held), kind, gamma in zip(by_name.items(), resolved.kinds, gammas, strict=False):
        if held or name in foreign:
            by_field = dict(zip(ValuedPosition._fields, zip(*held, strict=True), strict=False))
            sums: Any = {field: _total(by_field.get(field, ())) for field in summed}
            for field, more in foreign.get(name, {}).items():
                sums[field] = (
                    None if sums[field] is None or math.isnan(more) else sums[field] + more
                )
            spot = held[0].spot if held else resolved.data.spot(name)
            underlyings.append(
                ValuedUnderlying(
                    name,
                    None if spot is None or math.isnan(spot) else spot,
                    **sums,
                    spot_is_estimated=name in estimated,
                    factor=str(kind),
                    gamma_cash=None if sums["gamma"] is None else gamma,
                    beta=betas[name],
                )
            )
    return Valuation(
        skipped=resolved.skipped,
        source=resolved.source,
        as_of=resolved.as_of,
        currency=resolved.data.base_currency,
        value=_total([row.value for row in rows]),
        positions=rows,
        underlyings=tuple(underlyings),
        totals=totals(resolved, is_unknown, betas),
        upcoming=upcoming(resolved, rows),
        **notes.for_result(),
    )


def valued_positions(
    resolved: Resolved, unvalued: Collection[int] = ()
) -> tuple[ValuedPosition, ...]:
    """Returns each position with its value and Greeks."""
    portfolio, market, greeks = resolved.portfolio, resolved.market, resolved.greeks
    is_cash = resolved.where(lambda kind: not kind.factors)
    is_future = resolved.where(lambda kind: not kind.is_paid_for)
    spot = np.where(is_cash, 1, np.asarray(market.spot)[np.asarray(portfolio.underlying)])
    units = np.asarray(portfolio.quantity) * np.asarray(portfolio.multiplier)
    marks = np.array([row.price for row in resolved.positions], float)
    unknown = np.isin(np.arange(len(units)), list(unvalued))

    price = np.where(is_future, spot * np.asarray(market.future_over_spot), greeks.price / units)
    price = np.where(unknown | resolved.keeps_mark, marks, price)
    # An implied vol gives back its quote but for the last digits, which would only be noise.
    price = np.where(np.isclose(price, marks, rtol=1e-8, atol=0), marks, price)
    sensitivities = (
        greeks.delta / resolved.exchange_rates,
        greeks.delta * spot,
        greeks.gamma / resolved.exchange_rates,
        greeks.vega * POINT,
        greeks.theta / DAYS_PER_YEAR,
        greeks.rho * POINT,
    )
    columns = np.array(
        [
            np.where(is_cash, np.nan, spot),
            price,
            np.where(resolved.where(lambda kind: kind.has_vol), market.vol, np.nan),
            np.where(is_future, 0, price * units),
            *(np.where(unknown, np.nan, greek) for greek in sensitivities),
        ]
    )
    figures = np.where(np.isnan(columns), np.array(None), columns + 0.0).tolist()
    stated = [map(operator.attrgetter(name), resolved.positions) for name in _STATED]
    own = [row.instrument and row.instrument.name for row in resolved.positions]
    currencies = [x.currency or resolved.data.currency for x in resolved.positions]
    labels = ([False] * len(own), own, currencies)
    return tuple(map(ValuedPosition._make, zip(*stated, *figures, *labels, strict=True)))


def _currency_deltas(
    resolved: Resolved, rows: Iterable[ValuedPosition]
) -> dict[str, dict[str, float]]:
    """By exchange rate, the delta of what is held abroad: in its first currency, and in cash."""
    deltas, portfolio = {}, resolved.portfolio
    for at in resolved.exchange_columns.tolist():
        name, power = resolved.underlyings[at], np.asarray(portfolio.exchange_power)
        own = (np.asarray(portfolio.exchange_rate) == at) & (power != 0)
        cash = float(power[own] @ np.array([row.value for row in rows], float)[own])
        delta = cash / resolved.data.spot(name) if power[own][0] > 0 else cash
        deltas[name] = {"delta": delta, "delta_cash": cash}
    return deltas


def _warn_of_prices_far_from_vols(
    resolved: Resolved, rows: Iterable[ValuedPosition], notes: Notes
) -> None:
    apart = [
        stated.line
        for stated, valued in zip(resolved.positions, rows, strict=True)
        if stated.price is not None
        and valued.vol is not None
        and (stated.vol is not None or stated.underlying in resolved.data.chains)
        and not math.isclose(stated.price, valued.price or 0, rel_tol=0.1, abs_tol=0.05)
    ]
    if apart:
        notes.warn(f"The vol gives a price over 10% from the stated one on {on_lines(apart)}.")


def _total(parts: Collection[Any]) -> float | None:
    return None if None in parts else math.fsum(parts)
