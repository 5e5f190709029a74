"""Forwards, rates and smiles through time."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.pricing._black_scholes import black
from jaxrisk.pricing._smile import Smile

# A yield implied over less time than this is mostly the gap between two clocks.
_SHORTEST_YIELD = 0.25
# Of `asinh(log moneyness / total vol)`, out to 27 standard deviations. The kink at 0 is on a node.
_INDEX_STEP = 0.04
_INDEX_GRID = np.arange(-100, 101) * _INDEX_STEP
_LEAST_REACH = float(np.arcsinh(4.5))


class Surface(NamedTuple):
    """An underlying's market at every strike and expiry. Its methods broadcast.

    Between expiries, log forward, log discount and the total variance at a given log moneyness are
    linear in time. Outside them, vol and rate are constant.

    Attributes:
        rates, dividend_yields: (expiries,) continuously compounded, as the forwards imply them.
        smiles: a `Smile` with a leading axis of expiries, in order of time.
    """

    spot: Array
    rates: Array
    dividend_yields: Array
    smiles: Smile

    def rate(self, time_to_expiry: ArrayLike) -> Array:
        """The interest rate."""
        return self._of(self.rates, time_to_expiry)

    def dividend_yield(self, time_to_expiry: ArrayLike) -> Array:
        """Dividends and the cost of borrowing the underlying, together."""
        last, time = self.smiles.time_to_expiry[-1], jnp.asarray(time_to_expiry)
        within = self._of(self.dividend_yields, time)
        onward = last / jnp.maximum(last, _SHORTEST_YIELD)
        share = last / jnp.maximum(time, last)
        return within * (share + (1 - share) * onward)

    def forward(self, time_to_expiry: ArrayLike) -> Array:
        """The forward price."""
        time = jnp.asarray(time_to_expiry)
        return self.spot * jnp.exp((self.rate(time) - self.dividend_yield(time)) * time)

    def vol(self, strike: ArrayLike, time_to_expiry: ArrayLike) -> Array:
        """Implied vol."""
        log_moneyness = jnp.log(jnp.asarray(strike) / self.forward(time_to_expiry))
        return self.vol_at_moneyness(log_moneyness, time_to_expiry)

    def vol_at_moneyness(self, log_moneyness: ArrayLike, time_to_expiry: ArrayLike) -> Array:
        """Implied vol by the log of strike over forward."""

        def variance(at: Array, k: Array) -> Array:
            smile: Smile = jax.tree.map(lambda field: jnp.asarray(field)[at], self.smiles)
            return smile.total_variance(k) / smile.time_to_expiry

        return jnp.sqrt(self._through_time(variance, time_to_expiry, log_moneyness))

    def vol_index(self, time_to_expiry: ArrayLike = 30 / 365, log_move: ArrayLike = 0.0) -> Array:
        """The vol of a variance swap, which at 30 days is what the VIX measures, as a decimal.

        With a `log_move`, it is the index after spot has moved so and each strike kept its vol.
        """

        def one(time: Array, move: Array) -> Array:
            places = jnp.asarray(_INDEX_GRID, time.dtype)
            scale = self.vol_at_moneyness(move, time) * jnp.sqrt(time)
            k = scale * jnp.sinh(places)
            total_vol = self.vol_at_moneyness(k + move, time) * jnp.sqrt(time)
            # Each out-of-the-money price over its strike.
            sign = jnp.where(places < 0, -1, 1).astype(k.dtype)
            prices = black(jnp.exp(-k), jnp.ones_like(k), total_vol, sign)
            # As Cboe does, stop where the quotes do, once that is well away from the money.
            low, high = (
                self._of(edges, time) - move for edges in (self.smiles.low, self.smiles.high)
            )
            first = jnp.minimum(jnp.arcsinh(low / scale), -_LEAST_REACH)
            last = jnp.maximum(jnp.arcsinh(high / scale), _LEAST_REACH)
            prices *= jnp.clip(jnp.minimum(places - first, last - places) / _INDEX_STEP + 0.5, 0, 1)
            step = _INDEX_STEP * scale
            # The last term is Euler and Maclaurin's, for the jump of 1 in slope at the money.
            area = step * jnp.sum(prices * jnp.cosh(places)) - step**2 / 12
            return jnp.sqrt(2 * area / time)

        return _elementwise(one, self.smiles.scale.dtype, time_to_expiry, log_move)

    def _of(self, by_expiry: Array, time: ArrayLike) -> Array:
        return self._through_time(lambda at, _: jnp.asarray(by_expiry)[at], time)

    def _through_time(
        self, per_year: Callable[[Array, Array], Array], time: ArrayLike, argument: ArrayLike = 0.0
    ) -> Array:
        times = jnp.asarray(self.smiles.time_to_expiry)

        def one(time: Array, argument: Array) -> Array:
            after = jnp.minimum(jnp.sum(times < time), len(times) - 1)
            before = jnp.maximum(after - 1, 0)
            is_between = (times[before] < time) & (time < times[after])
            ends = jnp.stack([before, after])
            values = jax.vmap(per_year, (0, None))(ends, argument)
            gap = jnp.where(is_between, (times[after] - times[before]) * time, 1)
            share = jnp.where(is_between, times[before] * (times[after] - time) / gap, 0)
            return share * values[0] + (1 - share) * values[1]

        return _elementwise(one, times.dtype, time, argument)


def _elementwise(function: Callable[..., Array], dtype: np.dtype, *arguments: ArrayLike) -> Array:
    arrays = jnp.broadcast_arrays(*(jnp.asarray(each, dtype) for each in arguments))
    results: Array = jax.vmap(function)(*(each.ravel() for each in arrays))
    return results.reshape(arrays[0].shape)
