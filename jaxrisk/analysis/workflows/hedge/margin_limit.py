"""A limit on the hedged book's portfolio margin, as linear limits that are found one by one.

The margin is convex in the quantities. So its tangent at any trades that break the limit rules
those out, and none that keep it.
"""

import functools
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxrisk.analysis.market.margin_rules import RuleChoices, rules_under
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.domain import Shocks
from jaxrisk.engine import MarginRules, MarginTerms, margin_parts, margin_points, margin_terms
from jaxrisk.optimize import Limit


class MarginLimit:
    """The `first` positions are held; the rest are one lot of each candidate."""

    def __init__(self, resolved: Resolved, first: int, most: float, choices: RuleChoices) -> None:
        self.most, self.rules = most, rules_under(resolved, choices)
        self._held, self._lots = np.split(np.asarray(resolved.portfolio.quantity), [first])
        self._underlyings, quantity = len(resolved.underlyings), resolved.portfolio.quantity
        points = np.array(margin_points(self.rules, self._underlyings, np.dtype(float)))
        points[:, resolved.exchange_columns] = 0
        shocks: Any = Shocks(log_spot=points)  # type: ignore[arg-type]
        pnl = resolved.revaluer(shocks).position_pnl(shocks) / np.asarray(quantity)
        one, values = resolved.portfolio.replace(quantity=1.0), resolved.greeks.price / quantity
        self._terms = jax.jit(margin_terms)(one, resolved.market, self.rules, pnl, values)

    def after(self, trades: np.ndarray) -> float:
        """Returns the margin of the book with these trades."""
        return self._with_slopes(trades)[0]

    def cut(self, trades: np.ndarray) -> Limit | None:
        """Returns a limit that these trades break, or None if their margin is within a cent."""
        margin, slopes = self._with_slopes(trades)
        if margin <= self.most + 0.01:
            return None
        return Limit(slopes, upper=self.most - margin + slopes @ trades)

    def _with_slopes(self, trades: np.ndarray) -> tuple[float, np.ndarray]:
        quantity = np.append(self._held, trades * self._lots)
        margin, slopes = _margin(quantity, self._terms, self.rules, self._underlyings)
        return float(margin), np.asarray(slopes)[len(self._held) :] * self._lots


@functools.partial(jax.jit, static_argnums=3)
@jax.value_and_grad
def _margin(quantity: Array, terms: MarginTerms, rules: MarginRules, underlyings: int) -> Array:
    return margin_parts(terms, quantity, rules, underlyings).total
