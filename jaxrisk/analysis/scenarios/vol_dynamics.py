"""Each series' vol of vol and spot-vol correlation: given, or fitted to a history or a smile."""

from collections.abc import Mapping, Sequence

import numpy as np

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.options.reader import EVERY_NAME, flag
from jaxrisk.analysis.market.returns import aligned_returns, vol_indices
from jaxrisk.analysis.scenarios.settings import ScenarioSettings
from jaxrisk.analysis.market.chain_market import ChainMarket
from jaxrisk.domain.wording import listed
from jaxrisk.engine import host_surface_points
from jaxrisk.scenarios import StochasticVol, calibrate_to_history, calibrate_to_smile

_FROM_HISTORY, _FROM_SMILE = "fitted to the vol history", "fitted to the chain's smile"
_FROM_THE_PAPER = "He's example, not a fit"
_FEWEST_DAYS = 20
# Standard deviations from the forward.
_SMILE_POINTS = np.linspace(-1.5, 1.5, 13)


def with_vol_dynamics(
    model: StochasticVol,
    names: Sequence[str],
    data: MarketData,
    settings: ScenarioSettings,
    notes: Notes,
) -> tuple[StochasticVol, list[str]]:
    """The model of these series with both parameters, and those that move as their index does."""
    given = {
        "vol_of_vol": settings.vols_of_vol,
        "spot_vol_correlation": settings.spot_vol_correlations,
    }
    found: dict[str, dict[str, tuple[float, str]]] = {
        field: {
            name: (values.get(name, values.get(EVERY_NAME, np.nan)), "")
            for name in names
            if name in values or EVERY_NAME in values
        }
        for field, values in given.items()
    }
    for name in names:
        for origin, fit in (
            (_FROM_HISTORY, _from_history),
            (_FROM_SMILE, _from_smile),
            (_FROM_THE_PAPER, lambda *_: model),
        ):
            if any(name not in values for values in found.values()):
                fitted = fit(name, data, settings, notes)
                for field, values in found.items():
                    if not np.isnan(value := float(getattr(fitted, field, np.nan))):
                        values.setdefault(name, (value, origin))
    for field, values in found.items():
        if unused := [name for name in given[field] if name not in (EVERY_NAME, *names)]:
            notes.warn(f"{flag(field)} names {listed(unused)}, which is not simulated.")
        _note(field, values, notes)
        model = model.replace(**{field: np.array([values[name][0] for name in names])})
    return model, [name for name in names if found["vol_of_vol"][name][1] == _FROM_HISTORY]


def _from_history(
    name: str, data: MarketData, settings: ScenarioSettings, notes: Notes
) -> StochasticVol | None:
    assert data.as_of is not None
    if name not in settings.vol_histories:
        return None
    index = vol_indices({name: settings.vol_histories[name]}, data.as_of, notes)
    if np.isfinite(index[name].levels).sum() <= _FEWEST_DAYS + settings.horizon:
        notes.warn(f"The {name} vol history is too short to fit a vol of vol to.")
        return None
    spots = {name: data.histories[name]} if name in data.histories else {}
    returns = aligned_returns(
        spots, index, data.as_of, notes, window=settings.window, least=settings.horizon
    )
    moves = returns.spot[:, 0] if spots else np.full(len(returns.vol), np.nan)
    model: StochasticVol = calibrate_to_history(
        moves, returns.vol_levels[:, 0], days=settings.horizon
    )
    return model


def _from_smile(name: str, data: MarketData, *_: object) -> StochasticVol | None:
    chain: ChainMarket | None = data.chains.get(name)
    if chain is None:
        return None
    times = np.full(len(_SMILE_POINTS), chain.index_tenor)
    log_moneyness = _SMILE_POINTS * chain.at_the_money_vol * np.sqrt(times)
    strikes = chain.forwards(times) * np.exp(log_moneyness)
    vols = host_surface_points(chain.surface, strikes, times).vol
    model: StochasticVol = calibrate_to_smile(log_moneyness, vols, chain.index_tenor)
    return model


def _note(field: str, values: Mapping[str, tuple[float, str]], notes: Notes) -> None:
    for origin in (_FROM_HISTORY, _FROM_SMILE, _FROM_THE_PAPER):
        names: dict[str, list[str]] = {}
        for name, (value, own) in values.items():
            if own == origin:
                names.setdefault(f"{value:.3g}", []).append(name)
        if names:
            figures = listed(f"{value} for {listed(own)}" for value, own in names.items())
            notes.assume(f"{flag(field)} is {figures}: {origin}.")
