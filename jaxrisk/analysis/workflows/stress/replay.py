"""Today's book, held through a dated window of the history."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrisk.analysis.market.data import MarketData, parse_day, parse_moment
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.market.returns import Returns, replayed_returns
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import refusal
from jaxrisk.analysis.scenarios.horizon import build_horizon, closing_times, horizon_calendar
from jaxrisk.analysis.scenarios.observations import driving_series
from jaxrisk.analysis.scenarios.settings import ScenarioSettings
from jaxrisk.analysis.scenarios.vol_response import vol_response
from jaxrisk.analysis.workflows.stress.results import Replay, described
from jaxrisk.domain import Series, Shocks

_LONGEST_CLOSURE = dt.timedelta(days=7)
_LONGEST = dt.timedelta(days=3653)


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
    """The moves are as they were, not rescaled."""
    assert resolved.as_of is not None
    proxies, _, vols = driving_series(resolved, settings, notes)
    response = vol_response(proxies, resolved.data.chains, settings.vol_rule, vols, notes)
    results = []
    for window in windows:
        returns = _returns(window, proxies.spot_names, vols, resolved.data, notes)
        spot, vol = (
            jnp.asarray(each.cumsum(axis=0)) for each in (returns.actual_spot, returns.vol)
        )
        so_far = Shocks(log_spot=spot, log_vol=vol)
        moves = proxies.shocks(so_far, proxies.spot_names, proxies.vol_names)
        pnl = _along(resolved, response(moves), notes)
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
    assert resolved.as_of is not None
    path, days = np.asarray(so_far.log_spot), len(so_far.log_spot)
    ages = horizon_calendar(resolved.data).ageing_times(resolved.as_of.date(), days)
    times = closing_times(resolved.data, days)
    build_horizon(resolved, days, notes, has_path=True)

    def pnl(day: int, ageing: float, known: np.ndarray) -> np.ndarray:
        shocks = so_far.take(slice(day, day + 1)).replace(
            ageing_time=ageing, path_times=times, path_log_spot=path[None, known]
        )
        return resolved.revaluer(shocks).underlying_pnl(shocks)

    at_once = pnl(days - 1, 0.0, np.full(days, days - 1))
    closes = (pnl(day, float(ages[day]), np.minimum(np.arange(days), day)) for day in range(days))
    return np.vstack([at_once, *closes])
