"""Which of a chain's quotes are live, and their calls and puts side by side."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from jaxrisk.analysis.market.stale_strikes import stale_strikes
from jaxrisk.domain import Chain
from jaxrisk.domain.calendar import shared_calendar, years_to_expiry
from jaxrisk.engine import Strikes

# No quote is surer than this share of its price, even if its bid is its ask.
_TIGHTEST = 5e-4


class Dropped(NamedTuple):
    """Counts of the quotes left out, each under the first reason that applies.

    Attributes:
        adjusted: contracts whose deliverable is not the underlying alone, and `Sifted.stale`.
        repeated: a contract's quotes but its latest live one.
        dead: with no bid or no ask.
        crossed: with a bid above the ask.
    """

    adjusted: int
    expired: int
    repeated: int
    dead: int
    crossed: int


class Expiry(NamedTuple):
    """SPX and SPXW options of one day are two expiries."""

    time: float
    root: str
    expiry: dt.date
    settles_at_open: bool


class Sifted(NamedTuple):
    """`strikes` is in order of `expiries`, which is that of time, and then of strike.

    Attributes:
        offered: the live quotes, and those with an ask and a bid of 0.
        stale: those on another price level than the rest, as from before a split.
    """

    live: Chain
    offered: Chain
    dropped: Dropped
    expiries: list[Expiry]
    strikes: Strikes
    stale: Chain


def sift(chain: Chain, as_of: dt.datetime, spot: float | None = None) -> Sifted:
    """Of one underlying's quotes on one day."""
    keys = list(
        zip(*(x.tolist() for x in (chain.root, chain.expiry, chain.settles_at_open)), strict=True)
    )
    calendar = shared_calendar(chain.names)
    expiries = sorted(
        Expiry(years_to_expiry(as_of, day, at_open, calendar), root, day, at_open)
        for root, day, at_open in set(keys)
    )
    place = {tuple(each[1:]): at for at, each in enumerate(expiries)}
    expiry = np.array([place[key] for key in keys], int)
    is_dead, is_crossed = ~((chain.bid > 0) & (chain.ask > 0)), chain.bid > chain.ask

    order = np.lexsort(
        (-chain.line, ~(is_dead | is_crossed), chain.moment, chain.is_call, chain.strike, expiry)
    )
    contracts = np.column_stack([expiry, chain.strike, chain.is_call])[order]
    is_repeated = np.zeros(len(chain), bool)
    is_repeated[order[:-1]] = (contracts[1:] == contracts[:-1]).all(axis=1)
    is_adjusted = [each.root[-1].isdigit() and each.root not in chain.names for each in expiries]
    faults = np.array(
        [
            np.array(is_adjusted)[expiry],
            np.array([each.time <= 0 for each in expiries])[expiry],
            *(is_repeated, is_dead, is_crossed),
        ]
    )
    is_live, is_listed = faults.sum(axis=0) == 0, faults[:3].sum(axis=0) == 0
    every_time = np.array([each.time for each in expiries])
    strikes, row = _side_by_side(
        chain.take(is_listed), is_live[is_listed], expiry[is_listed], every_time
    )
    is_stale = np.zeros(len(chain), bool)
    is_stale[is_listed] = stale_strikes(strikes, spot)[row]
    faults[0] |= is_stale
    is_live, is_listed = is_live & ~is_stale, is_listed & ~is_stale
    counts = np.bincount(faults.argmax(axis=0)[~is_live], minlength=len(faults))

    kept, expiry = np.unique(expiry[is_listed], return_inverse=True)
    expiries = [expiries[at] for at in kept]
    times = np.array([each.time for each in expiries])
    strikes, _ = _side_by_side(chain.take(is_listed), is_live[is_listed], expiry, times)
    offered = chain.take(is_listed & (chain.bid >= 0) & (chain.ask > 0) & ~is_crossed)
    dropped = Dropped(*counts.tolist())
    return Sifted(chain.take(is_live), offered, dropped, expiries, strikes, chain.take(is_stale))


def _side_by_side(
    chain: Chain, is_live: np.ndarray, expiry: np.ndarray, times: np.ndarray
) -> tuple[Strikes, np.ndarray]:
    """Also returns the index of each quote's strike."""
    pairs, first, row = np.unique(
        np.column_stack([expiry, chain.strike]), axis=0, return_index=True, return_inverse=True
    )
    cell = (row.ravel(), (~chain.is_call).astype(int))
    is_listed, (mid, half_spread) = np.zeros(pairs.shape, bool), np.full((2, *pairs.shape), np.nan)
    is_listed[cell] = True
    mid[cell] = np.where(is_live, (chain.bid + chain.ask) / 2, np.nan)
    half_spread[cell] = np.maximum((chain.ask - chain.bid) / 2, _TIGHTEST * mid[cell])
    strikes = Strikes(
        times, expiry[first], pairs[:, 1], chain.is_american[first], is_listed, mid, half_spread
    )
    return strikes, cell[0]
