"""One method's VaR and ES, as plain numbers."""

import enum
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrisk.domain import Market, Portfolio, Shocks
from jaxrisk.engine._chunks import bare_form, names_bucket, scenario_chunks
from jaxrisk.engine._host import padded, padded_spots
from jaxrisk.engine._parametric import ParametricRisk, cornish_fisher, delta_normal, second_moments
from jaxrisk.measures import host_var_and_es
from jaxrisk.pricing import Greeks
from jaxrisk.revaluation import Expansion, expand_greeks, replicate_greeks
from jaxrisk.runtime import (
    by_backend,
    compile_for_host,
    compiled_quickly,
    partial,
    run_each,
)


class Method(enum.StrEnum):
    """The ways to get from moves to risk, the most exact first."""

    FULL = "full"
    SCREENED = "screened"
    DELTA_GAMMA = "delta-gamma"
    CORNISH_FISHER = "cornish-fisher"
    REPLICATING = "replicating"
    DELTA = "delta"
    DELTA_NORMAL = "delta-normal"


FAST_METHODS = tuple(method for method in Method if method not in (Method.FULL, Method.SCREENED))
_PARAMETRIC = (Method.CORNISH_FISHER, Method.DELTA_NORMAL)
# Few sizes, since each is a compilation.
_BOOK_SIZES = (1 << 10, 1 << 13, 1 << 16, *(1 << power for power in range(18, 40)))


class Estimate(NamedTuple):
    """VaR and ES at one confidence. `is_valid` is False where a formula has broken down."""

    method: Method
    confidence: float
    var: float
    es: float
    is_valid: bool = True


def from_pnl(
    method: Method, pnl: np.ndarray, probabilities: Any, confidences: Sequence[float]
) -> list[Estimate]:
    """Measure the P&L that a method gave."""
    figures = ((level, *host_var_and_es(pnl, level, probabilities)) for level in confidences)
    return [Estimate(method, level, float(var), float(es)) for level, var, es in figures]


class FastMethods:
    """The methods other than full revaluation, for scenarios that come a block at a time."""

    def __init__(
        self,
        methods: Sequence[Method],
        portfolio: Portfolio,
        market: Market,
        greeks: Greeks,
        like: Shocks,
        *,
        theta: bool = True,
        vega: bool = True,
    ) -> None:
        self._methods, self._blocks = tuple(methods), list[Any]()
        self._by_scenario = tuple(method for method in methods if method not in _PARAMETRIC)
        self._parametric = tuple(method for method in methods if method in _PARAMETRIC)
        self._bare, self._names = bare_form(like.replace(event=None)), like.log_spot.shape[1]
        if methods:
            size = next(x for x in _BOOK_SIZES if x >= np.size(portfolio.quantity))
            # The Greeks have taken the dividends into account.
            market = market.replace(
                spot=padded_spots(market), dividend_times=None, dividend_amounts=None
            )
            greeks = jax.tree.map(lambda each: np.pad(each, (0, size - len(each))), greeks)
            expand = compile_for_host(compiled_quickly(partial(_expansions, theta, vega)))
            self._expansions = expand(*padded(portfolio, market, size), greeks, self._bare)

    def add(self, shocks: Shocks) -> None:
        """The next block."""
        size = max(by_backend(1 << 17, 1 << 22) // names_bucket(self._names), 64)
        # No fast method reads an announcement, which would be another compiled shape.
        shocks = shocks.replace(event=None)
        for chunks in scenario_chunks(shocks, size) if self._by_scenario else ():
            calls = [(self._expansions, chunk.shocks) for chunk in chunks]
            parts = run_each(partial(_each_pnl, self._by_scenario), calls)
            self._blocks += [x[:, : chunk.filled] for x, chunk in zip(parts, chunks, strict=True)]

    def pnl(self, method: Method) -> np.ndarray:
        """In every scenario so far."""
        return np.concatenate([block[self._by_scenario.index(method)] for block in self._blocks])

    def estimates(
        self, covariance: Callable[[], np.ndarray], probabilities: Any, confidences: Sequence[float]
    ) -> list[Estimate]:
        """`covariance` gives what `cornish_fisher` takes, and is called only if need be."""
        found = {x: from_pnl(x, self.pnl(x), probabilities, confidences) for x in self._by_scenario}
        if parametric := self._parametric:
            dtype, names = self._bare.log_spot.dtype, self._names
            matrix = np.asarray(covariance(), dtype)
            kinds, padding = len(matrix) // names, [(0, 0), (0, names_bucket(names) - names)] * 2
            matrix = np.pad(matrix.reshape(kinds, names, kinds, names), padding)
            arguments = (
                matrix.reshape(kinds * names_bucket(names), -1),
                np.asarray(confidences, dtype),
            )
            each_risk = compile_for_host(compiled_quickly(partial(_each_risk, parametric)))
            risks = each_risk(self._expansions, *arguments)
            for method, risk in zip(parametric, jax.device_get(risks), strict=True):
                rows = zip(confidences, *(column.tolist() for column in risk), strict=True)
                found[method] = [Estimate(method, *row) for row in rows]
        return [estimate for method in self._methods for estimate in found[method]]


def fast_pnl(
    method: Method, portfolio: Portfolio, market: Market, greeks: Greeks, shocks: Shocks
) -> np.ndarray:
    """What `revaluation` gives for a fast method that has scenarios."""
    fast = FastMethods([method], portfolio, market, greeks, shocks)
    fast.add(shocks)
    return fast.pnl(method)


def approximations(
    portfolio: Portfolio,
    market: Market,
    greeks: Greeks,
    shocks: Shocks,
    confidences: Array,
    methods: tuple[Method, ...],
) -> list[Array | ParametricRisk]:
    """Each method's P&L, or its risk where it needs no scenarios. This can be traced."""
    expansions, moments = (
        _expansions(True, True, portfolio, market, greeks, shocks),
        second_moments(shocks),
    )
    return [
        _each_risk((method,), expansions, moments, confidences)[0]
        if method in _PARAMETRIC
        else expansions[method].pnl(shocks)
        for method in methods
    ]


def _expansions(
    theta: bool, vega: bool, portfolio: Portfolio, market: Market, greeks: Greeks, shocks: Shocks
) -> dict[str, Expansion]:
    book = (portfolio, market, greeks, shocks.ageing_time)
    taylor = expand_greeks(*book, shocks.vol_rule, theta=theta, vega=vega)
    return {
        Method.DELTA_GAMMA: taylor,
        Method.REPLICATING: replicate_greeks(*book),
        Method.DELTA: Expansion(delta_cash=taylor.delta_cash),
    }


def _each_pnl(
    methods: tuple[Method, ...], expansions: dict[str, Expansion], shocks: Shocks
) -> Array:
    return jnp.stack([expansions[method].pnl(shocks) for method in methods])


def _each_risk(
    methods: tuple[Method, ...], expansions: dict[str, Expansion], covariance: Array, levels: Array
) -> list[ParametricRisk]:
    taylor = expansions[Method.DELTA_GAMMA]
    spots = slice(len(taylor.delta_cash))
    return [
        cornish_fisher(taylor, covariance, levels)
        if method == Method.CORNISH_FISHER
        else delta_normal(taylor.delta_cash, covariance[spots, spots], levels)
        for method in methods
    ]
