"""The loops of full revaluation: scenarios in tiles, positions in blocks, and blocks in tiles.

Scenarios lie along the last axis, so the inner loop is a contiguous run with each contract's
terms held constant. The only array of positions by scenarios is one tile, which fits the cache.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrisk.domain import Pytree, Shocks, static
from jaxrisk.numerics import bounded_exp, matmul
from jaxrisk.pricing import tuned_black
from jaxrisk.revaluation._contracts import Contracts
from jaxrisk.revaluation._vol_moves import moves_by_underlying, vol_factors
from jaxrisk.runtime import by_backend, map_tiles, sum_and_map_tiles, sum_tiles

POSITION_BLOCK = 256
_POSITION_TILE = 32
_SMALL_TABLE = 32
# By this log move a vol is as good as 0 or infinite, and is still safe to divide by in float32.
_MOST_LOG_VOL = 40.0
_Loop = Callable[[Callable[[Any], Array], Any, int], Array]
_Combine = Callable[[Array, Array], Array]


class Plan(Pytree):
    """Contracts in the order to price them, and which of them share a vol move.

    Options on one underlying and expiry all move by one factor, and taking its `exp` once for
    them saves a third of the time. Row `k` of a block's table of factors belongs to the contract
    at `vol_leader[k]` in that block, and each contract reads the row `vol_row`. With None, each
    contract has a row of its own.
    """

    contracts: Contracts
    vol_leader: Array | None = None
    vol_row: Array | None = None
    table_rows: int = static(default=POSITION_BLOCK)


def scenario_tile() -> int:
    """How many scenarios are priced together."""
    return by_backend(512, 16_384)


def plan_on_host(contracts: Contracts) -> tuple[Plan, np.ndarray]:
    """A plan that shares vol moves, and its order as indices. Needs values, so cannot be traced."""
    order = np.lexsort((contracts.vol_loading, contracts.underlying))
    ordered: Contracts = jax.tree.map(lambda field: np.asarray(field)[order], contracts)
    block, place = np.divmod(np.arange(len(order)), POSITION_BLOCK)
    leads = place == 0
    leads[1:] |= (np.diff(ordered.underlying) != 0) | (np.diff(ordered.vol_loading) != 0)
    group = np.cumsum(leads) - 1
    row = group - group[block * POSITION_BLOCK]
    leader = np.zeros_like(row)
    leader[(block * POSITION_BLOCK + row)[leads]] = place[leads]
    # Two sizes only, since each is a compilation.
    table_rows = _SMALL_TABLE if row.max() < _SMALL_TABLE else POSITION_BLOCK
    plan = Plan(contracts=ordered, table_rows=table_rows)
    return plan.replace(vol_leader=leader, vol_row=row), order


def book_pnl(plan: Plan, shocks: Shocks) -> Array:
    """P&L of all the contracts together, in each scenario."""

    def of_scenarios(scenarios: dict[str, Array]) -> Array:
        tile = shocks.replace(**scenarios)
        return without_null_residue(_over_contracts(sum_tiles, matmul, plan, tile), tile)

    return map_tiles(of_scenarios, shocks.by_scenario(), scenario_tile())


def contract_pnl(plan: Plan, shocks: Shocks) -> Array:
    """(scenarios, contracts) P&L."""

    def of_scenarios(scenarios: dict[str, Array]) -> Array:
        tile = shocks.replace(**scenarios)
        pnl = _over_contracts(map_tiles, lambda units, by: units[:, None] * by, plan, tile)
        return without_null_residue(pnl, tile).T

    return map_tiles(of_scenarios, shocks.by_scenario(), scenario_tile())


def underlying_pnl(plan: Plan, shocks: Shocks) -> Array:
    """(scenarios, underlyings) P&L of one tile of scenarios, for a plan of whole blocks."""
    of_block = _block_pricer(map_tiles, lambda units, by: units[:, None] * by, plan, shocks)
    size = min(len(plan.contracts.units), POSITION_BLOCK)
    blocks = jax.tree.map(lambda field: field.reshape(-1, size, *field.shape[1:]), plan)

    def add(total: Array, block: Plan) -> tuple[Array, None]:
        return total.at[block.contracts.underlying].add(of_block(block)), None

    return without_null_residue(
        lax.scan(add, jnp.zeros_like(shocks.log_spot.T), blocks)[0], shocks
    ).T


def weighted_contract_pnl(plan: Plan, shocks: Shocks, weights: Array) -> Array:
    """Each contract's P&L summed over scenarios, for each column of (scenarios, k) `weights`."""

    def of_scenarios(rows: tuple[dict[str, Array], Array]) -> Array:
        scenarios, tile_weights = rows
        tile = shocks.replace(**scenarios)

        def weigh(units: Array, changes: Array) -> Array:
            return units[:, None] * matmul(changes, tile_weights)

        return _over_contracts(map_tiles, weigh, plan, tile)

    return sum_tiles(of_scenarios, (shocks.by_scenario(), weights), scenario_tile())


