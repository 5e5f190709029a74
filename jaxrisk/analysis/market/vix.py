"""The forwards of the VIX: their prices today, and their past as the index's."""

import collections
import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from jaxrisk.analysis.market.data import MarketData, known_at
from jaxrisk.analysis.market.spot_inference import Belief
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain import FactorKind, Level, Origin, Position, Series
from jaxrisk.domain.months import VIX, vix_contract, vix_share
from jaxrisk.domain.reference import profile_of
from jaxrisk.domain.wording import listed

# The level to which distant forwards tend, and the doubt of its logarithm.
_LONG_RUN, _LONG_RUN_DOUBT = 20.0, 0.2
_Value = TypeVar("_Value")


class _FromTheIndex(Series):
    """A forward's past, made from the index's."""


def vix_shares(data: MarketData) -> dict[str, float]:
    """Returns, for each forward of the VIX, its share of a log move in the index."""
    return {name: vix_share(month.years) for name, month in data.months.items() if month.is_vix}


def of_the_index(by_name: Mapping[str, _Value]) -> _Value | None:
    """Returns the entry of the S&P 500, or else of a name that tracks it unlevered."""
    profiles = {name: profile_of(name, is_future=name == "ES") for name in by_name}
    names = [x for x, own in profiles.items() if own.benchmark == "SPX" and own.leverage == 1]
    return by_name[min(names, key=lambda name: name != "SPX")] if names else None


def with_vix_forwards(
    positions: tuple[Position, ...], data: MarketData, notes: Notes
) -> tuple[tuple[Position, ...], MarketData]:
    """Returns the rows priced from any VIX chain, and the data with the forwards by parity."""
    if not (shares := vix_shares(data)):
        return positions, data
    positions = tuple(
        row._replace(price=(row.bid + row.ask) / 2)
        if row.underlying in shares and row.price is None and row.bid and row.ask
        else row
        for row in positions
    )
    quoted: dict[str, float] = {}
    if chain := data.chains.get(VIX):
        terms = zip(chain.sifted.expiries, chain.implied.forward.tolist(), strict=True)
        for (expiry, forward), has_parity in zip(terms, chain.implied.has_parity, strict=True):
            quoted |= {vix_contract(expiry.expiry): forward} if has_parity else {}
    levels = {}
    for name in shares:
        rows, month = [row for row in positions if row.underlying == name], data.months[name]
        is_stated = any(row.spot or (row.price and not row.is_on_future) for row in rows)
        if is_stated or name in data.spots or data.level(FactorKind.SPOT, name):
            continue
        growth = math.exp((data.rate or 0.0) * month.years)
        if forward := quoted.get(month.contract or "") or _by_parity(rows, growth):
            source = "its chain" if month.contract in quoted else "the book's calls and puts"
            levels[name] = Level(forward, Origin.IMPLIED, source)
            notes.assume(f"The {name} forward is {forward:.2f}, by parity from {source}.")
    return positions, data.completed(FactorKind.SPOT, levels)


def forward_belief(name: str, data: MarketData) -> Belief | None:
    """Returns what the index's level says of a forward, if the name is one and that is known."""
    index = data.spots.get(VIX) or (data.latest_close(VIX) or [None])[0]
    if (share := vix_shares(data).get(name)) is None or not index:
        return None
    return Belief(index**share * _LONG_RUN ** (1 - share), 0.01 + _LONG_RUN_DOUBT * (1 - share))


def with_vix_histories(data: MarketData, names: Sequence[str], notes: Notes) -> MarketData:
    """Returns the data with a past for each forward that has none: its share of the index's."""
    shares = {x: y for x, y in vix_shares(data).items() if x in names and x not in data.histories}
    index: Series | None = data.histories.get(VIX) or of_the_index(data.vol_histories)
    # With no prices at all, other names must not be filled from the VIX alone.
    is_wanted = data.histories or shares.keys() == set(names)
    if not shares or index is None or data.as_of is None or not is_wanted:
        return data
    index = known_at({VIX: index}, data.as_of)[VIX]
    made = {
        name: _FromTheIndex(source=index.source, dates=index.dates, closes=index.levels**share)
        for name, share in shares.items()
    }
    figures = listed(f"{name} {share:.0%}" for name, share in shares.items())
    notes.assume(f"In the past, each VIX forward takes a share of the index's log move: {figures}.")
    if len(made) > 1:
        notes.warn(
            f"In that past {listed(made)} move as one, which understates the risk of a spread "
            "between them. Pass a --history of each."
        )
    return dataclasses.replace(data, histories={**data.histories, **made})


def crisis_share(share: float) -> float:
    """Returns a forward's share of a crisis, which reaches further than a day's scare does."""
    return math.sqrt(share)


def with_crisis_shares(data: MarketData, notes: Notes) -> MarketData:
    """Returns the data with each past that was made from the index's at its share of a crisis."""
    histories = dict(data.histories)
    for name, share in vix_shares(data).items():
        if isinstance(past := histories.get(name), _FromTheIndex):
            closes = past.closes ** (crisis_share(share) / share)
            histories[name] = dataclasses.replace(past, closes=closes)
            notes.assume(f"In a replay {name} takes {crisis_share(share):.0%}, as in a crisis.")
    return dataclasses.replace(data, histories=histories)


def _by_parity(rows: Sequence[Position], growth: float) -> float | None:
    prices: dict[float, dict[int, float]] = collections.defaultdict(dict)
    for row in rows:
        if row.strike and row.price:
            prices[row.strike][row.sign] = row.price
    forwards = [strike + growth * (x[1] - x[-1]) for strike, x in prices.items() if len(x) == 2]
    return float(np.median(forwards)) if forwards and min(forwards) > 0 else None
