"""What changed between two days' chains: each position's quote, its forward, and the vol index."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxrisk.analysis.market.as_of import parse_moment
from jaxrisk.analysis.market.chain_files import fit_markets, read_chains
from jaxrisk.analysis.market.chain_market import ChainMarket
from jaxrisk.analysis.market.chain_positions import find_quotes
from jaxrisk.analysis.market.data import MarketData, read_date_order, read_histories
from jaxrisk.analysis.market.quoted_days import quoted_day
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.market.returns import vol_indices
from jaxrisk.analysis.market.surface_moves import surface_move
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader
from jaxrisk.analysis.scenarios.settings import read_vol_rule
from jaxrisk.analysis.scenarios.vol_response import (
    index_slide,
    note_smiles,
    note_vol_rule,
    rule_for,
)
from jaxrisk.domain import Chain, Position, Series, VolRule
from jaxrisk.domain.calendar import DAYS_PER_YEAR, INDEX_TENOR
from jaxrisk.engine import host_vol_indices
from jaxrisk.instruments import Mark, instrument_of


class MarketMove(NamedTuple):
    """An underlying on the two days. The vol index is a decimal, for `index_days` to expiry.

    The rest is the move of its whole surface, in the default model's factors; NaN if not known.

    Attributes:
        vol_level: the log move of the 30-day vol at the money, beyond what the clock explains.
        vol_skew: about how much more a 30-day put one standard deviation out moved.
        vol_term: how much more a 9-day option moved than the level explains.
        has_announced: whether an announcement passed. The fall after it is in none of the three.
    """

    underlying: str
    spot: float
    next_spot: float
    vol_index: float
    next_vol_index: float
    index_days: float
    vol_level: float = math.nan
    vol_skew: float = math.nan
    vol_term: float = math.nan
    has_announced: bool = False


class NextDay(NamedTuple):
    """The arrays have an entry a position, NaN where the quotes do not tell.

    Attributes:
        log_spot: the total return that moves the position's forward as it did move.
        log_vol: the move of the 30-day vol that `rule` spreads.
    """

    moment: dt.datetime
    ageing_time: float
    rule: VolRule
    moves: tuple[MarketMove, ...]
    price_changes: np.ndarray
    log_spot: np.ndarray
    log_vol: np.ndarray


def read_next_day(resolved: Resolved, options: OptionReader) -> NextDay:
    """From `--next-chain`, or else a later day of `--chain`. Raises the notes' problems."""
    notes, as_of, data = options.notes, resolved.as_of, resolved.data
    assert as_of is not None
    rule = rule_for(read_vol_rule(options), is_index=True, has_smile=True)
    chains = read_chains(options, "next_chain", read_date_order(options)) or data.quotes
    histories, given = (
        read_histories(options, "vol_history"),
        options.optional("next_as_of", parse_moment),
    )
    notes.stop_if_refused()
    moment = given or _next_moment(chains, as_of)
    if moment is None or moment <= as_of:
        message = f"There are no quotes dated after {as_of:%Y-%m-%d %H:%M}"
        notes.refuse(message, "Pass a later --next-chain, --next-as-of, or an earlier --as-of")
        notes.stop_if_refused()
    assert moment is not None
    later = fit_markets(
        chains,
        moment,
        notes,
        held=resolved.underlyings,
        rate=data.rate,
        spots={},
        dividend_yields=data.dividend_yields,
    )
    indices = vol_indices(histories, parse_moment(moment.date()), notes)
    for name, market in later.items():
        if market.as_of <= as_of:
            notes.refuse(f"The {name} quotes are no later", "Pass a later file", "--next-chain")
    notes.stop_if_refused()

    ageing = (moment - as_of) / dt.timedelta(days=DAYS_PER_YEAR)
    names = np.array([row.underlying for row in resolved.positions])
    is_cash = resolved.where(lambda kind: not kind.factors)
    changes, log_spot, log_vol = np.tile(np.where(is_cash, 0, np.nan), (3, 1))
    time, rate = np.asarray(resolved.portfolio.time_to_expiry), np.asarray(resolved.market.rate)
    moves = []
    for name in (name for name in resolved.underlyings if name in later and name in data.chains):
        before, after, own = (
            data.chains[name],
            later[name],
            np.flatnonzero((names == name) & ~is_cash),
        )
        log_spot[own] = _log_return(before, after, time[own], rate[own], ageing)
        move, log_vol[own] = _vol_move(before, after, ageing, indices.get(name), rule, notes)
        moves.append(_with_surface_move(move, before, after, data))
        rows = [resolved.positions[at] for at in own]
        changes[own] = _prices(rows, after) - _prices(rows, before)
    if rule == VolRule.SMILE and moves:
        note_smiles([move.underlying for move in moves], notes)
    note_vol_rule(rule, notes)
    return NextDay(moment, ageing, rule, tuple(moves), changes, log_spot, log_vol)


