"""Finding each underlying's spot."""

import math
from collections.abc import Sequence

from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain import FactorKind, Level, Origin, Position
from jaxrisk.domain.calendar import years_to_expiry
from jaxrisk.domain.contracts import INDEX_ROOTS
from jaxrisk.domain.wording import on_lines
from jaxrisk.instruments import Mark, instrument_of

# Quotes taken moments apart differ by this much; more is a mistake in the file.
_SAME_PRICE = 0.005
_WIDEST_FUTURE_BASIS = 0.25
_FARTHEST_STRIKES = 4.0
# After a split the nearest strike is about this factor above an adjusted close, or after a reverse
# split this factor below it, and in either case this many standard deviations away.
_LEAST_SPLIT, _LEAST_REVERSE_SPLIT, _UNLIKELY_DISTANCE = 1.4, 2.5, 3.5


def find_spot(
    name: str, positions: Sequence[Position], source: str, data: MarketData, notes: Notes
) -> Level | None:
    """From the flag, the chain, the spot column, a stock's or lone future's price, or history."""
    marks = [instrument_of(row).mark for row in positions]
    shares, futures = (
        [row for row, mark in zip(positions, marks, strict=True) if mark is kind]
        for kind in (Mark.SPOT, Mark.FORWARD)
    )
    stocks = [(x, x.price) for x in shares if x.price]
    only_futures = len(futures) + sum(row.is_on_future for row in positions) == len(positions)
    stated = [(row, row.spot) for row in positions if row.spot] or stocks
    level = data.level(FactorKind.SPOT, name)
    if level is not None or name in data.chains:
        stocks = stated
    level = level or _stated(data.spots.get(name), "the options")
    if name in data.chains:
        quoted = data.chains[name].spot
        level = level or Level(quoted, Origin.STATED, "its chain")
        if not math.isclose(level.value, quoted, rel_tol=_SAME_PRICE):
            notes.warn(
                f"{name} is valued at {level.value:g}, but its chain was quoted at {quoted:g}; "
                "each strike keeps the vol that it had there."
            )
    if level is None and stated:
        level = _stated(_agreed(name, stated, source, notes), "the book")
    if level is None and only_futures:
        level = _stated(next((row.price for row in futures if row.price), None), "its future")
    level = level or _stated(_last_close(name, positions, data, notes), "its price history")
    if level is None:
        return None

    spot = level.value
    if apart := [x for x in stocks if not math.isclose(x[1], spot, rel_tol=_SAME_PRICE)]:
        lines = on_lines(row.line for row, _ in apart)
        notes.warn(f"{name} is valued at {spot:g}, not at the {apart[0][1]:g} on {lines}.")
    for row in [] if len(futures) == len(positions) else futures:
        if row.price and abs(math.log(row.price / spot)) > _WIDEST_FUTURE_BASIS:
            notes.refuse(
                f"The {name} future is at {row.price:g} and {name} itself at {spot:g}",
                "If they are different things, give the future another name and its multiplier",
                source,
                row.line,
            )
    distances = [abs(math.log(row.strike / spot)) for row in positions if row.strike]
    if distances and min(distances) > math.log(_FARTHEST_STRIKES):
        notes.warn(f"Every {name} strike is far from its spot of {spot:g}. Is that spot right?")
    return level


def _stated(spot: float | None, source: str) -> Level | None:
    return None if spot is None else Level(spot, Origin.STATED, source)


def _agreed(
    name: str, stated: Sequence[tuple[Position, float]], source: str, notes: Notes
) -> float:
    first, spot = stated[0]
    for row, other in stated:
        if not math.isclose(other, spot, rel_tol=_SAME_PRICE):
            message = f"{name} is at {other:g} here and at {spot:g} on line {first.line}"
            notes.refuse(message, f"Correct one, or pass --spot {name}=PRICE", source, row.line)
    if any(other != spot for _, other in stated):
        notes.assume(
            f"The rows differ on the spot of {name}; line {first.line}'s {spot:g} is used."
        )
    return spot


def _last_close(
    name: str, positions: Sequence[Position], data: MarketData, notes: Notes
) -> float | None:
    series, as_of = data.histories.get(name), data.as_of
    if series is None or as_of is None or not len(series.dates):
        return None
    if (close := data.latest_close(name)) is None:
        notes.warn(f"{series.source} has no recent {name} close, so it gives no spot.")
        return None
    spot, day = close
    if series.closes_are_adjusted:
        notes.warn(f"{series.source} has only adjusted closes, so it gives no {name} spot.")
        return None
    goes_on = series.last_date is not None and series.last_date > as_of.date()
    if goes_on and _strikes_disagree(name, spot, positions, data):
        notes.warn(
            f"The {name} close of {spot:g} in {series.source} is far from every strike. It seems "
            "adjusted for a later split, so is not used as the spot."
        )
        return None
    sentence = f"The {name} spot is {spot:.10g}, its close on {day} in {series.source}"
    if day < as_of.date():
        notes.warn(f"{sentence}, which is before the as-of date.")
    else:
        notes.assume(f"{sentence}.")
    return spot


def _strikes_disagree(
    name: str, close: float, positions: Sequence[Position], data: MarketData
) -> bool:
    profile, as_of, calendar = data.profile_of(name), data.as_of, data.calendar_of(name)
    assert as_of is not None

    def is_far(row: Position) -> bool:
        assert row.strike
        assert row.expiry
        ratio = row.strike / close
        time = max(years_to_expiry(as_of, row.expiry, row.settles_at_open, calendar), 0)
        reach = _UNLIKELY_DISTANCE * (row.vol or profile.vol) * math.sqrt(time)
        gain = (close - row.strike) * row.sign
        # A mark that is about what the close would make it speaks for the close.
        if row.price is not None and abs(row.price - max(gain, 0)) < 0.01 * close:
            return False
        is_beyond = not 1 / _LEAST_REVERSE_SPLIT < ratio < _LEAST_SPLIT
        return is_beyond and (abs(math.log(ratio)) > reach or (row.price or gain) < 0.8 * gain)

    options = [row for row in positions if row.strike]
    return name not in INDEX_ROOTS and bool(options) and all(map(is_far, options))
