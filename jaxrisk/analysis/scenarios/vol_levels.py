"""A past rise in vol, started from today's level: a vol that is high already rises less.

Over 22 days in which the S&P 500 fell by a tenth, the VIX's log rise since 1990 was smaller by 0.63
for each unit of its log at the start.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain.reference import MARKET

# The share of the log gap between the two starting levels that the largest rise makes up.
_PULL = 0.6
_WIDEST_GAP = 1.5
# A vol index takes in the wings, so stands above the vol at the money.
_INDEX_OVER_AT_THE_MONEY = 1.2
_MONTH = np.array([21.0])


def from_todays_levels(
    resolved: Resolved, log_vol: Any, starts: Mapping[str, tuple[str, Any]], notes: Notes
) -> np.ndarray:
    """Returns the (moves, underlyings) log moves to apply. Falls and small rises stay as they are.

    Args:
        resolved: the book.
        log_vol: the moves as they were.
        starts: by underlying, whose vol index made the move, and the level that it started from.
        notes: told of the adjustment if it matters.
    """
    data, gaps = resolved.data, np.zeros(np.shape(log_vol))
    for at, name in enumerate(resolved.underlyings):
        if name not in starts:
            continue
        series, start = starts[name]
        own, lender = data.profile_of(name), data.profile_of(MARKET if series == "VIX" else series)
        # The usual level of any other index is not known.
        if lender.benchmark in (MARKET, own.benchmark):
            today = data.surfaces[name].ordinary_vol(_MONTH)[0] * lender.vol / own.vol
            gaps[:, at] = np.log(start / (_INDEX_OVER_AT_THE_MONEY * today))
    rise = np.maximum(np.asarray(log_vol), 0)
    change = _PULL * np.clip(gaps, -_WIDEST_GAP, _WIDEST_GAP) * rise**2 / (1 + rise**2)
    if (abs(change) > 0.01).any():
        notes.assume(
            "A large past rise in vol is made smaller where today's vol is higher than it was "
            "before that rise, and larger where it is lower."
        )
    return np.asarray(np.asarray(log_vol) + change)
