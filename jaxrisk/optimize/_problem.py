"""A problem in ES as NumPy arrays, checked, and in units that make its numbers near 1."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxrisk.errors import InputError, Problem
from jaxrisk.measures import summarise_tail
from jaxrisk.optimize._constraints import Constraints, LinearForm, linear_form
from jaxrisk.optimize._pnl import FactoredPnl, as_factored
from jaxrisk.optimize._solution import Solution, Status

_WIDEST_SCALES = 1e3
ROWS_A_BLOCK = 65_536


@dataclass(frozen=True, kw_only=True, eq=False)
class ShortfallProblem:
    """P&L is `base + pnl @ weights - costs`.

    Attributes:
        probabilities: they sum to 1.
        means, spreads: of each column of `pnl.returns`; the second is a root mean square.
        es_limit: with one, the mean is maximised under it. With None, the ES is minimised.
        money, scales: the caller's P&L is `money` times this one, and weights `scales` times these.
    """

    pnl: FactoredPnl
    base: np.ndarray
    probabilities: np.ndarray
    is_weighted: bool
    confidence: float
    form: LinearForm
    means: np.ndarray
    spreads: np.ndarray
    es_limit: float | None = None
    money: float = 1.0
    scales: np.ndarray | float = 1.0

    @property
    def tail_masses(self) -> np.ndarray:
        """The most of the tail that each scenario can be."""
        return np.asarray(self.probabilities / (1 - self.confidence))

    def losses(self, weights: np.ndarray) -> np.ndarray:
        """In each scenario, without the carry and costs, which are the same in all."""
        pnl = self.pnl
        exposure = np.bincount(pnl.underlying, pnl.exposure * weights, len(self.means))
        return np.asarray(-self.base - np.asarray(pnl.returns) @ exposure)

    def tail(self, losses: np.ndarray) -> Any:
        """As `measures` summarises it."""
        masses = self.probabilities if self.is_weighted else None
        return jax.device_get(summarise_tail(-losses, self.confidence, masses))

    def by_piece(self, factors: np.ndarray) -> tuple[np.ndarray, float]:
        """The net P&L at these returns and with no base, as slopes in the pieces and a constant."""
        pnl, form = self.pnl, self.form
        slopes = np.asarray(factors[pnl.underlying] * pnl.exposure + pnl.carry)
        constant = slopes @ form.weights(0 * np.asarray(form.costs)) - form.fixed_cost
        return np.asarray(slopes[None] - form.costs).ravel(), float(constant)

    def meets_rows(self, weights: np.ndarray) -> bool:
        """Whether they meet every constraint but the bounds, to rounding."""
        form = self.form
        levels = np.sum(form.rows * form.pieces(weights), axis=(1, 2))
        return bool(
            np.allclose(levels, np.clip(levels, form.row_lower, form.row_upper), 1e-12, 1e-12)
        )

    def figures(self, weights: np.ndarray) -> tuple[float, float]:
        """The ES and the mean of the net P&L."""
        losses = self.losses(weights)
        sure = self.pnl.carry @ weights - self.form.cost(self.form.pieces(weights))
        return float(self.tail(losses).es - sure), float(sure - self.probabilities @ losses)

    def solution(self, weights: np.ndarray, bound: float, constraints: Constraints) -> Solution:
        """In the caller's units. `bound` is below what is minimised: the ES, or minus the mean."""
        weights = np.clip(weights * self.scales, constraints.lower, constraints.upper) + 0.0
        es, mean = (self.money * figure for figure in self.figures(weights / self.scales))
        objective = es if self.es_limit is None else mean
        gap = max((es if self.es_limit is None else -mean) - self.money * bound, 0.0)
        is_closed = gap <= 1e-7 * max(abs(objective), self.money)
        return Solution(
            weights, objective, gap, Status.OPTIMAL if is_closed else Status.FEASIBLE, es, mean
        )

    def rescaled(self, feasible: np.ndarray) -> "ShortfallProblem":
        """With a unit of money near the P&L of these weights, and weights of about that risk."""
        form, pnl = self.form, self.pnl
        risks = self.spreads[pnl.underlying] * abs(pnl.exposure)
        widths = np.asarray(form.upper - form.lower).sum(axis=0)
        sizes = (
            np.sqrt(self.probabilities @ self.base**2),
            np.sqrt(self.probabilities @ self.losses(feasible) ** 2),
            abs(self.es_limit or 0),
        )
        money = float(max(sizes) or np.mean(risks * np.where(np.isinf(widths), 1, widths)) or 1)
        scales = np.where(risks > 0, money / np.where(risks > 0, risks, 1), np.inf)
        usual = np.median(scales[risks > 0]) if risks.any() else 1.0
        scales = np.minimum(
            scales, np.where((widths > 0) & (widths < np.inf), widths, _WIDEST_SCALES * usual)
        )
        rows = np.asarray(form.rows) * scales
        lengths = np.abs(rows).max(axis=(1, 2), initial=0)
        lengths = np.where(lengths > 0, lengths, 1)
        return dataclasses.replace(
            self,
            pnl=pnl.replace(
                exposure=pnl.exposure * scales / money, carry=pnl.carry * scales / money
            ),
            base=self.base / money,
            form=form.replace(
                **{name: getattr(form, name) / scales for name in ("edges", "lower", "upper")},
                costs=form.costs * scales / money,
                fixed_cost=form.fixed_cost / money,
                rows=rows / lengths[:, None, None],
                row_lower=form.row_lower / lengths,
                row_upper=form.row_upper / lengths,
            ),
            es_limit=None if self.es_limit is None else self.es_limit / money,
            money=money,
            scales=scales,
        )


