"""What is known on each day of a backtest, and the scenarios that follow from it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrisk.analysis.scenarios.draws import draw, parameters
from jaxrisk.analysis.scenarios.proxies import Proxies
from jaxrisk.analysis.scenarios.user_shocks import WARM_UP_DAYS
from jaxrisk.analysis.market.resolve import Resolved
from jaxrisk.analysis.market.returns import Returns, vol_stretch
from jaxrisk.analysis.scenarios.settings import Model, ScenarioSettings
from jaxrisk.analysis.scenarios.observations import NEAR_THE_MONEY, book_vols
from jaxrisk.domain import Horizon, Shocks, VolRule
from jaxrisk.domain.calendar import DAYS_PER_YEAR, TRADING_DAYS_PER_YEAR
from jaxrisk.numerics import split_covariance
from jaxrisk.scenarios import (
    calibrate_to_history,
    ewma_covariance,
    filtered_historical,
    historical,
    shrunk_covariance,
)


class Days(NamedTuple):
    """A row for each forecast.

    Attributes:
        known: how many returns there have been.
        number: of the date, which keys its random draws.
        ages: (days, horizon) years to each following trading day.
    """

    known: np.ndarray
    number: np.ndarray
    ages: np.ndarray


class Past(NamedTuple):
    """A column for each of `Proxies.names`; one with no history stands still.

    Attributes:
        spot, vol: log returns, after `WARM_UP_DAYS` that mirror the first window.
        actual_spot: the same as they were, where `spot` is evened out for seven-day markets.
        levels: of the vol indices, from the eve of the first real return.
        anchors: the levels at which the book has its own vols.
    """

    spot: Array
    vol: Array
    actual_spot: Array
    levels: Array
    anchors: Array


def forecast_days(returns: Returns, known: np.ndarray, horizon: int) -> Days:
    """For the forecasts that are made after these numbers of returns."""
    dates = returns.dates[known]
    return Days(known, dates.astype(np.int64), returns.calendar.ageing_times(dates, horizon))


def tabulate(resolved: Resolved, proxies: Proxies, returns: Returns, window: int) -> Past:
    """No anchor comes from the history beyond the first window, which would be looking ahead."""

    def widened(table: np.ndarray, names: list[str], still: float) -> np.ndarray:
        wide = np.full((len(table), len(proxies.names)), still)
        wide[:, [proxies.names.index(name) for name in names]] = table
        return wide

    def warmed(moves: np.ndarray) -> np.ndarray:
        mirrored = np.pad(moves[:window], [(WARM_UP_DAYS, 0), (0, 0)], "symmetric")
        return np.vstack([mirrored[:WARM_UP_DAYS], moves])

    levels = widened(returns.vol_levels, proxies.vol_names, 1.0)
    own: Mapping[str, float] = book_vols(resolved, proxies, np.inf)
    own = {**own, **book_vols(resolved, proxies, NEAR_THE_MONEY)}
    usual = levels[: window + 1].mean(axis=0)
    tables = (
        warmed(widened(returns.spot, proxies.spot_names, 0.0)),
        warmed(widened(returns.vol, proxies.vol_names, 0.0)),
        warmed(widened(returns.actual_spot, proxies.spot_names, 0.0)),
        levels,
        np.array([own.get(name, level) for name, level in zip(proxies.names, usual, strict=True)]),
    )
    return Past(*map(jnp.asarray, tables))


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Its methods are traced, for one row of `Days`, and give the book's vols and its shocks."""

    resolved: Resolved
    proxies: Proxies
    settings: ScenarioSettings
    rate: float
    seven_day_names: Collection[str] = ()

    def outcome(self, day: Days, past: Past) -> tuple[Array, Shocks]:
        """What happened."""
        first, count = WARM_UP_DAYS + day.known, self.settings.horizon
        spot, vol = (
            lax.dynamic_slice_in_dim(x, first, count) for x in (past.actual_spot, past.vol)
        )
        return self._for_the_book(day, past, historical(spot, self._horizon(day), vol_returns=vol))

    def forecast(self, day: Days, past: Past) -> tuple[Array, Shocks]:
        """What the model makes of the days up to this one."""
        settings, horizon = self.settings, self._horizon(day)
        window = settings.window
        spot, vol = (
            lax.dynamic_slice_in_dim(x, day.known - window, WARM_UP_DAYS + window)
            for x in (past.spot, past.vol)
        )
        if self.seven_day_names:
            never_closes = [name in self.seven_day_names for name in self.proxies.names]
            spot *= vol_stretch(never_closes, horizon)[None]
        if settings.model == Model.FILTERED:
            filters = {"decay": settings.decay, "asymmetry": settings.asymmetry}
            moves = filtered_historical(spot, horizon, vol_returns=vol, window=window, **filters)
        elif settings.model == Model.HISTORICAL:
            moves = historical(spot, horizon, vol_returns=vol, window=window)
        else:
            levels = lax.dynamic_slice_in_dim(past.levels, day.known - window, window + 1)
            moves = self._drawn(day, spot[-window:], levels, horizon)
        return self._for_the_book(day, past, moves)

    def _drawn(self, day: Days, spot: Array, levels: Array, horizon: Horizon) -> Shocks:
        settings = self.settings
        daily = (
            shrunk_covariance(spot) if settings.shrunk else ewma_covariance(spot, settings.decay)
        )
        vols, correlation = split_covariance(daily * TRADING_DAYS_PER_YEAR)
        model = calibrate_to_history(spot, levels, days=settings.horizon)
        if settings.model == Model.STOCHASTIC_VOL:
            vols = jnp.where(np.isin(self.proxies.names, self.proxies.vol_names), model.vol, vols)
        key = jax.random.fold_in(jax.random.key(settings.seed), day.number)
        model = model.replace(vol=vols, correlation=correlation)
        numbers = jnp.arange(settings.scenarios)
        return draw(settings.model, key, numbers, model, horizon, parameters(settings, self.rate))

    def _horizon(self, day: Days) -> Horizon:
        days, portfolio = self.settings.horizon, self.resolved.portfolio
        horizon = Horizon(
            variance_time=days / TRADING_DAYS_PER_YEAR, ageing_time=day.ages[-1], steps=days
        )
        # No run of trading days, with its weekends and holidays, is longer than this.
        time, longest = np.asarray(portfolio.time_to_expiry), (days * 3 / 2 + 6) / DAYS_PER_YEAR
        if days > 1 and ((time > 0) & (time < longest)).any():
            return horizon.replace(path_steps=jnp.arange(1, days), path_times=day.ages[:-1])
        return horizon

    def _for_the_book(self, day: Days, past: Past, moves: Shocks) -> tuple[Array, Shocks]:
        names, portfolio = self.proxies.names, self.resolved.portfolio
        level = jnp.log(past.levels[day.known] / past.anchors)[None]
        standing = self.proxies.shocks(Shocks(log_spot=level, log_vol=level), names, names).log_vol
        vols = jnp.asarray(self.resolved.market.vol)
        if standing is not None:
            # A long-dated vol strays less far than the index does.
            loading = jnp.minimum(VolRule.MODEL.loading(jnp.asarray(portfolio.time_to_expiry)), 1)
            vols *= jnp.exp(loading * standing[0, portfolio.underlying])
        shocks = self.proxies.shocks(moves, names, names)
        return vols, shocks.replace(vol_rule=self.settings.vol_rule or VolRule.INDEX)
