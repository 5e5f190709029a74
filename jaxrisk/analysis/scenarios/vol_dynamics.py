"""What tells each series' vol of vol and spot-vol correlation: options, a history or a smile."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxrisk.analysis.market.chain_market import ChainMarket
from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.heston_fit import fit_heston
from jaxrisk.analysis.market.returns import Returns, aligned_returns, vol_indices
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import EVERY_NAME, flag
from jaxrisk.analysis.scenarios.settings import ScenarioSettings
from jaxrisk.domain.wording import listed
from jaxrisk.engine import host_surface_points
from jaxrisk.pricing import Heston
from jaxrisk.scenarios import (
    Diffusion,
    HestonParameters,
    HestonScenarios,
    Observations,
    calibrate_to_smile,
)

_SOURCES = {
    "history": "fitted to the vol history",
    "smile": "fitted to the chain's smile",
    "paper": "the paper's example, not a fit",
}
_FEWEST_DAYS, _MOST_SURFACE_DAYS = 20, 60
# As a share of the vol at the money.
_MOST_HESTON_ERROR = 0.1
# Standard deviations from the forward.
_SMILE_POINTS = np.linspace(-1.5, 1.5, 13)


def observe_vol_dynamics(
    names: Sequence[str],
    data: MarketData,
    settings: ScenarioSettings,
    notes: Notes,
    *,
    fits_smiles: bool = True,
) -> tuple[Observations, list[bool]]:
    """Returns what is known of them, and whether each series' vol moves as its index does."""
    if not settings.model.moves_vols:
        return Observations(), [False] * len(names)
    given = (settings.vols_of_vol, settings.spot_vol_correlations)
    stated = np.array([[x.get(name, x.get(EVERY_NAME, np.nan)) for name in names] for x in given])
    smiles, window = np.full_like(stated, np.nan), settings.window
    levels, moves = (np.full((days, len(names)), np.nan) for days in (window + 1, window))
    model, fits = settings.model, np.full((len(Heston._fields), len(names)), np.nan)
    fits_heston = isinstance(model, HestonScenarios) and model.model is None
    for at in np.flatnonzero(np.isnan(stated).any(axis=0)).tolist():
        if past := _index_returns(names[at], data, settings, notes):
            levels[-len(past.dates) :, at] = past.vol_levels[:, 0]
            moves[-len(past.vol) :, at] = past.table("spot", [names[at]])[:, 0]
        if fits_smiles and names[at] in data.chains and np.isnan(moves[-1, at]):
            if fits_heston and np.isnan(stated[:, at]).all() and names[at] not in data.vols:
                fits[:, at] = _heston_of(data.chains[names[at]], notes)
            if np.isnan(fits[0, at]):
                smiles[:, at] = _from_smile(data.chains[names[at]])
    fields: Any = {
        field: {"stated": stated[row], "smile": smiles[row]}
        for row, field in enumerate(("vols_of_vol", "spot_vol_correlations"))
    }
    if (has_history := ~np.isnan(levels[-1])).any():
        fields |= {"index_levels": levels, "index_returns": moves}
    if not np.isnan(fits).all():
        fields["heston"] = Heston(*fits)
    return Observations(**fields), (has_history & np.isnan(stated[0])).tolist()


def past_surface_moves(names: Sequence[str], data: MarketData) -> Any:
    """Returns the `surface_moves` of `Observations`, or None if no name has past chains."""
    table = np.full((_MOST_SURFACE_DAYS, 5, len(names)), np.nan)
    for at, name in enumerate(names):
        if (past := data.past_moves.get(name)) and len(own := past.factors[-_MOST_SURFACE_DAYS:]):
            table[-len(own) :, :, at] = own
    return None if np.isnan(table).all() else table


def note_surface_sources(
    names: Sequence[str], data: MarketData, settings: ScenarioSettings, notes: Notes
) -> None:
    """Say what sets the size of the moves of these names' vols."""
    by_source: dict[str, list[str]] = {}
    for name in names:
        source = "its vol index" if name in settings.vol_histories else "the priors for its class"
        source = "its past chains" if past_surface_moves([name], data) is not None else source
        by_source.setdefault(source, []).append(name)
    for source, own in by_source.items():
        notes.assume(f"The size of each vol surface's moves is from {source}: {listed(own)}.")


