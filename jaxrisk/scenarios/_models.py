"""Scenario models in two steps, `calibrate` and `draw`, which `risk` and `backtest` both take."""

import abc
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk._defaults import (
    DEFAULT_ASYMMETRY,
    DEFAULT_CAP,
    DEFAULT_DECAY,
    DEFAULT_FREEDOM,
    DEFAULT_WINDOW,
)
from jaxrisk.domain import Horizon, Pytree, Shocks, VolRule, static
from jaxrisk.domain.calendar import TRADING_DAYS_PER_YEAR
from jaxrisk.numerics import split_covariance
from jaxrisk.pricing import Heston
from jaxrisk.scenarios._calibration import calibrate_to_history
from jaxrisk.scenarios._covariance import (
    ewma_covariance,
    shrunk_covariance,
)
from jaxrisk.scenarios._factors import Factors, as_factors
from jaxrisk.scenarios._historical import filtered_historical, historical
from jaxrisk.scenarios._lognormal import lognormal
from jaxrisk.scenarios._stochastic_vol import StochasticVol, stochastic_vol
from jaxrisk.scenarios._student_t import student_t


class Traits(Pytree):
    """What kind of thing each series is. Each field has an entry a series, or one for all.

    Attributes:
        index_weight: 0 for a single stock, and 1 for a broad index.
        lean: 1 if its vols rise as spot falls, -1 if as spot rises, and 0 if neither.
        usual_vol: the median of its spot's vol.
        is_inverse: whether it is a fund that rises as its benchmark falls.
        seeds: whole numbers that key each one's own draws; by default, its place.
        event_size: the standard deviation of the jump at its next announcement.
        event_days: (2, series) the first and last trading day on which that may come; 0 for none.
        leader: the index of the series that it follows, or its own. None if none follows another.
        beta: its daily return for one of its leader's.
        basis: the standard deviation of the rest of that return, over its leader's.
        vol_share: where not 0, its log return is this share of the move in its leader's log vol,
            as a VIX future's is. `beta` and `basis` then drive its own vols alone.
    """

    index_weight: ArrayLike = 0.0
    lean: ArrayLike = 1.0
    usual_vol: ArrayLike = 0.13
    is_inverse: ArrayLike = False
    seeds: Array | None = None
    event_size: Array | None = None
    event_days: Array | None = None
    leader: Array | None = None
    beta: ArrayLike = 1.0
    basis: ArrayLike = 0.0
    vol_share: Array | None = None

    def by_series(self, like: Array) -> "Traits":
        """Returns the same with an entry for each of `like`, and in its precision."""
        numbers = {
            name: jnp.broadcast_to(jnp.asarray(getattr(self, name), like.dtype), like.shape)
            for name in ("index_weight", "lean", "usual_vol", "beta", "basis")
        }
        seeds = jnp.arange(len(like), dtype=jnp.uint32) if self.seeds is None else self.seeds
        return self.replace(seeds=seeds, **numbers)


class Observations(Pytree):
    """What is known of some series on one day. The last axis lists them, and NaN is unknown.

    Attributes:
        never_closes: whether each trades on all seven days.
        rate: the interest rate.
        spot_returns: (days, series) daily log total returns, oldest first.
        vol_returns: (days, series) daily log changes of each one's vol index, on the same days.
        index_levels: (other days + 1, series) each vol index over its own latest days.
        index_returns: (other days, series) the returns of spot on those days.
        vols: annual, by their source: `stated`, `index`, `implied` or `fallback`.
        vols_of_vol, spot_vol_correlations: likewise, `stated` or fitted to a `smile`.
        correlation: between spots; None to take that of `spot_returns`.
        surface_moves: (other days, 5, series) past daily moves in level and the first four shapes.
        heston: the parameters that fit each one's chain.
    """

    never_closes: ArrayLike = False
    rate: ArrayLike = 0.0
    spot_returns: Array | None = None
    vol_returns: Array | None = None
    index_levels: Array | None = None
    index_returns: Array | None = None
    vols: Mapping[str, ArrayLike] | None = None
    vols_of_vol: Mapping[str, ArrayLike] | None = None
    spot_vol_correlations: Mapping[str, ArrayLike] | None = None
    correlation: Factors | None = None
    surface_moves: Array | None = None
    traits: Traits | None = None
    heston: Heston | None = None

    def stretch(self, horizon: Horizon) -> Array:
        """What each series' moves are multiplied by, as a seven-day market moves on closed days."""
        days = jnp.divide(horizon.ageing_time, horizon.variance_time)
        return jnp.where(jnp.asarray(self.never_closes), jnp.sqrt(days), 1)


