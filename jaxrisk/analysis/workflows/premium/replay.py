"""Random past trades, written at each premium and never hedged (Fratini, sections 3.2 and 6.2)."""

import collections
import itertools

import numpy as np

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.workflows.premium.results import ReplayRow
from jaxrisk.analysis.workflows.premium.settings import PremiumSettings
from jaxrisk.domain import PositionType

_STRIKE_RANGE, _STRIKES = 0.1, 101


def replay(returns: np.ndarray, settings: PremiumSettings, notes: Notes) -> tuple[ReplayRow, ...]:
    """Trades are shared out evenly over the maturities."""
    half, rng = len(returns) // 2, np.random.default_rng(settings.seed)
    samples = {"in": (returns, returns), "out": (returns[:half], returns[half:])}
    count = -(-settings.trades // len(settings.days))
    profits = collections.defaultdict(list)
    for (sample, (fitted, traded)), days in itertools.product(samples.items(), settings.days):
        totals, starts = (
            np.append(0, traded.cumsum()),
            rng.integers(len(traded) - days + 1, size=count),
        )
        finals, drift = (
            np.exp(totals[starts + days] - totals[starts]),
            np.exp(fitted.var() * days / 2),
        )
        strikes = np.linspace((1 - _STRIKE_RANGE) / drift, (1 + _STRIKE_RANGE) * drift, _STRIKES)
        chosen = rng.integers(_STRIKES, size=count)
        laws = settings.fit(fitted, days)
        for kind in settings.types:
            gains = (finals - strikes[chosen]) * (1 if kind == PositionType.CALL else -1)
            payoffs = np.maximum(gains, 0) * np.exp(-settings.daily_rate * days)
            for law, principle, result in settings.prices(laws, fitted, days, strikes, kind):
                profits[sample, kind, law, principle].append(result.price[chosen] - payoffs)
    notes.assume(
        f"Replayed trades start on random days, with strikes within about {_STRIKE_RANGE:.0%} of "
        "spot. Out of sample, the laws are fitted to the first half of the history and trade in "
        "the second."
    )
    notes.warn(
        f"Replayed trades overlap: half the history holds only {half // max(settings.days):,} "
        f"separate runs of {max(settings.days)} days."
    )
    # The historical law's VaR is one of these very payoffs, but for rounding.
    return tuple(
        ReplayRow(
            *key, np.size(each), float(np.mean(each)), float(np.mean(np.array(each) >= -1e-12))
        )
        for key, each in profits.items()
    )
