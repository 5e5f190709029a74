"""Which few candidates to trade.

An integer program over the choice of legs is slow, and stalls beyond four. So short lists come from
least squares and from the fractional optimum, and each list is then solved exactly.
"""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxrisk.optimize import Solution, in_whole_units, minimize_expected_shortfall

_BY_CANDIDATE = ("lower", "upper", "costs", "prices")
_MOST_SWAPS = 3
# An ES is about this many standard deviations, which sets variance against spreads.
_DEVIATIONS = 3.0


class LegSearch:
    """`units` is (scenarios, candidates) P&L, and `terms` are the optimisers' keywords."""

    def __init__(self, units: Any, confidence: float, terms: Mapping[str, Any]) -> None:
        self._units, self._confidence, self._terms = units, confidence, dict(terms)
        self._solved: dict[tuple[int, ...], Solution] = {}

    def solve(self, legs: int | None, among: Any = True, *, is_exhaustive: bool) -> Solution:
        """Returns good whole trades in so many legs at most, `among` a mask of the candidates."""
        relaxed, terms = self.relaxed, self._terms
        if relaxed.message:
            return relaxed
        is_open = (terms["lower"] < terms["upper"]) & np.asarray(among)
        if not is_exhaustive and legs and is_open.any():
            lists = [x for x in self._short_lists(legs, is_open) if not self._on(x).message]
            for some in sorted(lists, key=lambda some: self._on(some).objective):
                units, own = self._restricted(some)
                whole = in_whole_units(self._on(some), units, self._confidence, **own)
                if not whole.message:
                    weights = np.zeros(len(is_open))
                    weights[list(some)] = whole.weights
                    gap = max(whole.objective - relaxed.objective + relaxed.gap, 0.0)
                    return whole._replace(weights=weights, gap=gap)
        terms = terms | {side: terms[side] * is_open for side in ("lower", "upper")}
        return in_whole_units(relaxed, self._units, self._confidence, max_legs=legs, **terms)

    @functools.cached_property
    def relaxed(self) -> Solution:
        """The best trades in fractions, and any number of legs."""
        return minimize_expected_shortfall(self._units, self._confidence, **self._terms)

    def _on(self, some: tuple[int, ...]) -> Solution:
        if some not in self._solved:
            units, own = self._restricted(some)
            self._solved[some] = minimize_expected_shortfall(units, self._confidence, **own)
        return self._solved[some]

    def _restricted(self, some: tuple[int, ...]) -> tuple[np.ndarray, Any]:
        at, terms = list(some), self._terms
        limits = {name: type(x)(x[0][at], *x[1:]) for name, x in terms["limits"].items()}
        own = {name: terms[name][at] for name in _BY_CANDIDATE}
        return self._units[:, at], terms | own | {"limits": limits}

    def _short_lists(self, legs: int, is_open: np.ndarray) -> Iterator[tuple[int, ...]]:
        everything = np.flatnonzero(is_open).tolist()
        if len(everything) <= legs:
            yield tuple(everything)
            return
        yield self._selected(legs, everything)
        if used := [at for at in everything if abs(self.relaxed.weights[at]) > 1e-6]:
            yield self._selected(legs, used)
            sizes = abs(self.relaxed.weights) * np.sqrt(np.diag(self._moments[0]))
            yield tuple(sorted(sorted(used, key=lambda at: -sizes[at])[:legs]))
        # The best of fewer legs is always there to fall back on.
        fewer = [x for x, y in self._solved.items() if len(x) < legs and not y.message]
        if fewer := [x for x in fewer if is_open[list(x)].all()]:
            yield min(fewer, key=lambda some: self._solved[some].objective)

    def _selected(self, legs: int, pool: list[int]) -> tuple[int, ...]:
        """Adds the best leg in turn, and then swaps each for a better one."""
        chosen: list[int] = []

        def best_beside(others: list[int]) -> int:
            return min(
                (x for x in pool if x not in others), key=lambda x: self._score([*others, x])
            )

        for _ in range(min(legs, len(pool))):
            chosen.append(best_beside(chosen))
        for _ in range(_MOST_SWAPS * len(chosen)):
            chosen = [*chosen[1:], best_beside(chosen[1:])]
        return tuple(sorted(chosen))

    def _score(self, some: list[int]) -> float:
        """About the ES plus the spreads, for the least-squares trades cut to their bounds."""
        squares, cross, own = self._moments
        square, link, terms = squares[np.ix_(some, some)], cross[some], self._terms
        weights = -np.linalg.solve(square + np.diag(1e-9 * np.diag(square) + 1e-30), link)
        weights = np.clip(weights, terms["lower"][some], terms["upper"][some])
        if (most := terms["max_premium"]) is not None:
            premium = terms["prices"][some] @ weights + terms["costs"][some] @ abs(weights)
            weights *= max(most, 0) / premium if premium > max(most, 0) else 1
        variance = max(own + 2 * link @ weights + weights @ square @ weights, 0)
        return float(_DEVIATIONS * np.sqrt(variance) + terms["costs"][some] @ abs(weights))

    @functools.cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The covariance of the candidates, theirs with the book, and the book's variance."""
        table = np.column_stack([self._units, self._terms["base"]])
        moments = np.cov(table, rowvar=False, aweights=self._terms["probabilities"], bias=True)
        return moments[:-1, :-1], moments[:-1, -1], float(moments[-1, -1])
