"""Each underlying's P&L as a polynomial in its spot move and its vol move.

The polynomials are in the asinh of the moves, which is dense where scenarios are and still reaches
far. They only rank scenarios, so are summed in float32.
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
from jaxrisk.engine._chunks import scenario_chunks
from jaxrisk.engine._revaluer import Revaluer
from jaxrisk.numerics import matmul
from jaxrisk.runtime import by_backend, map_tiles, on_device, pad_rows, run_each, size_bucket

# Nodes in spot and in vol: where the axes are short, and where fat tails make them long.
_FEW_NODES, _MANY_NODES, _LONG_AXIS = (21, 6), (32, 11), 2.0
# A table reaches beyond its pilot's extreme by so many times the gap to its eighth most extreme.
_REACH, _RUNNER_UP = 4.0, 8
_MOVES_A_TILE, _TILES_A_CHUNK, _WIDE = 1 << 15, 8, 128
_LEAST_MOVE = 1e-6
# A payoff is smooth enough if its total vol is this share of the gap between nodes.
_LEAST_SMOOTHING, _OUT_OF_SIGHT = 0.5, 6.0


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
        low, high = np.arcsinh(np.array([[-1], [1]]) * (1 + _REACH * gap) * extremes / scale)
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

    `is_real` is 0 for an underlying that only pads the tables to a compiled shape.
    """

    spot: Axis
    vol: Axis | None
    coefficients: Any = None
    is_real: Any = None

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

    def filled(self, revaluer: Revaluer, like: Shocks) -> "Tables":
        """By full revaluation at the nodes, over the horizon of `like`."""
        counts = self.nodes
        places = [chebyshev.chebpts1(count) for count in counts]
        spots, vols = (each.ravel() for each in np.meshgrid(*places, indexing="ij"))
        nodes = like.take(np.zeros(len(spots), int))
        dtype, path = nodes.log_spot.dtype, nodes.path_log_spot
        moves: dict[str, Any] = {"log_spot": self.spot.moves_at(spots).astype(dtype)}
        if self.vol is not None:
            moves["log_vol"] = self.vol.moves_at(vols).astype(dtype)
        if path is not None:
            moves["path_log_spot"] = np.zeros_like(path)
        values = revaluer.underlying_pnl(nodes.replace(**moves)).reshape(*counts, -1)
        inverses = (np.linalg.inv(chebyshev.chebvander(x, len(x) - 1)) for x in places)
        coefficients = np.einsum("ia,jb,abu->iju", *inverses, values, optimize=True)
        with np.errstate(over="ignore"):
            return self._replace(coefficients=coefficients.astype(np.float32))

    def pnl(self, shocks: Shocks) -> np.ndarray:
        """(scenarios, 2): the book's, and how far out the scenario lies. Beyond 1 is outside."""
        names = size_bucket(len(self.spot.half))
        # Like the scenarios, the axes repeat the last underlying. Its copies hold nothing.
        padding = [(0, 0), (0, 0), (0, names - len(self.spot.half))]
        axes = pad_rows((self.spot, self.vol), names)
        is_real = (np.arange(names) < len(self.spot.half)).astype(np.float32)
        tables, parts = on_device(Tables(*axes, np.pad(self.coefficients, padding), is_real)), []
        for chunks in scenario_chunks(shocks, _tile(names) * _TILES_A_CHUNK):
            calls = [((x.shocks.log_spot, x.shocks.log_vol), tables) for x in chunks]
            parts += [
                x[: y.filled] for x, y in zip(run_each(table_pnl, calls), chunks, strict=True)
            ]
        return np.concatenate(parts)


def table_pnl(moves: tuple[Array, Array | None], tables: Tables) -> Array:
    """`Tables.pnl` for log spot and log vol moves."""
    return map_tiles(functools.partial(_of_tile, tables), moves, _tile(moves[0].shape[1]))


def _tile(underlyings: int) -> int:
    return max(by_backend(_MOVES_A_TILE, 1 << 20) >> (underlyings - 1).bit_length(), 16)


def _of_tile(tables: Tables, moves: tuple[Array, Array | None]) -> Array:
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
    spot, vol = jax.lax.optimization_barrier((spot, vol))
    by_spot, total = _polynomials(spot, spots), jnp.zeros_like(spot)
    for degree, term in enumerate(_polynomials(vol, vols)):
        # Terms of high degree in both are tiny.
        kept = range(spots - degree * spots // (vols + 1))
        total += term * sum(spread(tables.coefficients[at, degree]) * by_spot[at] for at in kept)
    # A sum of high powers stands in for the largest: XLA's reductions are far slower than this.
    reach = jnp.maximum(jnp.abs(spot), jnp.abs(vol)) ** 64
    ones = tables.is_real
    sums = (matmul(x, ones) if is_wide else matmul(ones, x) for x in (total, reach))
    return jnp.stack(list(sums), 1)


def _polynomials(x: Array, count: int) -> Sequence[Array]:
    terms = [jnp.ones_like(x), x]
    while len(terms) < count:
        terms.append(2 * x * terms[-1] - terms[-2])
    return terms[:count]
