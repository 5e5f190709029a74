"""Today's book, held through a dated window of the history."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrisk.analysis.market.as_of import parse_day, parse_moment
from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.market.returns import Returns, replayed_returns
from jaxrisk.analysis.market.vix import with_crisis_shares
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import refusal
from jaxrisk.analysis.scenarios.grid import after_days, note_announcements
from jaxrisk.analysis.scenarios.horizon import build_horizon, closing_times
from jaxrisk.analysis.scenarios.market_moves import vol_move_from_spot
from jaxrisk.analysis.scenarios.observations import driving_series
from jaxrisk.analysis.scenarios.proxies import find_proxies
from jaxrisk.analysis.scenarios.settings import ScenarioSettings
from jaxrisk.analysis.scenarios.vol_levels import from_todays_levels
from jaxrisk.analysis.scenarios.vol_response import VolResponse, note_vol_rule, vol_response
from jaxrisk.analysis.workflows.stress.results import Replay, described
from jaxrisk.domain import Series, Shocks, VolRule
from jaxrisk.domain.reference import MARKET
from jaxrisk.domain.wording import listed

_LONGEST_CLOSURE = dt.timedelta(days=7)
_LONGEST = dt.timedelta(days=3653)
# A vol move that is taken from spot is sized on the crash of 2020, which began at this VIX.
_CALM_START = MARKET, 0.144


class Window(NamedTuple):
    """From one close to another. With no start, the one day that ends at `end`."""

    start: dt.date | None
    end: dt.date


def parse_window(value: Any) -> Window:
    """A parser of `START:END`, or of one day."""
    *start, end = map(parse_day, re.split(r":|\.\.| to ", str(value)))
    if start[1:] or (start and not dt.timedelta() < end - start[0] <= _LONGEST):
        raise refusal(f"{value} is not a window", "Write START:END, in order and within ten years")
    return Window(start[0] if start else None, end)


def replays(
    resolved: Resolved,
    settings: ScenarioSettings,
    windows: Sequence[Window],
    notes: Notes,
) -> tuple[Replay, ...]:
    """The moves are as they were, but that the surface rule starts them from today's vols."""
    assert resolved.as_of is not None
    rule = settings.vol_rule or VolRule.SURFACE
    inferred = _without_vol_history(resolved, settings, notes) if rule.keeps_smile else set()
    observed = resolved.take([row.underlying not in inferred for row in resolved.positions])
    proxies, _, vols = driving_series(observed, settings, notes)
    response = vol_response(proxies, resolved.data.chains, rule, vols, notes)
    if inferred:
        note_vol_rule(rule, notes)
        response = VolResponse(rule)
    results, data = [], with_crisis_shares(resolved.data, notes)
    for window in windows:
        returns = _returns(window, proxies.spot_names, vols, data, notes)
        spot, vol = (
            jnp.asarray(each.cumsum(axis=0)) for each in (returns.actual_spot, returns.vol)
        )
        so_far = Shocks(log_spot=spot, log_vol=vol)
        moves = proxies.shocks(so_far, proxies.spot_names, proxies.vol_names)
        moves = _with_vols_from_spot(resolved, moves, inferred) if inferred else moves
        shocks = response(moves)
        if shocks.vol_rule.keeps_smile:
            first = dict(zip(returns.vol_names, returns.vol_levels[0], strict=True))
            starts = {name: (x.name, first[x.name]) for name, x in proxies.vol.items()}
            starts |= dict.fromkeys(inferred, _CALM_START)
            log_vol = from_todays_levels(resolved, shocks.log_vol, starts, notes)
            shocks = shocks.replace(log_vol=log_vol)
        pnl = _along(resolved, shocks, notes)
        start, end = returns.dates[0].item(), returns.dates[-1].item()
        (fields,) = described(
            resolved, [f"{start} to {end}"], moves.take(slice(-1, None)), pnl[-1:]
        )
        totals = pnl.sum(axis=1)
        worst = int(totals[1:].argmin()) + 1
        results.append(
            Replay(
                **fields,
                start=start,
                end=end,
                days=len(returns.spot),
                worst_pnl=float(totals[worst]),
                worst_date=returns.dates[worst].item(),
                instant_pnl=float(totals[0]),
            )
        )
    return tuple(results)


def _without_vol_history(resolved: Resolved, settings: ScenarioSettings, notes: Notes) -> set[str]:
    """The underlyings of options whose vols no history moves."""
    observed = find_proxies(resolved, settings, settings.vol_histories, Notes()).vol
    if names := resolved.with_vols - observed.keys():
        notes.warn(
            f"In a replay the vols of {listed(sorted(names))} make the move that usually goes with "
            "spot's, which is an estimate. Pass --vol-history NAME=FILE or --vol-proxy NAME=OTHER."
        )
    return names


def _with_vols_from_spot(resolved: Resolved, moves: Shocks, names: set[str]) -> Shocks:
    log_spot = np.asarray(moves.log_spot)
    log_vol = np.zeros_like(log_spot) if moves.log_vol is None else np.array(moves.log_vol)
    for at, name in enumerate(resolved.underlyings):
        if name in names:
            log_vol[:, at] = vol_move_from_spot(resolved.data.profile_of(name), log_spot[:, at])
    return moves.replace(log_vol=log_vol)


def _returns(
    window: Window,
    names: Sequence[str],
    vols: dict[str, Series],
    data: MarketData,
    notes: Notes,
) -> Returns:
    start, end = window
    assert data.as_of is not None
    if end > data.as_of.date():
        message = f"It ends on {end}, after the as-of date, and later history is never used"
        notes.refuse(message, "Choose an earlier window, or give its moves as --shocks", "--replay")
        notes.stop_if_refused()
    since = start or end - _LONGEST_CLOSURE
    returns = replayed_returns(
        names, vols, data, notes, since=since, until=parse_moment(end), window=None if start else 1
    )
    first, last = returns.dates[0].item(), returns.dates[-1].item()
    if max(first - since, end - last) > _LONGEST_CLOSURE or (not start and last != end):
        message = f"Of the days asked for, the histories share only {first} to {last}"
        notes.refuse(message, "Give longer histories, or other dates", "--replay")
        notes.stop_if_refused()
    return returns


def _along(resolved: Resolved, so_far: Shocks, notes: Notes) -> np.ndarray:
    """P&L by underlying: of the whole move at once, and then at each close."""
    path, days = np.asarray(so_far.log_spot), len(so_far.log_spot)
    times = closing_times(resolved.data, days)
    build_horizon(resolved, days, notes, has_path=True)
    if so_far.vol_rule.keeps_smile:
        note_announcements(resolved, days, notes)

    def pnl(day: int, passed: int, known: np.ndarray) -> np.ndarray:
        shocks = after_days(resolved, so_far.take(slice(day, day + 1)), passed).replace(
            path_times=times, path_log_spot=path[None, known]
        )
        return resolved.revaluer(shocks).underlying_pnl(shocks)

    at_once = pnl(days - 1, 0, np.full(days, days - 1))
    closes = (pnl(day, day + 1, np.minimum(np.arange(days), day)) for day in range(days))
    return np.vstack([at_once, *closes])
