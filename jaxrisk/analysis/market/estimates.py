"""What a file lacks, estimated in the open: spots from marks or a related name, vols by class."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.months import month_belief
from jaxrisk.analysis.market.spot_inference import MOST_MARKS, Belief, Marks, infer_spot
from jaxrisk.analysis.options.notes import Estimate, Notes
from jaxrisk.domain import FactorKind, Level, Market, Origin, Position, Style
from jaxrisk.domain.reference import Profile
from jaxrisk.instruments import Mark, instrument_of

# The prior's range spans this many standard deviations either way.
_PRIOR_REACH = 1.3
# A vol that is given, or that a related name implies, is right to about this factor.
_KNOWN_VOL_DOUBT = 1.1
# How far dividends since may have lowered an adjusted close.
_MOST_ADJUSTMENT = 1.25


def estimate_spots(
    names: Sequence[str],
    positions: Sequence[Position],
    times: np.ndarray,
    market: Market,
    data: MarketData,
    notes: Notes,
) -> dict[str, Level]:
    """The spots of those of these names that the file can tell. `market` gives each row's carry."""
    marked: dict[str, list[int]] = {name: [] for name in names}
    for at, row in enumerate(positions):
        if row.underlying in marked and row.price and instrument_of(row).mark == Mark.VOL:
            marked[row.underlying] += [at] * bool(times[at] > 0)
    levels = _benchmark_levels(positions, data)
    spots = {}
    # Names with most marks come first, since what they show may serve their relatives.
    for name in sorted(marked, key=lambda name: -len(marked[name])):
        profile, related, relative = data.profile_of(name), None, ""
        if profile.price_ratio and profile.benchmark in levels:
            relative, level = levels[profile.benchmark]
            doubt = max(math.hypot(level.doubt, profile.price_doubt), 1e-4)
            related = Belief(level.level * profile.price_ratio, doubt)
        strike = positions[marked[name][0]].strike if marked[name] else None
        relative, related = month_belief(name, strike, data) or (relative, related)
        found = None
        if marked[name]:
            marks = _marks(positions, marked[name], times, market)
            vol = _vol_belief(name, profile, data)
            found = infer_spot(marks, profile, vol, related, knows_rate=data.rate is not None)
            basis = _basis(marks, len(marked[name]), relative, vol)
        if found is None and related is not None:
            low, high = (related.level * math.exp(side * related.doubt) for side in (-2, 2))
            found, basis = (low, related.level, high), f"the price of {relative}"
        if found is None and (close := _adjusted_close(name, data)):
            found = (close, close, close * _MOST_ADJUSTMENT)
            basis = "an adjusted close, which later dividends and splits have lowered"
        if found is not None:
            low, value, high = found
            spot = notes.estimate(Estimate(name, "spot", value, low, high, basis))
            spots[name] = Level(spot, Origin.ESTIMATED, basis)
            if profile.price_ratio and profile.benchmark not in levels:
                doubt = math.hypot(math.log(high / low) / 3.5, profile.price_doubt)
                levels[profile.benchmark] = name, Belief(spot / profile.price_ratio, doubt)
    return spots


def estimate_vol(name: str, known: Mapping[str, float], data: MarketData, notes: Notes) -> float:
    """From a name in `known` that tracks the same index, or else the prior for its class."""
    profile = data.profile_of(name)
    vol, doubt = profile.vol, profile.asset_class.doubt
    basis = f"the usual vol of {profile.asset_class.label}"
    for other in sorted(known):
        if (theirs := data.profile_of(other)).benchmark == profile.benchmark:
            vol = known[other] * abs(profile.gearing / theirs.gearing)
            doubt, basis = _KNOWN_VOL_DOUBT, f"the vol of {other}"
            break
    if abs(profile.leverage) != 1:
        basis += f", at a leverage of {profile.leverage:g}"
    return notes.estimate(Estimate(name, "vol", vol, vol / doubt, vol * doubt, basis))


def _benchmark_levels(
    positions: Sequence[Position], data: MarketData
) -> dict[str, tuple[str, Belief]]:
    """By benchmark, the name that tells its level best, and that level."""
    prices = {
        row.underlying: row.price for row in positions if instrument_of(row).mark == Mark.FORWARD
    }
    known = {x.name: level.value for x, level in data.levels.items() if x.kind == FactorKind.SPOT}
    prices |= {**data.spots, **known}
    levels: dict[str, tuple[str, Belief]] = {}
    for name, price in sorted(prices.items(), key=lambda x: data.profile_of(x[0]).price_doubt):
        profile = data.profile_of(name)
        if price and profile.price_ratio:
            level = Belief(price / profile.price_ratio, profile.price_doubt)
            levels.setdefault(profile.benchmark, (name, level))
    return levels


def _marks(
    positions: Sequence[Position], indices: list[int], times: np.ndarray, market: Market
) -> Marks:
    def contract(at: int) -> tuple[object, ...]:
        return times[at], positions[at].strike, positions[at].type

    # The same contract in two accounts is one piece of evidence.
    distinct = sorted({contract(at): at for at in indices}.values(), key=contract)
    spaced = np.linspace(0, len(distinct) - 1, min(len(distinct), MOST_MARKS)).round().astype(int)
    chosen = np.take(distinct, spaced)
    rows = [positions[at] for at in chosen]
    due = market.dividend_amounts
    return Marks(
        time=times[chosen],
        sign=np.array([row.sign for row in rows]),
        is_american=np.array([row.style == Style.AMERICAN for row in rows]),
        rate=np.asarray(market.rate)[chosen],
        dividend_yield=np.asarray(market.dividend_yield)[chosen],
        dividends=np.zeros(len(rows)) if due is None else np.asarray(due)[chosen].sum(axis=1),
        **{
            field: np.array([getattr(row, field) for row in rows], float)
            for field in ("price", "strike", "vol", "delta", "delta_cash", "multiplier")
        },
    )


def _vol_belief(name: str, profile: Profile, data: MarketData) -> Belief:
    if data.vols.get(name):
        return Belief(data.vols[name], math.log(_KNOWN_VOL_DOUBT))
    return Belief(profile.vol, math.log(profile.asset_class.doubt) / _PRIOR_REACH)


def _basis(marks: Marks, count: int, relative: str, vol: Belief) -> str:
    sources = [f"{count} option marks" if count > 1 else "one option's mark"]
    if not np.isnan([marks.delta, marks.delta_cash]).all():
        sources.append("the broker's deltas")
    if relative:
        sources.append(f"the price of {relative}")
    if (marks.vol > 0).any():
        sources.append("the stated vols")
    elif len(sources) == 1:
        sources.append(f"a vol near {vol.level:.0%}")
    return " and ".join(sources)


def _adjusted_close(name: str, data: MarketData) -> float | None:
    series = data.histories.get(name)
    close = series and series.closes_are_adjusted and data.latest_close(name)
    return close[0] if close else None
