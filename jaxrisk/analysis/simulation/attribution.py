"""Why a book can lose: the positions and the scenarios behind its tail."""

from collections.abc import Sequence

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.results.risk import (
    Contributions,
    PositionContribution,
    RiskFigure,
    UnderlyingContribution,
    WorstScenario,
)
from jaxrisk.analysis.scenarios.scenario_set import ScenarioSet
from jaxrisk.domain.wording import contracts
from jaxrisk.engine import Revaluer, ScenarioSource
from jaxrisk.io import without_garbage_collection
from jaxrisk.measures import host_tail

_WORST_SCENARIOS = 5


def contributions(
    resolved: Resolved,
    revaluer: Revaluer,
    source: ScenarioSource,
    pnl: np.ndarray,
    full: Sequence[RiskFigure],
) -> tuple[Contributions, ...]:
    """The ES of each figure, by position and by underlying."""
    weights = [host_tail(pnl, each.confidence, source.probabilities).weights for each in full]
    losses = 0.0 - revaluer.mean_position_pnl(source, np.column_stack(weights)).astype(float)
    descriptions = np.array(contracts(resolved.positions), object)
    lines = np.array([row.line for row in resolved.positions])

    def split(figure: RiskFigure, parts: np.ndarray) -> Contributions:
        sums = np.bincount(np.asarray(resolved.portfolio.underlying), parts)
        order = np.argsort(-parts, kind="stable")
        columns = (each[order].tolist() for each in (lines, descriptions, parts))
        return Contributions(
            confidence=figure.confidence,
            es=figure.es,
            by_position=tuple(map(PositionContribution._make, zip(*columns, strict=True))),
            by_underlying=tuple(
                UnderlyingContribution(resolved.underlyings[at], float(sums[at]))
                for at in np.argsort(-sums, kind="stable")
            ),
        )

    with without_garbage_collection():
        return tuple(split(figure, parts) for figure, parts in zip(full, losses.T, strict=True))


def worst_scenarios(
    resolved: Resolved, scenarios: ScenarioSet, pnl: np.ndarray
) -> tuple[WorstScenario, ...]:
    """The few scenarios with the largest losses, the worst first."""

    def describe(place: int, index: int) -> WorstScenario:
        label, date = scenarios.describe(index)
        return WorstScenario(
            index=index,
            label=label,
            date=date,
            pnl=float(pnl[index]),
            **resolved.changes(moves, place),
        )

    count = min(_WORST_SCENARIOS, len(pnl))
    worst = np.argpartition(pnl, count - 1)[:count]
    worst = worst[np.lexsort((worst, pnl[worst]))]
    moves = scenarios.raw.take(worst)
    return tuple(describe(*pair) for pair in enumerate(worst.tolist()))
