"""Each underlying's P&L as a polynomial in its spot move and its vol move.

The polynomials are in the asinh of the moves, which is dense where scenarios are and still reaches
far. Each shape of the vol surface adds its move times a polynomial in spot. An announcement takes
a step out of the vols, which has tables of its own. They only rank scenarios, so are summed in
float32.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

from jaxrisk.domain import Shocks
from jaxrisk.engine._chunks import names_bucket, scenario_chunks
from jaxrisk.engine._revaluer import Revaluer
from jaxrisk.numerics import matmul
from jaxrisk.runtime import apart, by_backend, map_tiles, on_device, pad_rows, run_each

# Nodes in spot and in vol: where the axes are short, and where fat tails make them long.
_FEW_NODES, _MANY_NODES, _LONG_AXIS = (21, 6), (32, 11), 2.0
# A table reaches beyond its pilot's extreme by so many times the gap to its eighth most extreme.
_REACH, _RUNNER_UP = 4.0, 8
_MOVES_A_TILE, _TILES_A_CHUNK, _WIDE = 1 << 15, 8, 128
_LEAST_MOVE = 1e-6
_SHAPE_NODES, _SHAPE_STEP = 12, 0.02
# A payoff is smooth enough if its total vol is this share of the gap between nodes.
_LEAST_SMOOTHING, _OUT_OF_SIGHT = 0.5, 6.0
_Moves = tuple[Array, Array | None, Array | None, Array | None]


class Axis(NamedTuple):
    """By underlying: `place = (asinh((move - centre) / scale) - middle) / half`, within 1 of 0."""

    centre: Any
    scale: Any
    middle: Any
    half: Any

    @classmethod
    def over(cls, moves: np.ndarray) -> "Axis":
        """Reaching beyond these (scenarios, underlyings) moves, and further if tails are fat."""
        centre = moves.mean(axis=0)
        offsets = np.sort((moves - centre).T).T
        scale = np.maximum(2.5 * np.abs(offsets).mean(axis=0), _LEAST_MOVE)
        extremes = np.maximum(abs(offsets[[0, -1]]), _LEAST_MOVE)
        gap = np.clip(
            np.mean(1 - abs(offsets[[_RUNNER_UP, -1 - _RUNNER_UP]]) / extremes), 0.05, 0.5
        )
        sides = np.array([[-1], [1]], scale.dtype)
        low, high = np.arcsinh(sides * (1 + _REACH * gap) * extremes / scale)
        return cls(centre, scale, (high + low) / 2, (high - low) / 2)

    def moves_at(self, places: np.ndarray) -> np.ndarray:
        """(places, underlyings)."""
        return np.asarray(
            self.centre + self.scale * np.sinh(self.middle + np.outer(places, self.half))
        )

    def places(self, moves: Array, spread: Callable[[Array], Array]) -> Array:
        """`spread` lays one value an underlying out against the moves."""
        centre, scale, middle, half = (spread(jnp.asarray(each)) for each in self)
        ratio = (moves - centre.astype(moves.dtype)) * (1 / scale).astype(moves.dtype)
        ratio, middle, stretch = (x.astype(jnp.float32) for x in (ratio, middle, 1 / half))
        size = jnp.log(jnp.abs(ratio) + jnp.sqrt(ratio * ratio + 1))
        return (jnp.copysign(size, ratio) - middle) * stretch


class Tables(NamedTuple):
    """`coefficients` are Chebyshev's, by spot degree, vol degree and underlying.

    `is_real` is False for an underlying that only pads the tables to a compiled shape. `slopes`
    are by spot degree, shape and underlying.
    """

    spot: Axis
    vol: Axis | None
    coefficients: Any = None
    is_real: Any = None
    slopes: Any = None

    @classmethod
    def around(cls, pilot: Shocks) -> "Tables":
        """Empty ones, for scenarios like these."""
        vol = None if pilot.log_vol is None else Axis.over(np.asarray(pilot.log_vol))
        return cls(Axis.over(np.asarray(pilot.log_spot)), vol)

    @property
    def nodes(self) -> tuple[int, int]:
        """How many each axis needs."""
        spot, vol = _FEW_NODES if np.mean(self.spot.half) < _LONG_AXIS else _MANY_NODES
        return spot, 1 if self.vol is None else vol

    def can_resolve(
        self, underlying: np.ndarray, kink: np.ndarray, width: np.ndarray
    ) -> np.ndarray:
        """Whether a bend at a log move, spread over a width, cannot hide between two nodes."""
        centre, scale, middle, half = (each[underlying] for each in self.spot)
        place = np.clip((np.arcsinh((kink - centre) / scale) - middle) / half, -1, 1)
        nearest, angle = centre + scale * np.sinh(middle + half * place), np.pi / self.nodes[0]
        gap = (
            angle
            * np.hypot(np.sqrt(1 - place**2), angle)
            * half
            * np.hypot(scale, nearest - centre)
        )
        is_out_of_sight = (width > 0) & (abs(kink - nearest) > _OUT_OF_SIGHT * width)
        return np.asarray((width >= _LEAST_SMOOTHING * gap) | is_out_of_sight)

    def filled(self, revaluer: Revaluer, like: Shocks, event: float = 0.0) -> "Tables":
        """By full revaluation at the nodes, over the horizon of `like` and with this `event`."""
        pnl = functools.partial(_revalued, revaluer, like, event)
        counts = self.nodes
        places = [chebyshev.chebpts1(count) for count in counts]
        spots, vols = (each.ravel() for each in np.meshgrid(*places, indexing="ij"))
        levels = None if self.vol is None else self.vol.moves_at(vols)
        values = pnl(self.spot.moves_at(spots), levels).reshape(*counts, -1)
        coefficients = np.einsum("ia,jb,abu->iju", *map(_inverse, places), values, optimize=True)
        slopes = None if like.vol_shapes is None else self._slopes(pnl, like)
        with np.errstate(over="ignore"):
            tables = jax.tree.map(lambda x: x.astype(np.float32), (coefficients, slopes))
        return self._replace(coefficients=tables[0], slopes=tables[1])

    def of_announcements(self, revaluer: Revaluer, like: Shocks, names: np.ndarray) -> "Tables":
        """Returns tables of what an announcement adds to these, for some underlyings alone."""
        after = self.filled(revaluer.on(names), like, event=1.0)
        with np.errstate(over="ignore", invalid="ignore"):
            steps = jax.tree.map(
                np.subtract, (after.coefficients, after.slopes), (self.coefficients, self.slopes)
            )
        whole = self._replace(coefficients=steps[0], slopes=steps[1])
        some: Tables = jax.tree.map(lambda field: field[..., names], whole)
        return some

    def _slopes(self, pnl: Callable[..., np.ndarray], like: Shocks) -> np.ndarray:
        """Of the P&L in each shape, along the line on which the level follows spot."""
        places, count = chebyshev.chebpts1(_SHAPE_NODES), np.shape(like.vol_shapes)[1]  # type: ignore[arg-type]
        spots, levels = np.repeat(self.spot.moves_at(places), count + 1, axis=0), None
        if self.vol is not None:
            moves = np.asarray(like.log_spot)
            link = np.sum(moves * like.log_vol, axis=0) / np.maximum(
                np.sum(moves**2, axis=0), 1e-300
            )
            levels = np.clip(spots * link, *self.vol.moves_at(np.array([-1, 1])))
        steps = np.tile(_SHAPE_STEP * np.eye(count + 1, count, -1), (len(places), 1))
        values = pnl(spots, levels, steps[:, :, None])
        values = values.reshape(len(places), count + 1, -1)
        rises = (values[:, 1:] - values[:, :1]) / _SHAPE_STEP
        return np.asarray(np.einsum("ia,aku->iku", _inverse(places), rises))

    def pnl(self, shocks: Shocks) -> np.ndarray:
        """(scenarios, 2): the book's, and how far out the scenario lies. Beyond 1 is outside.

        If the shocks have an `event`, each underlying's P&L is multiplied by it.
        """
        names = names_bucket(len(self.spot.half))
        # The axes repeat the last underlying, whose copies hold nothing.
        padding = [(0, 0), (0, 0), (0, names - len(self.spot.half))]
        axes = pad_rows((self.spot, self.vol), names)
        is_real = np.arange(names) < len(self.spot.half)
        slopes = None if self.slopes is None else np.pad(self.slopes, padding)
        tables = on_device(Tables(*axes, np.pad(self.coefficients, padding), is_real, slopes))
        parts = []
        for chunks in scenario_chunks(shocks, _tile(names) * _TILES_A_CHUNK):
            moves = (x.shocks for x in chunks)
            calls = [((x.log_spot, x.log_vol, x.vol_shapes, x.event), tables) for x in moves]
            parts += [
                x[: y.filled] for x, y in zip(run_each(table_pnl, calls), chunks, strict=True)
            ]
        return np.concatenate(parts)


def _revalued(
    revaluer: Revaluer,
    like: Shocks,
    event: float,
    spots: np.ndarray,
    levels: Any,
    shapes: Any = 0.0,
) -> np.ndarray:
    """The P&L by underlying under these moves, with every other at 0."""
    nodes = like.take(np.zeros(len(spots), int))
    wanted = {"log_spot": spots, "log_vol": levels, "vol_shapes": shapes, "event": event}
    fields = {name: x for name, x in nodes.by_scenario().items() if name != "probabilities"}
    moves = {name: np.full_like(x, wanted.get(name, 0)) for name, x in fields.items()}
    return revaluer.underlying_pnl(nodes.replace(**moves))


def _inverse(places: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.inv(chebyshev.chebvander(places, len(places) - 1)))


def table_pnl(moves: _Moves, tables: Tables) -> Array:
    """`Tables.pnl` for moves in log spot, log vol and the shapes, and the events."""
    return map_tiles(functools.partial(_of_tile, tables), moves, _tile(moves[0].shape[1]))


def _tile(underlyings: int) -> int:
    return max(by_backend(_MOVES_A_TILE, 1 << 20) >> (underlyings - 1).bit_length(), 16)


def _of_tile(tables: Tables, moves: _Moves) -> Array:
    # Only the last axis is vectorised, so few underlyings change places with the scenarios.
    spots, vols, names = tables.coefficients.shape
    is_wide = names >= _WIDE

    def turned(x: Array) -> Array:
        return x if is_wide else x.T

    def spread(x: Array) -> Array:
        return turned(x[None])

    spot = tables.spot.places(turned(moves[0]), spread)
    vol = 0 * spot
    if tables.vol is not None and moves[1] is not None:
        vol = tables.vol.places(turned(moves[1]), spread)
    spot, vol = apart((spot, vol))
    by_spot, total = _polynomials(spot, spots), jnp.zeros_like(spot)
    for degree, term in enumerate(_polynomials(vol, vols)):
        # Terms of high degree in both are tiny.
        kept = range(spots - degree * spots // (vols + 1))
        total += term * sum(spread(tables.coefficients[at, degree]) * by_spot[at] for at in kept)
        # One loop over all the terms is too long for LLVM to vectorise.
        total = apart(total) if degree % 2 or degree == vols - 1 else total
    if tables.slopes is not None and moves[2] is not None:
        for shape, move in enumerate(jnp.unstack(moves[2].astype(total.dtype), axis=1)):
            slope = sum(
                spread(tables.slopes[at, shape]) * by_spot[at] for at in range(_SHAPE_NODES)
            )
            total += turned(move) * slope
    if moves[3] is not None:
        total *= turned(moves[3].astype(total.dtype))
    # A sum of high powers stands in for the largest: XLA's reductions are far slower than this.
    reach = jnp.maximum(jnp.abs(spot), jnp.abs(vol)) ** 64
    real = (jnp.where(spread(tables.is_real), each, 0) for each in (total, reach))
    ones = jnp.ones(names, total.dtype)
    sums = (matmul(x, ones) if is_wide else matmul(ones, x) for x in real)
    return jnp.stack(list(sums), 1)


def _polynomials(x: Array, count: int) -> Sequence[Array]:
    terms = [jnp.ones_like(x), x]
    while len(terms) < count:
        terms.append(2 * x * terms[-1] - terms[-2])
    return terms[:count]
