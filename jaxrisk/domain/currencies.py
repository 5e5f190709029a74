"""Currencies, the names of exchange rates and of points on a rate curve, and crosses. Internal."""

import re
from collections.abc import Collection

from jaxrisk.domain._factors import FactorKind

__all__: list[str] = []

DOLLARS = "USD"
# Units to the dollar: round, model-labelled figures for 2015 to 2025, used only as estimates. Of
# two currencies, the market names the earlier first.
_USUAL_RATES = (
    "EUR 0.89 GBP 0.77 AUD 1.42 NZD 1.53 USD 1 CAD 1.33 CHF 0.92 SGD 1.35 NOK 9.3 SEK 9.5 DKK 6.65 "
    "PLN 3.95 CZK 22.8 RON 4.3 ILS 3.55 AED 3.67 SAR 3.75 MYR 4.25 BRL 4.7 CNH 6.85 CNY 6.85 "
    "HKD 7.8 ZAR 15.7 MXN 19 TRY 15 TWD 31 THB 33.5 PHP 53 RUB 73 INR 75 HUF 320 JPY 125 KRW 1230 "
    "IDR 14600"
)
PER_DOLLAR = {code: float(rate) for code, rate in re.findall(r"(\w{3}) ([\d.]+)", _USUAL_RATES)}
_RANKS = {code: rank for rank, code in enumerate(PER_DOLLAR)}
TENORS = {"1M": 1 / 12, "3M": 0.25, "6M": 0.5} | {
    f"{years}Y": float(years) for years in (1, 2, 3, 5, 7, 10, 20, 30)
}
"""The points of a curve that are risk factors, in years."""


def pair_of(name: str) -> tuple[str, str] | None:
    """Returns the two currencies of a name such as `EURUSD`, which is dollars a euro."""
    first, second = name[:3], name[3:]
    is_pair = len(name) == 6 and name.isalpha() and first != second
    # A currency that the table lacks is known by the major one that it is quoted against.
    is_known = (first in _RANKS and second in _RANKS) or first in ("USD", "EUR")
    return (first, second) if is_pair and is_known else None


def pair_name(one: str, other: str) -> str:
    """Returns the market's name for the exchange rate of two currencies."""
    return "".join(sorted((one, other), key=lambda code: (_RANKS.get(code, len(_RANKS)), code)))


def curve_point(currency: str, years: float) -> str:
    """Returns the name of the point that is nearest to a maturity, such as `USD5Y`."""
    years = max(years, min(TENORS.values()))
    return currency + min(TENORS, key=lambda x: max(TENORS[x] / years, years / TENORS[x]))


def tenor_of(name: str) -> float | None:
    """Returns the years to a point of a curve, or None for any other name."""
    return TENORS.get(name[3:]) if name[:3] in _RANKS else None


def kind_of(name: str) -> FactorKind:
    """Returns what sort of thing the series of this name is."""
    if tenor_of(name):
        return FactorKind.RATE
    return FactorKind.CURRENCY if pair_of(name) else FactorKind.SPOT


def cross(name: str, known: Collection[str]) -> dict[str, int] | None:
    """Returns the fewest known rates whose product, each to a power of 1 or -1, is this one."""
    routes: dict[str, dict[str, int]] = {name[:3]: {}}
    queue = [name[:3]]
    for currency in queue:
        for other in known:
            for start, end, power in ((other[:3], other[3:], 1), (other[3:], other[:3], -1)):
                if start == currency and end not in routes:
                    routes[end] = routes[start] | {other: power}
                    queue.append(end)
    return routes.get(name[3:])
