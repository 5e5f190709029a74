"""The array functions as a workflow runs them: padded, tuned and threaded, into NumPy arrays.

Nothing here can be traced. Every field of a portfolio or market, `spot` aside, must have an
entry for each position.
"""

import functools
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxrisk.domain import Market, Portfolio, Shocks
from jaxrisk.pricing import Greeks, ImpliedVol, implied_vol
from jaxrisk.revaluation import (
    Plan,
    book_pnl,
    plan_on_host,
    position_greeks,
    prepare_contracts,
    weighted_contract_pnl,
)
from jaxrisk.runtime import compile_for_host, map_rows, pad_rows, size_bucket

# Enough work to hide the cost of a call, and little enough to stay in the cache and share out.
_SCENARIO_CHUNK = 512
_map_positions = functools.partial(map_rows, chunk=32_768, whole_up_to=131_072)


class Revaluer:
    """A book made ready for full revaluation over the horizon and vol rule of given shocks."""

    def __init__(self, portfolio: Portfolio, market: Market, shocks: Shocks) -> None:
        self._positions = np.size(portfolio.quantity)
        self._underlyings = np.size(market.spot)
        contracts = compile_for_host(prepare_contracts)(*padded(portfolio, market), _bare(shocks))
        plan, self._order = plan_on_host(jax.device_get(contracts))
        self._plan = jax.device_put(plan)

    def pnl(self, shocks: Shocks) -> np.ndarray:
        """What `revaluation.full` gives."""
        shocks.check_shapes(self._underlyings)
        rows = shocks.by_scenario()
        return np.asarray(map_rows(_pnl, rows, self._plan, _bare(shocks), chunk=_SCENARIO_CHUNK))

    def mean_position_pnl(self, shocks: Shocks, weights: np.ndarray) -> np.ndarray:
        """(positions, k) for (scenarios, k) weights. Only scenarios with a weight are priced."""
        used = np.flatnonzero(weights.any(axis=1))
        size = size_bucket(len(used))
        used_weights = np.pad(weights[used], [(0, size - len(used)), (0, 0)])
        tail = jax.device_get(shocks).take(pad_rows(used, size))
        ordered = compile_for_host(weighted_contract_pnl)(self._plan, tail, used_weights)
        return np.asarray(ordered)[np.argsort(self._order)][: self._positions]


def host_greeks(portfolio: Portfolio, market: Market) -> Greeks:
    """What `revaluation.position_greeks` gives, less vanna and volga, which no report reads."""
    rows = (portfolio, market.replace(spot=None))
    return _map_positions(_greeks, rows, market.spot)


def host_implied_vol(**quotes: np.ndarray) -> ImpliedVol:
    """What `pricing.implied_vol` gives for these keyword arguments, all of one length."""
    return _map_positions(_implied_vol, quotes)


def _pnl(scenarios: dict[str, Array], plan: Plan, shocks: Shocks) -> Array:
    return book_pnl(plan, shocks.replace(**scenarios))


def _greeks(rows: tuple[Portfolio, Market], spot: Array) -> Greeks:
    every = position_greeks(rows[0], rows[1].replace(spot=spot))
    result: Greeks = every._replace(vanna=None, volga=None)
    return result


def _implied_vol(quotes: dict[str, Any]) -> ImpliedVol:
    result: ImpliedVol = implied_vol(**quotes)
    return result


def _bare(shocks: Shocks) -> Shocks:
    """The times and the rule alone, so that the number of scenarios is not compiled in."""
    return shocks.replace(**dict.fromkeys(shocks.by_scenario()))


def padded(portfolio: Portfolio, market: Market) -> tuple[Portfolio, Market]:
    """The book filled up to its size bucket with positions of quantity 0."""
    quantity = np.asarray(portfolio.quantity)
    size = size_bucket(len(quantity))
    portfolio, terms = pad_rows((portfolio, market.replace(spot=None)), size)
    return (
        portfolio.replace(quantity=np.pad(quantity, (0, size - len(quantity)))),
        terms.replace(spot=market.spot),
    )
