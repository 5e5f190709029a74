"""The delivery months of futures and the expiries of the VIX, and how they move. Internal.

`scripts/fit_vix_shares.py` fits the VIX's shares to real futures. The figures for commodities are
round and model-labelled.
"""

import datetime as dt
import math
from typing import NamedTuple

from jaxrisk.domain.contracts import MONTH_CODES
from jaxrisk.domain.reference import Profile

__all__: list[str] = []

VIX, VIX_FUTURE, VIX_BENCHMARK = "VIX", "VX", "VXX"
VIX_FUTURES = frozenset({VIX_FUTURE, "VXM"})
USUAL_YEARS = 30 / 365
_SHARE_YEARS, _SHARE_POWER = 6.1 / 365, 0.408
# By a class's chief factor: the share of the front's vol that a distant month keeps, the angle
# between the two in radians, and the years over which both come about. Any other moves as one.
_CURVES = {"energy": (0.55, 0.5, 1.0), "crops": (0.65, 0.6, 1.0)}
_VIX_CURVE = (1.0, 0.6, 0.4)
# The share of a month's standard deviation that is its own, on such a curve and on any other.
_OWN_ON_CURVE, _OWN = 0.08, 0.05
_CARRY_DOUBT = 0.03


class Month(NamedTuple):
    """The delivery month for which an underlying's name stands.

    Attributes:
        contract: such as `CLQ5`; None if the book does not say.
        years: to delivery.
        front_years: the same of the nearest month held, which the root stands for.
    """

    root: str
    contract: str | None
    years: float
    front_years: float

    @property
    def is_vix(self) -> bool:
        """Whether it is a forward of the VIX."""
        return self.root in VIX_FUTURES

    def profile(self, of_root: Profile) -> Profile:
        """Returns the root's profile, changed for this month's place on the curve."""
        loadings = of_root.asset_class.loadings
        curve = _VIX_CURVE if self.is_vix else _CURVES.get(max(loadings, key=loadings.__getitem__))
        if curve is None:
            doubt = of_root.price_doubt + _CARRY_DOUBT * abs(self.years - self.front_years)
            own = max(of_root.tracking_error, _OWN)
            return of_root._replace(tracking_error=own, price_doubt=doubt)
        floor, angle, span = curve
        front = USUAL_YEARS if self.is_vix else self.front_years
        here, there = math.exp(-self.years / span), math.exp(-front / span)
        scale = (floor + (1 - floor) * here) / (floor + (1 - floor) * there)
        return of_root._replace(
            scale=vix_share(self.years) / vix_share(front) if self.is_vix else scale,
            twist=angle * (there - here),
            tracking_error=_OWN_ON_CURVE,
            price_ratio=None,
        )


def vix_share(years: float) -> float:
    """Returns the share of a day's log move in the VIX that a forward so far off takes."""
    return float((1 + max(years, 0) / _SHARE_YEARS) ** -_SHARE_POWER)


def contract_of(root: str, day: dt.date) -> str:
    """Returns the name of the contract of that day's month, such as `CLQ5`."""
    return f"{root}{MONTH_CODES[day.month - 1]}{day.year % 10}"


def vix_contract(expiry: dt.date, root: str = VIX_FUTURE) -> str:
    """Returns the name of an expiry's forward: `VXN6` for a monthly, and else `VX-2016-07-06`."""
    # A holiday brings it a day forward, and some brokers give the last day of trading.
    is_monthly = 0 <= (_vix_expiry(expiry) - expiry).days <= 2
    return contract_of(root, expiry) if is_monthly else f"{root}-{expiry}"


def delivery_of(contract: str, today: dt.date, *, is_vix: bool) -> dt.date:
    """Returns the day that a contract's name spells, or else about that of its delivery."""
    if contract[-3:-2] == "-":
        return dt.date.fromisoformat(contract[-10:])
    year = today.year - 1 + (int(contract[-1]) - today.year + 1) % 10
    middle = dt.date(year, MONTH_CODES.index(contract[-2]) + 1, 15)
    return _vix_expiry(middle) if is_vix else middle


def _vix_expiry(day: dt.date) -> dt.date:
    """That of the day's month, 30 days before the third Friday of the next."""
    first = (day.replace(day=1) + dt.timedelta(days=31)).replace(day=1)
    return first + dt.timedelta(days=(4 - first.weekday()) % 7 + 14 - 30)
