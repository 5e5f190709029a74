"""What the next month holds for a book: expiries, likely assignment, ex-dates and earnings."""

import collections
import datetime as dt
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.domain.calendar import DAYS_PER_YEAR
from jaxrisk.domain.wording import contract, on_lines

DAYS_AHEAD = 30
# A holder gives up little by exercising once the time value is below this share of the strike.
_LITTLE_TIME_VALUE = 0.001
_NEAR_EXPIRY = dt.timedelta(days=7)


class Upcoming(NamedTuple):
    """`event` is `assignment`, `earnings`, `ex-dividend` or `expiry`.

    An assignment that could come on any day has the as-of date.
    """

    date: dt.date
    underlying: str
    event: str
    detail: str


def upcoming(resolved: Resolved, valued: Sequence[Any]) -> tuple[Upcoming, ...]:
    """Returns the events of the next `DAYS_AHEAD` days in order, given each `ValuedPosition`."""
    if resolved.as_of is None:
        return ()
    today = resolved.as_of.date()
    last = today + dt.timedelta(days=DAYS_AHEAD)
    events = (
        *_expiries(resolved, today),
        *_assignments(resolved, valued, today),
        *_of_names(resolved, today),
    )
    return tuple(sorted(each for each in events if today <= each.date <= last))


def _expiries(resolved: Resolved, today: dt.date) -> Iterator[Upcoming]:
    days = np.asarray(resolved.portfolio.time_to_expiry) * DAYS_PER_YEAR
    lines = collections.defaultdict(list)
    for at in np.flatnonzero(days <= DAYS_AHEAD + 1).tolist():
        if (row := resolved.positions[at]).expiry:
            lines[row.expiry, row.underlying].append(row.line)
    for (day, name), own in lines.items():
        yield Upcoming(day, name, "expiry", on_lines(own))


def _assignments(resolved: Resolved, valued: Sequence[Any], today: dt.date) -> Iterator[Upcoming]:
    """Of short American options in the money. European ones on an index settle in cash."""
    portfolio = resolved.portfolio
    if portfolio.is_american is None:
        return
    is_exposed = np.asarray(portfolio.is_american) & (np.asarray(portfolio.quantity) < 0)
    for at in np.flatnonzero(is_exposed).tolist():
        held, row = resolved.positions[at], valued[at]
        if None in (row.spot, row.price, row.strike, row.expiry):
            continue
        if (depth := held.sign * (row.spot - row.strike)) <= 0:
            continue
        what = f"short {-row.quantity:,.10g} {contract(row).removeprefix(row.underlying).strip()}"
        doubt = ", by an estimated spot" * row.spot_is_estimated
        if row.price - depth < _LITTLE_TIME_VALUE * row.strike:
            detail = f"any day: {what} has almost no time value{doubt}"
            yield Upcoming(today, row.underlying, "assignment", detail)
        elif row.expiry - today <= _NEAR_EXPIRY:
            detail = f"{what} is in the money{doubt}"
            yield Upcoming(row.expiry, row.underlying, "assignment", detail)


def _of_names(resolved: Resolved, today: dt.date) -> Iterator[Upcoming]:
    data = resolved.data
    for name in resolved.underlyings:
        for day, paid in data.dividends.get(name, {}).items():
            if day > today:
                yield Upcoming(day, name, "ex-dividend", f"{paid:g} a share")
        timings = {True: "after the close", False: "before the open", None: "time not known"}
        for each in set(data.earnings.get(name, ())):
            if each.day > today or each.is_after_close is not False:
                yield Upcoming(each.day, name, "earnings", timings[each.is_after_close])
        event = data.surfaces[name].event if name in data.surfaces else None
        if event and event.is_inferred:
            days = data.calendar_of(name).following_days(today, event.last_day).tolist()
            detail = f"by {days[-1]}, to judge by the marks"
            yield Upcoming(days[event.first_day - 1], name, "earnings", detail)
