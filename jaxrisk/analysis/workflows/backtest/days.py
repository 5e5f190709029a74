"""What is known on each day of a backtest, and the scenarios that follow from it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.market.returns import Returns
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.scenarios.horizon import horizon_over
from jaxrisk.analysis.scenarios.observations import observe
from jaxrisk.analysis.scenarios.proxies import Proxies
from jaxrisk.analysis.scenarios.settings import ScenarioSettings
from jaxrisk.analysis.scenarios.spot_vols import marked_vols
from jaxrisk.analysis.scenarios.traits import class_traits
from jaxrisk.analysis.scenarios.vol_response import VolResponse, vol_response
from jaxrisk.domain import Horizon, Shocks, VolRule
from jaxrisk.domain.calendar import DAYS_PER_YEAR
from jaxrisk.scenarios import Observations, historical


class Days(NamedTuple):
    """A row for each forecast.

    Attributes:
        known: how many returns there have been.
        number: of the date, which keys its random draws.
        ages: (days, horizon) years to each following trading day.
        standing: (days, underlyings) the log of its vol index over the level of the book's vols.
    """

    known: np.ndarray
    number: np.ndarray
    ages: np.ndarray
    standing: np.ndarray


def forecast_days(
    resolved: Resolved,
    proxies: Proxies,
    returns: Returns,
    known: np.ndarray,
    settings: ScenarioSettings,
) -> Days:
    """For the forecasts that are made after these numbers of returns."""
    names, dates = proxies.names, returns.dates[known]
    levels, own = returns.table("vol_levels", names), marked_vols(proxies, resolved.data)
    # No anchor comes from the history beyond the first window, which would be looking ahead.
    usual = levels[: settings.window + 1].mean(axis=0)
    anchors = [own[x].value if x in own else level for x, level in zip(names, usual, strict=True)]
    moves: Any = np.nan_to_num(np.log(levels[known] / anchors))
    standing = proxies.shocks(Shocks(log_spot=moves, log_vol=moves), names, names).log_vol
    return Days(
        known,
        dates.astype(np.int64),
        returns.calendar.ageing_times(dates, settings.horizon),
        np.zeros((len(known), len(proxies.spot))) if standing is None else np.asarray(standing),
    )


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Its methods are traced, for one row of `Days`, and give the book's vols and its shocks."""

    resolved: Resolved
    proxies: Proxies
    response: VolResponse
    settings: ScenarioSettings

    def outcome(self, day: Days, moves: tuple[Array, Array]) -> tuple[Array, Shocks]:
        """What happened, from all the returns of spots and of vols as they were."""
        spot, vol = (lax.dynamic_slice_in_dim(x, day.known, self.settings.horizon) for x in moves)
        return self._for_the_book(day, historical(spot, self._horizon(day), vol_returns=vol))

    def forecast(self, day: Days, past: Observations) -> tuple[Array, Shocks]:
        """What the model makes of the days up to this one."""
        model, horizon = self.settings.model, self._horizon(day)

        def until_today(table: Array | None, more: int = 0) -> Any:
            size = model.warm_up + model.window + more
            first = day.known - model.window
            return None if table is None else lax.dynamic_slice_in_dim(table, first, size)

        tables = {x: until_today(getattr(past, x)) for x in ("spot_returns", "vol_returns")}
        known = past.replace(**tables)
        if past.index_levels is not None:
            levels = until_today(past.index_levels, 1)
            vols = {**(past.vols or {}), "index": levels[-1]}
            known = known.replace(index_levels=levels, index_returns=known.spot_returns, vols=vols)
        key = jax.random.fold_in(jax.random.key(self.settings.seed), day.number)
        parameters = model.calibrate(known, horizon)
        moves = model.draw(parameters, key, jnp.arange(self.scenarios), horizon)
        return self._for_the_book(day, moves)

    @property
    def scenarios(self) -> int:
        """How many there are each day."""
        settings = self.settings
        return (
            settings.scenarios if settings.is_simulated else settings.window - settings.horizon + 1
        )

    def _horizon(self, day: Days) -> Horizon:
        days, time = self.settings.horizon, np.asarray(self.resolved.portfolio.time_to_expiry)
        # No run of trading days, with its weekends and holidays, is longer than this.
        may_expire = time < (days * 3 / 2 + 6) / DAYS_PER_YEAR
        expiry_days, blocks = np.where(may_expire, 1, days + 1), self.resolved.blocks.items()
        wanted = (kind.path_days(expiry_days[own[time[own] > 0]], days) for kind, own in blocks)
        has_path = any((np.asarray(each) < days).any() for each in wanted)
        return horizon_over(day.ages, np.arange(1, days if has_path else 1), day.ages)

    def _for_the_book(self, day: Days, moves: Shocks) -> tuple[Array, Shocks]:
        names, portfolio = self.proxies.names, self.resolved.portfolio
        # A long-dated vol strays less far than the index does.
        loading = jnp.minimum(VolRule.MODEL.loading(jnp.asarray(portfolio.time_to_expiry)), 1)
        vols = jnp.asarray(self.resolved.market.vol) * jnp.exp(
            loading * day.standing[np.asarray(portfolio.underlying)]
        )
        return vols, self.response.traced(self.proxies.shocks(moves, names, names))


def forecaster_and_past(
    resolved: Resolved, proxies: Proxies, returns: Returns, settings: ScenarioSettings, notes: Notes
) -> tuple[Forecaster, Observations]:
    """Returns a model's forecaster, and all that it may be told: as `risk`, but for every day."""
    model = settings.model
    today = Observations(traits=class_traits(proxies.names, resolved.data))
    has_index: Sequence[bool] = [name in returns.vol_names for name in proxies.names]
    if model.is_simulated:
        today, (proxies, has_index, *_) = observe(resolved, settings, notes)
    if model.vol_rule is not None:
        today = _for_any_day(today, np.array(has_index))
    names = proxies.names

    def warmed(field: str) -> Any:
        # The days before the first window mirror it.
        moves = returns.table(field, names)
        mirrored = np.pad(moves[: model.window], [(model.warm_up, 0), (0, 0)], "symmetric")
        return np.vstack([mirrored[: model.warm_up], moves])

    levels: Any = returns.table("vol_levels", names)
    past = today.replace(
        never_closes=np.array([resolved.data.calendar_of(name).never_closes for name in names]),
        spot_returns=warmed("spot"),
        vol_returns=warmed("vol"),
        index_levels=None if today.index_levels is None else levels,
        index_returns=None,
        correlation=None,
    )
    indices = list(itertools.compress(names, has_index))
    response = vol_response(proxies, {}, settings.vol_rule or model.vol_rule, indices, notes)
    return Forecaster(resolved, proxies, response, settings), past


def _for_any_day(today: Observations, has_index: np.ndarray) -> Observations:
    """Without today's next announcement, nor its marks where an index tells more."""
    assert today.traits is not None
    vols = dict(today.vols or {})
    vols["implied"] = np.where(has_index, np.nan, vols["implied"])
    traits = today.traits.replace(event_size=None, event_days=None)
    return today.replace(vols=vols, traits=traits, surface_moves=None)
