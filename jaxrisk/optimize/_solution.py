"""What the exact solvers return."""

import enum
from typing import NamedTuple

import numpy as np


class Status(enum.StrEnum):
    """`FEASIBLE` is a point that meets the constraints, with a gap that was not closed."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


class Solution(NamedTuple):
    """Weights and their figures, which are net of trading costs. All are NaN if there are none.

    Attributes:
        objective: what was minimised or maximised, unsmoothed and over all the scenarios.
        gap: how much better at most any feasible weights can do.
        message: for a problem with no solution, why.
    """

    weights: np.ndarray
    objective: float
    gap: float
    status: Status
    expected_shortfall: float
    expected_pnl: float
    message: str = ""


def failure(count: int, status: Status, message: str) -> Solution:
    """The answer to a problem that has none."""
    return Solution(np.full(count, np.nan), np.nan, np.nan, status, np.nan, np.nan, message)
