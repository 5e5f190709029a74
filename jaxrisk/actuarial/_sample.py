"""The law of any sample or simulator."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.actuarial._law import checked_returns, law_class, whole_periods
from jaxrisk.numerics import as_floats


class SampleSum(NamedTuple):
    """A `Distribution` of equally likely sums, in rising order."""

    sums: Array

    def expected_payoff(self, spot: Array, strike: Array, sign: Array) -> Array:
        """From running totals, so that many strikes cost little."""
        growth, count = jnp.exp(self.sums), len(self.sums)
        below = jnp.searchsorted(growth, strike / spot)
        lower = jnp.pad(jnp.cumsum(growth), (1, 0))[below]
        upper = jnp.pad(jnp.cumsum(growth[::-1]), (1, 0))[count - below]
        passed = below.astype(strike.dtype)
        total = jnp.where(
            sign > 0, spot * upper - strike * (count - passed), strike * passed - spot * lower
        )
        return total / count + jnp.where((spot < 0) | (strike < 0), jnp.nan, 0 * self.sums[-1])

    def quantile(self, level: Array, sign: Array) -> Array:
        """As `measures.value_at_risk` takes it."""
        count, rounding = len(self.sums), 4 * jnp.finfo(level.dtype).eps
        beyond = jnp.clip(jnp.floor(count * (1 - level + rounding)).astype(jnp.int32), 0, count - 1)
        return self.sums[jnp.where(sign > 0, count - 1 - beyond, beyond)] + 0 * self.sums[-1]


@law_class
class SampleReturns:
    """Equally likely outcomes. Derivatives pass to them, but a premium's gamma is 0.

    Attributes:
        sums: (outcomes,) of the summed log return, as from `law.simulate(key, paths).sum(1)`.
        periods: that each spans.
    """

    sums: ArrayLike
    periods: ArrayLike

    @classmethod
    def fit(cls, returns: ArrayLike, periods: int) -> "SampleReturns":
        """Every run of so many consecutive returns."""
        totals, count = (
            jnp.pad(jnp.cumsum(checked_returns(returns)), (1, 0)),
            whole_periods(periods),
        )
        return cls(totals[count:] - totals[:-count], periods)

    def distribution(self) -> SampleSum:
        """Any NaN spoils it."""
        (sums,) = as_floats(self.sums)
        if sums.ndim != 1 or not sums.size:
            raise ValueError(f"sums needs one entry an outcome, but has shape {sums.shape}.")
        return SampleSum(jnp.sort(sums))

    def simulate(self, key: Array, paths: int) -> Array:
        """(paths, 1) sums, drawn with replacement. The returns within them are not known."""
        return jax.random.choice(key, jnp.asarray(self.sums), (paths, 1))
