"""The delivery months of futures and the expiries of the VIX, and how they move. Internal.

`scripts/fit_vix_shares.py` fits the VIX's shares to real futures, and its spreads are sized on the
same ones. The other figures are round and model-labelled.
"""

import datetime as dt
import math
import re
from typing import NamedTuple

from jaxrisk.domain.contracts import MONTH_CODES
from jaxrisk.domain.reference import Profile

__all__: list[str] = []

VIX, VIX_FUTURE, VIX_BENCHMARK = "VIX", "VX", "VXX"
VIX_FUTURES = frozenset({VIX_FUTURE, "VXM"})
USUAL_YEARS = 30 / 365
_SHARE_YEARS, _SHARE_POWER = 6.1 / 365, 0.408
_OWN = 0.05
_CARRY_DOUBT = 0.03


class _Curve(NamedTuple):
    """How the months of a future differ.

    Attributes:
        floor: the share of the front's vol that a distant month keeps.
        angle: between the moves of those two, in radians.
        span: the years over which both come about.
        own: the share of a month's standard deviation that is its own.
    """

    floor: float
    angle: float
    span: float
    own: float = 0.08


# By benchmark, and else by a class's chief factor. The months of any other move nearly as one.
_CURVES = {
    VIX_BENCHMARK: _Curve(1.0, 0.6, 0.4, own=0.14),
    "UNG": _Curve(0.4, 0.8, 0.7, own=0.18),
    "SR3": _Curve(1.0, 1.2, 1.0),
    "ZQ": _Curve(1.0, 1.2, 1.0),
    "energy": _Curve(0.55, 0.5, 1.0),
    "crops": _Curve(0.65, 0.6, 1.0),
}


class Month(NamedTuple):
    """The delivery month for which an underlying's name stands.

    Attributes:
        contract: such as `CLQ5`; None if the book does not say.
        years: to delivery.
        front_years: the same of the nearest month held of any size, which the root stands for.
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
        if (curve := curve_of(of_root)) is None:
            doubt = of_root.price_doubt + _CARRY_DOUBT * abs(self.years - self.front_years)
            own = max(of_root.tracking_error, _OWN)
            return of_root._replace(tracking_error=own, price_doubt=doubt)
        floor, angle, span, own = curve
        front = USUAL_YEARS if self.is_vix else self.front_years
        here, there = math.exp(-self.years / span), math.exp(-front / span)
        scale = (floor + (1 - floor) * here) / (floor + (1 - floor) * there)
        return of_root._replace(
            scale=vix_share(self.years) / vix_share(front) if self.is_vix else scale,
            twist=angle * (there - here),
            tracking_error=own,
            price_ratio=None,
        )


def curve_of(profile: Profile) -> _Curve | None:
    """Returns the shape of a future's curve, if that can bend."""
    loadings = profile.asset_class.loadings
    return _CURVES.get(profile.benchmark) or _CURVES.get(max(loadings, key=loadings.__getitem__))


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


def split_dated(name: str) -> tuple[str, dt.date | None]:
    """Returns the root and day of a name such as `CL-2024-02-20`; any other name, and None."""
    match = re.fullmatch(r"(.+)-(\d{4}-\d\d-\d\d)", name)
    return (match[1], dt.date.fromisoformat(match[2])) if match else (name, None)


def delivery_of(contract: str, today: dt.date, *, is_vix: bool) -> dt.date:
    """Returns the day that a contract's name spells, or else about that of its delivery."""
    if day := split_dated(contract)[1]:
        return day
    year = today.year - 1 + (int(contract[-1]) - today.year + 1) % 10
    middle = dt.date(year, MONTH_CODES.index(contract[-2]) + 1, 15)
    return _vix_expiry(middle) if is_vix else middle


def _vix_expiry(day: dt.date) -> dt.date:
    """That of the day's month, 30 days before the third Friday of the next."""
    first = (day.replace(day=1) + dt.timedelta(days=31)).replace(day=1)
    return first + dt.timedelta(days=(4 - first.weekday()) % 7 + 14 - 30)
