"""Past crises, each as one move of the S&P 500 and of its vol index that comes at once.

The closes are S&P's and Cboe's. The VIX starts in 1990, so 1987 has the VXO, of the S&P 100, from
Matt Moran, "25 Years Ago the VXO Index Topped 150", Cboe, 22 October 2012.
"""

import datetime as dt
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.market.vix import crisis_share, vix_shares
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader, one_of
from jaxrisk.analysis.scenarios.grid import surface_shocks
from jaxrisk.analysis.scenarios.market_moves import Followers, vol_share
from jaxrisk.analysis.scenarios.settings import Proxy, ScenarioSettings
from jaxrisk.analysis.scenarios.vol_levels import from_todays_levels
from jaxrisk.domain import Shocks
from jaxrisk.domain.reference import MARKET

# VIX futures follow the VIX and not the S&P 500. Their share of its log move is model-labelled.
_VIX_FUTURES, _VIX_FUTURES_SHARE = "VXX", 0.75


class Crisis(NamedTuple):
    """Two days, and the closes of the S&P 500 and of the vol index on each."""

    name: str
    start: dt.date
    end: dt.date
    closes: tuple[float, float]
    vol_index: tuple[float, float]

    @property
    def log_moves(self) -> np.ndarray:
        """Of the S&P 500 and of the vol index."""
        return np.diff(np.log([self.closes, self.vol_index]))[:, 0]


CRISES = tuple(
    Crisis(name, dt.date.fromisoformat(start), dt.date.fromisoformat(end), index, vol_index)
    for name, start, end, index, vol_index in (
        ("1987", "1987-10-16", "1987-10-19", (282.70, 224.84), (36.37, 150.19)),
        ("2008", "2008-09-12", "2008-11-20", (1251.70, 752.44), (25.66, 80.86)),
        ("february-2018", "2018-02-02", "2018-02-05", (2762.13, 2648.94), (17.31, 37.32)),
        ("2020", "2020-02-19", "2020-03-20", (3386.15, 2304.92), (14.38, 66.04)),
        ("august-2024", "2024-07-31", "2024-08-05", (5522.30, 5186.33), (16.36, 38.57)),
        ("april-2025", "2025-04-02", "2025-04-08", (5670.97, 4982.77), (21.51, 52.33)),
    )
)


def read_crises(options: OptionReader) -> list[Crisis]:
    """Returns those that `--crisis` names, each by its name or its year, in order of time."""
    names = {str(x.end.year): x.name for x in CRISES}

    def parse(value: Any) -> tuple[Crisis, ...]:
        choices: dict[str, tuple[Crisis, ...]] = {x.name: (x,) for x in CRISES}
        word = "-".join(str(value).split())
        return one_of(choices | {"all": CRISES})(names.get(word, word))

    named = {x for some in options.many("crisis", parse, split=True) for x in some}
    return [x for x in CRISES if x in named]


def crisis_shocks(
    resolved: Resolved,
    settings: ScenarioSettings,
    followers: Followers,
    chosen: Sequence[Crisis],
    notes: Notes,
) -> Shocks:
    """Returns a scenario for each crisis."""
    spot, vol = np.transpose([x.log_moves for x in chosen])
    links = (settings.vol_proxies.get(name, Proxy(name)) for name in resolved.underlyings)
    shares = [link.beta * vol_share(resolved.data.profile_of(link.name)) for link in links]
    log_spot = followers.log_moves(spot, {_VIX_FUTURES: _VIX_FUTURES_SHARE * vol})
    forwards = {
        x: y for x, y in vix_shares(resolved.data).items() if resolved.data.months[x].contract
    }
    for at, name in enumerate(resolved.underlyings):
        if name in forwards and name not in resolved.data.for_months(settings.proxies):
            share = crisis_share(forwards[name])
            log_spot[:, at] = share * vol
            notes.assume(f"In a crisis {name} takes {share:.0%} of the VIX's log move.")
    start = MARKET, np.array([x.vol_index[0] for x in chosen]) / 100
    starts = dict.fromkeys(resolved.with_vols, start)
    log_vol = from_todays_levels(resolved, np.outer(vol, shares), starts, notes)
    shocks = surface_shocks(resolved, log_spot, log_vol)
    if resolved.with_vols:
        notes.assume(
            "In a crisis a broad index's 30-day vol at the money takes the VIX's log move, "
            "and a stock's two thirds of it. Each smile keeps its shape in standard deviations."
        )
    if any(
        resolved.data.profile_of(x).benchmark == _VIX_FUTURES
        for x in {*resolved.underlyings} - {*forwards}
    ):
        notes.assume(
            f"In a crisis VIX futures take {_VIX_FUTURES_SHARE:.0%} of the VIX's log move, "
            "whatever their beta."
        )
    return shocks
