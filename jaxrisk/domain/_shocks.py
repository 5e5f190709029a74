"""Scenarios: what every scenario model returns and every revaluation takes."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, ParamSpec, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain._pytree import Pytree, static
from jaxrisk.domain.calendar import INDEX_TENOR

_BY_UNDERLYING = ("log_spot", "log_vol", "path_log_spot", "vol_shapes", "event")
_BY_SCENARIO = (*_BY_UNDERLYING, "rate", "probabilities")
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class VolRule:
    """How a log move `y` in an underlying's vol spreads over its options.

    Each strike's vol is multiplied by `exp(loading * y)`, where

        loading = share * min((30 days / time to expiry) ** damping, cap)

    A rule that `keeps_smile` moves the at-the-money vol instead, and keeps the smile in standard
    deviations about it. It reads the surface fields of `Market`, and suits moves of any size.

    `share`, `damping` and `cap` are leaves, so `jax.grad` over a rule gives a slope in each. Inside
    `Shocks` they are leaves if any is an array; a rule of plain numbers is compiled in.
    """

    share: ArrayLike
    damping: ArrayLike = 0.5
    cap: ArrayLike = 2.0
    keeps_smile: bool = static(default=False)

    PARALLEL: ClassVar["VolRule"]
    """Every vol takes the whole move."""
    MODEL: ClassVar["VolRule"]
    """For a model's own vol: the whole move at 30 days, less beyond."""
    INDEX: ClassVar["VolRule"]
    """For an index such as the VIX, half of whose move is only spot sliding along the skew."""
    SMILE: ClassVar["VolRule"]
    """For what is left of an index's move once `scenarios.net_of_smile` has taken that out."""
    SURFACE: ClassVar["VolRule"]
    """For the at-the-money vol of a whole surface, on a quiet day or in a crash."""

    def loading(self, time_to_expiry: ArrayLike) -> Array:
        """The part of the move taken by an option with this time left today."""
        shortest = INDEX_TENOR * 1e-6
        ratio = INDEX_TENOR / jnp.maximum(time_to_expiry, shortest)
        rule = self.in_precision(ratio.dtype)
        return jnp.multiply(rule.share, jnp.minimum(ratio**rule.damping, rule.cap))

    @property
    def is_constant(self) -> bool:
        """Whether it holds plain numbers alone."""
        return all(isinstance(x, int | float) for x in (self.share, self.damping, self.cap))

    def in_precision(self, dtype: Any) -> Self:
        """Returns the same with any arrays in this dtype."""
        return self if self.is_constant else jax.tree.map(lambda x: jnp.asarray(x, dtype), self)


VolRule.PARALLEL = VolRule(share=1.0, damping=0.0)
VolRule.MODEL = VolRule(share=1.0)
VolRule.INDEX = VolRule(share=0.5)
VolRule.SMILE = VolRule(share=0.8)
VolRule.SURFACE = VolRule(share=1.0, keeps_smile=True)


