"""The vol with which each series' spot moves, from the first source that the model likes."""

import collections
from collections.abc import Mapping, Sequence

import numpy as np

from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.estimates import estimate_vol
from jaxrisk.analysis.market.marks import FROM_THE_WINGS, POOLED
from jaxrisk.analysis.market.resolve import refuse_without_vols
from jaxrisk.analysis.market.returns import vol_indices
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.scenarios.proxies import Proxies
from jaxrisk.analysis.scenarios.settings import ScenarioSettings
from jaxrisk.domain import FactorKind, Level, Origin
from jaxrisk.domain.wording import listed

Vols = dict[str, dict[str, Level]]
"""By source, and then by series."""

_STALEST_INDEX_DAYS = 3
_SHORT_DATED = np.array([5.0])
# Marks of less weight than this lie too far out to tell the level.
_LEAST_WEIGHT = 0.02


def spot_vols(
    names: Sequence[str],
    marked: Mapping[str, Level],
    realised: Mapping[str, float],
    data: MarketData,
    settings: ScenarioSettings,
    notes: Notes,
    kept: Vols | None,
) -> Vols:
    """Returns each series' vol, under the first of the model's sources that has one."""
    candidates = {
        "stated": _levels(data.vols, Origin.STATED, "--vol"),
        "index": _levels(_index_vols(data, settings, notes), Origin.STATED, "its vol index"),
        "implied": {x: level for x, level in marked.items() if level.source != FROM_THE_WINGS},
        "history": _levels(realised, Origin.IMPLIED, "its price history"),
        "fallback": marked,
    }
    vols = {source: dict((kept or {}).get(source, {})) for source in candidates}
    known = {name: level.value for levels in vols.values() for name, level in levels.items()}
    for source in settings.model.vol_sources:
        found = {
            x: candidates[source][x] for x in names if x in candidates[source] and x not in known
        }
        vols[source] |= found
        known |= {name: level.value for name, level in found.items()}
        _note_vols(found, notes)
    lacking = [name for name in names if name not in known]
    if data.strict:
        refuse_without_vols(lacking, notes)
    else:
        guesses = {x: estimate_vol(x, {**data.vols, **known}, data, notes) for x in lacking}
        vols["fallback"] |= _levels(guesses, Origin.ESTIMATED, "a prior")
    return vols


def quoted_vols(proxies: Proxies, data: MarketData) -> dict[str, Level]:
    """Returns, for each series, the 30-day vol of its chain, or else that of the marks."""
    quoted = {x: data.chains[x].at_the_money_vol for x in proxies.names if x in data.chains}
    return marked_vols(proxies, data) | _levels(quoted, Origin.IMPLIED, "its chain")


def short_dated_vols(names: Sequence[str], data: MarketData) -> dict[str, Level]:
    """Returns the at-the-money vol of the next week, less any announcement's part."""
    vols: dict[str, Level] = {}
    for name in names:
        level, surface = data.level(FactorKind.VOL, name), data.surfaces.get(name)
        if name in data.chains and not (surface and len(surface.term.days)):
            level = Level(data.chains[name].at_the_money_vol, Origin.IMPLIED, "its chain")
        if surface and len(surface.term.days) and (level is None or level.origin != Origin.STATED):
            vol = float(surface.ordinary_vol(_SHORT_DATED)[0])
            if surface.term.weight.sum() < _LEAST_WEIGHT:
                level = Level(vol, Origin.ESTIMATED, FROM_THE_WINGS)
            elif surface.is_pooled:
                level = Level(vol, Origin.ESTIMATED, POOLED)
            else:
                level = Level(
                    vol, Origin.IMPLIED, "its chain" if name in data.chains else "the book"
                )
        vols |= {name: level} if level else {}
    return vols


def as_arrays(vols: Vols, names: Sequence[str]) -> dict[str, np.ndarray]:
    """Returns the vols of `Observations`. A model finds those of a history for itself."""
    return {
        source: np.array([known[name].value if name in known else np.nan for name in names])
        for source, known in vols.items()
        if source != "history"
    }


def marked_vols(proxies: Proxies, data: MarketData) -> dict[str, Level]:
    """Returns, for each series, the vol that its own marks give, or else a follower's."""
    ranked = [
        ((level.source == FROM_THE_WINGS, proxy.name != name), proxy, level)
        for name, proxy in proxies.spot.items()
        if proxy.beta and (level := data.level(FactorKind.VOL, name))
    ]
    best_last = sorted(ranked, key=lambda each: each[0])[::-1]
    return {x.name: level._replace(value=level.value / abs(x.beta)) for _, x, level in best_last}


def _levels(values: Mapping[str, float], origin: Origin, source: str) -> dict[str, Level]:
    return {name: Level(value, origin, source) for name, value in values.items()}


def _note_vols(levels: Mapping[str, Level], notes: Notes) -> None:
    by_source = collections.defaultdict(list)
    for name, level in levels.items():
        by_source[level.source, level.origin].append(f"{name} {level.value:.1%}")
    for (source, origin), figures in by_source.items():
        say = notes.warn if origin == Origin.ESTIMATED else notes.assume
        say(f"Spot moves with the vol from {source}: {listed(figures)}.")


def _index_vols(data: MarketData, settings: ScenarioSettings, notes: Notes) -> dict[str, float]:
    assert data.as_of is not None
    oldest, vols = data.calendar.shift(data.as_of.date(), -_STALEST_INDEX_DAYS), {}
    histories = settings.vol_histories if settings.model.moves_vols else {}
    for name, series in vol_indices(histories, data.as_of, notes).items():
        if len(recent := series.levels[(series.dates >= oldest) & ~np.isnan(series.levels)]):
            vols[name] = float(recent[-1])
    return vols