class ScenarioModel(Pytree, abc.ABC):
    """A way from what is known to scenarios. Both steps are pure, and can be traced.

    Attributes:
        window: the most days of history to use.
        is_simulated: whether it draws at random, and not once from each day of history.
        moves_vols: False if it holds every vol fixed.
        vol_rule: the rule that its vol moves need, if any. With one, its proxies keep a basis.
        warm_up: the days that it wants before the window, to start a filter.
        vol_sources: where it looks for each series' vol, in order. See `Observations.vols`.
    """

    is_simulated: ClassVar[bool] = True
    moves_vols: ClassVar[bool] = True
    vol_rule: ClassVar[VolRule | None] = None
    warm_up: ClassVar[int] = 0
    vol_sources: ClassVar[tuple[str, ...]] = ("stated", "index", "implied", "history", "fallback")
    window: int = static(default=DEFAULT_WINDOW)

    def vols_and_correlation(self, returns: Array) -> tuple[Array, Array]:
        """Returns annual vols and their correlation, from (days, series) returns."""
        return split_covariance(ewma_covariance(returns[-self.window :]) * TRADING_DAYS_PER_YEAR)

    @abc.abstractmethod
    def calibrate(self, observations: Observations, horizon: Horizon) -> Any:
        """Returns any pytree of parameters for `draw`."""

    @abc.abstractmethod
    def draw(self, parameters: Any, key: Array, numbers: Array, horizon: Horizon) -> Shocks:
        """Returns the scenarios with these `numbers`, each from the key and its own number."""


class Historical(ScenarioModel):
    """Each run of days in the window, as it was. Its parameters are the scenarios themselves."""

    is_simulated: ClassVar[bool] = False

    def calibrate(self, observations: Observations, horizon: Horizon) -> Shocks:
        """See `ScenarioModel`."""
        assert observations.spot_returns is not None
        returns = observations.spot_returns * observations.stretch(horizon).reshape(1, -1)
        moves = jax.tree.map(jnp.nan_to_num, (returns, observations.vol_returns))
        # An inverse fund's volatility answers a rise as its benchmark's answers a fall.
        sides = jnp.where(jnp.asarray((observations.traits or Traits()).is_inverse), -1, 1)
        shocks = self._replay(moves[0] * sides.reshape(1, -1), horizon, vol_returns=moves[1])
        return shocks.with_spot_moves_times(sides)

    def draw(self, parameters: Shocks, key: Array, numbers: Array, horizon: Horizon) -> Shocks:
        """See `ScenarioModel`."""
        shocks: Shocks = jax.tree.map(jnp.asarray, parameters)
        return shocks.take(numbers)

    def _replay(self, returns: Array, horizon: Horizon, **vols: Any) -> Shocks:
        shocks: Shocks = historical(returns, horizon, window=self.window, **vols)
        return shocks


class Filtered(Historical):
    """Each run rescaled to today's volatility, as by `filtered_historical`."""

    # The filter forgets its start by a factor of 0.94 ** 250, or 2e-7.
    warm_up: ClassVar[int] = 250
    decay: ArrayLike = DEFAULT_DECAY
    asymmetry: ArrayLike = DEFAULT_ASYMMETRY

    def _replay(self, returns: Array, horizon: Horizon, **vols: Any) -> Shocks:
        shocks: Shocks = filtered_historical(
            returns, horizon, window=self.window, decay=self.decay, asymmetry=self.asymmetry, **vols
        )
        return shocks


class Diffusion(NamedTuple):
    """The parameters of the papers' simulated models.

    Attributes:
        sources: for each field of `model`, whether each series took it from each source.
    """

    model: StochasticVol
    rate: ArrayLike
    sources: Mapping[str, Mapping[str, Array]]


