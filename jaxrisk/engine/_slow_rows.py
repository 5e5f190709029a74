"""The positions of a book that need a slow pricer, in tiles of one compiled shape.

A slice of an option's tables is solved when a scenario first reads it, and kept for the run. A
small book solves those of every vol at once.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrisk.domain import PositionRows, Shocks
from jaxrisk.engine._chunks import Chunk, scenario_chunks
from jaxrisk.engine._solvers import Solvers
from jaxrisk.numerics import matmul
from jaxrisk.pricing import GRID_POINTS
from jaxrisk.revaluation import (
    LOG_VOL_NODES,
    RATE_NODES,
    SOLVERS,
    UNMOVED_RATE,
    Reach,
    ValueTables,
    instrument_pnl,
    nodes_read,
    tabled_pnl,
    without_null_residue,
)
from jaxrisk.runtime import (
    apart,
    by_backend,
    compile_ahead,
    compiled_quickly,
    on_device,
    pad_rows,
    partial,
    run_each,
)

_TILES_A_GROUP = 32
# For so few options, solving every vol is quicker than finding out which ones are read.
_FEW_OPTIONS = 256
# A book whose slices take more than this solves the rest again in each pass.
_MOST_BYTES_KEPT = 1 << 29
_BY_POSITION, _TOTAL = range(2)
_NO_NODE = max(len(LOG_VOL_NODES), RATE_NODES)


class SlowRows:
    """`indices` are their places in the book. `like` has the horizon, and need hold no scenario."""

    def __init__(self, rows: PositionRows, chosen: np.ndarray, like: Shocks) -> None:
        self.indices = np.flatnonzero(chosen)
        order = self.indices[np.lexsort((rows.time_to_expiry[self.indices], chosen[self.indices]))]
        kinds = np.where(np.isin(chosen[order], SOLVERS), 0, chosen[order])
        self._groups: list[_Group] = []
        for kind in np.unique(kinds).tolist():
            places, size = order[kinds == kind], _TILES_A_GROUP * _tile()
            for some in np.split(places, range(size, len(places), size)):
                self._groups.append((_Group if kind else _TabledGroup)(some, rows, chosen, like))

    def total(self, shocks: Shocks, is_held: np.ndarray) -> np.ndarray:
        """Returns the P&L of those that are held, in each scenario."""
        pnl = np.zeros(len(shocks.log_spot))
        for _, run, part in self._parts(shocks, is_held, _TOTAL):
            pnl[run] += part[: run.stop - run.start]
        return pnl

    def by_position(
        self, shocks: Shocks, is_held: np.ndarray
    ) -> Iterator[tuple[np.ndarray, slice, np.ndarray]]:
        """Yields some positions, some scenarios and their (positions, scenarios) P&L."""
        for places, run, part in self._parts(shocks, is_held, _BY_POSITION):
            yield places, run, part[: len(places), : run.stop - run.start]

    def _parts(self, shocks: Shocks, is_held: np.ndarray, output: int) -> Iterator[Any]:
        groups = [group for group in self._groups if is_held[group.places].any()]
        for chunks in _scenario_batches(shocks) if groups else ():
            for group in groups:
                yield from group.parts(chunks, is_held, output)
                if sum(each.bytes_kept for each in self._groups) > _MOST_BYTES_KEPT:
                    group.forget()


class _Group:
    """Positions that one `Instrument` prices."""

    bytes_kept = 0

    def __init__(
        self, places: np.ndarray, rows: PositionRows, chosen: np.ndarray, like: Shocks
    ) -> None:
        self.places, self._chosen = places, chosen[places]
        self._rows = jax.tree.map(lambda field: field[places], rows)
        self._function: Callable[..., Any] = partial(_by_instrument, int(self._chosen[0]))

    def parts(self, chunks: list[Chunk], is_held: np.ndarray, output: int) -> Iterator[Any]:
        """Yields the places of each tile, the run of each chunk, and that output for the two."""
        held = np.flatnonzero(is_held[self.places])
        tiles = np.split(held, range(_tile(), len(held), _tile()))
        arguments = self._arguments(tiles, chunks)
        calls = [(*each, chunk.shocks, chunk.filled) for chunk in chunks for each in arguments]
        where = ((self.places[tile], chunk.run) for chunk in chunks for tile in tiles)
        for (places, run), part in zip(where, run_each(self._function, calls, output), strict=True):
            yield places, run, part

    def forget(self) -> None:
        """Frees what it keeps from pass to pass."""

    def _arguments(self, tiles: list[np.ndarray], chunks: list[Chunk]) -> list[tuple[Any, ...]]:
        return [(self._tile_of(tile),) for tile in tiles]

    def _tile_of(self, options: np.ndarray) -> PositionRows:
        filled = pad_rows(options, _tile())
        rows = jax.tree.map(lambda field: field[filled], self._rows)
        units = np.where(np.arange(len(filled)) < len(options), rows.units, 0)
        tile: PositionRows = on_device(rows.replace(units=units))
        return tile


class _TabledGroup(_Group):
    """Options that need a solver, with the slices of their tables that were read so far."""

    def __init__(
        self, places: np.ndarray, rows: PositionRows, chosen: np.ndarray, like: Shocks
    ) -> None:
        super().__init__(places, rows, chosen, like)
        self._function, self._solvers = (
            compiled_quickly(_by_tables),
            Solvers(self._rows, self._chosen),
        )
        self._elapsed = np.minimum(self._rows.time_to_expiry, np.asarray(like.ageing_time))
        self.forget()
        tile, chunk = self._tile_of(np.arange(1)), next(_scenario_batches(like))[0]
        none: Any = np.zeros(_tile(), np.int32)
        tables = ValueTables(self._room(0, like.rate is not None), none, none)
        compile_ahead(self._function, tile, tile.spot, tables, chunk.shocks, chunk.filled)
        moves_vols_alone = like.log_vol is not None and like.rate is None
        self._reads_every_vol = moves_vols_alone and len(places) <= _FEW_OPTIONS
        if not self._reads_every_vol:
            compile_ahead(compiled_quickly(_nodes_read), tile, chunk.shocks, chunk.filled)

    def forget(self) -> None:
        self._slices = np.zeros((0, GRID_POINTS), self._rows.spot.dtype)
        self._slots = np.full((len(self.places), RATE_NODES, len(LOG_VOL_NODES)), -1, np.int32)
        self.bytes_kept = 0

    @functools.cached_property
    def _today(self) -> np.ndarray:
        return self._solvers.prices()

    def _arguments(self, tiles: list[np.ndarray], chunks: list[Chunk]) -> list[tuple[Any, ...]]:
        rows, held = [self._tile_of(tile) for tile in tiles], np.concatenate(tiles)
        first_vol, last_vol, first_rate, last_rate = self._reach(rows, chunks)[:, : len(held)]
        vols, rates = np.arange(len(LOG_VOL_NODES)), np.arange(RATE_NODES)
        is_read = ((first_rate[:, None] <= rates) & (rates <= last_rate[:, None]))[:, :, None] & (
            (first_vol[:, None] <= vols) & (vols <= last_vol[:, None])
        )[:, None]
        self._fill(held, is_read)
        stride, sizes = last_vol - first_vol + 1, is_read.sum(axis=(1, 2))
        arguments = []
        for at, (tile, tile_rows) in enumerate(zip(tiles, rows, strict=True)):
            part = slice(at * _tile(), at * _tile() + len(tile))
            slots = self._slots[tile][is_read[part]]
            excess = self._room(len(slots), chunks[0].shocks.rate is not None)
            np.take(self._slices, slots, axis=0, out=excess[: len(slots)], mode="clip")
            origin = np.cumsum(sizes[part]) - (sizes + stride * first_rate + first_vol)[part]
            columns = (self._today[tile], origin.astype(np.int32), stride[part])
            today, *placing = pad_rows(columns, _tile())
            arguments.append((tile_rows, *on_device((today, ValueTables(excess, *placing)))))
        return arguments

    def _reach(self, tiles: list[PositionRows], chunks: list[Chunk]) -> np.ndarray:
        """Returns the fields of `Reach` over all the chunks, for every row of the tiles."""
        if self._reads_every_vol:
            ends = np.array([0, len(LOG_VOL_NODES) - 1, UNMOVED_RATE, UNMOVED_RATE], np.int32)
            return np.repeat(ends[:, None], len(tiles) * _tile(), axis=1)
        calls = [(each, chunk.shocks, chunk.filled) for chunk in chunks for each in tiles]
        found = run_each(compiled_quickly(_nodes_read), calls)
        ends = np.array(list(found)).reshape(len(chunks), len(tiles), len(Reach._fields), -1)
        reach = ends.max(axis=0)
        reach[:, ::2] = ends[:, :, ::2].min(axis=0)
        return np.hstack(reach)

    def _fill(self, held: np.ndarray, is_read: np.ndarray) -> None:
        at, rate, vol = np.nonzero(is_read & (self._slots[held] < 0))
        if len(option := held[at]):
            solved = self._solvers.slices(option, self._elapsed[option], vol, rate)
            self._slots[option, rate, vol] = len(self._slices) + np.arange(len(option))
            self._slices = np.concatenate([self._slices, solved])
            self.bytes_kept = self._slices.nbytes

    def _room(self, slices: int, rates_move: bool) -> Any:
        """Returns an empty table for a tile, in one of few sizes."""
        size = _tile() * len(LOG_VOL_NODES)
        size *= 1 if not rates_move else 3 if slices <= 3 * size else RATE_NODES
        return np.zeros((size, GRID_POINTS), self._slices.dtype)


def _tile() -> int:
    return by_backend(32, 256)


def _scenario_batches(shocks: Shocks) -> Iterator[list[Chunk]]:
    return scenario_chunks(shocks, by_backend(2_048, 32_768))


def _nodes_read(rows: PositionRows, shocks: Shocks, count: Array) -> Reach:
    """Returns `nodes_read` of the first `count` scenarios."""

    def widen(at: Array, reach: Reach) -> Reach:
        ends = (jnp.minimum, jnp.maximum) * 2
        found = nodes_read(rows, _in_step(shocks, at))
        return Reach(*(end(x, y) for end, x, y in zip(ends, reach, found, strict=True)))

    none = Reach(*(jnp.full(len(rows.spot), x, jnp.int32) for x in (_NO_NODE, 0) * 2))
    reach: Reach = lax.fori_loop(jnp.zeros_like(count), -(-count // _step(shocks)), widen, none)
    return reach


def _by_tables(
    rows: PositionRows, today: Array, tables: ValueTables, shocks: Shocks, count: Array
) -> tuple[Array, Array]:
    return _in_steps(functools.partial(tabled_pnl, rows, today, tables), rows, shocks, count)


def _by_instrument(
    pricer: int, rows: PositionRows, shocks: Shocks, count: Array
) -> tuple[Array, Array]:
    return _in_steps(functools.partial(instrument_pnl, pricer, rows), rows, shocks, count)


def _in_steps(
    pnl: Callable[[Shocks], Array], rows: PositionRows, shocks: Shocks, count: Array
) -> tuple[Array, Array]:
    """Returns the P&L by position and in total, working only on the first `count` scenarios."""
    step = _step(shocks)

    def fill(at: Array, results: Array) -> Array:
        some = _in_step(shocks, at)
        part = without_null_residue(pnl(some), some)
        return lax.dynamic_update_slice_in_dim(results, apart(part), at * step, axis=1)

    empty = jnp.zeros((len(rows.spot), len(shocks.log_spot)), rows.spot.dtype)
    results = lax.fori_loop(jnp.zeros_like(count), -(-count // step), fill, empty)
    return results, matmul(jnp.ones_like(rows.spot), results)


def _step(shocks: Shocks) -> int:
    return min(by_backend(256, 32_768), len(shocks.log_spot))


def _in_step(shocks: Shocks, at: Array) -> Shocks:
    size, fields = _step(shocks), shocks.by_scenario().items()
    return shocks.replace(**{x: lax.dynamic_slice_in_dim(y, at * size, size) for x, y in fields})