def note_vol_dynamics(
    parameters: Any, names: Sequence[str], settings: ScenarioSettings, notes: Notes
) -> None:
    """Say where each figure of a calibrated model came from, unless an option gave it."""
    if isinstance(parameters, HestonParameters):
        _note_heston(parameters, names, notes)
        parameters = parameters.unfitted
    if not (isinstance(parameters, Diffusion) and settings.model.moves_vols):
        return
    model, _, sources = jax.device_get(parameters)
    given = {
        "vol_of_vol": settings.vols_of_vol,
        "spot_vol_correlation": settings.spot_vol_correlations,
    }
    for field, stated in given.items():
        if unused := [name for name in stated if name not in (EVERY_NAME, *names)]:
            notes.warn(f"{flag(field)} names {listed(unused)}, which is not simulated.")
        for source, words in _SOURCES.items():
            by_value: dict[str, list[str]] = {}
            for at in np.flatnonzero(sources[field].get(source, False)).tolist():
                by_value.setdefault(f"{getattr(model, field)[at]:.3g}", []).append(names[at])
            if by_value:
                figures = listed(f"{value} for {listed(own)}" for value, own in by_value.items())
                notes.assume(f"{flag(field)} is {figures}: {words}.")


def _index_returns(
    name: str, data: MarketData, settings: ScenarioSettings, notes: Notes
) -> Returns | None:
    assert data.as_of is not None
    if name not in settings.vol_histories:
        return None
    index = vol_indices({name: settings.vol_histories[name]}, data.as_of, notes)
    if np.isfinite(index[name].levels).sum() <= _FEWEST_DAYS + settings.horizon:
        notes.warn(f"The {name} vol history is too short to fit a vol of vol to.")
        return None
    spots = {name: data.histories[name]} if name in data.histories else {}
    for series in [*spots.values()]:
        priced = (x.dates[np.isfinite(x.levels)] for x in (series, index[name]))
        if len(np.intersect1d(*priced)) <= _FEWEST_DAYS + settings.horizon:
            # Prices so short or stale tell no correlation, and must not cut the index short.
            spots = {}
    return aligned_returns(
        spots, index, data.as_of, notes, window=settings.window, least=settings.horizon
    )


def _from_smile(chain: ChainMarket) -> tuple[float, float]:
    times = np.full(len(_SMILE_POINTS), chain.index_tenor)
    log_moneyness = _SMILE_POINTS * chain.at_the_money_vol * np.sqrt(times)
    strikes = chain.forwards(times) * np.exp(log_moneyness)
    vols = host_surface_points(chain.surface, strikes, times).vol
    model = calibrate_to_smile(log_moneyness, vols, chain.index_tenor)
    return float(model.vol_of_vol), float(model.spot_vol_correlation)


def _heston_of(chain: ChainMarket, notes: Notes) -> np.ndarray:
    """NaN where no model fits, as when the chain has too few expiries."""
    fit = fit_heston(chain.surface)
    error = f"an RMS error of {100 * fit.rms_error:.1f} vol points"
    if fit.converged and fit.rms_error <= _MOST_HESTON_ERROR * chain.at_the_money_vol:
        notes.assume(f"Heston's model of {chain.name}, vol too, fits its chain with {error}.")
        return np.array(fit.model)
    why = f"has {error}" if fit.converged else "does not converge"
    notes.warn(f"The fit of Heston's model to the {chain.name} chain {why}, so it is not used.")
    return np.full(len(Heston._fields), np.nan)


def _note_heston(parameters: HestonParameters, names: Sequence[str], notes: Notes) -> None:
    columns = np.broadcast_arrays(np.arange(len(names)), *parameters.model)[1:]
    figures = (", ".join(f"{x:.3g}" for x in own) for own in zip(*columns, strict=True))
    by_name = listed(f"({own}) for {name}" for name, own in zip(names, figures, strict=True))
    notes.assume(f"Heston's v0, kappa, theta, xi and rho are {by_name}.")