def jit_with_vol_rule(
    *names: str,
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """`jit` with these arguments static, and with the keyword `vol_rule` so if it is constant."""

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        fixed, traced = (
            jax.jit(function, static_argnames=x) for x in ((*names, "vol_rule"), names)
        )

        @functools.wraps(function)
        def call(*positional: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
            rule: Any = keywords.get("vol_rule", VolRule.PARALLEL)
            result: _Result = (fixed if rule.is_constant else traced)(*positional, **keywords)
            return result

        return call

    return decorate


class Shocks(Pytree, flattens_itself=True):
    """Moves of the market between today and the horizon, one scenario a row.

    An option that expires inside the horizon settles on the first point of the path at or after
    its expiry. With no such point it settles on the final spot, which flatters short-dated hedges.

    Attributes:
        log_spot: (scenarios, underlyings) log total returns, dividends included.
        log_vol: (scenarios, underlyings) log moves of implied vol. None holds vols fixed.
        vol_rule: how `log_vol` spreads over expiries.
        ageing_time: years by which contracts age.
        variance_time: years of variance that the moves carry.
        rate: (scenarios,) added to every interest rate.
        probabilities: (scenarios,) None for equally likely scenarios.
        path_times: (points,) rising ageing times inside the horizon.
        path_log_spot: (scenarios, points, underlyings) log total returns up to those times.
        vol_shapes: (scenarios, shapes, underlyings) moves in the first so many of: skew, term,
            curvature, hump and two ripples. One unit of skew adds about 1 to the log vol of a
            30-day put one standard deviation out, and one of term adds 1 to that of a 9-day option.
        event: (scenarios, underlyings) 1 where an announcement has passed, which takes the
            `Market.event_variance` out of the vols. Only a rule that keeps the smile reads it.
    """

    log_spot: Array
    log_vol: Array | None = None
    vol_rule: VolRule = static(default=VolRule.PARALLEL)
    ageing_time: ArrayLike = 0.0
    variance_time: ArrayLike = 0.0
    rate: Array | None = None
    probabilities: Array | None = None
    path_times: Array | None = None
    path_log_spot: Array | None = None
    vol_shapes: Array | None = None
    event: Array | None = None

    def by_scenario(self) -> dict[str, Any]:
        """The fields that have a row for each scenario, ready to slice and `replace`."""
        moves = {name: getattr(self, name) for name in _BY_SCENARIO}
        return {name: rows for name, rows in moves.items() if rows is not None}

    def take(self, scenarios: Any) -> Self:
        """The scenarios at an array of indices, or a slice. Probabilities are not rescaled."""
        return self.replace(**{name: rows[scenarios] for name, rows in self.by_scenario().items()})

    def of_underlyings(self, indices: Any) -> Self:
        """With the columns at these indices alone."""
        moves = {name: getattr(self, name) for name in _BY_UNDERLYING}
        return self.replace(
            **{name: x.take(indices, axis=-1) for name, x in moves.items() if x is not None}
        )

    def with_vols_fixed(self) -> Self:
        """Returns the same with no move in any vol."""
        return self.replace(log_vol=None, vol_shapes=None, event=None)

    def with_spot_moves_times(self, factor: Any) -> Self:
        """Log spot moves, on the path too, scaled by one factor or by one an underlying."""
        arrays = jnp if isinstance(factor, Array) else np
        path, factor = self.path_log_spot, arrays.asarray(factor, self.log_spot.dtype)
        return self.replace(
            log_spot=self.log_spot * factor.reshape(1, -1),
            path_log_spot=None if path is None else path * factor.reshape(1, 1, -1),
        )

    def check_shapes(self, underlyings: int) -> None:
        """Raise `ValueError` unless the fields fit each other and this many underlyings."""
        if (self.path_times is None) != (self.path_log_spot is None):
            raise ValueError("Shocks needs both path_times and path_log_spot, or neither.")
        scenarios = jnp.shape(self.log_spot)[:1]
        points = () if self.path_times is None else jnp.shape(self.path_times)
        shapes = () if self.vol_shapes is None else (min(jnp.shape(self.vol_shapes)[1], 6),)
        expected = {
            "log_spot": (*scenarios, underlyings),
            "log_vol": (*scenarios, underlyings),
            "rate": scenarios,
            "probabilities": scenarios,
            "path_log_spot": (*scenarios, *points, underlyings),
            "vol_shapes": (*scenarios, *shapes, underlyings),
            "event": (*scenarios, underlyings),
            "ageing_time": (),
        }
        for name, shape in expected.items():
            field = getattr(self, name)
            if field is not None and (jnp.shape(field) != shape or not scenarios):
                raise ValueError(
                    f"Shocks.{name} has shape {jnp.shape(field)} where {shape} is needed: one row "
                    f"a scenario, and a column for each of the {underlyings} underlyings."
                )


_ARRAYS = tuple(field.name for field in fields(Shocks) if field.name != "vol_rule")


def _flatten(shocks: Shocks) -> tuple[list[tuple[Any, Any]], tuple[VolRule, ...]]:
    """A constant rule adds no leaves, so a `tree.map` or `in_axes` over scenarios can ignore it."""
    fixed = (shocks.vol_rule,) if getattr(shocks.vol_rule, "is_constant", False) else ()
    names = _ARRAYS if fixed else (*_ARRAYS, "vol_rule")
    return [(jax.tree_util.GetAttrKey(name), getattr(shocks, name)) for name in names], fixed


def _unflatten(fixed: tuple[VolRule, ...], leaves: Any) -> Shocks:
    given: Any = dict(zip((*_ARRAYS, "vol_rule"), (*leaves, *fixed), strict=True))
    return Shocks(**given)


jax.tree_util.register_pytree_with_keys(Shocks, _flatten, _unflatten)
