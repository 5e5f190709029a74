"""Shocks to the vol surface alone: in points, in skew and in the term structure."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.reader import OptionReader, refusal
from jaxrisk.analysis.scenarios.grid import parse_move, surface_shocks
from jaxrisk.analysis.workflows.stress.results import VolShock
from jaxrisk.engine import host_values
from jaxrisk.io import parse_number
from jaxrisk.pricing import SHAPES

_POINTS, _SHAPES = "points", SHAPES[:2]
_MOST_POINTS = 1000
_LEAST_VOL = 1e-3


class VolMove(NamedTuple):
    """The first fields of a `VolShock`."""

    kind: str
    size: float
    is_counted: bool


def read_vol_moves(options: OptionReader) -> list[VolMove]:
    """Problems go to the notes."""
    flags = [(_POINTS, "vol_points", _points), *((x, f"{x}_move", parse_move) for x in _SHAPES)]
    return [
        VolMove(kind, size, options.is_given(option))
        for kind, option, parse in flags
        for size in sorted(options.many(option, parse, split=True))
    ]


def vol_shocks(resolved: Resolved, moves: Sequence[VolMove]) -> tuple[VolShock, ...]:
    """Returns the P&L of each move, at once and with spot still. With no options there is none."""
    if not resolved.with_vols:
        return ()
    sizes = np.array([[x.size * (x.kind == shape) for shape in _SHAPES] for x in moves])
    still = np.zeros((len(moves), len(resolved.underlyings)))
    shocks = surface_shocks(resolved, still, still, np.log1p(sizes))
    bent = resolved.revaluer(shocks).underlying_pnl(shocks)
    pnl = (
        _shifted(resolved, move.size / 100) if move.kind == _POINTS else parts
        for move, parts in zip(moves, bent, strict=True)
    )
    return tuple(
        VolShock(*move, float(parts.sum()), resolved.by_name(parts))
        for move, parts in zip(moves, pnl, strict=True)
    )


def _shifted(resolved: Resolved, shift: float) -> np.ndarray:
    """P&L by underlying if this is added to every vol."""
    vol, has_vol = np.asarray(resolved.market.vol), resolved.where(lambda kind: kind.has_vol)
    shifted = np.where(has_vol, np.maximum(vol + shift, np.minimum(vol, _LEAST_VOL)), vol)
    after = host_values(resolved.portfolio, resolved.market.replace(vol=shifted))
    pnl = np.where(has_vol, after - np.asarray(resolved.greeks.price), 0)
    return np.bincount(np.asarray(resolved.portfolio.underlying), pnl, len(resolved.underlyings))


def _points(value: Any) -> float:
    number, is_percent = parse_number(str(value))
    if 0 < abs(number) < 1 and not is_percent:
        raise refusal(
            f"{value} could mean {number * 100:g} points or {number:g}",
            f"Write {number * 100:g}% or {number:g}%",
        )
    points = round(number * 100, 10) if is_percent else number
    if not abs(points) <= _MOST_POINTS:
        raise refusal(f"{value} is out of range", "Give points such as 5, which takes 20% to 25%")
    return float(points)