class Lognormal(ScenarioModel):
    """Correlated geometric Brownian motion. Each parameter is from the first source that has it.

    Attributes:
        decay: of the EWMA covariance.
        is_shrunk: whether to take `shrunk_covariance` instead.
    """

    moves_vols: ClassVar[bool] = False
    vol_sources: ClassVar[tuple[str, ...]] = ("stated", "history", "implied", "fallback")
    decay: ArrayLike = DEFAULT_DECAY
    is_shrunk: bool = static(default=False)

    def vols_and_correlation(self, returns: Array) -> tuple[Array, Array]:
        """See `ScenarioModel`."""
        returns = returns[-self.window :]
        daily = (
            shrunk_covariance(returns) if self.is_shrunk else ewma_covariance(returns, self.decay)
        )
        return split_covariance(daily * TRADING_DAYS_PER_YEAR)

    def calibrate(self, observations: Observations, horizon: Horizon) -> Diffusion:
        """See `ScenarioModel`."""
        known = {
            "vol": dict(observations.vols or {}),
            "vol_of_vol": {**(observations.vols_of_vol or {}), "paper": StochasticVol.vol_of_vol},
            "spot_vol_correlation": dict(observations.spot_vol_correlations or {}),
        }
        known["spot_vol_correlation"]["paper"] = StochasticVol.spot_vol_correlation
        correlation: Any = observations.correlation
        if (returns := observations.spot_returns) is not None:
            vols, of_history = self.vols_and_correlation(jnp.nan_to_num(returns))
            known["vol"]["history"] = jnp.where(jnp.isnan(returns[-1]), jnp.nan, vols)
            correlation = of_history if correlation is None else correlation
        if observations.index_levels is not None:
            fit = calibrate_to_history(
                observations.index_returns, observations.index_levels, days=horizon.steps
            )
            for field in ("vol_of_vol", "spot_vol_correlation"):
                known[field]["history"] = getattr(fit, field)
        values, sources = {}, {}
        for field, candidates in known.items():
            order = self.vol_sources if field == "vol" else ("stated", "history", "smile", "paper")
            values[field], sources[field] = _first_known(candidates, order)
        values["vol"] *= observations.stretch(horizon)
        model = StochasticVol(correlation=correlation, **values)
        return Diffusion(model, observations.rate, sources)

    def draw(self, parameters: Diffusion, key: Array, numbers: Array, horizon: Horizon) -> Shocks:
        """See `ScenarioModel`."""
        vols, correlation = jnp.asarray(parameters.model.vol), parameters.model.correlation
        covariance = as_factors(
            jnp.eye(len(vols)) if correlation is None else correlation, vols.dtype
        ).scaled(vols)
        # The bridge is drawn through every day, so that no point depends on which others are kept.
        daily = horizon if horizon.path_steps is None else horizon.with_every_step()
        shocks: Shocks = lognormal(
            key, covariance, daily, len(numbers), drift=parameters.rate, numbers=numbers
        )
        if shocks.path_log_spot is None:
            return shocks
        path = shocks.path_log_spot[:, jnp.asarray(horizon.path_steps) - 1]
        return shocks.replace(path_log_spot=path, path_times=horizon.path_times)


class DiffusingVol(Lognormal):
    """Spot and implied vol diffusing together, as by `stochastic_vol`."""

    moves_vols: ClassVar[bool] = True
    vol_sources: ClassVar[tuple[str, ...]] = ScenarioModel.vol_sources

    def draw(self, parameters: Diffusion, key: Array, numbers: Array, horizon: Horizon) -> Shocks:
        """See `ScenarioModel`."""
        shocks: Shocks = stochastic_vol(
            key, parameters.model, horizon, len(numbers), rate=parameters.rate, numbers=numbers
        )
        return shocks


class StudentT(Lognormal):
    """Spots and vols with fat tails, as by `student_t`."""

    moves_vols: ClassVar[bool] = True
    degrees_of_freedom: ArrayLike = DEFAULT_FREEDOM
    cap: ArrayLike = DEFAULT_CAP

    def draw(self, parameters: Diffusion, key: Array, numbers: Array, horizon: Horizon) -> Shocks:
        """See `ScenarioModel`."""
        terms: Any = {
            "degrees_of_freedom": self.degrees_of_freedom,
            "cap": self.cap,
            "numbers": numbers,
        }
        shocks: Shocks = student_t(
            key, parameters.model, horizon, len(numbers), rate=parameters.rate, **terms
        )
        return shocks


def _first_known(
    candidates: Mapping[str, ArrayLike], order: tuple[str, ...]
) -> tuple[Array, dict[str, Array]]:
    value, is_taken = jnp.asarray(jnp.nan), {}
    for source in (each for each in order if each in candidates):
        is_taken[source] = jnp.isnan(value) & ~jnp.isnan(candidates[source])
        value = jnp.where(is_taken[source], candidates[source], value)
    return value, is_taken
