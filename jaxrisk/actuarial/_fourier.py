"""A symmetric distribution with fat tails, as a cosine series of its characteristic function."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.numerics import bracketed_root

CAP_RAISE = 1.5
# The series repeats after so many standard deviations, or so many raised caps if that is longer.
_PERIOD, _CAPS_A_PERIOD = 200.0, 8.0
_CAP_DEVIATIONS, _USUAL_CAP = 15.0, 4.0


class FourierSum(NamedTuple):
    """A `Distribution`. Its mean price would be infinite, so a call pays on `min(R, cap)`.

    Attributes:
        weights: the density of `R - mean` is `sum(weights * cos(frequencies * x))`.
        reach: the series holds this far from the mean. What lies beyond counts as lying there.
    """

    mean: Array
    cap: Array
    reach: Array
    frequencies: Array
    weights: Array

    @classmethod
    def of(
        cls,
        characteristic: Callable[[Array], Array],
        mean: Array,
        sd: Array,
        cap: ArrayLike | None,
        terms: int,
    ) -> "FourierSum":
        """NaN if so many terms cannot resolve both the centre and the cap."""
        if mean.ndim or sd.ndim:
            raise ValueError("This law's parameters are scalars; use jax.vmap for a batch.")
        # Far enough out to change no normal law, and no further than need be.
        usual = jnp.maximum(jnp.minimum(_CAP_DEVIATIONS * sd, _USUAL_CAP), sd * (sd + 6))
        cap = lax.stop_gradient(mean + usual) if cap is None else jnp.asarray(cap, sd.dtype)
        span = jnp.maximum(_PERIOD * sd, _CAPS_A_PERIOD * CAP_RAISE * (cap - mean))
        period = lax.stop_gradient(span)
        frequencies = (jnp.arange(terms, dtype=sd.dtype) + 0.5) * (2 * math.pi / period)
        values = characteristic(frequencies)
        is_resolved = (jnp.abs(values[-1]) < 1e-6) & (sd > 0)
        weights = values * jnp.where(is_resolved, 2 / period, jnp.nan)
        return cls(mean, cap, period / 2, frequencies, weights)

    def with_a_higher_cap(self) -> "FourierSum":
        """To see how much it matters."""
        return self._replace(cap=self.mean + CAP_RAISE * (self.cap - self.mean))

    def expected_payoff(self, spot: Array, strike: Array, sign: Array) -> Array:
        """The integral of the chance of passing each price beyond the strike."""
        centre, top = spot * jnp.exp(self.mean), self.cap - self.mean
        ratio = jnp.where(strike > 0, strike, 1) / centre
        at = jnp.where(strike > 0, jnp.log(ratio), -jnp.inf)
        inside = jnp.clip(
            at, -self.reach, jnp.where(sign > 0, top, jnp.minimum(self.reach, 2 * top))
        )
        edge = centre * jnp.exp(inside)
        # `_area` is that under the distribution function, less a half.
        end = jnp.where(sign > 0, top, -self.reach)
        area = jnp.where(sign > 0, self._area(top), self._area(-self.reach))
        within = sign * (centre * jnp.exp(end) - edge) / 2 + centre * (self._area(inside) - area)
        payoff = jnp.maximum(within, 0) + jnp.where(
            sign * (inside - at) > 0, sign * (edge - strike), 0
        )
        # The series' rounding is multiplied by the price at the cap.
        is_noisy = (sign > 0) & (jnp.exp(top) * jnp.finfo(spot.dtype).eps > 1e-3)
        return payoff + jnp.where(is_noisy | (spot < 0) | (strike < 0), jnp.nan, 0)

    def quantile(self, level: Array, sign: Array) -> Array:
        """It needs no cap."""

        def miss(share: Array) -> Array:
            return self._series(self.reach * share, self.weights / self.frequencies) + 0.5 - level

        ones = jnp.ones_like(level)
        is_inside = (miss(-ones) < 0) & (miss(ones) > 0)
        share = bracketed_root(miss, -ones, ones, is_inside)
        return self.mean + sign * self.reach * share + jnp.where(is_inside, 0, jnp.nan)

    def _area(self, x: Array) -> Array:
        """A primitive of `exp(x) (P(R - mean <= x) - 1 / 2)`."""
        damped = self.weights / (1 + self.frequencies**2)
        sines = self._series(x, damped / self.frequencies)
        return jnp.exp(x) * (sines - self._series(x, damped, jnp.cos))

    def _series(self, x: Array, weights: Array, wave: Callable[[Array], Array] = jnp.sin) -> Array:
        waves = wave(jnp.outer(x, self.frequencies))
        return jnp.sum(waves * weights[None], axis=1).reshape(x.shape)
