"""What weights may be, and the one linear form that every solver takes it in."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple, TypedDict

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain import Pytree, static


class Limit(NamedTuple):
    """`lower <= coefficients @ weights <= upper`. With each instrument's Greek, it limits that."""

    coefficients: ArrayLike
    lower: ArrayLike = -jnp.inf
    upper: ArrayLike = jnp.inf


class Constraints(Pytree):
    """Limits on the weights `w`, and the cost of trading to them. None leaves one out.

    What is by instrument may be a scalar.

    Attributes:
        lower, upper: by instrument; may be infinite.
        budget: `sum(w) = budget`.
        gross: `sum(sizes * |w|) <= gross`.
        turnover: `sum(sizes * |w - current|) <= turnover`.
        max_premium: `sum(prices * (w - current) + costs * |w - current|) <= max_premium`.
        limits: by name.
        current: the weights held now. None for none.
        costs: of trading one unit either way: half its bid-ask spread. They come off the P&L.
        prices: the mid of one unit.
        sizes: the notional of one unit.
    """

    lower: ArrayLike = -jnp.inf
    upper: ArrayLike = jnp.inf
    budget: ArrayLike | None = None
    gross: ArrayLike | None = None
    turnover: ArrayLike | None = None
    max_premium: ArrayLike | None = None
    limits: Mapping[str, Limit] | None = None
    current: ArrayLike | None = None
    costs: ArrayLike | None = None
    prices: ArrayLike | None = None
    sizes: ArrayLike = 1.0


class Terms(TypedDict, total=False):
    """The other fields of `Constraints`, and what else describes the scenarios.

    Attributes:
        base: (scenarios,) the P&L of what is held anyway, such as a book to be hedged.
        probabilities: (scenarios,) equal by default.
    """

    gross: ArrayLike | None
    turnover: ArrayLike | None
    max_premium: ArrayLike | None
    limits: Mapping[str, Limit] | None
    current: ArrayLike | None
    costs: ArrayLike | None
    prices: ArrayLike | None
    sizes: ArrayLike
    base: ArrayLike | None
    probabilities: ArrayLike | None


class LinearForm(Pytree):
    """A box and linear rows, in pieces `x` of shape (pieces, instruments).

    Each weight is cut at 0 and at its current value, so that every absolute value is linear in the
    pieces. Pieces filled out of order only overstate those, so their weights are feasible too.

    Attributes:
        edges: (pieces + 1, instruments) the cuts, from minus to plus infinity.
        costs, fixed_cost: trading costs are `sum(costs * x) + fixed_cost`.
        rows: (rows, pieces, instruments).
    """

    edges: Array
    lower: Array
    upper: Array
    costs: Array
    fixed_cost: Array
    rows: Array
    row_lower: Array
    row_upper: Array
    names: tuple[str, ...] = static(default=())

    def pieces(self, weights: Any) -> Any:
        """In order."""
        return weights[None].clip(self.edges[:-1], self.edges[1:])

    def weights(self, pieces: Any) -> Any:
        """The inverse."""
        return pieces.sum(axis=0) - self.edges[1:-1].sum(axis=0)

    def cost(self, pieces: Any) -> Any:
        """Of trading."""
        return (self.costs * pieces).sum() + self.fixed_cost


@functools.partial(jax.jit, static_argnames=("count", "dtype"))
def linear_form(constraints: Constraints, count: int, dtype: Any) -> LinearForm:
    """For this many instruments."""
    given = constraints

    def each(value: ArrayLike | None) -> Array:
        values = jnp.asarray(0 if value is None else value, dtype)
        if values.shape not in ((), (count,)):
            raise ValueError(f"A constraint has shape {values.shape} for {count} instruments.")
        return jnp.broadcast_to(values, count)

    if given.max_premium is not None and given.prices is None:
        raise ValueError("max_premium needs the prices.")
    zero, current, sizes = each(0), each(given.current), each(given.sizes)
    cuts = [current] if given.costs is not None or given.turnover is not None else []
    if given.gross is not None and not (cuts and given.current is None):
        cuts = [jnp.minimum(zero, current), jnp.maximum(zero, current)] if cuts else [zero]
    edges = jnp.stack([zero - jnp.inf, *cuts, zero + jnp.inf])
    Linear = tuple[Array, Array]

    def pieces(weights: Array) -> Array:
        return jnp.clip(weights[None], edges[:-1], edges[1:])

    def change(slopes: Array, origin: Array) -> Linear:
        """The sum of the slopes times each piece's move from the origin."""
        slopes = jnp.broadcast_to(slopes, edges[1:].shape)
        return slopes, -jnp.sum(slopes * pieces(origin))

    def distance(slopes: Array, origin: Array) -> Linear:
        return change(jnp.where(edges[:-1] >= origin[None], slopes[None], -slopes[None]), origin)

    costs, rows = distance(each(given.costs), current), []
    if given.budget is not None:
        rows.append(("budget", change(each(1), zero), given.budget, given.budget))
    if given.gross is not None:
        rows.append(("gross", distance(sizes, zero), -jnp.inf, given.gross))
    if given.turnover is not None:
        rows.append(("turnover", distance(sizes, current), -jnp.inf, given.turnover))
    if given.max_premium is not None:
        paid = change(each(given.prices), current)
        rows.append(
            ("max_premium", (paid[0] + costs[0], paid[1] + costs[1]), -jnp.inf, given.max_premium)
        )
    for name, limit in (given.limits or {}).items():
        coefficients, lower, upper = Limit(*limit)
        rows.append((name, change(each(coefficients), zero), lower, upper))
    return LinearForm(
        edges=edges,
        lower=pieces(each(given.lower)),
        upper=pieces(each(given.upper)),
        costs=costs[0],
        fixed_cost=costs[1],
        rows=jnp.array([row[1][0] for row in rows], dtype).reshape(len(rows), *costs[0].shape),
        row_lower=jnp.array([low - linear[1] for _, linear, low, _ in rows], dtype),
        row_upper=jnp.array([high - linear[1] for _, linear, _, high in rows], dtype),
        names=tuple(row[0] for row in rows),
    )
