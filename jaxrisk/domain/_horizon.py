"""The period that a scenario covers."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain._pytree import Pytree, static
from jaxrisk.domain.calendar import TRADING_DAYS_PER_YEAR


class Horizon(Pytree):
    """How far scenarios look ahead, and where on the way they record spot.

    Over a weekend contracts age by three days while one day's variance passes, so the two times
    are kept apart.

    Attributes:
        variance_time: years of variance.
        ageing_time: years by which contracts age.
        steps: equal steps of variance time; for historical scenarios, days of history.
        path_steps: (points,) rising numbers of steps after which spot is recorded.
        path_times: (points,) the ageing time at each of those.
    """

    variance_time: ArrayLike
    ageing_time: ArrayLike
    steps: int = static(default=1)
    path_steps: Array | None = None
    path_times: Array | None = None

    @classmethod
    def of_days(cls, days: int, *, days_per_year: float = TRADING_DAYS_PER_YEAR) -> "Horizon":
        """Whole days on one clock for variance and ageing, with spot recorded after each."""
        if days < 1:
            raise ValueError(f"A horizon needs at least one day, not {days}.")
        horizon = cls(
            variance_time=days / days_per_year, ageing_time=days / days_per_year, steps=days
        )
        if days == 1:
            return horizon
        inside = jnp.arange(1, days)
        return horizon.replace(path_steps=inside, path_times=inside / days_per_year)

    def with_every_step(self) -> "Horizon":
        """Returns the same period with spot recorded after each step, at even times."""
        inside = jnp.arange(1, self.steps)
        return self.replace(path_steps=inside, path_times=inside * self.ageing_time / self.steps)
