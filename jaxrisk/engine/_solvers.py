"""The one program of each solver that the host compiles, and all that is made from it.

Prices, Greeks, implied vols and the tables of revaluation come from the same fixed tile of options.
Greeks are small differences on a grid that is held still, so they match automatic derivatives.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrisk.domain import PositionRows
from jaxrisk.pricing import VOL_RANGE, ImpliedVol, ImpliedVolStatus, grid_tile, vol_status
from jaxrisk.revaluation import (
    SOLVERS,
    UNMOVED_RATE,
    UNMOVED_VOL,
    Pricer,
    aged,
    at_node,
    solve,
    terms_of,
)
from jaxrisk.runtime import by_backend, compile_ahead, compiled_quickly, pad_rows, partial, run_each

_TYPICAL_VOL, _MOST_ITERATIONS = 0.3, 100


class _Jobs(NamedTuple):
    """One solve a row. The layout follows the ageing and the nodes, and not the bumps."""

    option: Any
    elapsed: Any
    vol_node: Any
    rate_node: Any
    bumps: Any
    """(jobs, 3), added to the vol, the times and the rate."""


class Solvers:
    """Some options, as rows in NumPy, with the solver chosen for each."""

    def __init__(self, rows: PositionRows, chosen: np.ndarray) -> None:
        self._rows, self._chosen, self._dtype = rows, chosen, rows.spot.dtype
        self._eps, self._all = float(np.finfo(self._dtype).eps), np.arange(len(chosen))
        for pricer in SOLVERS:
            if pricer in chosen:
                jobs = self._jobs(np.flatnonzero(chosen == pricer)[:1])
                compile_ahead(_program(pricer), *self._tiles(pricer, jobs, False)[0])

    def prices(self) -> np.ndarray:
        """Returns today's price of one unit of each."""
        return self._run(self._jobs(self._all), wants_slices=False)[:, 0]

    def greeks(self) -> np.ndarray:
        """Returns (options, 6): one unit's price, delta, gamma, vega, theta and rho."""
        count, time = len(self._all), self._rows.time_to_expiry
        steps = self._eps**0.4 * np.stack(
            [np.ones(count), np.where(time > 0, time, 1), np.ones(count)]
        )
        bumps = np.vstack([np.zeros((count, 3)), *(steps.T * one for one in np.eye(3))])
        solved = self._run(self._jobs(np.tile(self._all, 4), bumps=bumps), wants_slices=False)
        vega, by_time, rho = (solved[count:, 0].reshape(3, count) - solved[:count, 0]) / steps
        return np.column_stack([solved[:count], vega, -by_time, rho]).astype(self._dtype)

    def slices(
        self, option: np.ndarray, elapsed: np.ndarray, vol_node: np.ndarray, rate_node: np.ndarray
    ) -> np.ndarray:
        """Returns a slice of `ValueTables` for each entry."""
        return self._run(self._jobs(option, elapsed, vol_node, rate_node), wants_slices=True)

    def implied_vols(self, prices: np.ndarray, guesses: np.ndarray) -> ImpliedVol:
        """Returns what `american_implied_vol` does, by secants that are kept within a bracket."""

        def priced(some: np.ndarray, vols: np.ndarray) -> np.ndarray:
            rows = jax.tree.map(lambda field: field[some], self._rows)
            return Solvers(rows.replace(vol=vols.astype(self._dtype)), self._chosen[some]).prices()

        low, high = (np.full(len(prices), np.log(end)) for end in VOL_RANGE)
        floor, cap = priced(self._all, np.exp(low)), np.full(len(prices), np.inf)
        contract = (self._rows.spot, self._rows.strike)
        going = np.flatnonzero(vol_status(prices, floor, cap, *contract) == ImpliedVolStatus.OK)
        trial = np.clip(np.log(np.where(guesses > 0, guesses, _TYPICAL_VOL)), low + 1, high - 1)
        last, last_miss, tolerance = trial * np.nan, trial * np.nan, self._eps**0.625
        for _ in range(_MOST_ITERATIONS):
            if not len(going):
                break
            at, value = trial[going], priced(going, np.exp(trial[going]))
            with np.errstate(all="ignore"):
                # The log of the time value is nearly linear in the log of the vol.
                miss = np.log(np.maximum(value - floor[going], 0) / (prices - floor)[going])
                slope = (miss - last_miss[going]) / (at - last[going])
                secant = at - miss / np.where(np.isnan(last[going]), 2, slope)
            low[going[miss < 0]], high[going[miss > 0]] = at[miss < 0], at[miss > 0]
            is_inside = (low[going] < secant) & (secant < high[going])
            last[going], last_miss[going] = at, miss
            trial[going] = np.where(is_inside, secant, (low + high)[going] / 2)
            going = going[(abs(miss) > tolerance) & ((high - low)[going] > tolerance)]
        if len(at_top := np.flatnonzero(last > np.log(VOL_RANGE[1]) - 0.01)):
            cap[at_top] = priced(at_top, np.full(len(at_top), VOL_RANGE[1]))
        status = vol_status(prices, floor, cap, *contract)
        found: Any = np.where(status == ImpliedVolStatus.OK, np.exp(last), np.nan)
        return ImpliedVol(found, status)

    def _jobs(
        self,
        option: np.ndarray,
        elapsed: Any = 0,
        vol_node: Any = UNMOVED_VOL,
        rate_node: Any = UNMOVED_RATE,
        bumps: Any = 0,
    ) -> _Jobs:
        count = len(option)
        vols, rates = (np.full(count, node, np.int32) for node in (vol_node, rate_node))
        bumps = np.full((count, 3), bumps, self._dtype)
        return _Jobs(option, np.full(count, elapsed, self._dtype), vols, rates, bumps)

    def _run(self, jobs: _Jobs, *, wants_slices: bool) -> np.ndarray:
        """Returns each job's slice, or else its price, delta and gamma."""
        chosen, parts = self._chosen[jobs.option], []
        # A tile takes as many steps as its longest option, from each ex-date to the next.
        order = np.lexsort((jobs.option, self._rows.time_to_expiry[jobs.option], chosen))
        for pricer in SOLVERS:
            if len(some := order[chosen[order] == pricer]):
                tiles = self._tiles(pricer, _Jobs(*(x[some] for x in jobs)), wants_slices)
                solved = run_each(_program(pricer), tiles, int(wants_slices))
                parts.append(np.concatenate(list(solved))[: len(some)])
        return np.asarray(np.concatenate(parts)[np.argsort(order)])

    def _tiles(self, pricer: int, jobs: _Jobs, wants_slices: bool) -> list[tuple[Any, ...]]:
        size = grid_tile() if pricer == Pricer.GRID else by_backend(64, 4_096)
        jobs = pad_rows(jobs, len(jobs.option) + -len(jobs.option) % size)
        columns, structure = jax.tree.flatten(self._rows)
        tiles = []
        for start in range(0, len(jobs.option), size):
            option, *rest = (column[start : start + size] for column in jobs)
            rows = jax.tree.unflatten(structure, [column[option] for column in columns])
            tiles.append((rows, _Jobs(None, *rest), np.bool_(wants_slices)))
        return tiles


