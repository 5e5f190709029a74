"""Who follows whom under the default model, with what beta and how much basis risk."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.vix import vix_shares
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.scenarios.settings import Proxy
from jaxrisk.domain import FactorKind
from jaxrisk.domain.months import USUAL_YEARS, VIX_BENCHMARK, vix_share
from jaxrisk.domain.wording import listed

_FEWEST_DAYS, _MOST_DAYS = 60, 250
# With no history to say more, a proxy explains no more of a name's variance than this.
_MOST_EXPLAINED = 0.9
# What drives the vols of VIX options apart from the S&P 500, over what they take from it.
_VIX_BASIS = 0.6


class Follower(NamedTuple):
    """Its daily return is `beta` times its leader's, plus a basis of its own.

    Attributes:
        basis: the standard deviation of that, over the leader's.
        is_tracker: whether the two track one index, and so share their announcements.
        vol_share: if not 0, its log return is this share of the log move in its leader's vol.
    """

    leader: str
    beta: float
    basis: float
    is_tracker: bool
    vol_share: float = 0.0


def trackers(names: Sequence[str], earlier: Collection[str], data: MarketData) -> dict[str, Proxy]:
    """Returns, for names that track one index, the best known of them for the rest to follow.

    The `earlier` names lead before any other. Months on a curve that can bend follow nothing.
    """
    names = [name for name in names if data.profile_of(name).twist is None]

    def rank(name: str) -> tuple[bool, ...]:
        is_quoted = name in data.chains or bool(data.level(FactorKind.VOL, name))
        is_geared = data.profile_of(name).leverage != 1
        is_known = is_quoted or name in data.vols or name in data.histories
        return name not in earlier, not is_known, is_geared, name not in data.vols, not is_quoted

    leaders: dict[str, str] = {}
    for name in sorted(names, key=rank):
        leaders.setdefault(data.profile_of(name).benchmark, name)
    pairs = ((name, leaders[data.profile_of(name).benchmark]) for name in names)
    return {name: Proxy(leader) for name, leader in pairs if name != leader}


def vix_followers(
    names: Sequence[str],
    free: Collection[str],
    links: Mapping[str, Proxy],
    data: MarketData,
    notes: Notes,
) -> dict[str, Follower]:
    """Returns those of the `free` names that move with the S&P 500's vol, if that is a factor.

    They are the VIX's forwards, and beside those the funds that hold them.
    """
    shares = vix_shares(data)
    leader = next(
        (x for x in names if data.profile_of(x).benchmark == "SPX" and x not in links), ""
    )
    if not leader or not shares.keys() & set(names):
        return {}
    followers, side = {}, math.copysign(1, data.profile_of(leader).leverage)
    for name in names:
        if name in free and (profile := data.profile_of(name)).benchmark == VIX_BENCHMARK:
            share = shares.get(name, profile.leverage * vix_share(USUAL_YEARS))
            beta = -side * math.copysign(1, share)
            followers[name] = Follower(leader, beta, _VIX_BASIS, False, share)
    if figures := listed(f"{name} {each.vol_share:.0%}" for name, each in followers.items()):
        notes.assume(f"These take a share of the log move in the vol of {leader}: {figures}.")
    return followers


def find_followers(
    proxies: Mapping[str, Proxy], vols: Mapping[str, float], data: MarketData, notes: Notes
) -> dict[str, Follower]:
    """Returns each one's terms: from the two histories, else from today's `vols` and the priors."""
    followers, sentences = {}, []
    for name, proxy in proxies.items():
        own, other = data.profile_of(name), data.profile_of(proxy.name)
        is_tracker, returns = own.benchmark == other.benchmark, _shared_returns(name, proxy, data)
        beta = own.leverage / other.leverage if is_tracker else None
        beta, origin = proxy.beta if proxy.is_stated else beta, ""
        if returns is not None:
            if beta is None:
                beta = float(returns[0] @ returns[1] / (returns[1] @ returns[1]))
                origin = " from the histories"
            basis = float(np.std(returns[0] - beta * returns[1]) / np.std(returns[1]))
        elif is_tracker and beta is not None:
            basis = abs(beta) * math.hypot(own.tracking_error, other.tracking_error)
        else:
            ratio = vols[name] / vols[proxy.name]
            if beta is None:
                usual = sum(x * other.loadings.get(factor, 0) for factor, x in own.loadings.items())
                beta, origin = usual * ratio, " by a prior"
            basis = math.sqrt(max(ratio**2 - beta**2, (1 / _MOST_EXPLAINED - 1) * beta**2))
        followers[name] = Follower(proxy.name, beta, basis, is_tracker)
        sentences.append(f"{name} follows {proxy.name} with beta {beta:.3g}{origin}")
    if sentences:
        notes.assume(f"{listed(sentences)}; each keeps its basis risk.")
    return followers


def needs_own_vol(name: str, proxy: Proxy, data: MarketData) -> bool:
    """Whether only its own vol can tell a follower's basis risk."""
    is_tracker = data.profile_of(name).benchmark == data.profile_of(proxy.name).benchmark
    return not is_tracker and _shared_returns(name, proxy, data) is None


def _shared_returns(name: str, proxy: Proxy, data: MarketData) -> np.ndarray | None:
    """(2, days) simple returns of the follower and its leader, if they have enough in common."""
    if not {name, proxy.name} <= data.histories.keys():
        return None
    pair = data.histories[name], data.histories[proxy.name]
    dates = np.intersect1d(*(x.dates[~np.isnan(x.levels)] for x in pair))[-_MOST_DAYS:]
    levels = np.array([x.levels[np.searchsorted(x.dates, dates)] for x in pair])
    returns = levels[:, 1:] / levels[:, :-1] - 1
    return returns if len(dates) > _FEWEST_DAYS and returns[1].std() else None
