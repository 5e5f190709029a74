"""What kind of thing each series is, and when it next reports."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.returns import Returns
from jaxrisk.analysis.market.surface_terms import jump_days
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.scenarios.followers import Follower
from jaxrisk.domain import seed_of
from jaxrisk.domain.reference import INDEX, STOCK
from jaxrisk.domain.wording import listed
from jaxrisk.scenarios import Traits

_ORDINARY_DAYS = 30
# A class's prior is a mean implied vol. For the S&P 500 it is 18%, and the median of spot's is 13%.
_MEDIAN_OVER_PRIOR = 0.13 / 0.18


def class_traits(names: Sequence[str], data: MarketData) -> Traits:
    """Returns those that follow from each name's class. The lean of its smile tells most."""
    profiles = [data.profile_of(name) for name in names]
    trough = np.array([profile.smile[1] for profile in profiles])
    seeds: Any = np.array(list(map(seed_of, names)), np.uint32)
    return Traits(
        index_weight=np.clip((abs(trough) - STOCK.trough) / (INDEX.trough - STOCK.trough), 0, 1),
        lean=np.clip(trough / STOCK.trough, -1, 1),
        usual_vol=_MEDIAN_OVER_PRIOR * np.array([profile.vol for profile in profiles]),
        is_inverse=np.array([profile.leverage < 0 for profile in profiles]),
        seeds=seeds,
    )


def surface_traits(
    names: Sequence[str],
    followers: Mapping[str, Follower],
    data: MarketData,
    horizon: int,
    notes: Notes,
) -> Traits:
    """Returns those with each name's leader, and the announcements that may fall in the horizon."""
    fields: dict[str, Any] = {}
    terms = [followers.get(name, Follower(name, 1.0, 0.0, False)) for name in names]
    if followers:
        column = {name: at for at, name in enumerate(names)}
        fields["leader"] = np.array([column[each.leader] for each in terms])
        fields["beta"], fields["basis"] = np.array([each[1:3] for each in terms]).T
    if any(each.vol_share for each in terms):
        fields["vol_share"] = np.array([each.vol_share for each in terms])

    table, dated, inferred = np.zeros((3, len(names))), list[str](), list[str]()
    for at, (name, own) in enumerate(zip(names, terms, strict=True)):
        surface = data.surfaces.get(own.leader if own.is_tracker else name)
        if surface and (event := surface.event) and event.first_day <= horizon:
            # A tracker's jump is its leader's.
            table[:, at] = event.variance**0.5 * (not own.is_tracker), *event[:2]
            last = f" to {event.last_day}" * (event.last_day > event.first_day)
            words = f"{name} {table[0, at]:.1%} on trading day {event.first_day}{last}"
            (inferred if event.is_inferred else dated).extend([words] * (not own.is_tracker))
    if table[2].any():
        fields["event_size"], fields["event_days"] = table[0], table[1:]
    if dated:
        notes.warn(
            f"Earnings fall in the horizon. Spot jumps with a standard deviation of: "
            f"{listed(dated)}. The vols then drop."
        )
    if inferred:
        notes.warn(
            f"The marks imply an announcement, with a jump in spot of: {listed(inferred)}. Each "
            "of those days is taken as equally likely; give the date with --earnings NAME=DATE."
        )
    stocks = [name for name in names if not data.profile_of(name).asset_class.is_basket]
    if undated := [x for x in stocks if x not in data.earnings and x not in followers]:
        notes.assume(f"No earnings date is known for {listed(undated)}; see --earnings.")
    return class_traits(names, data).replace(**fields)


def ordinary_returns(returns: Returns, names: Sequence[str], data: MarketData) -> np.ndarray:
    """Returns the table of spot, with each past announcement cut to an ordinary day's size."""
    table = returns.table("spot", names).copy()
    for column, name in enumerate(names):
        if name in data.earnings:
            for at in np.flatnonzero(np.isin(returns.dates[1:], jump_days(name, data))):
                before = table[max(at - _ORDINARY_DAYS, 0) : max(at, 1), column]
                size = np.sqrt(np.mean(before**2))
                table[at, column] = np.clip(table[at, column], -1.5 * size, 1.5 * size)
    return table
