"""The workflow of `jaxrisk margin`."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from jaxrisk.analysis.market.array_book import AnyBook
from jaxrisk.analysis.market.margin_rules import GROUPS, kind_not_covered, read_rule_choices
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.declarations import MarginOptions, StressOptions, options_of
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader, between
from jaxrisk.analysis.results.margin_account import MOST_LEGS, Account
from jaxrisk.analysis.results.margin_pairing import MOST_WHOLE_LEGS, Combination
from jaxrisk.analysis.results.run import workflow
from jaxrisk.analysis.scenarios.crises import CRISES, Crisis, crisis_shocks, read_crises
from jaxrisk.analysis.scenarios.grid import Grid, grid_shocks, read_grid
from jaxrisk.analysis.scenarios.market_moves import Followers, note_betas
from jaxrisk.analysis.scenarios.settings import read_model, read_model_settings
from jaxrisk.analysis.simulation.simulation import Simulation, start
from jaxrisk.analysis.workflows.margin.calls import margin_calls
from jaxrisk.analysis.workflows.margin.results import (
    Margin,
    MarginStress,
    NotCovered,
    Strategy,
    UnderlyingMargin,
)
from jaxrisk.domain import PositionType
from jaxrisk.domain.currencies import DOLLARS
from jaxrisk.domain.wording import listed, on_lines

_LARGEST = 1e15


@workflow("margin")
def margin(book: AnyBook, **options: Unpack[MarginOptions]) -> Margin:
    """Find a book's margin, today and under stress, as `jaxrisk margin` does.

    It needs no history.

    Args:
        book: in any form that `simulate` takes.
        **options: the flags of `jaxrisk margin`, as `simulate` takes them.

    Returns:
        The portfolio margin and the strategy margin, and what moves would do to them.

    Raises:
        InputError: listing every problem with the files and options.

    Example:
        >>> book = [{"underlying": "XYZ", "type": "stock", "quantity": 10, "spot": 100}]
        >>> print(f"{margin(book).portfolio_margin:.0f}")
        150
    """
    own = OptionReader(options, MarginOptions, Notes())
    # The moves are those of `stress`, with its defaults for the options that do not apply here.
    shared = options_of(MarginOptions).keys() & options_of(StressOptions).keys()
    reader = OptionReader(
        {x: y for x, y in options.items() if x in shared}, StressOptions, own.notes
    )
    settings, grid = read_model_settings(reader, read_model(reader)), read_grid(reader)
    named, choices = read_crises(reader), read_rule_choices(own)
    stated = own.optional("account_value", between(-_LARGEST, _LARGEST))
    other = own.optional("other_margin", between(0, _LARGEST))
    simulation = start(book, reader, settings, needs_moves=False)
    resolved, notes, valued = simulation.resolved, simulation.notes, simulation.valuation

    account = Account(resolved, choices)
    value = _account_value(resolved, stated, valued.value, notes)
    not_covered = _not_covered(resolved, other, notes)
    _note_rules(account, choices.groups, notes)
    ends = [Account(x.resolved, choices) for x in simulation.at_the_ends(needs_moves=False)]
    if np.ptp(figures := [each.today.portfolio_margin for each in (account, *ends)]) >= 1:
        notes.warn(
            f"The doubt of the estimates allows a portfolio margin from {min(figures):,.0f} to "
            f"{max(figures):,.0f}."
        )
    stresses = _stresses(account, simulation, grid, named, value)
    notes.stop_if_refused()
    by_underlying, strategies = _by_underlying(account)
    calls: Any = ()
    if value is not None:
        calls = margin_calls(account, settings, value - (other or 0), by_beta=grid.is_beta_weighted)
    return Margin(
        **vars(valued) | notes.for_result(),
        portfolio_margin=account.today.portfolio_margin,
        strategy_margin=float(sum(x.margin for x in strategies)) if account.can_pair else None,
        maintenance_margin=account.today.maintenance_margin,
        account_value=value,
        other_margin=other or 0.0,
        by_underlying=by_underlying,
        strategies=strategies,
        not_covered=not_covered,
        stresses=stresses,
        margin_calls=calls,
        is_beta_weighted=grid.is_beta_weighted,
        rules=choices.figures,
    )


def _account_value(
    resolved: Resolved, stated: float | None, of_book: float | None, notes: Notes
) -> float | None:
    if stated is not None:
        return stated
    if any(row.type == PositionType.CASH for row in resolved.positions):
        notes.assume("The account is worth what the book is, with its cash; see --account-value.")
        return of_book
    notes.warn(
        "The book has no cash, so the account's value is not known, nor when a margin call comes. "
        "Pass --account-value with its net liquidation value."
    )
    return None


def _not_covered(resolved: Resolved, other: float | None, notes: Notes) -> tuple[NotCovered, ...]:
    found, abroad = [], []
    for row in resolved.positions:
        currency = row.currency or resolved.data.currency
        if kind := kind_not_covered(row):
            found.append(NotCovered(row.line, row.description, row.quantity, kind))
        elif row.type == PositionType.CASH:
            if currency != resolved.data.base_currency:
                found.append(NotCovered(row.line, row.description, row.quantity, "foreign cash"))
        elif currency not in (None, DOLLARS):
            abroad.append(row.line)
    if found:
        kinds = listed(dict.fromkeys(row.kind for row in found))
        remedy = "A call comes sooner than shown; pass your broker's figure as --other-margin."
        notes.warn(
            f"The rules do not cover {kinds} ({on_lines(row.line for row in found)}), so no margin "
            "is counted for them, and they offset nothing. "
            + (remedy if other is None else f"Margin calls allow {other:,.2f} for them.")
        )
    if abroad:
        notes.warn(
            "The rules are those of US securities. What is priced in another currency "
            f"({on_lines(abroad)}) is charged as one, with nothing for the exchange rate."
        )
    return tuple(found)


def _note_rules(account: Account, stated_groups: Any, notes: Notes) -> None:
    resolved = account.resolved
    notes.assume(
        "The margin is the least that FINRA's rules allow. Brokers charge more, and may raise "
        "their rates in a falling market.",
        "Under stress the margin is found again at the new prices and vols, with the legs paired "
        "anew.",
    )
    if len(accounts := {row.account for row in resolved.positions} - {None}) > 1:
        notes.warn(
            f"The book's {len(accounts)} accounts are margined as one. A broker takes each alone, "
            "so a call can come sooner."
        )
    if unused := [name for name in stated_groups if name not in resolved.underlyings]:
        notes.warn(f"--margin-group names {listed(unused)}, which the book does not hold.")
    if not account.can_pair:
        notes.warn(f"There is no strategy margin: an underlying has over {MOST_LEGS} option legs.")
    elif many := [at for at, legs in account.options.items() if len(legs) > MOST_WHOLE_LEGS]:
        notes.assume(
            f"The many legs of {listed(resolved.underlyings[at] for at in many)} are paired in "
            "fractions of a contract, which can need a little less than whole ones."
        )


def _stresses(
    account: Account,
    simulation: Simulation,
    grid: Grid,
    named: Sequence[Crisis],
    value: float | None,
) -> tuple[MarginStress, ...]:
    resolved, settings, notes = simulation.resolved, simulation.settings, simulation.notes
    followers, crises = Followers(resolved, settings, by_beta=True), named or CRISES
    is_asked = bool(named) or grid.is_beta_weighted
    note_betas(followers.betas(), resolved.data, notes, is_asked=is_asked)
    labels: list[Any] = [(None, *pair) for pair in grid.pairs]
    labels += [(x.name, *np.expm1(x.log_moves).tolist()) for x in crises]
    states = account.after(grid_shocks(resolved, settings, grid, notes))
    states += account.after(crisis_shocks(resolved, settings, followers, crises, notes))
    return tuple(
        MarginStress(
            crisis,
            spot_move,
            vol_move,
            pnl=state.pnl,
            value=None if value is None else value + state.pnl,
            portfolio_margin=state.portfolio_margin,
            maintenance_margin=state.maintenance_margin,
        )
        for (crisis, spot_move, vol_move), state in zip(labels, states, strict=True)
    )


def _by_underlying(account: Account) -> tuple[tuple[UnderlyingMargin, ...], tuple[Strategy, ...]]:
    """Both have the largest first."""
    rows, strategies, parts = [], [], account.today.parts
    groups = {number: name for name, number in GROUPS.items()}
    for at in account.options:
        name, losses, least = (
            account.resolved.underlyings[at],
            parts.losses[:, at],
            parts.minimum[at],
        )
        found = account.today.combinations(at, is_initial=True) if account.can_pair else []
        strategies += [
            Strategy(name, each.strategy, _in_words(account, at, each), float(each.margin))
            for each in found
        ]
        worst_move = float(np.expm1(account.points[losses.argmax(), at]))
        rows.append(
            UnderlyingMargin(
                name,
                groups[np.asarray(account.rules.group)[at]],
                float(max(losses.max(), least)),
                worst_move if losses.max() > least else None,
                float(sum(each.margin for each in found)) if account.can_pair else None,
            )
        )
    rows.sort(key=lambda row: -row.portfolio_margin)
    return tuple(rows), tuple(sorted(strategies, key=lambda row: -row.margin))


def _in_words(account: Account, underlying: int, combination: Combination) -> str:
    resolved, words = account.resolved, []
    if combination.shares:
        rate = resolved.exchange_rates[account.stocks[underlying][0]]
        words.append(f"{combination.shares / rate:+,.8g} shares")
    for leg, count in combination.contracts.items():
        row = resolved.positions[account.options[underlying][leg]]
        words.append(f"{count:+,.8g} {row.description.removeprefix(row.underlying).strip()}")
    return ", ".join(words)
