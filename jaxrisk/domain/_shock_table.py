"""A user's own scenarios as a file states them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, kw_only=True, eq=False)
class ShockTable:
    """Simple returns of spots and relative changes of vols, by name, one entry a scenario.

    `shape_changes` are those of skew, and of term.
    """

    source: str
    labels: tuple[str, ...]
    spot_returns: Mapping[str, np.ndarray]
    vol_changes: Mapping[str, np.ndarray]
    rate_changes: np.ndarray | None
    probabilities: np.ndarray | None
    shape_changes: tuple[Mapping[str, np.ndarray], ...] = ()
    warnings: tuple[str, ...] = ()
