"""Butterfly and calendar arbitrage, in the quotes and in the smiles fitted to them."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxrisk.analysis.market.chain_market import ChainMarket
from jaxrisk.domain.contracts import VOL_INDEX_ROOTS
from jaxrisk.engine import host_smile_checks

_POINTS = 41
# Half a cent: less is rounding.
_LEAST_GAIN = 0.005


class Arbitrage(NamedTuple):
    """The worst case of one kind at one expiry.

    Attributes:
        kind: `butterfly`, or `calendar` against the expiry before.
        found_in: `quotes` if it exceeds their bid-ask spreads; else `fit`.
        places: the number of strikes, or of points tried, at which it holds.
    """

    kind: str
    found_in: str
    root: str
    expiry: dt.date
    strike: float
    places: int


def find_arbitrage(market: ChainMarket) -> tuple[Arbitrage, ...]:
    """In order of expiry."""
    found = []
    for kind, found_in, at, strikes, depths in (*_in_quotes(market), *_in_smiles(market)):
        # No trade links one forward of the VIX to the next.
        if (depths > 0).any() and not (kind == "calendar" and market.name in VOL_INDEX_ROOTS):
            _, root, expiry, _ = market.sifted.expiries[at]
            worst = float(strikes[np.nanargmax(depths)])
            found.append(Arbitrage(kind, found_in, root, expiry, worst, int(np.sum(depths > 0))))
    return tuple(sorted(found, key=lambda each: each.expiry))


_Check = tuple[str, str, int, np.ndarray, np.ndarray]


def _in_quotes(market: ChainMarket) -> Iterator[_Check]:
    """Sell a strike at its bid, and buy its neighbours at their asks."""
    quotes = market.sifted.strikes
    for at in range(len(quotes.time)):
        strikes, gains = [], []
        for side in (0, 1):
            own = (quotes.expiry == at) & ~np.isnan(quotes.mid[:, side])
            strike, mid, half = (
                quotes.strike[own],
                quotes.mid[own, side],
                quotes.half_spread[own, side],
            )
            share = (strike[2:] - strike[1:-1]) / (strike[2:] - strike[:-2])
            wings = share * (mid + half)[:-2] + (1 - share) * (mid + half)[2:]
            strikes.append(strike[1:-1])
            gains.append((mid - half)[1:-1] - wings - _LEAST_GAIN)
        yield "butterfly", "quotes", at, np.concatenate(strikes), np.concatenate(gains)


def _in_smiles(market: ChainMarket) -> Iterator[_Check]:
    smiles = market.smiles.smiles
    low, high, scale, time = map(
        np.asarray, (smiles.low, smiles.high, smiles.scale, smiles.time_to_expiry)
    )
    every = np.arange(len(time))
    before = np.maximum(every - 1, 0)

    def checks(of: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, ...]:
        ends = np.arcsinh(np.array([low, high]) / scale)
        k = scale[:, None] * np.sinh(
            np.linspace(ends[0], ends[1], 2 * _POINTS + 1, axis=1)[:, 1::2]
        )
        vol, density = host_smile_checks(smiles, np.repeat(of, _POINTS), k.ravel())
        return k, vol.reshape(k.shape) ** 2 * time[of, None], density.reshape(k.shape)

    own_k, _, density = checks(every, low, high)
    shared = np.maximum(low, low[before]), np.minimum(high, high[before])
    (k, later, _), (_, earlier, _) = checks(every, *shared), checks(before, *shared)
    falls = (earlier - later) * ((time > time[before]) & (shared[0] < shared[1]))[:, None]
    for place, at in enumerate(market.fitted.tolist()):
        forward = market.implied.forward[at]
        yield "butterfly", "fit", at, forward * np.exp(own_k[place]), -density[place]
        pair = (at, market.fitted[before[place]])
        spreads = sum(_half_spread(market, each, k[place]) for each in pair)
        beyond = falls[place] - spreads
        found_in, depths = ("quotes", beyond) if (beyond > 0).any() else ("fit", falls[place])
        yield "calendar", found_in, at, forward * np.exp(k[place]), depths


def _half_spread(market: ChainMarket, expiry: int, k: np.ndarray) -> np.ndarray:
    """In total variance."""
    strikes, implied = market.sifted.strikes, market.implied
    own = (strikes.expiry == expiry) & (implied.vol > 0)
    widths = 2 * implied.vol[own] * implied.half_spread[own] * strikes.time[expiry]
    return np.asarray(np.interp(k, market.log_moneyness[own], widths))
