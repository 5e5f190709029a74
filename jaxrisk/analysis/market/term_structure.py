"""An underlying's at-the-money variance by expiry, and the part of it that is an announcement."""

from typing import NamedTuple

import numpy as np

from jaxrisk.domain.calendar import TRADING_DAYS_PER_YEAR
from jaxrisk.pricing import smile_ratio

# In trading days: a quarter, and the odds that a name has no announcement to speak of.
_BETWEEN_EVENTS, _LEAST_ODDS_OF_NONE = 63, 15
# A jump is about this many ordinary days' standard deviations; the doubt is of its logarithm.
USUAL_JUMP, _JUMP_DOUBT = 3.2, 0.45
# How far a log vol strays from a flat term structure: at one expiry, and for each factor e in time.
_EXPIRY_NOISE, _SLOPE_NOISE = 0.04, 0.07
# The weight of a prior vol, where a mark at the money has 1.
_PRIOR_WEIGHT = 1e-3
_DAILY_GRID, _JUMP_GRID = np.linspace(-1.8, 0.6, 61), np.linspace(-3.5, 4.5, 33)
_MOST_EXPIRIES = 8


class TermStructure(NamedTuple):
    """An entry an expiry, in order.

    Attributes:
        days: trading days to it.
        variance: at the money, over all of its life.
        weight: of the evidence, where one mark at the money has 1.
    """

    days: np.ndarray
    variance: np.ndarray
    weight: np.ndarray

    @property
    def has_arbitrage(self) -> bool:
        """Whether a well-known expiry has clearly less variance than an earlier one."""
        known = self.variance[self.weight > 0.3]
        return bool((known < 0.8 * np.maximum.accumulate(known)).any())


class Event(NamedTuple):
    """An announcement whose jump comes on one of the trading days from the first to the last.

    Attributes:
        ordinary_vol: annual, of the other days.
        is_inferred: whether only the marks tell of it.
    """

    first_day: int
    last_day: int
    variance: float
    ordinary_vol: float
    is_inferred: bool


class AtTheMoney(NamedTuple):
    """What is known of the level of one underlying's vols. `prior` is annual.

    If it `is_pooled`, the marks contradict each other, and `term` is flat at their mean.
    """

    term: TermStructure
    event: Event | None
    prior: float
    is_pooled: bool = False

    def event_variance(self, days: np.ndarray) -> np.ndarray:
        """Returns the announcement's variance for each expiry that comes after it, and else 0."""
        event = self.event
        return np.asarray(
            0 * days if event is None else event.variance * (days > event.last_day - 1)
        )

    def ordinary_vol(self, days: np.ndarray) -> np.ndarray:
        """Returns the annual vol to each of these trading days, without the announcement."""
        known, variance, weight = self.term
        jump = np.minimum(self.event_variance(known), 0.9 * variance)
        logs = np.log((variance - jump) * TRADING_DAYS_PER_YEAR / known) / 2
        if self.event is not None:
            # What a large jump leaves is a small difference, so the fitted vol tells more.
            logs += jump / variance * (np.log(self.event.ordinary_vol) - logs)
        gaps = abs(np.log(np.maximum(days, 0.1)[:, None] / known[None]))
        weights = weight * np.exp(-4 * (gaps - gaps.min(axis=1, keepdims=True, initial=np.inf)))
        total = weights @ logs + _PRIOR_WEIGHT * np.log(self.prior)
        return np.asarray(np.exp(total / (weights.sum(axis=1) + _PRIOR_WEIGHT)))


def term_structure(
    days: np.ndarray, log_moneyness: np.ndarray, total_vol: np.ndarray, smile: tuple[float, float]
) -> TermStructure:
    """Returns what some options' vols imply at the money, if their smile has the usual shape."""
    known, expiry = np.unique(days, return_inverse=True)
    level, weight = total_vol, np.ones(len(days))
    for _ in range(5):
        moneyness = log_moneyness / level
        weight = 1 / (1 + moneyness**2) ** 2
        logs = np.log(total_vol / smile_ratio(moneyness, *smile))
        level = np.exp(np.bincount(expiry, weight * logs) / np.bincount(expiry, weight))[expiry]
    variance = np.bincount(expiry, level**2) / np.bincount(expiry)
    return TermStructure(known, variance, np.bincount(expiry, weight))


def find_event(
    term: TermStructure, usual: float, doubt: float, span: tuple[int, int] | None
) -> Event | None:
    """Returns the next announcement, sized by the step that it makes in the term structure.

    Args:
        term: it may be empty if the `span` is known.
        usual: the vol that ordinary days would have, by other evidence.
        doubt: the standard deviation of its logarithm.
        span: the first and last trading day on which it may come. With None, each gap between
            expiries is weighed by Bayes's rule against there being no announcement.
    """
    near = np.flatnonzero(term.days <= max(1.2 * _BETWEEN_EVENTS, term.days.min(initial=np.inf)))
    spread = np.geomspace(1, max(len(near), 1), _MOST_EXPIRIES).round().astype(int) - 1
    around = np.searchsorted(term.days, span[1] - 1, "right") + np.array([-1, 0]) if span else []
    chosen = np.intersect1d(near, np.append(spread, around)).astype(int)
    days, variance, weight = (each[chosen] for each in term)
    spans: list[tuple[int, int] | None] = [span]
    odds = [1]
    if span is None:
        ends = np.unique(np.ceil(days)).astype(int).tolist()
        gaps = [(a + 1, b) for a, b in zip([0, *ends], ends, strict=False) if a < _BETWEEN_EVENTS]
        odds = [min(last, _BETWEEN_EVENTS) - first + 1 for first, last in gaps]
        spans, odds = [*gaps, None], [*odds, max(_BETWEEN_EVENTS - sum(odds), _LEAST_ODDS_OF_NONE)]

    usual_daily = usual / np.sqrt(TRADING_DAYS_PER_YEAR)
    centre = np.sqrt(variance[0] / days[0]) if len(days) else usual_daily * np.exp(0.6)
    daily = centre * np.exp(_DAILY_GRID)[:, None, None]
    jump = daily * USUAL_JUMP * np.exp(_JUMP_DOUBT * _JUMP_GRID)[None, :, None]
    prior = (np.log(daily[..., 0] / usual_daily) / doubt) ** 2 + _JUMP_GRID[None] ** 2
    noise = _EXPIRY_NOISE**2 / np.minimum(weight, 1) + (_SLOPE_NOISE * np.log(days / days[:1])) ** 2
    best, found = -np.inf, None
    for each, chance in zip(spans, odds, strict=True):
        holds = days > (each[1] - 1 if each else np.inf)
        misfit = np.log((daily**2 * days + jump**2 * holds) / variance) / 2
        score = np.log(chance) - (prior + (misfit**2 / noise).sum(axis=2)) / 2
        mass = np.exp(score - score.max())
        if (evidence := score.max() + np.log(mass.sum())) > best:
            vol, size = (
                np.exp(np.sum(mass * np.log(x[..., 0])) / mass.sum()) for x in (daily, jump)
            )
            annual = float(vol * np.sqrt(TRADING_DAYS_PER_YEAR))
            best, found = evidence, each and Event(*each, float(size**2), annual, span is None)
    return found
