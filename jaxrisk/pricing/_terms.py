"""The terms of options as one pytree, for the pricers that pass them on to solvers."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.numerics import as_floats, safe_sqrt
from jaxrisk.pricing._black_scholes import black, payoff_sign

Dividends = tuple[Any, Any]
"""Years to each ex-date, and the amounts. The last axis lists them; any others broadcast."""


class Terms(NamedTuple):
    """Options in a market. The dividend fields have one more axis than the rest, their last."""

    spot: Array
    strike: Array
    time: Array
    vol: Array
    rate: Array
    dividend_yield: Array
    sign: Array
    dividend_times: Array
    dividend_amounts: Array

    @property
    def intrinsic(self) -> Array:
        """What exercise pays now."""
        gain = self.sign * (self.spot - self.strike)
        return jnp.where(gain > 0, gain, 0)

    @property
    def black_scholes(self) -> Array:
        """The European price with no cash dividends."""
        asset = self.spot * jnp.exp(-self.dividend_yield * self.time)
        cash = self.strike * jnp.exp(-self.rate * self.time)
        return black(asset, cash, self.vol * safe_sqrt(self.time), self.sign)

    @property
    def is_invalid(self) -> Array:
        """Whether an input is negative or NaN."""
        least = jnp.minimum(jnp.minimum(self.spot, self.strike), jnp.minimum(self.time, self.vol))
        unknown = jnp.isnan(self.rate + self.dividend_yield + jnp.sum(self.dividend_times, axis=-1))
        return ~(least >= 0) | unknown | ~jnp.all(self.dividend_amounts >= 0, axis=-1)

    @property
    def has_dividends(self) -> Array:
        """Whether a cash dividend goes ex before expiry."""
        return jnp.any(self.dividends_until(self.time) > 0, axis=-1)

    def dividends_until(self, time: Array) -> Array:
        """The amounts, with 0 for those that have gone ex or do so after `time`."""
        due = (self.dividend_times > 0) & (self.dividend_times <= time[..., None])
        return jnp.where(due, self.dividend_amounts, 0)


def flat_terms(
    numbers: tuple[ArrayLike, ...], is_call: ArrayLike, dividends: Dividends | None
) -> tuple[Terms, tuple[int, ...]]:
    """Spot, strike, time, vol, rate and yield broadcast to one axis, and the shape they had."""
    schedule = ((), ()) if dividends is None else dividends
    # A list of Python numbers says nothing about precision, and nor does an empty array.
    typed = [part for part in schedule if not isinstance(part, list | tuple) and jnp.size(part)]
    floats = as_floats(*numbers, *typed)[: len(numbers)]
    times, amounts = (jnp.atleast_1d(jnp.asarray(part, floats[0].dtype)) for part in schedule)
    if times.shape[-1] != amounts.shape[-1]:
        raise ValueError(f"dividends has {times.shape[-1]} times and {amounts.shape[-1]} amounts.")
    columns = [*floats, payoff_sign(jnp.asarray(is_call), floats[0])]
    shape = jnp.broadcast_shapes(*(x.shape for x in columns), times.shape[:-1], amounts.shape[:-1])
    flat = [jnp.broadcast_to(column, shape).ravel() for column in columns]
    lists = (
        jnp.broadcast_to(part, (*shape, part.shape[-1])).reshape(len(flat[0]), part.shape[-1])
        for part in (times, amounts)
    )
    return Terms(*flat, *lists), shape
