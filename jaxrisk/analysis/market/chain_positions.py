"""What a book's options take from the chains of their underlyings."""

from collections.abc import Mapping, Sequence

import numpy as np

from jaxrisk.analysis.market.chain_market import ChainMarket
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain import Chain, Market, Portfolio, Position
from jaxrisk.domain.wording import on_lines
from jaxrisk.engine import host_surface_points
from jaxrisk.instruments import Mark, instrument_of

# How far past the last expiry, as a factor of time, a surface is still a fair guide.
_FARTHEST_EXPIRY = 1.1


def with_quotes(
    positions: Sequence[Position], chains: Mapping[str, ChainMarket]
) -> tuple[Position, ...]:
    """The positions, each plain option with its chain's bid and ask where that has them."""
    rows = list(positions)
    for chain in chains.values():
        for at, quote in enumerate(find_quotes(positions, chain.quotes)):
            if quote:
                rows[at] = rows[at]._replace(bid=quote[0], ask=quote[1])
    return tuple(rows)


def find_quotes(positions: Sequence[Position], chain: Chain) -> list[tuple[float, float] | None]:
    """Each plain option's bid and ask."""
    terms = (chain.underlying, chain.expiry, chain.strike, chain.is_call, chain.settles_at_open)
    keys = zip(*(each.tolist() for each in terms), strict=True)
    quotes = dict(zip(keys, zip(chain.bid.tolist(), chain.ask.tolist(), strict=True), strict=True))

    def find(row: Position) -> tuple[float, float] | None:
        key = (row.underlying, row.expiry, row.strike, row.sign > 0)
        # A row with no symbol does not know when it settles.
        return quotes.get((*key, row.settles_at_open)) or quotes.get((*key, True))

    return [find(row) if instrument_of(row).mark is Mark.VOL else None for row in positions]


def with_surfaces(
    positions: Sequence[Position],
    portfolio: Portfolio,
    market: Market,
    chains: Mapping[str, ChainMarket],
    own_yields: Mapping[str, float],
    notes: Notes,
) -> Market:
    """The market with the chains' rates, yields and vols; any other option's vol is NaN."""
    strike, time = np.asarray(portfolio.strike), np.asarray(portfolio.time_to_expiry)
    spot = np.asarray(market.spot)[np.asarray(portfolio.underlying)]
    rates, yields = np.array(market.rate), np.array(market.dividend_yield)
    vols = np.full(len(positions), np.nan)
    names = np.array([row.underlying for row in positions])
    lines = np.array([row.line for row in positions])
    for name, chain in chains.items():
        own = np.flatnonzero((names == name) & (strike > 0) & (time > 0))
        if not len(own):
            continue
        rates[own], implied, vols[own] = host_surface_points(chain.surface, strike[own], time[own])
        if market.dividend_amounts is not None:
            # The forward has the cash dividends in it already, and the smile their leverage.
            shares = np.asarray(market.dividend_amounts)[own] / spot[own, None]
            waits = np.asarray(market.dividend_times)[own]
            paid = np.sum(shares * np.exp(-rates[own, None] * waits), axis=1)
            implied = -np.log(np.exp(-implied * time[own]) + paid) / time[own]
            vols[own] /= 1 + np.sum(shares * waits, axis=1) / time[own]
        is_stated = np.array([positions[at].dividend_yield is not None for at in own.tolist()])
        is_stated |= name in own_yields and chain.implied.has_parity.any()
        yields[own] = np.where(is_stated, yields[own], implied)
        notes.assume(f"{name} options take forward, rate and vol from {chain.quotes.source}.")
        if is_stated.any():
            notes.warn(f"The stated {name} dividend yield overrules the chain's forwards.")
        if len(outside := own[_is_outside(chain, strike[own], time[own])]):
            notes.warn(
                f"{chain.quotes.source} has no quotes as far out, in strike or expiry, as "
                f"{on_lines(lines[outside])}, where the vol is extrapolated."
            )
    return market.replace(rate=rates, dividend_yield=yields, vol=vols)


def _is_outside(chain: ChainMarket, strike: np.ndarray, time: np.ndarray) -> np.ndarray:
    smiles = chain.smiles.smiles
    times = np.asarray(smiles.time_to_expiry)
    forward, low, high = (
        np.interp(time, times, each)
        for each in (chain.implied.forward[chain.fitted], smiles.low, smiles.high)
    )
    k, room = np.log(strike / forward), 0.02 * (high - low)
    return np.asarray((k < low - room) | (k > high + room) | (time > _FARTHEST_EXPIRY * times[-1]))
