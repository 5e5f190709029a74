"""The VaR and ES of full revaluation, from pricing only the scenarios that can matter.

Tables rank all the scenarios. The tail is then repriced, with a random sample of the rest, and so
is every scenario within a multiple of the largest error seen of its edge, until none is left.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxrisk.domain import Market, Portfolio, Shocks
from jaxrisk.engine._revaluer import Revaluer
from jaxrisk.engine._source import ScenarioSource
from jaxrisk.engine._tables import Tables
from jaxrisk.measures import host_var_and_es, tail_fraction

_PILOT = 1024
_SAMPLE_SHARE, _LEAST_SAMPLE = 0.002, 256
_SAFETY = 3.0
# Taking a little more than the tail at once usually saves a second round.
_HEAD_START = 1.08
# The tables are worst far out, so it may pay to reprice such a share of the most extreme.
_EXTREME_SHARES = np.array([0, 0.002, 0.01, 0.04])
# Beyond this share of the positions or of the scenarios, screening saves too little.
_MOST_SHARE = 0.5
_FEWEST_SCENARIOS, _LEAST_WORK = 4_000, 4e8
# What a table costs for each underlying and scenario, in European options.
_TABLE_COST = 4


class Screening(NamedTuple):
    """What a screened revaluation did.

    Attributes:
        repriced: scenarios that were priced exactly.
        sampled, outside: those of them drawn at random as a check, and those beyond the tables.
        widenings: how often the errors seen called for more.
        error: the tables' largest on repriced scenarios that are no more extreme than the rest.
        direct_positions: those that no table could hold, and were priced in every scenario.
        fallback: why every scenario was priced after all, if it was.
    """

    repriced: int
    sampled: int = 0
    outside: int = 0
    widenings: int = 0
    error: float = np.nan
    direct_positions: int = 0
    fallback: str | None = None


class Screened(NamedTuple):
    """`pnl` is exact where `is_exact`, which covers the tail, and is the tables' elsewhere."""

    pnl: np.ndarray
    is_exact: np.ndarray
    screening: Screening


def screened(portfolio: Portfolio, market: Market, shocks: Shocks, confidence: float) -> Screened:
    """P&L whose VaR, ES and tail are those of `revaluation.full`, at this confidence or above.

    It runs on the host, so cannot be traced. To differentiate, pass the exact scenarios to `full`.

    Args:
        portfolio: the positions.
        market: today's prices.
        shocks: the scenarios.
        confidence: the lowest at which the tail must be exact.

    Returns:
        The P&L, which scenarios are exact, and what the screening did.

    Example:
        >>> puts = Portfolio(
        ...     type=PositionType.PUT, quantity=-2, multiplier=100, strike=95.0, time_to_expiry=0.25
        ... )
        >>> market = Market(spot=100.0, vol=0.2)
        >>> moves = Shocks(log_spot=jnp.log(jnp.linspace(0.9, 1.1, 2_000))[:, None])
        >>> print(f"{screened(puts, market, moves, 0.99).pnl.min():.0f}")
        -965
    """
    source = ScenarioSource.of(shocks)
    shocks.check_shapes(np.size(market.spot))
    revaluer = Revaluer(portfolio, market, shocks)
    return revalue(revaluer, source, float(np.asarray(tail_fraction(confidence)[0])))


def screening_pays(revaluer: Revaluer, scenarios: int, tail: float) -> bool:
    """Whether it saves half the work, and more time than its own programs take to compile."""
    cost = revaluer.costs.sum()
    saving = cost * (1 - 1.5 * tail) - _TABLE_COST * revaluer.underlyings
    return bool(scenarios >= _FEWEST_SCENARIOS and saving > max(cost / 2, _LEAST_WORK / scenarios))


def revalue(
    revaluer: Revaluer,
    source: ScenarioSource,
    tail: float | None,
    also: Callable[[Shocks], object] = lambda _: None,
) -> Screened:
    """Exact over this share of the mass at least; with None, throughout.

    `also` sees each block of scenarios once, so that a stream need not be drawn again for it.
    """
    count = source.count
    pnl, reach = np.zeros(count, revaluer.dtype), np.zeros(count)
    rough = None if tail is None else _rough(revaluer, source, tail)
    for place, shocks in source.blocks():
        if isinstance(rough, _Rough):
            pnl[place], reach[place] = rough(shocks)
        else:
            pnl[place] = revaluer.pnl(shocks)
        also(shocks)
    if not isinstance(rough, _Rough) or tail is None:
        reason = rough if isinstance(rough, str) else None
        return Screened(pnl, np.ones(count, bool), Screening(count, fallback=reason))

    def reprice(indices: np.ndarray) -> None:
        worst_first = indices[np.argsort(pnl[indices], kind="stable")]
        pnl[worst_first] = revaluer.reprice(source, worst_first)

    def edge() -> float:
        with np.errstate(invalid="ignore"):
            return -float(host_var_and_es(pnl, 1 - tail, source.probabilities)[0])

    is_exact, screening = _settle(pnl, reach, reprice, edge)
    return Screened(pnl, is_exact, screening._replace(direct_positions=rough.direct_positions))