def _program(pricer: int) -> Callable[..., Any]:
    return compiled_quickly(partial(_of_tile, int(pricer)), 3 if pricer == Pricer.GRID else 1)


def _of_tile(
    pricer: int, rows: PositionRows, jobs: _Jobs, wants_slices: Array
) -> tuple[Array, Array]:
    terms, layout = at_node(aged(terms_of(rows), jobs.elapsed), jobs.vol_node, jobs.rate_node)
    by_vol, by_time, by_rate = jobs.bumps.T
    terms = aged(terms._replace(vol=terms.vol + by_vol, rate=terms.rate + by_rate), -by_time)
    step = float(jnp.finfo(terms.spot.dtype).eps) ** 0.2 * terms.spot
    step *= jnp.clip(terms.vol * jnp.sqrt(terms.time), 1e-2, 1)
    spots = jnp.stack([terms.spot - step, terms.spot, terms.spot + step], axis=1)
    prices, slices = solve(pricer, terms, rows.is_american, layout, spots, wants_slices)
    down, price, up = jnp.where(terms.is_invalid[None], jnp.nan, prices.T)
    # Where the option is exercised, differences would leave only their rounding.
    is_exercised = (price == terms.intrinsic) & (price > 0)
    delta = jnp.where(is_exercised, terms.sign, (up - down) / (2 * step))
    gamma = jnp.where(is_exercised, 0, (up - 2 * price + down) / (step * step))
    return jnp.stack([price, delta, gamma], axis=1), slices
