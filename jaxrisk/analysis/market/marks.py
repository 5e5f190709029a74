"""What the vols in a book say of each underlying's own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxrisk.domain import Level, Market, Origin, Portfolio
from jaxrisk.domain.calendar import INDEX_TENOR
from jaxrisk.domain.reference import Profile
from jaxrisk.pricing import smile_ratio

FROM_THE_WINGS = "an option far from the money, for want of any other"
POOLED = "marks that contradict each other, and are pooled"
# In standard deviations to expiry.
_NEAR_THE_MONEY = 1.0
# Vols near the money that differ by more than this factor contradict each other.
_WIDEST_SPREAD = 1.5


class VolMarks(NamedTuple):
    """The vols known on one underlying. A strike of 0 stands for the underlying itself.

    Attributes:
        carry: the rate less the dividend yield.
    """

    time: np.ndarray
    strike: np.ndarray
    vol: np.ndarray
    carry: np.ndarray

    def nearest(self, time: float, strike: float) -> float | None:
        """Returns the vol that is nearest in expiry, and then in strike."""
        order = np.lexsort((abs(self.strike - strike), abs(self.time - time), self.strike == 0))
        return float(self.vol[order[0]]) if len(order) else None


def vol_marks(
    names: Sequence[str], portfolio: Portfolio, market: Market, is_known: np.ndarray
) -> dict[str, VolMarks]:
    """Returns the marks of each name, from the positions whose vol `is_known`."""
    at = np.flatnonzero(is_known)
    underlying = np.asarray(portfolio.underlying)[at]
    ends = np.cumsum(np.bincount(underlying, minlength=len(names)))[:-1]
    columns = [np.asarray(x) for x in (portfolio.time_to_expiry, portfolio.strike, market.vol)]
    columns.append(np.asarray(market.rate) - np.asarray(market.dividend_yield))
    groups = np.split(at[np.argsort(underlying, kind="stable")], ends)
    return {x: VolMarks(*(y[own] for y in columns)) for x, own in zip(names, groups, strict=False)}


def marked_vol(marks: VolMarks, spot: float, profile: Profile) -> Level | None:
    """Returns the vol nearest the money, or a mean if the marks near it contradict each other."""
    time, strike, vol, _ = marks
    if (is_own := strike == 0).any() or not len(vol):
        return Level(float(vol[is_own][0]), Origin.STATED, "the book") if len(vol) else None
    distance = np.log(strike / spot)
    moneyness = distance / (vol * np.sqrt(time))
    is_near = abs(moneyness) <= _NEAR_THE_MONEY
    nearest = float(vol[np.lexsort((vol, abs(time - INDEX_TENOR), abs(distance), ~is_near))[0]])
    if not is_near.any():
        return Level(nearest, Origin.ESTIMATED, FROM_THE_WINGS)
    level = (vol / smile_ratio(moneyness, *profile.smile))[is_near]
    if min(level.max() / level.min(), vol[is_near].max() / vol[is_near].min()) <= _WIDEST_SPREAD:
        return Level(nearest, Origin.IMPLIED, "the book")
    # An option's vega, and so the weight of its evidence, grows with the root of its time.
    pooled = float(np.exp(np.average(np.log(level), weights=np.sqrt(time[is_near]))))
    return Level(pooled, Origin.ESTIMATED, POOLED)
