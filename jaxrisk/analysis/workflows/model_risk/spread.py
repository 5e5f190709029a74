"""The same book under every method and every model, and which methods keep put-call parity."""

from collections.abc import Sequence

import jax
import numpy as np

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.scenarios.settings import MODELS
from jaxrisk.analysis.workflows.model_risk.baseline import Baseline, span
from jaxrisk.analysis.workflows.model_risk.results import NamedRisk, ParityRow, SourceRange
from jaxrisk.domain.wording import listed
from jaxrisk.engine import FAST_METHODS, FastMethods
from jaxrisk.errors import InputError
from jaxrisk.measures import host_var_and_es
from jaxrisk.model_risk import parity_check

_PARITY_SCENARIOS = 1_000
# At a rate of 0 a bond earns nothing, so no method can be caught out.
_LEAST_RATE, _STAND_IN_RATE = 1e-4, 0.05
_MOST_PARITY_ERROR = 0.1


def spread_of(source: str, figures: Sequence[NamedRisk]) -> SourceRange:
    """From the least to the greatest."""
    return SourceRange(source, None, span(x.var for x in figures), span(x.es for x in figures))


def by_method(base: Baseline) -> tuple[NamedRisk, ...]:
    """In the book's own scenarios. A formula that has broken down is left out."""
    resolved, scenarios = base.resolved, base.scenarios
    shocks = scenarios.shocks
    fast = FastMethods(FAST_METHODS, resolved.portfolio, resolved.market, base.greeks, shocks)
    fast.add(shocks)
    estimates = fast.estimates(
        scenarios.covariance, shocks.probabilities, [base.settings.confidence]
    )
    if broken := [each.method for each in estimates if not each.is_valid]:
        base.notes.warn(f"The P&L is too skewed for {listed(broken)}, which is left out.")
    return (
        NamedRisk("full", *base.risk(base.pnl)),
        *(NamedRisk(str(each.method), each.var, each.es) for each in estimates if each.is_valid),
    )


def by_model(base: Baseline) -> tuple[NamedRisk, ...]:
    """By full revaluation, for each model that the inputs allow."""
    own, level = base.simulation.settings, base.settings.confidence
    figures, lacking = [NamedRisk(own.model_name, *base.risk(base.pnl))], []
    for name in (name for name in MODELS if name != own.choice):
        try:
            # The notes of a model that is only compared with would seem to be about the book's.
            other = base.simulation.scenarios_under(Notes(), choice=name, horizon=own.horizon or 1)
        except InputError:
            lacking.append(name)
            continue
        pnl = base.resolved.revaluer(other.shocks).pnl(other.shocks)
        figures.append(NamedRisk(name, *map(float, host_var_and_es(pnl, level, None))))
    if lacking:
        base.notes.assume(f"The inputs do not allow {listed(lacking)} scenarios for comparison.")
    return tuple(figures)


def parity(base: Baseline) -> tuple[ParityRow, ...]:
    """For one contract at the strike and expiry of the option with the most vega."""
    portfolio, market = base.resolved.portfolio, base.resolved.market
    at = int(np.argmax(np.where(base.is_live_option, np.abs(base.greeks.vega), -1)))
    name, size, strike, time, vol, rate, dividend_yield = (
        np.asarray(column)[at]
        for column in (
            *(portfolio.underlying, portfolio.multiplier, portfolio.strike),
            *(portfolio.time_to_expiry, market.vol, market.rate, market.dividend_yield),
        )
    )
    shocks = base.scenarios.shocks.take(slice(_PARITY_SCENARIOS)).of_underlyings([name])
    shocks = shocks.replace(
        # Options that settle inside the horizon leave the stock unhedged.
        ageing_time=np.minimum(shocks.ageing_time or time, time),
    )
    if abs(rate) < _LEAST_RATE:
        rate = np.float64(_STAND_IN_RATE)
        base.notes.assume(f"Parity is checked at a rate of {rate:.0%}, since at 0 it cannot fail.")
    contract = (np.asarray(market.spot)[name], strike, time, vol)
    accrual, by_name = jax.device_get(
        parity_check(*contract, shocks, rate=rate, dividend_yield=dividend_yield)
    )
    furthest = {method: x[np.argmax(abs(x - accrual))] for method, x in by_name.items()}
    return tuple(
        ParityRow(
            method,
            float(size * pnl),
            float(size * accrual),
            bool(abs(pnl - accrual) > _MOST_PARITY_ERROR * abs(accrual)),
        )
        for method, pnl in sorted(furthest.items(), key=lambda x: abs(x[1] - accrual).round(9))
    )
