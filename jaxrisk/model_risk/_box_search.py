"""The least and the greatest of figures over nested boxes, where the inputs come in blocks.

Each block (an underlying) has a few inputs of its own, and all share a few more. Every figure is
measured on a sum of one part a block, so one evaluation tries a new point for every block at once.
A lattice finds the right hill, and a pattern search climbs it. This runs on the host.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

_SHRINK, _FINEST, _MOST_ROUNDS = 0.3, 2e-3, 60
_SCATTER, _PAIRS = 16, 256
_CACHE_BYTES = 1 << 28


class Point(NamedTuple):
    """(blocks, inputs) and (shared inputs,)."""

    own: np.ndarray
    shared: np.ndarray


Parts = Callable[[Point], np.ndarray]
"""Gives (blocks, outputs)."""
Figure = Callable[[np.ndarray], np.ndarray]
"""Measures (..., outputs) sums of parts."""


def extremes(
    parts_at: Parts,
    figures: Sequence[Figure],
    boxes: Sequence[tuple[Point, Point]],
    spacing: np.ndarray,
) -> np.ndarray:
    """(figures, boxes, 2). Every bound is attained, and each box's contain those before it.

    Args:
        parts_at: the function.
        figures: what to bound.
        boxes: the lowest and the highest corner of each, the innermost first.
        spacing: (blocks, inputs) the widest gap that cannot hide a hill.
    """
    evaluate = _cached(parts_at)
    goals = [(figure, sign) for figure in figures for sign in (-1, 1)]
    leaders: list[_Climber] = []
    bounds, rng = [], np.random.default_rng(0)
    for low, high in boxes:
        counts = np.ceil(np.max((high.own - low.own) / spacing, axis=0)).astype(int) + 1
        starts = [leaders] if leaders else []
        for shared in _lattice(low.shared, high.shared, (low.shared < high.shared) + 1):
            lattice = [Point(own, shared) for own in _lattice(low.own, high.own, counts)]
            starts.append([_Climber(*goal, lattice[0], evaluate(lattice[0])) for goal in goals])
            # A block's best depends on where the others are, so several get a second look.
            for point in lattice[1:] + lattice * (len(low.own) > 1):
                parts = evaluate(point)
                for climber in starts[-1]:
                    climber.try_blocks(point, parts)
        leaders = []
        for rivals in zip(*starts, strict=True):
            first = max(rivals, key=_rank)
            # A corner that holds its own is the answer. Inside, a close second may end higher.
            for climber in rivals if first.is_inside(low, high) else [first]:
                climber.climb(evaluate, low, high, 1 / np.maximum(counts - 1, 1), rng)
            leaders.append(max(rivals, key=_rank))
        bounds.append([leader.sign * leader.height for leader in leaders])
    return np.reshape(bounds, (len(boxes), len(figures), 2)).swapaxes(0, 1)


class _Climber:
    """The point so far at which `sign * figure` is highest."""

    def __init__(self, figure: Figure, sign: int, point: Point, parts: np.ndarray) -> None:
        self.figure, self.sign, self.height = figure, sign, -np.inf
        self.point, self.parts = point, parts
        self.try_all(point, parts)

    def is_inside(self, low: Point, high: Point) -> bool:
        """Whether some block is off the corners of its box."""
        return bool(((self.point.own > low.own) & (self.point.own < high.own)).any())

    def try_all(self, point: Point, parts: np.ndarray) -> bool:
        """Move there if it is higher. A NaN anywhere spoils the bound."""
        height = self.sign * float(self.figure(parts.sum(axis=0)))
        if height <= self.height or np.isnan(self.height):
            return False
        self.point, self.parts, self.height = point, parts, height
        return True

    def try_blocks(self, point: Point, parts: np.ndarray) -> bool:
        """Move the blocks that gain by it. The shared inputs must be the same."""
        swapped = self.parts.sum(axis=0) + (parts - self.parts)
        gains = self.sign * self.figure(swapped) - self.height
        order = np.argsort(-np.nan_to_num(gains, nan=np.inf))
        count = int(np.sum(~(gains <= 0)))
        # Blocks that each gain alone may overshoot together.
        while count:
            moves = np.isin(np.arange(len(parts)), order[:count])[:, None]
            moved = Point(np.where(moves, point.own, self.point.own), point.shared)
            if self.try_all(moved, np.where(moves, parts, self.parts)):
                return True
            count //= 2
        return False

    def try_pairs(self, pool: Sequence[tuple[Point, np.ndarray]], rng: np.random.Generator) -> None:
        """Move two blocks at once to points of the pool, as a valley between them may need."""
        pool = [*pool, (self.point, self.parts)]
        own, parts = np.stack([each.own for each, _ in pool]), np.stack([x for _, x in pool])
        first = rng.integers(len(self.parts), size=_PAIRS)
        blocks = np.stack(
            [first, (first + rng.integers(1, len(self.parts), _PAIRS)) % len(self.parts)]
        )
        picks = rng.integers(len(pool), size=blocks.shape)
        totals = self.parts.sum(axis=0) + (parts[picks, blocks] - self.parts[blocks]).sum(axis=0)
        best = np.argmax(self.sign * self.figure(totals))
        moved = blocks[:, best]
        own[-1, moved], parts[-1, moved] = own[picks[:, best], moved], parts[picks[:, best], moved]
        self.try_all(self.point._replace(own=own[-1]), parts[-1].copy())

    def climb(
        self, evaluate: Parts, low: Point, high: Point, cell: np.ndarray, rng: np.random.Generator
    ) -> None:
        """In steps that start at half a cell of the lattice, and shrink when none gains."""
        size, (blocks, inputs) = 0.5, low.own.shape
        compass = [x for x in itertools.product((0, -1, 1), repeat=inputs) if any(x)]
        for _ in range(_MOST_ROUNDS):
            before, centre, pool = self.height, self.point, []
            is_inside = self.is_inside(low, high)
            # Near its own extreme a quantile is rough, with ridges that run in any direction.
            scatter = rng.uniform(-3, 3, (_SCATTER * is_inside, blocks, inputs))
            for direction in (*compass, *scatter):
                move = size * cell * direction * (high.own - low.own)
                point = centre._replace(own=np.clip(centre.own + move, low.own, high.own))
                if (point.own != centre.own).any():
                    pool.append((point, evaluate(point)))
                    self.try_blocks(*pool[-1])
            if blocks > 1 and is_inside:
                self.try_pairs(pool, rng)
            for move in size * np.diag(high.shared - low.shared):
                for shared in (self.point.shared - move, self.point.shared + move):
                    point = self.point._replace(shared=shared.clip(low.shared, high.shared))
                    if (point.shared != self.point.shared).any():
                        self.try_all(point, evaluate(point))
            # With many blocks, one or another always has a crumb to gain.
            if not self.height - before > 1e-7 * (blocks - 1) * abs(before):
                size *= _SHRINK
            if size < _FINEST:
                break


def _rank(climber: _Climber) -> float:
    return np.inf if np.isnan(climber.height) else climber.height


def _lattice(low: np.ndarray, high: np.ndarray, counts: np.ndarray) -> Iterator[np.ndarray]:
    for shares in itertools.product(*(np.linspace(0, 1, count) for count in counts)):
        yield np.where(np.equal(shares, 1), high, low + np.array(shares) * (high - low))


def _cached(parts_at: Parts) -> Parts:
    """Most climbs start from the same few corners."""
    known: dict[bytes, np.ndarray] = {}

    def evaluate(point: Point) -> np.ndarray:
        key = point.own.tobytes() + point.shared.tobytes()
        if key not in known:
            known[key] = parts_at(point)
            if len(known) > max(_CACHE_BYTES // known[key].nbytes, 1):
                del known[next(iter(known))]
        return known[key]

    return evaluate