def book_and_contract_pnl(plan: Plan, shocks: Shocks, weights: Array) -> tuple[Array, Array]:
    """`book_pnl` and `weighted_contract_pnl` in one pass, of one tile and whole blocks."""

    def both(units: Array, changes: Array) -> Any:
        return matmul(units, changes), units[:, None] * matmul(changes, weights)

    loop: Any = sum_and_map_tiles
    total, by_contract = _over_contracts(loop, both, plan, shocks)
    return without_null_residue(total, shocks), by_contract


def _over_contracts(loop: _Loop, combine: _Combine, plan: Plan, shocks: Shocks) -> Array:
    """Run `combine(units, price changes)` over the tiles of contracts, by `loop`."""
    return loop(_block_pricer(loop, combine, plan, shocks), plan, POSITION_BLOCK)


def _block_pricer(
    loop: _Loop, combine: _Combine, plan: Plan, shocks: Shocks
) -> Callable[[Plan], Array]:
    log_spot = shocks.log_spot
    if shocks.path_log_spot is not None:
        log_spot = jnp.concatenate([shocks.path_log_spot.reshape(len(log_spot), -1), log_spot], 1)
    log_spot = log_spot.T
    growth, surface = jnp.exp(log_spot), moves_by_underlying(shocks)

    def of_block(block: Plan) -> Array:
        vol_row, shared = block.vol_row, None
        if shocks.log_vol is not None and block.contracts.vol_terms is None:
            underlying, loading = block.contracts.underlying, block.contracts.vol_loading
            if block.vol_leader is None:
                vol_row = jnp.arange(len(loading))
            else:
                leaders = block.vol_leader[: block.table_rows]
                underlying, loading = underlying[leaders], loading[leaders]
            log_factors = loading[:, None] * _rows(shocks.log_vol.T, underlying)
            shared = bounded_exp(jnp.clip(log_factors, -_MOST_LOG_VOL, _MOST_LOG_VOL))

        def of_tile(tile: tuple[Contracts, Array]) -> Array:
            contracts, rows = tile
            asset = contracts.asset[:, None] * _rows(growth, contracts.spot_row)
            log_ratio = contracts.log_ratio[:, None] + _rows(log_spot, contracts.spot_row)
            cash, total_vol = contracts.cash[:, None], contracts.total_vol[:, None]
            if shared is not None:
                total_vol = total_vol * _rows(shared, rows)
            elif contracts.vol_terms is not None:
                keeps_smile = shocks.vol_rule.keeps_smile
                total_vol *= vol_factors(contracts.vol_terms, surface, keeps_smile=keeps_smile)
            if shocks.rate is not None:
                interest = contracts.time_left[:, None] * shocks.rate[None, :]
                discount, on_future = jnp.exp(-interest), contracts.is_on_future[:, None] > 0
                cash, asset = cash * discount, jnp.where(on_future, asset * discount, asset)
                log_ratio = jnp.where(on_future, log_ratio, log_ratio + interest)
            prices = tuned_black(asset, cash, log_ratio, total_vol, contracts.sign[:, None])
            # Differences first: summing values would lose a large book's P&L in float32.
            return combine(contracts.units, prices - contracts.price[:, None])

        priced = _unless_empty(of_tile) if skips == "tiles" else of_tile
        return loop(priced, (block.contracts, vol_row), by_backend(_POSITION_TILE, POSITION_BLOCK))

    # The host pads its plans to a fixed length, with contracts of which none is held.
    is_one_block = len(plan.contracts.units) <= POSITION_BLOCK
    skips = None if plan.vol_leader is None else "tiles" if is_one_block else "blocks"
    return _unless_empty(of_block) if skips == "blocks" else of_block


def _unless_empty(function: Callable[[Any], Array]) -> Callable[[Any], Array]:
    """Gives zeros at no cost for a block or tile in which nothing is held."""
    traced_once = jax.jit(function)

    def skipping(part: Plan | tuple[Contracts, Array]) -> Array:
        units = (part.contracts if isinstance(part, Plan) else part[0]).units
        nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(traced_once, part))
        pnl: Array = lax.cond(jnp.any(units != 0), traced_once, lambda _: nothing, part)
        return pnl

    return skipping


def _rows(table: Array, indices: Array) -> Array:
    return table.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)


def without_null_residue(pnl: Array, shocks: Shocks) -> Array:
    """Exactly 0 where nothing moves, though today's price and the scenario's round apart.

    Taking off only the residue keeps the derivatives there. Scenarios are on the last axis.
    """
    null = jnp.asarray(shocks.ageing_time) == 0
    for name, moves in shocks.by_scenario().items():
        if name != "probabilities":
            null = null & jnp.all(moves.reshape(len(moves), -1) == 0, axis=1)
    return pnl - lax.stop_gradient(jnp.where(jnp.broadcast_to(null, pnl.shape), pnl, 0))
