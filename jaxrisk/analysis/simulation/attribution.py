"""Why a book can lose: the positions and the scenarios behind its tail."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.results.risk import (
    AccountContribution,
    Contributions,
    ExpiryContribution,
    FactorContribution,
    PositionContribution,
    RiskFigure,
    UnderlyingContribution,
    WorstScenario,
)
from jaxrisk.analysis.scenarios.scenario_set import ScenarioSet
from jaxrisk.domain import FactorKind, Shocks
from jaxrisk.domain.wording import contracts
from jaxrisk.engine import Revaluer, ScenarioSource
from jaxrisk.io import without_garbage_collection
from jaxrisk.measures import host_tail

_WORST_SCENARIOS = 5
# A yield moves this far on about one day in a hundred.
_BAD_DAY_IN_RATES, _MOST_RATE_SHARE = 0.0015, 0.25


def contributions(
    resolved: Resolved,
    revaluer: Revaluer,
    source: ScenarioSource,
    pnl: np.ndarray,
    full: Sequence[RiskFigure],
) -> tuple[Contributions, ...]:
    """The ES of each figure, by position, underlying, kind of factor, expiry and account."""
    weights = [host_tail(pnl, each.confidence, source.probabilities).weights for each in full]
    losses = 0.0 - revaluer.mean_position_pnl(source, np.column_stack(weights)).astype(float)
    descriptions = np.array(contracts(resolved.positions), object)
    lines = np.array([row.line for row in resolved.positions])
    expiries = _grouped([row.expiry for row in resolved.positions])
    accounts = _grouped([row.account or "" for row in resolved.positions])
    has_other_factors = set(resolved.kinds) != {FactorKind.SPOT}

    def split(figure: RiskFigure, parts: np.ndarray, weight: np.ndarray) -> Contributions:
        sums = np.bincount(np.asarray(resolved.portfolio.underlying), parts)
        by_factor: tuple[FactorContribution, ...] = ()
        if has_other_factors:
            sums, by_factor = _by_factor(resolved, revaluer, source, weight)
        order = np.argsort(-parts, kind="stable")
        columns = (each[order].tolist() for each in (lines, descriptions, parts))
        return Contributions(
            confidence=figure.confidence,
            by_factor=by_factor,
            by_expiry=tuple(map(ExpiryContribution._make, _sums(*expiries, parts))),
            by_account=tuple(map(AccountContribution._make, _sums(*accounts, parts)))
            * (len(set(accounts[0]) - {""}) > 1),
            es=figure.es,
            by_position=tuple(map(PositionContribution._make, zip(*columns, strict=True))),
            by_underlying=tuple(
                UnderlyingContribution(resolved.underlyings[at], float(sums[at]))
                for at in np.argsort(-sums, kind="stable")
            ),
        )

    with without_garbage_collection():
        return tuple(map(split, full, losses.T, map(np.asarray, weights)))


def _grouped(keys: Sequence[Any]) -> tuple[list[Any], np.ndarray]:
    """Returns the distinct keys, and the index of each among them."""
    places = {key: at for at, key in enumerate(dict.fromkeys(keys))}
    return list(places), np.fromiter(map(places.__getitem__, keys), int, len(keys))


def _sums(keys: Sequence[Any], places: np.ndarray, parts: np.ndarray) -> list[tuple[Any, float]]:
    return sorted(zip(keys, np.bincount(places, parts).tolist(), strict=True), key=lambda x: -x[1])


def _by_factor(
    resolved: Resolved, revaluer: Revaluer, source: ScenarioSource, weights: np.ndarray
) -> tuple[np.ndarray, tuple[FactorContribution, ...]]:
    """Returns the mean loss by underlying, and what each kind of factor adds as it is let move."""
    order = list(FactorKind)
    by_underlying, losses = np.zeros(len(resolved.underlyings)), np.zeros(len(order) + 1)
    for place, shocks in source.blocks(np.flatnonzero(weights)):
        by_underlying -= weights[place] @ revaluer.underlying_pnl(shocks)
        for count in range(len(order)):
            some = _moving_only(order[:count], resolved.kinds, shocks)
            losses[count] -= weights[place] @ revaluer.pnl(some)
    losses[-1] = by_underlying.sum()
    parts = np.diff(losses, prepend=0).tolist()
    return by_underlying, tuple(map(FactorContribution, ["time", *map(str, order)], parts))


def _moving_only(
    moving: Sequence[FactorKind], kinds: Sequence[FactorKind], shocks: Shocks
) -> Shocks:
    """The other moves are 0 and not None, so that the same compiled programs serve."""
    fields = {"rate": FactorKind.RATE} | dict.fromkeys(
        ("log_vol", "vol_shapes", "event"), FactorKind.VOL
    )
    still = {
        x: 0 * y for x, y in shocks.by_scenario().items() if x in fields and fields[x] not in moving
    }
    return shocks.replace(**still).with_spot_moves_times([kind in moving for kind in kinds])


def warn_of_fixed_rates(resolved: Resolved, figure: RiskFigure, horizon: int, notes: Notes) -> None:
    """No model moves the options' rates. Say so where that matters, as it does for a box spread."""
    rho = float(np.sum(resolved.greeks.rho, where=resolved.where(lambda kind: kind.has_vol)))
    move = _BAD_DAY_IN_RATES * horizon**0.5
    if abs(rho) * move > _MOST_RATE_SHARE * abs(figure.es) > 0:
        notes.warn(
            f"The options' interest rates stay fixed in these scenarios, but a move of {move:.2%} "
            f"would cost {abs(rho) * move:,.0f} more. Add a rate column to --shocks to count it."
        )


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
