"""The correlation of spots, as factors whose draws are keyed by name."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import EVERY_NAME
from jaxrisk.domain import seed_of
from jaxrisk.domain.calendar import WEEKDAYS, calendar_of
from jaxrisk.domain.contracts import canonical_name
from jaxrisk.domain.currencies import DOLLARS, pair_of
from jaxrisk.domain.wording import listed
from jaxrisk.numerics import nearest_correlation
from jaxrisk.scenarios import Factors, extended, fewest_factors

_WEEK, _FEWEST_DAYS = 5, 60
# Weekly returns hold a fifth of the evidence, so they are remembered for longer than daily ones.
_WEEKLY_DECAY = 0.995


def correlation_factors(
    names: Sequence[str],
    fitted: np.ndarray,
    given: Mapping[str, float],
    data: MarketData,
    notes: Notes,
    kept: Factors | None,
) -> Factors:
    """Each pair's from `A:B=`, else the flag's bare value, else `fitted`, else the usual one.

    The first names keep the draws that the `kept` factors gave them.
    """
    column = {name: at for at, name in enumerate(names)}
    matrix = np.full_like(fitted, given[EVERY_NAME]) if EVERY_NAME in given else fitted.copy()
    # One figure for all pairs is not meant for two months of one future.
    roots = np.array([data.months[x].root if x in data.months else x for x in names])
    matrix = np.where(roots[:, None] == roots, fitted, matrix)
    for pair in given.keys() - {EVERY_NAME}:
        ends = [column.get(canonical_name(name)) for name in pair.split(":")]
        if len(set(ends)) != 2 or len(ends) != 2 or None in ends:
            remedy = f"Write A:B=VALUE with two of {listed(names)}"
            notes.refuse(f"{pair} is not a pair of underlyings", remedy, "--correlation")
        elif given.get(":".join(pair.split(":")[::-1]), given[pair]) != given[pair]:
            notes.refuse("A pair is given twice", "Keep one", "--correlation")
        else:
            matrix[ends[0], ends[1]] = matrix[ends[1], ends[0]] = given[pair]
    np.fill_diagonal(matrix, 1)
    if (is_unknown := np.isnan(matrix)).any():
        notes.assume(
            "Where no history gives it, the correlation is the usual one: 0.5 between stocks, and "
            "near 1 between names that track one index. Set it with --correlation."
        )
    usual = usual_factors(names, data)
    if is_unknown.sum() == len(names) * (len(names) - 1):
        return usual
    if is_unknown.any():
        matrix = np.where(is_unknown, usual.matrix(), matrix)
    if (factors := fewest_factors(matrix)) is None:
        repaired, change = nearest_correlation(matrix)
        notes.warn(
            "The correlations cannot all hold at once. They are repaired to the nearest that can, "
            f"which changes one by {float(change):.3g}."
        )
        values, vectors = np.linalg.eigh(matrix := np.asarray(repaired))
        factors = Factors(vectors * np.sqrt(values.clip(0)) @ vectors.T)
    seeds = _seeds([f"own {name}" for name in names])
    if kept is not None:
        count = kept.loadings.shape[1]
        factors = extended(kept, matrix, seeds[count:]) if names[count:] else kept
    elif factors.own is None:
        factors = factors._replace(seeds=seeds[: len(factors.loadings)])
    else:
        factors = factors._replace(seeds=np.append(_seeds(["common"]), seeds))
    found: Factors = factors
    return found


def across_closing_hours(
    fitted: np.ndarray, returns: np.ndarray, names: Sequence[str], data: MarketData, notes: Notes
) -> np.ndarray:
    """Returns the correlations of overlapping weekly returns, if markets close at different hours.

    News after Frankfurt's close reaches its prices a day later than New York's, so daily returns
    hide much of the link. Otherwise it returns `fitted`. A series with no returns has NaN.
    """
    own = np.flatnonzero(~np.isnan(returns[-1])).tolist()
    if len({_closing_place(names[at], data) for at in own}) < 2 or len(returns) < _FEWEST_DAYS:
        return fitted
    daily = np.nan_to_num(returns[:, own])
    # A wild day is cut, so that it does not decide the figure.
    reach = 4 * daily.std(axis=0)
    weekly = sliding_window_view(daily.clip(-reach, reach), _WEEK, axis=0).sum(axis=-1)
    weekly *= np.sqrt(_WEEKLY_DECAY ** np.arange(len(weekly))[::-1, None])
    weekly /= np.maximum(np.linalg.norm(weekly, axis=0), 1e-300)
    notes.assume(
        "The markets close at different hours, so correlations are those of overlapping "
        f"{_WEEK}-day returns."
    )
    matrix = fitted.copy()
    matrix[np.ix_(own, own)] = weekly.T @ weekly
    return matrix


def _closing_place(name: str, data: MarketData) -> str:
    if pair_of(name):
        return "a fixing"
    currency = data.currency_of(name) or DOLLARS
    is_abroad = calendar_of(name, history=data.histories.get(name)) == WEEKDAYS
    if currency in (DOLLARS, "CAD"):
        return "abroad" if is_abroad else "New York"
    return currency


def usual_factors(names: Sequence[str], data: MarketData) -> Factors:
    """Returns the prior: factors by class and by index tracked, and a part of each name's own."""
    profiles = [data.profile_of(name) for name in names]
    by_name = [profile.loadings for profile in profiles]
    shared = {factor for profile in profiles for factor in profile.asset_class.loadings}
    shared |= {profile.benchmark for profile in profiles if profile.tracking_error}
    shared |= {f"{profile.benchmark} curve" for profile in profiles if profile.twist}
    own, keys = [], []
    for name, profile, loadings in zip(names, profiles, by_name, strict=True):
        is_shared = profile.benchmark in shared
        own.append(profile.tracking_error if is_shared else loadings[profile.benchmark])
        keys.append(f"tracking {name}" if is_shared else profile.benchmark)
    common: Any = np.array([[each.get(x, 0.0) for each in by_name] for x in sorted(shared)])
    return Factors(common, np.array(own), _seeds([*sorted(shared), *keys]))  # type: ignore[arg-type]


def _seeds(names: Sequence[str]) -> Any:
    return np.array(list(map(seed_of, names)), np.uint32)