def pose(
    pnl: Any, confidence: float, terms: Mapping[str, Any]
) -> tuple[ShortfallProblem, Constraints]:
    """From the arguments of a solver. Call it with float64 enabled."""
    factored = jax.tree.map(np.asarray, as_factored(pnl))
    floats = {
        name: np.asarray(getattr(factored, name), float)
        for name in ("returns", "exposure", "carry")
    }
    factored, (scenarios, count) = factored.replace(**floats), factored.shape
    given = {name: value for name, value in terms.items() if value is not None}
    base, masses = (
        np.asarray(given.get(name, np.full(scenarios, default)), float)
        for name, default in (("base", 0.0), ("probabilities", 1.0))
    )
    if base.shape != (scenarios,) or masses.shape != (scenarios,):
        raise ValueError(
            f"base and probabilities each need an entry for the {scenarios} scenarios."
        )
    fields = {name: value for name, value in given.items() if name not in ("base", "probabilities")}
    limits = fields.pop("limits", {})
    constraints = Constraints(
        **{name: np.asarray(value, float) for name, value in fields.items()},
        limits={name: tuple(np.asarray(x, float) for x in each) for name, each in limits.items()},  # type: ignore[misc]
    )
    form = jax.device_get(linear_form(constraints, count, np.float64))
    _require(0 < confidence < 1, f"The confidence is {confidence}", "Give a fraction, such as 0.99")
    _require(
        masses.min() >= 0 < masses.max(),
        "The probabilities are negative, NaN or all 0",
        "Give weights of 0 or more",
    )
    masses = masses / masses.sum()
    squares = sum(
        masses[at : at + ROWS_A_BLOCK] @ factored.returns[at : at + ROWS_A_BLOCK] ** 2
        for at in range(0, scenarios, ROWS_A_BLOCK)
    )
    parts = (squares, base, factored.exposure, factored.carry, form.rows, form.costs)
    _require(
        all(np.isfinite(each).all() for each in parts),
        "The P&L or a coefficient is NaN or infinite",
        "Leave that instrument or scenario out",
    )
    _require(
        not any(np.isnan(each).any() for each in jax.tree.leaves(constraints)),
        "A constraint is NaN",
        "Give a number, or None",
    )
    _require(
        all(np.min(given.get(name, 0)) >= 0 for name in ("costs", "sizes")),
        "A cost or size is negative",
        "Give 0 or more",
    )
    problem = ShortfallProblem(
        pnl=factored,
        base=base,
        probabilities=masses,
        is_weighted="probabilities" in given,
        confidence=float(confidence),
        form=form,
        means=masses @ factored.returns,
        spreads=np.sqrt(squares),
    )
    return problem, constraints


def _require(holds: Any, message: str, remedy: str) -> None:
    if not holds:
        raise InputError(Problem(message, remedy))
