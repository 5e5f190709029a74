"""The figures of the margin rules, and what they make of each name and position of a book."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.reader import OptionReader, between, one_of
from jaxrisk.domain import FactorKind, Position, PositionType
from jaxrisk.domain.currencies import kind_of
from jaxrisk.domain.reference import INDEX, Profile
from jaxrisk.engine import BROAD_GROUP, HIGH_CAP_GROUP, STOCK_GROUP, MarginRules
from jaxrisk.instruments import BOND

GROUPS = {"stock": STOCK_GROUP, "high-cap": HIGH_CAP_GROUP, "broad": BROAD_GROUP}
_HIGH_CAP, _BROAD = ("SPX", "OEX", "DJI"), ("NDX", "RUT", "RUI")


class RuleFigures(NamedTuple):
    """What `--rule` can change. Those from `stock_option` on are of strategy margin."""

    high_cap_fall: float = 0.08
    high_cap_rise: float = 0.06
    broad_move: float = 0.10
    stock_move: float = 0.15
    high_cap_offset: float = 0.9
    broad_offset: float = 0.75
    between_offset: float = 0.5
    minimum: float = 0.375
    stock_option: float = 0.20
    index_option: float = 0.15
    option_floor: float = 0.10
    stock_initial: float = 0.5
    long_maintenance: float = 0.25
    short_maintenance: float = 0.30


class RuleChoices(NamedTuple):
    """The figures, and the groups that `--margin-group` states by name."""

    figures: RuleFigures = RuleFigures()
    groups: Mapping[str, int] = {}


def read_rule_choices(options: OptionReader) -> RuleChoices:
    """Problems go to the notes."""
    figures = {}
    for key, figure in options.by_name("rule", between(0, 100)).items():
        if (name := key.lower().replace("-", "_")) not in RuleFigures._fields:
            remedy = f"Give one of: {', '.join(RuleFigures._fields)}"
            options.notes.refuse(f"{name!r} is not known", remedy, "--rule")
        elif figure > 1 and name != "minimum":
            options.notes.refuse(f"{name} is {figure:.0%}", f"Write {figure:g}%", "--rule")
        else:
            figures[name] = figure
    return RuleChoices(RuleFigures(**figures), options.by_name("margin_group", one_of(GROUPS)))


def margin_rules(resolved: Resolved) -> MarginRules:
    """The terms of portfolio margin for a book, as `jaxrisk margin` applies them by default.

    Args:
        resolved: what `resolve` returns.

    Returns:
        Rules for `engine.portfolio_margin`, which charge nothing for what they do not cover.
    """
    return rules_under(resolved, RuleChoices())


def rules_under(resolved: Resolved, choices: RuleChoices) -> MarginRules:
    """`margin_rules`, with other figures or groups."""
    figures, profiles = choices.figures, list(map(resolved.data.profile_of, resolved.underlyings))
    stated = {resolved.data.profile_of(x).benchmark: y for x, y in choices.groups.items()}
    group = np.array([stated.get(x.benchmark, _group(x)) for x in profiles], np.int32)
    first: dict[str, int] = {}
    classes = [first.setdefault(x.benchmark, at) for at, x in enumerate(profiles)]
    shared: Any = {x: y for x, y in figures._asdict().items() if x in MarginRules.__annotations__}
    return MarginRules(
        fall=np.take([figures.stock_move, figures.high_cap_fall, figures.broad_move], group),
        rise=np.take([figures.stock_move, figures.high_cap_rise, figures.broad_move], group),
        leverage=np.array([x.leverage for x in profiles], float),
        margin_class=np.array(classes, np.int32),
        group=group,
        is_charged=np.array([kind_not_covered(row) is None for row in resolved.positions]),
        **shared,
    )


def kind_not_covered(row: Position) -> str | None:
    """Returns the kind of a position that neither set of rules covers, or None."""
    if row.type == PositionType.CASH:
        return None
    if row.instrument is BOND:
        return "bonds"
    if row.instrument or row.barrier:
        return "contracts that are not listed"
    if row.is_on_future:
        return "options on futures or the VIX"
    if kind_of(row.underlying) == FactorKind.CURRENCY:
        return "currency pairs"
    return "futures" if row.type == PositionType.FUTURE else None


def _group(profile: Profile) -> int:
    if profile.benchmark in _HIGH_CAP:
        return HIGH_CAP_GROUP
    return (
        BROAD_GROUP if profile.benchmark in _BROAD or profile.asset_class is INDEX else STOCK_GROUP
    )
