"""A chain of many days, a day at a time: forwards and vols, with no smile fitted."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxrisk.analysis.market.chain_quotes import Sifted, sift
from jaxrisk.domain import Chain
from jaxrisk.domain.calendar import Calendar
from jaxrisk.engine import Strikes, european_vols, first_forwards

_SPLITS = np.array([5 / 4, 4 / 3, 3 / 2, 5 / 2, *range(2, 51)])
# The log of the least move that may be a split, and of the most that the price may move besides.
_LEAST_SPLIT, _MOST_MOVE_BESIDES = 0.12, 0.15
_LEAST_SHARE_SPLIT = 0.6
# In years: forwards closer together than this say little of the carry.
_SHORTEST_SPAN = 0.05
_HIGHEST_RATE = 0.2


@dataclass(frozen=True, kw_only=True, eq=False)
class QuotedDay:
    """One underlying's quotes at one moment.

    Attributes:
        spot: by parity at the first expiry, since options may close after their underlying does.
        rate: as given, or else the slope of the log forwards, which takes dividends as nil.
        forward, days: for each of `sifted.expiries`. The days are trading days.
        vol: for each of `sifted.strikes`, as if European; NaN without a live quote.
    """

    moment: dt.datetime
    sifted: Sifted
    spot: float
    rate: float
    forward: np.ndarray
    days: np.ndarray
    vol: np.ndarray

    @cached_property
    def rows(self) -> dict[tuple[str, dt.date, float], int]:
        """The index of each of `sifted.strikes`, by its root, expiry and strike."""
        strikes, expiries = self.sifted.strikes, self.sifted.expiries
        pairs = zip(strikes.expiry.tolist(), strikes.strike.tolist(), strict=True)
        return {(expiries[x].root, expiries[x].expiry, k): at for at, (x, k) in enumerate(pairs)}

    def rows_in(self, other: "QuotedDay") -> np.ndarray:
        """Returns the index in another day of each of this day's strikes, or -1."""
        return np.array([other.rows.get(key, -1) for key in self.rows], int)

    def log_return(self, later: "QuotedDay") -> float:
        """Returns the total return, by the first forward on both days, which no dividend moves."""
        listed = {each[1:]: at for at, each in enumerate(later.sifted.expiries)}
        for at, expiry in enumerate(self.sifted.expiries):
            if (same := listed.get(expiry[1:])) is not None:
                interest = self.rate * (expiry.time - later.sifted.expiries[same].time)
                return float(np.log(later.forward[same] / self.forward[at]) + interest)
        return float(np.log(later.spot / self.spot))

    def splits_by(self, later: "QuotedDay") -> bool:
        """Whether the strikes were divided along with the price. In a crash they stay."""
        jump = np.log(self.spot / later.spot)
        if abs(jump) < _LEAST_SPLIT:
            return False
        ratios = _SPLITS[abs(np.log(_SPLITS) - abs(jump)) < _MOST_MOVE_BESIDES] ** np.sign(jump)
        old, new = (np.unique(day.sifted.strikes.strike) for day in (self, later))

        def share(ratio: float) -> float:
            return float((abs(old[:, None] / ratio - new).min(axis=1) < 0.011).mean())

        return any(share(ratio) > max(share(1.0), _LEAST_SHARE_SPLIT) for ratio in ratios)


def each_day(chain: Chain) -> Iterator[tuple[dt.date, Chain]]:
    """Yields each date in order, with its quotes."""
    dates = chain.moment.astype("datetime64[D]")
    order = np.argsort(dates, kind="stable")
    days, starts = np.unique(dates[order], return_index=True)
    for day, own in zip(days.tolist(), np.split(order, starts[1:]), strict=False):
        if day is not None:
            yield day, chain.take(own)


def quoted_day(
    chain: Chain, calendar: Calendar, rate: float | None, moment: dt.datetime | None = None
) -> QuotedDay | None:
    """Returns one day's quotes on one name, or None if they do not tell its price."""
    moment = moment or chain.moment.max().item()
    assert moment is not None
    spot = chain.last_spot
    sifted = sift(chain, moment, spot)
    if not len(sifted.live):
        return None
    strikes = sifted.strikes
    rate = _carry(strikes) if rate is None else rate
    growth = np.exp(rate * strikes.time)
    prepaid = first_forwards(strikes._replace(mid=strikes.mid * growth[strikes.expiry, None]))
    prepaid /= growth
    if (known := prepaid > 0).any():
        prepaid = np.where(
            known, prepaid, np.interp(strikes.time, strikes.time[known], prepaid[known])
        )
    elif spot is None:
        return None
    else:
        prepaid[:] = spot
    last_days = np.array([calendar.expiry_day(x.expiry) for x in sifted.expiries], "datetime64[D]")
    today = max(calendar.trading_time(moment, calendar.close(moment.date())), 0.0)
    at_open = np.array([x.settles_at_open and not calendar.never_closes for x in sifted.expiries])
    return QuotedDay(
        moment=moment,
        sifted=sifted,
        spot=float(prepaid[0]),
        rate=rate,
        forward=prepaid * growth,
        days=today + calendar.days_between(moment.date(), last_days) - at_open,
        vol=european_vols(strikes, prepaid * growth, rate),
    )


def _carry(strikes: Strikes) -> float:
    forwards = first_forwards(strikes)
    time, logs = strikes.time[forwards > 0], np.log(forwards[forwards > 0])
    if not len(time) or np.ptp(time) < _SHORTEST_SPAN:
        return 0.0
    return float(np.clip(np.polyfit(time, logs, 1)[0], 0, _HIGHEST_RATE))