def _settle(
    pnl: np.ndarray,
    reach: np.ndarray,
    reprice: Callable[[np.ndarray], None],
    edge: Callable[[], float],
) -> tuple[np.ndarray, Screening]:
    """Have rough P&L repriced in place until none could still lie beyond the tail's `edge`."""
    count, is_outside = len(pnl), ~(np.isfinite(pnl) & (reach <= 1))
    pnl[is_outside], reach = np.inf, np.where(is_outside, 2, reach)
    rough, is_exact = pnl.copy(), np.zeros(count, bool)
    limits = np.minimum(np.quantile(reach, 1 - _EXTREME_SHARES), 1)
    sampled = max(_LEAST_SAMPLE, round(_SAMPLE_SHARE * count))
    first = min(int(_HEAD_START * np.sum(pnl <= edge())), count - 1)
    is_due = is_outside | (pnl <= np.partition(pnl, first)[first])
    is_due[np.random.default_rng(0).choice(count, sampled, replace=False)] = True

    def check(limit: float) -> tuple[np.ndarray, float, float]:
        is_seen = is_exact & (reach <= limit)
        error = float(np.max(abs(pnl[is_seen] - rough[is_seen]), initial=0))
        return ~is_exact & ((reach > limit) | ~(pnl > threshold + _SAFETY * error)), limit, error

    rounds, fallback, limit, error = 0, None, 1.0, np.nan
    while is_due.any():
        if (is_due | is_exact).mean() > _MOST_SHARE:
            is_due, fallback = ~is_exact, "the tables could rule out too few scenarios"
        reprice(np.flatnonzero(is_due))
        is_exact, rounds, threshold = is_exact | is_due, rounds + 1, edge()
        is_due, limit, error = min(map(check, limits), key=lambda each: int(each[0].sum()))
    counts = (int(is_exact.sum()), sampled, int(np.sum(reach > limit)), rounds - 1)
    return is_exact, Screening(*counts, error, fallback=fallback)


class _Rough:
    """The P&L by tables, plus that of the positions that they cannot hold."""

    def __init__(
        self, revaluer: Revaluer, tables: Tables, is_direct: np.ndarray, pilot: Shocks
    ) -> None:
        self.direct_positions, tabled = int(is_direct.sum()), revaluer.without(is_direct)
        self._tables, self._announcing = tables.filled(tabled, pilot), _announcing(pilot)
        self._direct = revaluer.only(is_direct) if self.direct_positions else None
        if len(self._announcing):
            self._steps = self._tables.of_announcements(tabled, pilot, self._announcing)

    def __call__(self, shocks: Shocks) -> tuple[np.ndarray, np.ndarray]:
        pnl, reach = self._tables.pnl(shocks.replace(event=None)).T
        if len(self._announcing):
            pnl = pnl + self._steps.pnl(shocks.of_underlyings(self._announcing))[:, 0]
        if self._direct is not None:
            revaluer, underlyings = self._direct
            pnl = pnl + revaluer.pnl(shocks.of_underlyings(underlyings))
        return pnl, reach


def _announcing(pilot: Shocks) -> np.ndarray:
    """Returns the underlyings on which an announcement may pass."""
    return np.flatnonzero(() if pilot.event is None else np.any(pilot.event, axis=0))


def _rough(revaluer: Revaluer, source: ScenarioSource, tail: float) -> _Rough | str:
    """Returns the tables, or the reason that none can be built."""
    if tail >= _MOST_SHARE or source.count <= 2 * _LEAST_SAMPLE:
        return "most of the scenarios must be priced in any case"
    pilot = source.take(np.linspace(0, source.count - 1, min(_PILOT, source.count)).astype(int))
    if pilot.rate is not None:
        return "rates move, and the tables have no axis for that"
    tables = Tables.around(pilot)
    is_direct = ~tables.can_resolve(*revaluer.bends(_announcing(pilot)))
    if revaluer.costs[is_direct].sum() > _MOST_SHARE * revaluer.costs.sum():
        return "most positions are too near expiry or a barrier for a table"
    return _Rough(revaluer, tables, is_direct, pilot)
