"""One method's VaR and ES, as plain numbers."""

import enum
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxrisk.domain import Market, Portfolio, Shocks
from jaxrisk.engine._host import padded
from jaxrisk.engine._parametric import ParametricRisk, cornish_fisher, delta_normal
from jaxrisk.measures import expected_shortfall, value_at_risk
from jaxrisk.pricing import Greeks
from jaxrisk.revaluation import Expansion, expand_greeks, replicate_greeks
from jaxrisk.runtime import compile_for_host


class Method(enum.StrEnum):
    """The ways to get from moves to risk, the most exact first."""

    FULL = "full"
    DELTA_GAMMA = "delta-gamma"
    CORNISH_FISHER = "cornish-fisher"
    REPLICATING = "replicating"
    DELTA = "delta"
    DELTA_NORMAL = "delta-normal"


FAST_METHODS = tuple(method for method in Method if method != Method.FULL)


class Estimate(NamedTuple):
    """VaR and ES at one confidence. `is_valid` is False where a formula has broken down."""

    method: Method
    confidence: float
    var: float
    es: float
    is_valid: bool = True


def from_pnl(
    method: Method, pnl: np.ndarray, shocks: Shocks, confidences: Sequence[float]
) -> list[Estimate]:
    """Measure the P&L that a method gave."""
    return [
        Estimate(
            method,
            confidence,
            float(value_at_risk(pnl, confidence, probabilities=shocks.probabilities)),
            float(expected_shortfall(pnl, confidence, probabilities=shocks.probabilities)),
        )
        for confidence in confidences
    ]


def approximate(
    methods: Sequence[Method],
    portfolio: Portfolio,
    market: Market,
    greeks: Greeks,
    shocks: Shocks,
    covariance: np.ndarray,
    confidences: Sequence[float],
    *,
    theta: bool,
    vega: bool,
) -> list[Estimate]:
    """Estimates by methods other than `FULL`. `covariance` is as `cornish_fisher` takes it."""
    if not methods:
        return []
    book = (portfolio, market, greeks, shocks)
    results = _on_host(book, covariance, confidences, tuple(methods), theta, vega)
    estimates = []
    for method, result in zip(methods, results, strict=True):
        if isinstance(result, ParametricRisk):
            rows = zip(confidences, *(column.tolist() for column in result), strict=True)
            estimates += [Estimate(method, *row) for row in rows]
        else:
            estimates += from_pnl(method, result, shocks, confidences)
    return estimates


def fast_pnl(
    method: Method, portfolio: Portfolio, market: Market, greeks: Greeks, shocks: Shocks
) -> np.ndarray:
    """What `revaluation` gives for a fast method that has scenarios."""
    book, unused = (portfolio, market, greeks, shocks), np.zeros((0, 0), shocks.log_spot.dtype)
    return np.asarray(_on_host(book, unused, (), (method,), True, True)[0])


def _on_host(
    book: tuple[Portfolio, Market, Greeks, Shocks],
    covariance: np.ndarray,
    confidences: Sequence[float],
    *static: Any,
) -> Any:
    portfolio, market = padded(*book[:2])
    size = np.size(portfolio.quantity)
    greeks = jax.tree.map(lambda each: np.pad(each, (0, size - len(each))), book[2])
    levels = np.asarray(confidences, covariance.dtype)
    compiled = compile_for_host(approximations, "methods", "theta", "vega")
    return jax.device_get(compiled(portfolio, market, greeks, book[3], covariance, levels, *static))


def approximations(
    portfolio: Portfolio,
    market: Market,
    greeks: Greeks,
    shocks: Shocks,
    covariance: Array,
    confidences: Array,
    methods: tuple[Method, ...],
    theta: bool,
    vega: bool,
) -> list[Array | ParametricRisk]:
    """Each method's P&L, or its risk where it needs no scenarios. One program compiles quicker."""
    book = (portfolio, market, greeks, shocks.ageing_time)
    taylor = expand_greeks(*book, shocks.vol_rule, theta=theta, vega=vega)
    spots = slice(len(taylor.delta_cash))
    compute: dict[Method, Callable[[], Array | ParametricRisk]] = {
        Method.DELTA_GAMMA: lambda: taylor.pnl(shocks),
        Method.CORNISH_FISHER: lambda: cornish_fisher(taylor, covariance, confidences),
        Method.REPLICATING: lambda: replicate_greeks(*book).pnl(shocks),
        Method.DELTA: lambda: Expansion(delta_cash=taylor.delta_cash).pnl(shocks),
        Method.DELTA_NORMAL: lambda: delta_normal(
            taylor.delta_cash, covariance[spots, spots], confidences
        ),
    }
    return [compute[method]() for method in methods]
