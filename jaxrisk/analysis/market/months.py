"""Each delivery month of a future, and each expiry of the VIX, as an underlying of its own."""

import collections
import dataclasses
import datetime as dt
import math
from collections.abc import Mapping, Sequence

from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.spot_inference import Belief
from jaxrisk.analysis.market.vix import forward_belief
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain import FactorKind, Origin, Position
from jaxrisk.domain.calendar import DAYS_PER_YEAR
from jaxrisk.domain.contracts import FUTURE_SUFFIX
from jaxrisk.domain.currencies import pair_of
from jaxrisk.domain.months import (
    USUAL_YEARS,
    VIX,
    VIX_FUTURE,
    VIX_FUTURES,
    Month,
    contract_of,
    curve_of,
    delivery_of,
    vix_contract,
)
from jaxrisk.domain.reference import profile_of
from jaxrisk.domain.wording import listed
from jaxrisk.instruments import Mark, instrument_of

# These stop trading in the month before the one that they are named for.
_EXPIRE_EARLY = frozenset({"CL", "MCL", "QM", "NG", "RB", "HO"})
# The doubt of a log price: at least, for each year of a currency's carry, and from a month a year
# away as a share of the usual vol.
_LEAST_DOUBT, _CARRY_DOUBT, _SLOPE_DOUBT = 0.003, 0.03, 0.3


def by_month(
    positions: tuple[Position, ...], data: MarketData, notes: Notes
) -> tuple[tuple[Position, ...], MarketData]:
    """Returns the rows under the names of their months, and the data knowing of those.

    A root of which one month is held keeps its name. What the data knows already stays as it is.
    """
    by_root = collections.defaultdict(list)
    for at, row in enumerate(positions):
        if row.is_on_future or instrument_of(row).mark is Mark.FORWARD:
            known = data.months.get(row.underlying)
            root = VIX_FUTURE if row.underlying == VIX else row.underlying
            by_root[known.root if known else root].append(at)
    if not by_root:
        return positions, data
    rows, months = list(positions), dict(data.months)
    today = data.as_of.date() if data.as_of else dt.date.today()
    held = {root: [rows[at] for at in indices] for root, indices in by_root.items()}
    fronts = _fronts(held, months, today)
    for root, indices in by_root.items():
        names = _names(root, held[root], months, fronts[root], today)
        for at, name in zip(indices, names, strict=True):
            rows[at] = rows[at]._replace(underlying=name)
            if positions[at].underlying == VIX and rows[at].spot:
                # What a file gives as a VIX option's underlying is the index, and not its forward.
                data = dataclasses.replace(data, spots={VIX: rows[at].spot, **data.spots})  # type: ignore[dict-item]
                rows[at] = rows[at]._replace(spot=None)
        if own := sorted(set(names) - {root}):
            notes.assume(f"Each month of {root} is a risk factor of its own: {listed(own)}.")
    new = {name: month for name, month in months.items() if name not in data.months}
    data = dataclasses.replace(data, months=months, futures=data.futures | by_root.keys())
    return tuple(rows), _served(new, rows, data, notes)


def month_belief(name: str, strike: float | None, data: MarketData) -> tuple[str, Belief] | None:
    """Returns a name that tells about what a month's price is, and that price.

    It is the VIX for its forwards, the exchange rate for a currency's, or the nearest priced month.
    """
    if (month := data.months.get(name)) is None:
        return None
    if belief := forward_belief(name, data):
        return "the VIX", belief
    profile = data.profile_of(name)
    rate = data.level(FactorKind.SPOT, profile.benchmark) if pair_of(profile.benchmark) else None
    if rate and rate.origin != Origin.ESTIMATED:
        level = rate.value**profile.leverage
        # A strike far from the rate is in other units, such as cents.
        if 0.5 < level / (strike or math.inf) < 2:
            return profile.benchmark, Belief(level, _LEAST_DOUBT + _CARRY_DOUBT * month.years)
    gaps = {
        other: abs(each.years - month.years)
        for other, each in data.months.items()
        if each.root == month.root and data.spot(other) > 0
    }
    if not gaps or profile.price_ratio:
        return None
    other = min(gaps, key=gaps.__getitem__)
    doubt = _LEAST_DOUBT + _SLOPE_DOUBT * profile.asset_class.vol * math.sqrt(gaps[other])
    return other, Belief(data.spot(other), doubt)


