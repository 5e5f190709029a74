"""The `--chain` option: which day's quotes to take, and their markets."""

import datetime as dt
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from jaxrisk.analysis.market.chain_market import ChainMarket, fit_market
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader
from jaxrisk.domain import Chain
from jaxrisk.domain.calendar import shared_calendar
from jaxrisk.io import DateOrder, read_chain


def read_chains(options: OptionReader, option: str, order: DateOrder | None) -> list[Chain]:
    """The files of a repeatable `[NAME=]FILE` option."""

    def read(name: str, source: Any) -> Chain:
        if isinstance(source, Chain):
            chain = source.named(name) if name else source
        else:
            chain = read_chain(source, name=name, date_order=order)
        options.notes.assume(*chain.assumptions)
        options.notes.warn(*chain.warnings)
        return chain

    return options.pairs(option, read)


def quotes_on(name: str, chains: Sequence[Chain]) -> Chain:
    """Returns all the quotes on a name, which at least one of the chains must have."""
    parts = [chain.take(chain.underlying == name) for chain in chains]
    parts = [part for part in parts if len(part)]
    return Chain.joined(parts, " and ".join(dict.fromkeys(part.source for part in parts)))


def chain_moment(
    chains: Sequence[Chain], preferred: dt.date | None, notes: Notes
) -> dt.datetime | None:
    """When the quotes were taken. Of many days, the preferred one or else the last."""
    dated = [chain for chain in chains if chain.dates]
    if not dated:
        return None
    days = {day for chain in dated for day in chain.dates}
    calendar = shared_calendar(name for chain in dated for name in chain.names)
    day = calendar.last_trading_day(preferred) if preferred else None
    day = day if day is not None and day in days else max(days)
    chain = next(chain for chain in dated if day in chain.dates)
    moment: dt.datetime = chain.on(day).moment.max().item()
    others = f"; of its {len(chain.dates)} days, --as-of picks another" * (len(chain.dates) > 1)
    stamp = f"{moment:%Y-%m-%d %H:%M}".removesuffix(" 16:00")
    notes.assume(f"The as-of date is {stamp}, from {chain.source}{others}.")
    return moment


def fit_markets(
    chains: Sequence[Chain],
    as_of: dt.datetime,
    notes: Notes,
    *,
    held: Collection[str] | None,
    rate: float | None,
    spots: Mapping[str, float],
    dividend_yields: Mapping[str, float],
) -> dict[str, ChainMarket]:
    """By underlying. Of a file with several, only those that are `held`, unless that is None."""
    parts: dict[str, list[Chain]] = {}
    for chain in chains:
        with notes.collecting():
            quotes = _of_the_day(chain, as_of.date(), notes)
            names = [name for name in quotes.names if held is None or name in held]
            if not names:
                notes.warn(f"The book holds nothing that {chain.source} has options on.")
            for name in quotes.names if len(quotes.names) == 1 else names:
                parts.setdefault(name, []).append(quotes.named(name))
    markets = {}
    for name, own in parts.items():
        chain = Chain.joined(own, " and ".join(dict.fromkeys(part.source for part in own)))
        if len(chain.dates) > 1:
            notes.refuse(f"The {name} quotes are of several days", "Keep one", chain.source)
            continue
        is_stale = chain.dates not in ([], [as_of.date()])
        with notes.collecting():
            markets[name] = fit_market(
                chain,
                chain.moment.max().item() if is_stale else as_of,
                notes,
                spot=spots.get(name),
                rate=rate,
                dividend_yield=dividend_yields.get(name),
            )
    return markets


def _of_the_day(chain: Chain, day: dt.date, notes: Notes) -> Chain:
    days = chain.dates
    if len(days) == 1 and days[0] < day:
        notes.warn(f"The quotes in {chain.source} are of {days[0]}, before the as-of date.")
        return chain
    return chain.on(day) if days else chain
