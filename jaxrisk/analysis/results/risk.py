"""What `value_positions` and `assess` return."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jaxrisk.analysis.options.limits import CheckedLimit
from jaxrisk.analysis.results.base import Result
from jaxrisk.analysis.results.estimate_range import EstimateDoubt
from jaxrisk.analysis.results.explorer import Explorer
from jaxrisk.analysis.results.pnl_curves import PnlCurve
from jaxrisk.analysis.results.spot_profile import Profiler, SpotProfile
from jaxrisk.analysis.results.totals import Totals
from jaxrisk.analysis.results.upcoming import Upcoming
from jaxrisk.domain import BarrierType, PositionType, Skipped, Style
from jaxrisk.engine import Screening
from jaxrisk.errors import InputError, Problem


class ValuedPosition(NamedTuple):
    """A position with its value and Greeks in desk units; None for what is unknown.

    Spot, price and strike are in its own `currency`, and sums of money in the report's.
    """

    line: int
    underlying: str
    type: PositionType
    style: Style | None
    strike: float | None
    expiry: dt.date | None
    barrier_type: BarrierType | None
    barrier: float | None
    rebate: float | None
    quantity: float
    multiplier: float
    spot: float | None
    price: float | None
    vol: float | None
    value: float | None
    delta: float | None
    delta_cash: float | None
    gamma: float | None
    vega_per_point: float | None
    theta_per_day: float | None
    rho_per_point: float | None
    spot_is_estimated: bool = False
    instrument: str | None = None
    currency: str | None = None


class ValuedUnderlying(NamedTuple):
    """The sum of the positions on one underlying, whose `factor` is spot, currency or rate.

    An exchange rate's delta includes that of all the value which is held in its currency.
    `gamma_cash` is what a rise of 1% adds to `delta_cash`, and `beta` is to the S&P 500.
    """

    underlying: str
    spot: float | None
    value: float | None
    delta: float | None
    delta_cash: float | None
    gamma: float | None
    vega_per_point: float | None
    theta_per_day: float | None
    rho_per_point: float | None
    spot_is_estimated: bool = False
    factor: str = "spot"
    gamma_cash: float | None = None
    beta: float | None = None


@dataclass(frozen=True, kw_only=True)
class RiskFigure:
    """One method's VaR and ES at one confidence, positive for a loss.

    Attributes:
        var_interval: the 95% sampling interval, for full revaluation. It is infinite above where
            too few days were observed to bound it.
        full_var: the VaR by full revaluation, to set beside this one.
        var_error: `(var - full_var) / |full_var|`; None for full revaluation itself, or if
            `full_var` is 0.
        var_range: for full revaluation, what the doubt about any estimated inputs allows.
    """

    method: str
    confidence: float
    var: float
    es: float
    var_interval: tuple[float, float] | None = None
    es_interval: tuple[float, float] | None = None
    full_var: float
    full_es: float
    var_error: float | None = None
    es_error: float | None = None
    var_range: tuple[float, float] | None = None
    es_range: tuple[float, float] | None = None


class PositionContribution(NamedTuple):
    """A position's mean loss over the book's tail."""

    line: int
    description: str
    es: float


class UnderlyingContribution(NamedTuple):
    """The mean loss of all the positions on an underlying over the book's tail."""

    underlying: str
    es: float


class ExpiryContribution(NamedTuple):
    """The mean loss of the positions with one expiry, or with none, over the book's tail."""

    expiry: dt.date | None
    es: float


class AccountContribution(NamedTuple):
    """The mean loss of one account's positions over the tail of all the accounts together."""

    account: str
    es: float


class FactorContribution(NamedTuple):
    """What one kind of factor adds to the mean loss over the book's tail."""

    factor: str
    es: float


@dataclass(frozen=True, kw_only=True)
class Contributions:
    """The ES of full revaluation in parts that sum to it, the largest first.

    Attributes:
        by_factor: for a book with a currency or a bond: time, spot, vol, currency and rate, which
            move one after another in that order.
        by_account: if the file holds several.
    """

    confidence: float
    es: float
    by_position: tuple[PositionContribution, ...]
    by_underlying: tuple[UnderlyingContribution, ...]
    by_factor: tuple[FactorContribution, ...] = ()
    by_expiry: tuple[ExpiryContribution, ...] = ()
    by_account: tuple[AccountContribution, ...] = ()


class ExtremeFigure(NamedTuple):
    """VaR and ES from a generalised Pareto law, fitted to the `peaks` of a method's losses."""

    method: str
    confidence: float
    var: float
    es: float
    var_interval: tuple[float, float]
    threshold: float
    shape: float
    peaks: int


class SpectralFigure(NamedTuple):
    """The exponential spectral measure of full revaluation."""

    aversion: float
    risk: float


