"""A book before and after some trades."""

import dataclasses

from jaxrisk.analysis.market.margin_rules import RuleChoices, kind_not_covered
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.results.margin_account import Account
from jaxrisk.analysis.results.risk import Assessment, Standing, WhatIf
from jaxrisk.analysis.scenarios.grid import grid_shocks, read_grid
from jaxrisk.analysis.scenarios.settings import ScenarioSettings
from jaxrisk.domain import Book
from jaxrisk.domain.wording import listed


def compared(
    before: Assessment,
    after: Assessment,
    held: Resolved,
    traded: Resolved,
    settings: ScenarioSettings,
    trades: Book,
) -> Assessment:
    """Returns the first assessment with the comparison, and with all that the second doubts."""

    def standing(result: Assessment, resolved: Resolved) -> Standing:
        shocks = grid_shocks(resolved, settings, read_grid(), Notes())
        worst = float(resolved.revaluer(shocks).pnl(shocks).min())
        account, first = Account(resolved, RuleChoices()).today, result.full[0]
        margins = account.portfolio_margin, account.strategy_margin(is_initial=True)
        return Standing(first.var, first.es, worst, *margins, result.totals)

    rows = after.positions[len(before.positions) :]
    added = [each for each in after.warnings if each not in after.method_warnings]
    if kinds := dict.fromkeys(filter(None, map(kind_not_covered, traded.positions))):
        added.append(f"The margin counts nothing for {listed(kinds)}, which its rules leave out.")
    return dataclasses.replace(
        before,
        what_if=WhatIf(trades.source, rows, standing(before, held), standing(after, traded)),
        limits=after.limits,
        estimates=after.estimates,
        warnings=tuple(dict.fromkeys([*before.warnings, *added])),
        assumptions=tuple(dict.fromkeys([*before.assumptions, *after.assumptions])),
    )
