"""Faults in a history: those that are repaired, and the moves that can only be doubted."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader, between, refusal
from jaxrisk.domain import Series
from jaxrisk.domain.calendar import WEEKDAYS, calendar_of, traded_dates
from jaxrisk.domain.currencies import tenor_of
from jaxrisk.domain.wording import listed
from jaxrisk.io import parse_date

Splits = Mapping[str, Mapping[dt.date, float]]
"""By name and by the first day of trading after it, the new shares for each old one."""

_UNIT = 100.0
# A switch of unit comes on top of the day's own move, which is within this factor.
_UNIT_DOUBT = 1.25
# No index has moved this far in a day, and a stock seldom has; a 3-for-2 split does.
_SPLIT_RATIO = 1.45
# Smaller falls are doubted only near those of a 4-for-3 and a 3-for-2 split.
_SMALL_SPLITS, _SPLIT_DOUBT = np.array([4 / 3, 3 / 2]), 1.05
# The VIX's largest rise in a day, on 5 February 2018, was by a factor of 2.2.
_WILDEST_VOL_RATIO = 3.0
_MOST_STILL_DAYS = 0.25


def read_splits(options: OptionReader) -> dict[str, dict[dt.date, float]]:
    """Returns the splits that `--split NAME=DATE:RATIO` states."""
    splits: dict[str, dict[dt.date, float]] = {}

    def add(name: str, value: Any) -> None:
        for each in value if isinstance(value, list) else [value]:
            text = ":".join(map(str, each)) if isinstance(each, tuple) else str(each)
            day, _, ratio = text.replace(" 00:00:00", "").partition(":")
            shares = re.split(r"[/:]|-?for-?", ratio)
            if not name or not all(shares) or shares[2:]:
                remedy = "Write NAME=DATE:RATIO, with new shares for old: 2, 4/3 or 1/10"
                raise refusal(f"{text!r} is not a split of a named stock", remedy)
            new, old = map(between(1e-4, 1e4), [*shares, "1"][:2])
            if splits.setdefault(name, {}).setdefault(parse_date(day), new / old) != new / old:
                raise refusal(f"{name} has two splits on {day}", "Keep one")

    options.pairs("split", add)
    return splits


def repaired(histories: Mapping[str, Series], splits: Splits, notes: Notes) -> dict[str, Series]:
    """Returns the histories without filled weekends, known splits or switches of unit.

    Earlier prices are put on the footing of the last one, which never changes.
    """
    if unknown := [name for name in splits if name not in histories]:
        notes.warn(f"--split names {listed(unknown)}, of which there is no history.")
    mended = {name: _without_filled_weekends(name, each) for name, each in histories.items()}
    if names := [name for name in histories if mended[name] is not histories[name]]:
        notes.assume(f"The weekend prices of {listed(names)} are only filled in, so are left out.")
    return {
        name: in_one_unit(name, _without_splits(name, each, splits.get(name, {}), notes), notes)
        for name, each in mended.items()
    }


def in_one_unit(name: str, series: Series, notes: Notes) -> Series:
    """Returns the series in its last unit, if it switches by a factor of 100, as pence do."""
    factors, days = {}, set()
    for field in _price_fields(series):
        priced, moves = _moves(getattr(series, field))
        is_switch = abs(abs(moves) - np.log(_UNIT)) < np.log(_UNIT_DOUBT)
        if is_switch.any():
            factors[field] = np.ones(len(series.dates))
            factors[field][priced[is_switch]] = _UNIT ** np.sign(moves[is_switch])
            days |= set(series.dates[priced[is_switch]].tolist())
    if days:
        notes.warn(
            f"In {series.source}, {name} moves by a factor of about 100 on {listed(sorted(days))}. "
            "That is taken as a switch of unit, and all its prices are put in the last one."
        )
    return _rebased(series, factors)


def doubt_moves(
    name: str, series: Series, dates: np.ndarray, returns: np.ndarray, notes: Notes, *, is_vol: bool
) -> None:
    """Warns of returns that look like a split, a slip or a stale price. They stay as they are."""
    is_jump = abs(returns) > np.log(_WILDEST_VOL_RATIO if is_vol else _SPLIT_RATIO)
    is_adjusted = series.adjusted_closes is not None
    if not is_vol and not is_adjusted:
        is_jump |= (abs(returns[:, None] + np.log(_SMALL_SPLITS)) < np.log(_SPLIT_DOUBT)).any(
            axis=1
        )
    subject = name[0].upper() + name[1:]
    if len(jumps := np.flatnonzero(is_jump)):
        moves = listed(f"{np.expm1(returns[at]):+.0%} on {dates[at]}" for at in jumps)
        doubt = (
            "a split or a bad price, though the series is adjusted" if is_adjusted else "a split"
        )
        doubt += (
            ". It stays, since a real move can look the same; if it is a split, pass "
            f"--split {name}={dates[jumps[-1]]}:RATIO, with new shares for old"
        )
        doubt = "a slip in the file" if is_vol else doubt
        notes.warn(f"{subject} moves {moves} in {series.source}, which looks like {doubt}.")
    # Yields are rounded to a basis point, which a bill's often fails to move.
    still = np.mean(returns == 0) if len(returns) and not tenor_of(name) else 0
    if still > _MOST_STILL_DAYS:
        notes.warn(
            f"{subject} is unchanged on {still:.0%} of days; stale prices understate its risk."
        )


def _without_filled_weekends(name: str, series: Series) -> Series:
    is_suspect = ~WEEKDAYS.is_trading_day(series.dates) & ~np.isnan(series.levels)
    if not is_suspect.any() or calendar_of(name, history=series).never_closes:
        return series
    is_filled = is_suspect & ~np.isin(series.dates, traded_dates(series, WEEKDAYS))
    return series.on_rows(~is_filled) if is_filled.any() else series


def _without_splits(
    name: str, series: Series, stated: Mapping[dt.date, float], notes: Notes
) -> Series:
    splits = dict(stated)
    if series.splits is not None:
        rows = np.flatnonzero((series.splits > 0) & (series.splits != 1))
        splits = {series.dates[at].item(): float(series.splits[at]) for at in rows} | splits
    factors = {field: np.ones(len(series.dates)) for field in _price_fields(series) if splits}
    taken = []
    for day, ratio in sorted(splits.items()):
        is_in_returns = False
        for field, factor in factors.items():
            priced, moves = _moves(getattr(series, field))
            at = int(np.searchsorted(series.dates[priced], np.datetime64(day)))
            is_inside = at < len(priced) and series.dates[0] < np.datetime64(day)
            move = moves[at] - np.log(factor[priced[at]]) if is_inside else 0.0
            # Yahoo lists splits beside closes that are already adjusted for them.
            is_in_returns = abs(move + np.log(ratio)) < abs(move)
            if is_in_returns:
                factor[priced[at]] /= ratio
        if is_in_returns:
            taken.append(f"{ratio:.4g} for 1 on {day}")
        elif day in stated and len(series.dates) and series.dates[0] < day <= series.dates[-1]:
            notes.warn(
                f"The returns of {name} in {series.source} show no split of {ratio:.4g} for 1 on "
                f"{day}, so --split changes none. Give the first day of trading after the split."
            )
    if taken:
        notes.assume(f"The history of {name} is adjusted for a split of {listed(taken)}.")
    return _rebased(series, factors)


def _price_fields(series: Series) -> list[str]:
    """The last of them is the one from which returns are taken."""
    return ["closes"] + ["adjusted_closes"] * (series.adjusted_closes is not None)


def _moves(prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that have a price, but for the first, and the log return to each."""
    priced = np.flatnonzero(~np.isnan(prices))
    return priced[1:], np.diff(np.log(prices[priced]))


def _rebased(series: Series, factors: Mapping[str, np.ndarray]) -> Series:
    """Each factor multiplies the prices before its row. A day's range goes with its close."""
    changes: dict[str, Any] = {}
    for field, factor in factors.items():
        later = np.append(np.cumprod(factor[:0:-1])[::-1], 1.0)[: len(factor)]
        for each in ("closes", "lows", "highs") if field == "closes" else (field,):
            if getattr(series, each) is not None:
                changes[each] = getattr(series, each) * later
    return replace(series, **changes) if changes else series
