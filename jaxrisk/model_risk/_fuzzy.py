"""Triangular fuzzy numbers, and functions of them by Zadeh's extension principle."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.errors import InputError, Problem
from jaxrisk.model_risk._box_search import Figure, Parts, Point, extremes
from jaxrisk.numerics import as_floats

ALPHAS = (0.0, 0.25, 0.5, 0.75, 1.0)
Rule = Literal["box", "corners"]
_LATTICE_POINTS, _MOST_INPUTS = 1_000, 6


class Triangular(NamedTuple):
    """Wholly presumed at `peak`, and not at all beyond `low` and `high`. The fields broadcast."""

    low: ArrayLike
    peak: ArrayLike
    high: ArrayLike

    def cut(self, alpha: ArrayLike) -> tuple[Array, Array]:
        """The interval that is presumed at least to the degree `alpha`."""
        low, peak, high, alpha = jnp.broadcast_arrays(*as_floats(*self, alpha))
        return peak - (1 - alpha) * (peak - low), peak + (1 - alpha) * (high - peak)

    def membership(self, value: ArrayLike) -> Array:
        """The degree to which a value is presumed, from 0 to 1."""
        low, peak, high, value = jnp.broadcast_arrays(*as_floats(*self, value))
        side, distance = jnp.where(value < peak, peak - low, high - peak), jnp.abs(value - peak)
        at_peak = (distance == 0).astype(distance.dtype)
        return jnp.where(distance < side, 1 - distance / jnp.where(side > 0, side, 1), at_peak)


class Cuts(NamedTuple):
    """A fuzzy figure, as its interval at each of the rising `alphas`."""

    alphas: np.ndarray
    low: np.ndarray
    high: np.ndarray


def fuzzy_cuts(
    function: Callable[..., ArrayLike],
    *inputs: Triangular,
    alphas: Sequence[float] = ALPHAS,
    rule: Rule = "box",
) -> Cuts:
    """Evaluates a function of up to six fuzzy scalars. It runs on the host, so cannot be traced.

    Args:
        function: takes one number for each input, and gives one.
        *inputs: the fuzzy numbers.
        alphas: the levels of the cuts, from 0 to 1.
        rule: `box` finds the least and the greatest over each level's box of inputs. `corners` is
            the rule of Andreu i Cuscó (2019): straight lines from the all-low and the all-high
            corner to the peak. It is right only for a function that rises with every input.

    Returns:
        The least and the greatest value at each level.

    Example:
        >>> hill = fuzzy_cuts(lambda x: 1 - (x - 0.5) ** 2, Triangular(0.0, 0.0, 1.0), alphas=[0])
        >>> print(hill.low.round(4), hill.high.round(4))
        [0.75] [1.]
    """
    if not 0 < len(inputs) <= _MOST_INPUTS:
        raise ValueError(f"Give 1 to {_MOST_INPUTS} inputs; `fuzzy_risk` takes a whole book.")
    own = Triangular(*np.array(inputs, float).T[:, None])
    width = np.subtract(own.high, own.low)
    spacing = np.where(width > 0, width, 1) / (_LATTICE_POINTS ** (1 / max(len(inputs), 2)) - 1)
    return cuts_of(
        lambda point: np.array(function(*point.own[0]), float).reshape(1, 1),
        [lambda total: total[..., 0]],
        own,
        Triangular(*np.zeros((3, 0))),
        spacing,
        alphas,
        rule,
    )[0]


def cuts_of(
    parts_at: Parts,
    figures: Sequence[Figure],
    own: Triangular,
    shared: Triangular,
    spacing: np.ndarray,
    alphas: Sequence[float],
    rule: Rule,
) -> list[Cuts]:
    """Of each figure. The arguments are those of `extremes`, with fuzzy inputs for its boxes."""
    levels = np.unique(np.asarray(alphas, float))
    corners: Any = [Point(*map(np.asarray, pair)) for pair in zip(own, shared, strict=True)]
    if not all(np.all((a <= b) & (b <= c)) for a, b, c in zip(*corners, strict=True)):
        raise InputError(Problem("A fuzzy number is out of order", "Give low <= peak <= high"))
    if not (len(levels) and levels[0] >= 0 and levels[-1] <= 1 and rule in ("box", "corners")):
        raise InputError(Problem("The alphas or the rule are wrong", "See `fuzzy_cuts`"))
    if rule == "corners":
        totals = np.stack([parts_at(corner).sum(axis=0) for corner in corners])
        lines = [
            np.outer(figure(totals)[::2], 1 - levels) + figure(totals)[1] * levels
            for figure in figures
        ]
        return [Cuts(levels, each.min(axis=0), each.max(axis=0)) for each in lines]

    def towards(end: Point, alpha: float) -> Point:
        return Point(*(x + (1 - alpha) * (y - x) for x, y in zip(corners[1], end, strict=True)))

    boxes = [(towards(corners[0], alpha), towards(corners[2], alpha)) for alpha in levels[::-1]]
    return [Cuts(levels, *each[::-1].T) for each in extremes(parts_at, figures, boxes, spacing)]