@dataclass(frozen=True, kw_only=True)
class WorstScenario:
    """A scenario and its P&L.

    Attributes:
        index: into `Assessment.pnl`.
        label: its dates, its name in the user's file, or the number of its draw.
        date: the last day of history that it replays.
        spot_returns: simple returns, by underlying.
        vol_changes: relative changes in the vol or vol index, before the vol rule spreads them.
    """

    index: int
    label: str
    date: dt.date | None
    pnl: float
    spot_returns: Mapping[str, float]
    vol_changes: Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class ScenarioSummary:
    """Where the scenarios came from.

    Attributes:
        horizon: in trading days.
        ageing_days: the calendar days by which contracts age.
        observations: the independent observations that the scenarios are worth.
    """

    model: str
    count: int
    horizon: int
    ageing_days: int
    observations: float
    first_date: dt.date | None = None
    last_date: dt.date | None = None
    seed: int | None = None


class Standing(NamedTuple):
    """A book's main figures, at the first confidence.

    Attributes:
        worst_stress: the least P&L on the default grid of `stress`, at once.
        portfolio_margin, strategy_margin: as `margin` gives them by its default rules.
    """

    var: float
    es: float
    worst_stress: float
    portfolio_margin: float
    strategy_margin: float | None
    totals: Totals


class WhatIf(NamedTuple):
    """A book before and after some trades, on the same market and scenarios."""

    source: str
    trades: tuple[ValuedPosition, ...]
    before: Standing
    after: Standing


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Valuation(Result):
    """A book's positions, value and Greeks, and the events of its next 30 days."""

    _main_table = "positions"

    skipped: tuple[Skipped, ...]
    source: str
    as_of: dt.datetime | None
    currency: str | None
    value: float | None
    positions: tuple[ValuedPosition, ...]
    underlyings: tuple[ValuedUnderlying, ...]
    totals: Totals
    upcoming: tuple[Upcoming, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        value = "unknown" if self.value is None else f"{self.value:,.2f}"
        return f"<Valuation of {self.source}: {len(self.positions):,} positions, value {value}>"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Assessment(Valuation):
    """A `Valuation` with the book's risk.

    Attributes:
        full: the figures of full revaluation, whichever methods were asked for.
        risk: the figures of the methods asked for, the most exact first.
        method_warnings: those of `warnings` that are about a fast method.
        limits: `max_var` and `max_es`, against the exact figures at the first confidence, or
            the top of their range if they rest on estimates.
        estimate_doubt: what the `estimates` mean for the figures; None if there are none.
        what_if: with that option, the figures before and after its trades. The `limits` are then
            on those after.
        curves: with the option `pnl_date`, what `pnl_curves` gives for it.
        screening: what `screened` did, if it ran.
        pnl: in each scenario. It is by full revaluation where `is_exact`, and else by the tables.
        probabilities: of the scenarios; None if they are equally likely.
    """

    _main_table = "risk"

    scenarios: ScenarioSummary
    risk: tuple[RiskFigure, ...]
    limits: tuple[CheckedLimit, ...]
    estimate_doubt: EstimateDoubt | None
    screening: Screening | None
    extreme: tuple[ExtremeFigure, ...]
    spectral: tuple[SpectralFigure, ...]
    contributions: tuple[Contributions, ...]
    worst_scenarios: tuple[WorstScenario, ...]
    full: tuple[RiskFigure, ...] = field(metadata={"json": False})
    method_warnings: tuple[str, ...] = field(metadata={"json": False})
    pnl: np.ndarray = field(metadata={"json": False})
    is_exact: np.ndarray = field(metadata={"json": False})
    probabilities: np.ndarray | None = field(metadata={"json": False})
    _profiler: Profiler = field(metadata={"json": False})
    _explorer: Explorer = field(metadata={"json": False})
    what_if: WhatIf | None = None
    curves: tuple[PnlCurve, ...] = ()

    def pnl_curves(self, on: dt.date | None = None) -> tuple[PnlCurve, ...]:
        """P&L against spot today, on a date (a week ahead if None) and at each expiry."""
        assert self.as_of is not None
        if on is not None and on < self.as_of.date():
            message = f"{on} is before the as-of date, {self.as_of.date()}"
            raise InputError(Problem(message, "Give a later day", "--pnl-date"))
        return tuple(self._explorer.curves(on))

    def spot_profile(self, reach: float = 0.1) -> SpotProfile:
        """The P&L at the horizon if every spot moves alike, by up to `reach`, and no vol does."""
        if not 0 < reach < 1:
            raise InputError(Problem(f"A reach of {reach} is out of range", "Give one like 0.1"))
        return self._profiler(reach)

    def __repr__(self) -> str:
        first = self.full[0]
        return (
            f"<Assessment of {self.source}: {first.confidence * 100:g}% VaR {first.var:,.2f}, "
            f"ES {first.es:,.2f}>"
        )