def _next_moment(chains: Sequence[Chain], as_of: dt.datetime) -> dt.datetime | None:
    """The last quote of the first day that has any after `as_of`."""
    moments = np.concatenate([chain.moment for chain in chains])
    moments = moments[moments > np.datetime64(as_of)]
    days = moments.astype("datetime64[D]")
    return moments[days == days.min()].max().item() if len(moments) else None


def _log_return(
    before: ChainMarket, after: ChainMarket, time: np.ndarray, rate: np.ndarray, ageing: float
) -> np.ndarray:
    forwards = after.forwards(np.maximum(time - ageing, 0)) / before.forwards(time)
    return np.asarray(np.log(forwards) + rate * np.minimum(time, ageing))


def _vol_move(
    before: ChainMarket,
    after: ChainMarket,
    ageing: float,
    index: Series | None,
    rule: VolRule,
    notes: Notes,
) -> tuple[MarketMove, float]:
    tenors = INDEX_TENOR, INDEX_TENOR
    known: Mapping[dt.date, float] = {}
    if index is not None:
        known = dict(zip(index.dates.tolist(), index.levels.tolist(), strict=True))
    levels = [known.get(market.as_of.date(), np.nan) for market in (before, after)]
    if np.isnan(levels).any() or before.as_of.date() == after.as_of.date():
        if index is not None:
            notes.warn(f"{index.source} has no close for each day, so the chains give the index.")
        tenors = _shared_tenors(before, after, ageing)
        levels = [
            float(host_vol_indices(market.surface, tenor, np.zeros(1))[0])
            for market, tenor in zip((before, after), tenors, strict=True)
        ]
    change = float(np.log(levels[1] / levels[0]))
    if rule == VolRule.SMILE:
        time = np.array(tenors[:1])
        change -= index_slide(
            before, _log_return(before, after, time, 0 * time, ageing), tenors[0]
        )[0]
    if tenors[0] != INDEX_TENOR:
        notes.assume(
            f"No {before.name} expiries lie either side of 30 days, so the vol index is at "
            f"{tenors[0] * DAYS_PER_YEAR:.0f}, and its move is converted by the vol rule."
        )
    move = MarketMove(
        before.name, before.spot, after.spot, levels[0], levels[1], tenors[0] * DAYS_PER_YEAR
    )
    return move, change * float(rule.share / rule.loading(np.array(tenors[0])))


def _with_surface_move(
    move: MarketMove, before: ChainMarket, after: ChainMarket, data: MarketData
) -> MarketMove:
    name, rate = before.name, float(np.median(before.implied.rate))
    calendar, earnings = data.calendar_of(name), data.earnings.get(name, ())
    old, new = (quoted_day(x.quotes, calendar, rate, x.as_of) for x in (before, after))
    found = (
        surface_move(old, new, data.profile_of(name), calendar, earnings) if old and new else None
    )
    if found is None:
        return move
    level, skew, term = found.factors[:3].tolist()
    return move._replace(
        vol_level=level, vol_skew=skew, vol_term=term, has_announced=found.has_announced
    )


def _shared_tenors(before: ChainMarket, after: ChainMarket, ageing: float) -> tuple[float, float]:
    """30 days on both days if they allow it, and else the nearest expiry that both have."""
    if before.index_tenor == after.index_tenor == INDEX_TENOR:
        return INDEX_TENOR, INDEX_TENOR
    first, second = (market.sifted.strikes.time[market.fitted] for market in (before, after))
    earliest, latest = max(first[0], second[0] + ageing), min(first[-1], second[-1] + ageing)
    if earliest > latest + 1e-9:
        return before.index_tenor, after.index_tenor
    tenor = float(np.clip(INDEX_TENOR, earliest, latest))
    return tenor, tenor - ageing


def _prices(rows: Sequence[Position], market: ChainMarket) -> np.ndarray:
    """Mids, counting a quote with no bid; spot for a stock; the payoff at an expiry's close."""
    prices = []
    for row, quote in zip(rows, find_quotes(rows, market.sifted.offered), strict=True):
        if instrument_of(row).mark == Mark.SPOT:
            prices.append(market.spot)
        elif (
            row.strike
            and instrument_of(row).mark == Mark.VOL
            and not row.settles_at_open
            and market.as_of == parse_moment(row.expiry)
        ):
            prices.append(max((market.spot - row.strike) * row.sign, 0))
        else:
            prices.append(np.nan if quote is None else sum(quote) / 2)
    return np.array(prices)
