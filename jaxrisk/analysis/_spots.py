"""Finding each underlying's spot."""

import math
from collections.abc import Sequence

import numpy as np

from jaxrisk.analysis._journal import Journal
from jaxrisk.analysis._market_inputs import MarketInputs
from jaxrisk.domain import Position, PositionType

# Quotes taken moments apart differ by this much; more is a mistake in the file.
_SAME_PRICE = 0.005
_STALEST_CLOSE_WEEKDAYS = 3
_WIDEST_FUTURE_BASIS = 0.25
_FARTHEST_STRIKES = 4.0


def find_spot(
    name: str, positions: Sequence[Position], inputs: MarketInputs, journal: Journal
) -> float | None:
    """From the flag, the chain, the spot column, a stock's or lone future's price, or history."""
    stocks = [(row, row.price) for row in positions if row.type == PositionType.STOCK and row.price]
    futures = [row for row in positions if row.type == PositionType.FUTURE]
    only_futures = len(futures) == len(positions)
    stated = [(row, row.spot) for row in positions if row.spot] or stocks
    spot = inputs.spots.get(name)
    if name in inputs.chains:
        quoted = inputs.chains[name].spot
        spot = spot or quoted
        if not math.isclose(spot, quoted, rel_tol=_SAME_PRICE):
            journal.warn(
                f"{name} is valued at {spot:g}, but its chain was quoted at {quoted:g}; each "
                "strike keeps the vol that it had there."
            )
        stocks = stated
    if spot is None and stated:
        spot = _agreed(name, stated, inputs.book.source, journal)
    if spot is None and only_futures:
        spot = next((row.price for row in futures if row.price), None)
    if spot is None:
        spot = _last_close(name, inputs, journal)
    if spot is None:
        return None

    for row, price in stocks:
        if not math.isclose(price, spot, rel_tol=_SAME_PRICE):
            journal.warn(f"{name} is valued at {spot:g}, not at the {price:g} on line {row.line}.")
    for row in [] if only_futures else futures:
        if row.price and abs(math.log(row.price / spot)) > _WIDEST_FUTURE_BASIS:
            journal.refuse(
                f"The {name} future is at {row.price:g} and {name} itself at {spot:g}",
                "If they are different things, give the future another name and its multiplier",
                inputs.book.source,
                row.line,
            )
    distances = [abs(math.log(row.strike / spot)) for row in positions if row.strike]
    if distances and min(distances) > math.log(_FARTHEST_STRIKES):
        journal.warn(f"Every {name} strike is far from its spot of {spot:g}. Is that spot right?")
    return spot


def _agreed(
    name: str, stated: Sequence[tuple[Position, float]], source: str, journal: Journal
) -> float:
    first, spot = stated[0]
    for row, other in stated:
        if not math.isclose(other, spot, rel_tol=_SAME_PRICE):
            message = f"{name} is at {other:g} here and at {spot:g} on line {first.line}"
            journal.refuse(message, f"Correct one, or pass --spot {name}=PRICE", source, row.line)
    if any(other != spot for _, other in stated):
        journal.assume(
            f"The rows differ on the spot of {name}; line {first.line}'s {spot:g} is used."
        )
    return spot


def _last_close(name: str, inputs: MarketInputs, journal: Journal) -> float | None:
    series = inputs.histories.get(name)
    if series is None or inputs.as_of is None or np.isnan(series.closes).all():
        return None
    last = np.flatnonzero(~np.isnan(series.closes))[-1]
    spot, day = float(series.closes[last]), series.dates[last]
    age = np.busday_count(day, np.datetime64(inputs.as_of.date()))
    if age > _STALEST_CLOSE_WEEKDAYS:
        journal.warn(f"{series.source} has no {name} close after {day}, so it gives no spot.")
        return None
    sentence = f"The {name} spot is {spot:.10g}, its close on {day} in {series.source}"
    if age:
        journal.warn(f"{sentence}, which is before the as-of date.")
    else:
        journal.assume(f"{sentence}.")
    return spot
