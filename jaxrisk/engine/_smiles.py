"""Smiles and surfaces as a workflow uses them: padded to a few compiled shapes, into NumPy."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxrisk.engine._chunks import in_chunks
from jaxrisk.pricing import Smile, Surface, fit_smile
from jaxrisk.runtime import compile_for_host

_FEWEST_QUOTES_COMPILED = 512
_CHUNK = 256
# A log spline is no surer than this, and a tighter quote would only drown its neighbours.
_LEAST_HALF_SPREAD = 1e-3


class SurfacePoints(NamedTuple):
    """What a surface gives options."""

    rate: np.ndarray
    dividend_yield: np.ndarray
    vol: np.ndarray


def host_smiles(
    groups: Sequence[np.ndarray],
    log_moneyness: np.ndarray,
    vol: np.ndarray,
    half_spread: np.ndarray,
    time: np.ndarray,
) -> Smile:
    """`fit_smile` to the quotes at each group of indices, stacked."""
    size = max(_FEWEST_QUOTES_COMPILED, 1 << (max(map(len, groups)) - 1).bit_length())
    half_spread = np.maximum(half_spread, _LEAST_HALF_SPREAD * vol)
    smiles = [
        compile_for_host(fit_smile)(
            *(
                np.pad(column[group], (0, size - len(group)), constant_values=np.nan)
                for column in (log_moneyness, vol, half_spread)
            ),
            years,
        )
        for group, years in zip(groups, time, strict=True)
    ]
    stacked: Smile = jax.tree.map(lambda *fields: np.stack(fields), *smiles)
    return stacked


def host_surface_points(surface: Surface, strike: np.ndarray, time: np.ndarray) -> SurfacePoints:
    """At each strike and time to expiry."""
    return SurfacePoints(
        *map(np.asarray, in_chunks(_points, (strike, time), surface, chunk=_CHUNK))
    )


def host_vol_indices(surface: Surface, time: float, log_moves: np.ndarray) -> np.ndarray:
    """`Surface.vol_index` after each of these moves."""
    return np.asarray(in_chunks(_indices, log_moves, surface, time, chunk=32))


def host_smile_checks(
    smiles: Smile, expiry: np.ndarray, log_moneyness: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The vol and the `density_ratio` at each point, on the smile at its index."""
    rows = (jax.tree.map(lambda field: field[expiry], smiles), log_moneyness)
    vol, density = in_chunks(_checks, rows, chunk=_CHUNK)
    return np.asarray(vol), np.asarray(density)


def _points(rows: tuple[Array, Array], surface: Surface) -> tuple[Array, ...]:
    strike, time = rows
    return surface.rate(time), surface.dividend_yield(time), surface.vol(strike, time)


def _indices(log_moves: Array, surface: Surface, time: Array) -> Array:
    return surface.vol_index(time, log_moves)


def _checks(rows: tuple[Smile, Array]) -> tuple[Array, Array]:
    return jax.vmap(lambda smile, k: (smile.vol(k), smile.density_ratio(k)))(*rows)
