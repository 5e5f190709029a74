"""Triangular spots, vols and rate: as typed, or from quotes and the day's range."""

from collections.abc import Sequence

import numpy as np

from jaxrisk.analysis.workflows.model_risk.baseline import Baseline
from jaxrisk.analysis.workflows.model_risk.results import FuzzyInput
from jaxrisk.domain.wording import listed
from jaxrisk.engine import host_implied_vols
from jaxrisk.instruments import Mark, instrument_of

_LEAST_VOL_FACTOR = 0.01


def fuzzy_inputs(base: Baseline) -> list[FuzzyInput]:
    """Those that anything is known of."""
    resolved, settings, found = base.resolved, base.settings, []
    spots, vol_factors = np.asarray(resolved.market.spot), _quoted_vol_factors(base)
    quotes = {
        row.underlying: (row.bid, row.ask)
        for row in resolved.positions
        if row.bid and row.ask and instrument_of(row).mark == Mark.SPOT
    }

    def add(kind: str, name: str | None, peak: float, ends: Sequence[float], origin: str) -> None:
        low, peak, high = ends if len(ends) == 3 else (ends[0], peak, ends[1])
        if not low <= peak <= high:
            message = f"The book's {f'{name} ' * bool(name)}{kind}, {peak:g}, is outside the range"
            base.notes.refuse(message, "Widen it, or write LOW:PEAK:HIGH", origin)
        found.append(FuzzyInput(kind, name, float(low), float(peak), float(high), origin))

    for at, (name, spot) in enumerate(zip(resolved.underlyings, spots.tolist(), strict=True)):
        if name in settings.fuzzy_spots:
            add("spot", name, spot, settings.fuzzy_spots[name], "--fuzzy-spot")
        elif name in quotes:
            add("spot", name, spot, _around(spot, *quotes[name]), "bid and ask")
        elif ends := _range_of_the_day(base, name):
            add("spot", name, spot, _around(spot, *ends), "the day's low and high")
        vol = base.vols[at]
        if name in settings.fuzzy_vols and vol > 0:
            add("vol", name, vol, settings.fuzzy_vols[name], "--fuzzy-vol")
        elif vol > 0 and not np.allclose(vol_factors[:, at], 1):
            add("vol", name, vol, _around(vol, *vol * vol_factors[:, at]), "bid and ask")
    if settings.fuzzy_rate:
        add("rate", None, book_rate(base), settings.fuzzy_rate, "--fuzzy-rate")
    used = {each.underlying for each in found if each.origin == "--fuzzy-vol"}
    if idle := [name for name in settings.fuzzy_vols if name not in used]:
        base.notes.warn(f"--fuzzy-vol names {listed(idle)}, on which the book has no option.")
    base.notes.stop_if_refused()
    return found


def book_rate(base: Baseline) -> float:
    """The mean over the options."""
    rates = np.asarray(base.resolved.market.rate)
    return round(float(np.mean(rates[base.is_live_option] if base.with_options else rates)), 14)


def _around(peak: float, low: float, high: float) -> tuple[float, float]:
    return min(low, peak), max(high, peak)


def _range_of_the_day(base: Baseline, name: str) -> tuple[float, float] | None:
    series, as_of = base.resolved.data.histories.get(name), base.resolved.as_of
    if series is None or series.lows is None or series.highs is None or as_of is None:
        return None
    if not len(series.dates) or series.dates[-1] != np.datetime64(as_of.date()):
        return None
    # As shares of the close, since a history may be adjusted for later splits.
    spot = np.asarray(base.resolved.market.spot)[base.resolved.underlyings.index(name)]
    low, high = (float(spot * each[-1] / series.closes[-1]) for each in (series.lows, series.highs))
    return (low, high) if 0 < low <= high else None


def _quoted_vol_factors(base: Baseline) -> np.ndarray:
    """(2, underlyings): the mean vols at the bids and at the asks, over the book's."""
    resolved = base.resolved
    quotes = np.array([(row.bid, row.ask) for row in resolved.positions], float).T
    is_quoted = base.is_live_option & ~np.isnan(quotes).any(axis=0)
    is_quoted &= resolved.where(lambda kind: kind.mark == Mark.VOL)
    if not is_quoted.any():
        return np.ones((2, len(resolved.underlyings)))
    book = (resolved.portfolio, resolved.market)
    bid, ask = np.array(
        [host_implied_vols(*book, x).vol for x in np.where(is_quoted, quotes, np.nan)]
    )
    own = np.asarray(resolved.market.vol)
    # A bid with no time value implies no vol, so mirrors its ask.
    ask = np.where(np.isnan(ask), own, ask)
    bid = np.where(np.isnan(bid), np.minimum(2 * own - ask, own), bid)
    means = np.array([base.mean(bid), base.mean(ask)]) / np.where(base.vols > 0, base.vols, 1)
    return np.asarray(np.maximum(means, _LEAST_VOL_FACTOR))