def _fronts(
    held: Mapping[str, Sequence[Position]], months: Mapping[str, Month], today: dt.date
) -> dict[str, float]:
    """By root, the years to its nearest month. On a curve that bends, all sizes share one front."""

    def family(root: str) -> str:
        profile = profile_of(root, is_future=True)
        return profile.benchmark if curve_of(profile) else root

    nearest: dict[str, list[float]] = collections.defaultdict(list)
    for root, rows in held.items():
        days = _deliveries(root, rows, months, today)[1]
        nearest[family(root)] += [_years(day, today) for day in days.values()]
    nearest |= {family(month.root): [month.front_years] for month in months.values()}
    return {root: min(nearest[family(root)], default=USUAL_YEARS) for root in held}


def _years(day: dt.date, today: dt.date) -> float:
    return max((day - today).days, 0) / DAYS_PER_YEAR


def _deliveries(
    root: str, rows: Sequence[Position], months: Mapping[str, Month], today: dt.date
) -> tuple[list[str | None], dict[str, dt.date]]:
    """Each row's contract, and the day of delivery of those and of the ones already known."""
    known = {month.contract for month in months.values() if month.root == root}
    spelled = {row.future_contract for row in rows} | known
    contracts = [_contract(root, row, spelled) for row in rows]
    stated = filter(None, {*contracts, *known})
    return contracts, {x: delivery_of(x, today, is_vix=root in VIX_FUTURES) for x in stated}


def _names(
    root: str, rows: Sequence[Position], months: dict[str, Month], front: float, today: dt.date
) -> list[str]:
    """Each row's underlying. Those that are new are added to `months`."""
    known = {month.contract: name for name, month in months.items() if month.root == root}
    contracts, days = _deliveries(root, rows, months, today)
    years = {each: _years(day, today) for each, day in days.items()}
    has_root = not all(row.underlying == VIX for row in rows)
    # A future of no stated month need not be the one that a VIX option follows.
    is_apart = root in VIX_FUTURES and None in contracts and bool(days)
    is_lone = len(days) <= 1 and max(years.values(), default=front) == front
    if not known and is_lone and has_root and not is_apart:
        months[root] = Month(root, next(iter(days), None), front, front)
        return [root] * len(rows)
    if is_apart and root not in months:
        months[root] = Month(root, None, USUAL_YEARS, front)
    for each in sorted(days.keys() - known.keys()):
        known[each] = each
        months[each] = Month(root, each, years[each], front)
    in_order = sorted(days, key=lambda each: (days[each], each))

    def name(row: Position, contract: str | None) -> str:
        if row.underlying in months and (row.underlying != root or contract is None):
            return row.underlying
        # With no month stated, an option is on the first that is held and outlives it.
        later = (x for x in in_order if days[x].replace(day=28) >= (row.expiry or today))
        return known[contract or next(later, in_order[-1])]

    return list(map(name, rows, contracts))


def _contract(root: str, row: Position, spelled: set[str | None]) -> str | None:
    if row.underlying == VIX and row.expiry:
        return vix_contract(row.expiry)
    if row.future_contract or row.is_on_future or row.expiry is None:
        return row.future_contract
    root = root.removesuffix(FUTURE_SUFFIX)
    if root in VIX_FUTURES:
        return vix_contract(row.expiry, root)
    usual = contract_of(root, row.expiry + dt.timedelta(days=20 * (root in _EXPIRE_EARLY)))
    return usual if usual in spelled else f"{root}-{row.expiry}"


def _served(
    new: Mapping[str, Month], rows: Sequence[Position], data: MarketData, notes: Notes
) -> MarketData:
    """The data with what was given for a root or a contract, under the name of each month."""
    spots, vols, histories = dict(data.spots), dict(data.vols), dict(data.histories)
    priced = {row.underlying for row in rows if row.spot or (row.price and not row.is_on_future)}
    optioned = {row.underlying for row in rows if row.is_on_future}
    for name, month in new.items():
        root = month.root
        own = {x: each.years for x, each in data.months.items() if each.root == root}
        first = min([years for x, years in own.items() if x not in new] or own.values())
        is_front = month.years == first
        for given in (spots, vols, histories):
            if month.contract and month.contract in given:
                given[name] = given[month.contract]  # type: ignore[assignment]
        # An option must not be valued on another month's price.
        if root in data.spots and name not in priced and (is_front or name not in optioned):
            spots.setdefault(name, data.spots[root])
        # Any other month is filled from the front's, with a risk of its own.
        if root in data.histories and (is_front or data.strict):
            histories.setdefault(name, data.histories[root])
        source = VIX if month.is_vix and root not in data.vols else root
        if source in data.vols and name not in vols:
            here, there = (
                each.profile(data.profile_of(root)).scale
                for each in (month, month._replace(years=first))
            )
            vols[name] = data.vols[source] * (here / there)
            if here != there:
                notes.assume(
                    f"The vol given for {source} is the nearest month's; later ones' fall."
                )
    return dataclasses.replace(data, spots=spots, vols=vols, histories=histories)
