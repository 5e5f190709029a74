"""A book's value and risk when each vol is only known to stay in a band."""

from typing import Any

import jax
import numpy as np

from jaxrisk.analysis.options.reader import EVERY_NAME
from jaxrisk.analysis.workflows.model_risk.baseline import Baseline, span
from jaxrisk.analysis.workflows.model_risk.results import (
    BandedUnderlying,
    NamedRisk,
    SourceRange,
    VolBand,
)
from jaxrisk.domain import by_position
from jaxrisk.domain.wording import listed, on_lines
from jaxrisk.engine import Method, fast_pnl, host_greeks, padded
from jaxrisk.model_risk import BandValues, vol_band
from jaxrisk.revaluation import Pricer, choose_pricers

# As shares of the mean implied vol: what a default band adds to their spread, and its floor.
_MARGIN, _FLOOR = 0.2, 0.25
_FEWEST_EXPIRIES = 8


def band_range(base: Baseline) -> tuple[SourceRange, VolBand]:
    """For a book with options."""
    resolved, shocks = base.resolved, base.scenarios.shocks
    low, high = _bands(base)
    worst, best, worst_delta, best_delta = options_in_band(base, low, high)
    value, delta = base.total(base.greeks.price), base.total(base.greeks.delta)
    own_value, own_delta = (base.total(each * base.is_live_option) for each in base.greeks[:2])
    gains = [worst - own_value, best - own_value]
    shares = [worst_delta - own_delta, best_delta - own_delta]
    rounding = 1e-4 * base.total(np.abs(base.greeks.vega))
    if len(outside := np.flatnonzero((gains[0] > rounding) | (gains[1] < -rounding))):
        names = listed(resolved.underlyings[at] for at in outside)
        base.notes.warn(
            f"No path of vol within the band gives the {names} options their value in the book; "
            "see --vol-band."
        )

    spots, rates = np.asarray(resolved.market.spot), base.mean(resolved.market.rate)
    changes = [
        np.expm1(shocks.log_spot) @ (more * spots)
        + (gain - more * spots) @ rates * shocks.ageing_time
        for gain, more in zip(gains, shares, strict=True)
    ]
    linear = fast_pnl(Method.REPLICATING, resolved.portfolio, resolved.market, base.greeks, shocks)
    cases = dict(zip(("book", "worst", "best"), (0, *changes), strict=True))
    var, es = zip(*(base.risk(base.pnl + change) for change in cases.values()), strict=True)
    table = np.array(
        [low, high, value, *(value + x for x in gains), delta, *(delta + x for x in shares)]
    )
    return (
        SourceRange("vol-band", span(base.value + x.sum() for x in gains), span(var), span(es)),
        VolBand(
            tuple(
                BandedUnderlying(resolved.underlyings[at], *table[:, at].tolist())
                for at in base.with_options
            ),
            tuple(NamedRisk(name, *base.risk(linear + change)) for name, change in cases.items()),
        ),
    )


def options_in_band(base: Baseline, low: np.ndarray, high: np.ndarray) -> Any:
    """The `BandValues` of all the live options, as NumPy arrays."""
    portfolio, market = base.resolved.portfolio, base.resolved.market
    names, time = np.asarray(portfolio.underlying), np.asarray(portfolio.time_to_expiry)
    is_slow = np.asarray(jax.jit(_needs_a_slow_pricer)(portfolio, market))
    is_alone = is_slow & base.is_live_option
    netted = portfolio.replace(quantity=portfolio.quantity * ~is_slow)
    most = np.bincount(np.unique(np.c_[names, time], axis=0)[:, 0].astype(int)).max()
    expiries = max(_FEWEST_EXPIRIES, 1 << int(most - 1).bit_length())
    values = np.array(vol_band(*padded(netted, market), low, high, expiries=expiries))
    if is_alone.any():
        ends = [host_greeks(portfolio, market.replace(vol=vols[names])) for vols in (low, high)]
        is_rising = ends[1].price >= ends[0].price
        values += [
            base.total(np.where(is_rising == is_best, ends[1][greek], ends[0][greek]) * is_alone)
            for greek in (0, 1)
            for is_best in (False, True)
        ]
        lines = on_lines(base.resolved.positions[at].line for at in np.flatnonzero(is_alone))
        base.notes.assume(
            "In a band of vols, an option with early exercise, a cash dividend or a barrier is not "
            "netted, but valued alone at each end. That widens the range, and for a barrier is no "
            f"bound ({lines})."
        )
    return BandValues(*values)


def _needs_a_slow_pricer(portfolio: Any, market: Any) -> Any:
    rows = by_position(portfolio, market)
    return rows.is_live & (choose_pricers(rows) != Pricer.PLAIN)


def _bands(base: Baseline) -> np.ndarray:
    """(2, underlyings)."""
    resolved, given = base.resolved, base.settings.vol_bands
    names = np.asarray(resolved.portfolio.underlying)
    deviations = np.asarray(resolved.market.vol) - np.take(base.vols, names)
    reach = np.sqrt(base.mean(deviations**2)) + _MARGIN * base.vols
    bands, assumed = (
        np.array([np.maximum(base.vols - reach, _FLOOR * base.vols), base.vols + reach]),
        [],
    )
    for at in base.with_options:
        name = resolved.underlyings[at]
        if band := given.get(name, given.get(EVERY_NAME)):
            bands[:, at] = band
        else:
            assumed.append(name)
    if assumed:
        base.notes.assume(
            f"The vol band of {listed(assumed)} is its options' mean vol, give or take "
            f"{_MARGIN:.0%} of that and their standard deviation; set it with --vol-band."
        )
    return bands
