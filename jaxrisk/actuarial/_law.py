"""What a law of returns must give, and what the built-in ones share."""

import dataclasses
import operator
from collections.abc import Callable
from typing import Any, Protocol, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.domain import static
from jaxrisk.numerics import as_floats, bracketed_root

Class = TypeVar("Class")
_TRIALS = 33


class Distribution(Protocol):
    """Of the summed log return `R`. Arguments have one shape, and `sign` is 1 or -1."""

    def expected_payoff(self, spot: Array, strike: Array, sign: Array) -> Array:
        """The mean of `max(sign * (spot * exp(R) - strike), 0)`."""

    def quantile(self, level: Array, sign: Array) -> Array:
        """The `R` at which `sign * R` has its lower quantile."""


class Law(Protocol):
    """Any pytree with these two members has every principle, parity and the credit model."""

    @property
    def periods(self) -> ArrayLike:
        """Until expiry."""

    def distribution(self) -> Distribution:
        """Of the sum of the periods' log returns."""


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
def law_class(cls: type[Class]) -> type[Class]:
    """A frozen pytree whose fields may be given by position."""
    return jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True, eq=False)(cls))


def whole_periods(periods: Any) -> int:
    """For a law that steps through them."""
    try:
        if (count := operator.index(periods)) >= 1:
            return count
    except TypeError:
        pass
    raise ValueError(f"periods must be a whole number from 1, and not traced; got {periods!r}.")


def checked_returns(returns: ArrayLike) -> Array:
    """A history to fit."""
    (returns,) = as_floats(returns)
    if returns.ndim != 1 or len(returns) < 3:
        raise ValueError(f"A fit needs a series of 3 or more log returns, not {returns.shape}.")
    return returns


def most_likely(likelihood: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The one parameter in a range at which a likelihood is highest."""
    trials = jnp.linspace(low, high, _TRIALS)
    best = jnp.argmax(lax.stop_gradient(jax.vmap(likelihood)(trials)))
    low, high = trials[jnp.clip(best + jnp.array([-1, 1]), 0, _TRIALS - 1)]
    score = jax.grad(likelihood)
    is_inside = (score(low) > 0) & (score(high) < 0)
    return jnp.where(is_inside, bracketed_root(score, low, high, is_inside), trials[best])
