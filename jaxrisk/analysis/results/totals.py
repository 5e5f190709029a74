"""A whole book's Greeks, in money, since shares of different stocks cannot be added."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.domain import FactorKind, Origin
from jaxrisk.domain.calendar import DAYS_PER_YEAR

POINT = 0.01
MARKET_FUND = "SPY"
_TENORS = {"to 1 week": 7, "to 1 month": 31, "to 3 months": 92, "to 1 year": 366, "later": math.inf}


class TenorVega(NamedTuple):
    """The vega of the options that expire by the end of a tenor, and after the one before."""

    tenor: str
    vega_per_point: float


class Totals(NamedTuple):
    """None where any position's part is unknown. Deltas leave out exchange rates and bonds.

    Attributes:
        gross_delta_cash: the sum of the sizes of each underlying's net delta.
        beta_weighted_delta_cash: the holding of the S&P 500 that a small move finds equal.
        beta_weighted_delta: the same in shares of SPY, if its price or its index's is known.
        gamma_cash: what a rise of 1% in every underlying adds to `net_delta_cash`.
    """

    net_delta_cash: float | None
    gross_delta_cash: float | None
    beta_weighted_delta_cash: float | None
    beta_weighted_delta: float | None
    gamma_cash: float | None
    vega_per_point: float | None
    theta_per_day: float | None
    rho_per_point: float | None
    vega_by_tenor: tuple[TenorVega, ...]


def cash_greeks(resolved: Resolved) -> tuple[np.ndarray, np.ndarray]:
    """Returns each position's delta in money, and what a rise of 1% adds to it."""
    spot = np.asarray(resolved.market.spot)[np.asarray(resolved.portfolio.underlying)]
    spot = np.where(resolved.where(lambda kind: bool(kind.factors)), spot, 0)
    greeks = resolved.greeks
    return np.asarray(greeks.delta) * spot, np.asarray(greeks.gamma) * spot**2 * POINT


def totals(resolved: Resolved, is_unknown: np.ndarray, betas: Mapping[str, float]) -> Totals:
    """Returns the totals of a book, some of whose positions may have no Greeks."""
    if is_unknown.any():
        return Totals(None, None, None, None, None, None, None, None, ())
    greeks, names = resolved.greeks, resolved.underlyings
    column = np.asarray(resolved.portfolio.underlying, int)
    is_spot = np.array([kind == FactorKind.SPOT for kind in resolved.kinds], bool)
    delta, gamma = (
        np.bincount(column, each, len(names))[: len(names)] * is_spot
        for each in cash_greeks(resolved)
    )
    weighted = float(delta @ [betas[name] for name in names])
    fund = tracker_price(MARKET_FUND, resolved.data, may_be_estimated=True)
    vega, has_vol = np.asarray(greeks.vega) * POINT, resolved.where(lambda kind: kind.has_vol)
    days = np.floor(np.asarray(resolved.portfolio.time_to_expiry) * DAYS_PER_YEAR + 0.5)
    tenor = np.searchsorted(list(_TENORS.values()), days)
    return Totals(
        net_delta_cash=float(delta.sum()),
        gross_delta_cash=float(abs(delta).sum()),
        beta_weighted_delta_cash=weighted,
        beta_weighted_delta=weighted / fund if fund and _is_in_dollars(resolved.data) else None,
        gamma_cash=float(gamma.sum()),
        vega_per_point=float(vega.sum()),
        theta_per_day=float(np.sum(greeks.theta)) / DAYS_PER_YEAR,
        rho_per_point=float(np.sum(greeks.rho)) * POINT,
        vega_by_tenor=tuple(
            TenorVega(label, float(vega[own].sum()))
            for at, label in enumerate(_TENORS)
            if (own := has_vol & (tenor == at)).any()
        ),
    )


def tracker_price(name: str, data: MarketData, *, may_be_estimated: bool = False) -> float | None:
    """Returns a fund's price: its own, or else from any name that keeps a steady ratio to it."""
    prices = {x: close[0] for x in data.histories if (close := data.latest_close(x))}
    prices |= data.spots
    for factor, level in data.levels.items():
        is_usable = may_be_estimated or level.origin != Origin.ESTIMATED
        if factor.kind == FactorKind.SPOT and is_usable:
            prices[factor.name] = level.value
    if name in prices:
        return prices[name]
    own = data.profile_of(name)
    for other, price in prices.items():
        theirs = data.profile_of(other)
        if theirs.benchmark == own.benchmark and theirs.price_ratio and own.price_ratio:
            return price * own.price_ratio / theirs.price_ratio
    return None


def _is_in_dollars(data: MarketData) -> bool:
    return data.base_currency in (None, "USD")
