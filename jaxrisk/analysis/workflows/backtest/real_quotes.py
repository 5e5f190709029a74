"""Each past day's forecast, made as `risk` makes it, beside the P&L of the real quotes."""

import collections
import dataclasses
import datetime as dt
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.analysis.market.data import MarketData, known_at
from jaxrisk.analysis.market.resolve import resolve_at_risk
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.scenarios.build import build_scenarios
from jaxrisk.analysis.scenarios.horizon import horizon_calendar
from jaxrisk.analysis.scenarios.scenario_set import ScenarioSet
from jaxrisk.analysis.scenarios.settings import MeasureSettings, ScenarioSettings
from jaxrisk.analysis.workflows.backtest.restriking import CannotTestError, RolledBook
from jaxrisk.analysis.workflows.backtest.results import LeftOut
from jaxrisk.domain import Series, Shocks
from jaxrisk.domain.wording import listed
from jaxrisk.engine import FAST_METHODS, FastMethods, Method, from_pnl, revalue
from jaxrisk.errors import InputError

# The lengths to which a history is cut while it is shorter than the models want.
_LENGTHS = np.unique(np.round(1.25 ** np.arange(60)).astype(int))
_FIGURES = re.compile(r"\d[\d,.-]*")


class RealDays(NamedTuple):
    """A row for each day that was tested.

    Attributes:
        dates: on which each horizon ends.
        risk: (days, models, methods, confidences, 2) VaR and ES.
        predicted: (days, models) P&L under the day's real moves in a model's risk factors, or NaN.
    """

    dates: np.ndarray
    pnl: np.ndarray
    risk: np.ndarray
    predicted: np.ndarray
    left_out: tuple[LeftOut, ...]


def real_days(
    rolled: RolledBook,
    models: Sequence[ScenarioSettings],
    measures: MeasureSettings,
    period: tuple[dt.date, dt.date],
    notes: Notes,
    progress: Callable[[int, int], None] | None,
) -> RealDays:
    """Returns the forecasts and the outcomes. Raises if no day can be tested."""
    spans = _spans(rolled, models[0].horizon, period, notes)
    rows, left_out, refusals, by_day = [], [], [], {}
    for done, (start, end) in enumerate(spans, 1):
        own = Notes()
        try:
            rows.append((np.datetime64(end), *_test_day(rolled, start, end, models, measures, own)))
            by_day[end] = own
        except CannotTestError as error:
            left_out.append(LeftOut(end, str(error)))
        except InputError as error:
            refusals.append(error)
            left_out.append(LeftOut(end, f"no forecast was possible ({error.problems[0].message})"))
        if progress:
            progress(done, len(spans))
    if not rows and refusals:
        raise refusals[-1]
    if not rows:
        message = f"No day can be tested: {listed(dict.fromkeys(x.reason for x in left_out))}"
        notes.refuse(message, "Check the book's date and spot, or pass --modelled", "--chain")
        notes.stop_if_refused()
    _note(rolled, by_day, left_out, models, notes)
    dates, pnl, risk, predicted = map(np.array, zip(*rows, strict=True))
    return RealDays(dates, pnl, risk, predicted, tuple(left_out))


def _spans(
    rolled: RolledBook, horizon: int, period: tuple[dt.date, dt.date], notes: Notes
) -> list[tuple[dt.date, dt.date]]:
    """The first and last close of each horizon, from the first quotes to the last."""
    calendar, dates = horizon_calendar(rolled.data), [x.dates for x in rolled.quotes.values()]
    first, last = min(own[0] for own in dates), max(own[-1] for own in dates)
    days = np.arange(np.datetime64(first), np.datetime64(last) + 1)
    days = days[calendar.is_trading_day(days)].tolist()
    starts = [at for at in range(len(days) - horizon) if period[0] <= days[at + 1]][::horizon]
    spans = [(days[at], days[at + horizon]) for at in starts if days[at + horizon] <= period[1]]
    if not spans:
        message = f"The quotes run only from {first} to {last}"
        notes.refuse(message, "Check --start, --end and --horizon, or pass --modelled")
        notes.stop_if_refused()
    return spans


def _test_day(
    rolled: RolledBook,
    start: dt.date,
    end: dt.date,
    models: Sequence[ScenarioSettings],
    measures: MeasureSettings,
    notes: Notes,
) -> tuple[float, list[np.ndarray], list[float]]:
    legs = rolled.legs(start)
    pnl, is_by_parity = rolled.pnl(legs, start, end)
    if is_by_parity:
        notes.warn("An option was not quoted again, so has the price that put-call parity gives.")
    rows = max(each.window + each.model.warm_up + 1 for each in models)
    data = _known_on(rolled, start, rows, any(each.model.vol_rule for each in models))
    book = dataclasses.replace(rolled.book, positions=tuple(leg.row for leg in legs))
    resolved = resolve_at_risk(book, data, notes, needs_moves=False)
    if resolved.skipped:
        raise CannotTestError("a quote admits no vol")
    risk, predicted = [], []
    for settings in models:
        # With the same draws every day, their noise would never average out.
        today = dataclasses.replace(
            settings,
            seed=(settings.seed + start.toordinal()) % 2**63,
            vol_histories=_cut(settings.vol_histories, data, rows),
        )
        own, label = Notes(), f"Under {settings.model_name}: " * (len(models) > 1)
        scenarios = build_scenarios(resolved, today, own)
        notes.assume(*own.assumptions)
        notes.warn(*(label + each for each in own.warnings))
        like = scenarios.source.take(slice(1))
        revaluer, book_arrays = resolved.revaluer(like), (resolved.portfolio, resolved.market)
        methods = [method for method in measures.methods if method in FAST_METHODS]
        greeks: Any = resolved.greeks if methods else None
        fast = FastMethods(methods, *book_arrays, greeks, like)
        outcomes = revalue(revaluer, scenarios.source, None, fast.add)[0]
        levels, masses = measures.confidences, scenarios.source.probabilities
        found = from_pnl(Method.FULL, outcomes, masses, levels) * (Method.FULL in measures.methods)
        found += fast.estimates(scenarios.covariance, masses, levels)
        risk.append(np.reshape([(x.var, x.es) for x in found], (-1, len(levels), 2)))
        moves = _realised(rolled, resolved, scenarios, settings, start, end)
        predicted.append(np.nan if moves is None else float(revaluer.pnl(moves)[0]))
    if not np.isfinite(risk).all():
        raise CannotTestError("the forecast overflows")
    return pnl, risk, predicted


def _known_on(rolled: RolledBook, date: dt.date, rows: int, wants_moves: bool) -> MarketData:
    days = [rolled.quoted(name, date) for name in rolled.quotes]
    moves = {x: own.moves_until(date) for x, own in rolled.quotes.items() if wants_moves}
    data = dataclasses.replace(
        rolled.data,
        as_of=max(day.moment for day in days),
        rate=float(np.median([day.rate for day in days])),
        spots={name: rolled.spot(name, date) for name in rolled.spots},
        quotes=(),
        past_moves=moves,
    )
    return dataclasses.replace(data, histories=_cut(data.histories, data, rows))


def _cut(histories: Mapping[str, Series], data: MarketData, rows: int) -> dict[str, Series]:
    """As known that day. A short one has one of a few lengths, since each is a compilation."""
    assert data.as_of is not None
    known = known_at(histories, data.as_of, data.calendar)
    for name, series in known.items():
        if 0 < len(series.dates) < rows:
            first = series.dates[-_LENGTHS[len(series.dates) >= _LENGTHS][-1]].item()
            known[name] = series.until(data.as_of.date(), since=first)
    return known


def _realised(
    rolled: RolledBook,
    resolved: Resolved,
    scenarios: ScenarioSet,
    settings: ScenarioSettings,
    start: dt.date,
    end: dt.date,
) -> Shocks | None:
    """The day that followed, as a scenario that moves just the factors which the model has."""
    if settings.horizon > 1:
        return None
    like, names = scenarios.raw.take(slice(1)), resolved.underlyings
    fields = {name: np.zeros_like(rows) for name, rows in like.by_scenario().items()}
    assert scenarios.basis is not None
    for at, name in enumerate(names):
        fields["log_spot"][0, at] = rolled.log_return(name, start, end)
        proxy = scenarios.basis.proxies.vol.get(name)
        if like.log_vol is None or proxy is None or name not in resolved.with_vols:
            continue
        index = settings.vol_histories.get(proxy.name)
        if index is not None and not scenarios.vol_response.rule.keeps_smile:
            ends = index.levels[np.isin(index.dates, np.array([start, end], "datetime64[D]"))]
            if np.sum(ends > 0) < 2:
                return None
            fields["log_vol"][0, at] = proxy.beta * np.log(ends[1] / ends[0])
            continue
        if (move := rolled.quotes[name].move_to(end)) is None:
            return None
        level, *shapes = np.nan_to_num(move.factors)
        fields["log_vol"][0, at] = level
        if "vol_shapes" in fields:
            own = fields["vol_shapes"][0, : len(shapes), at]
            own[:] = shapes[: len(own)]
        if "event" in fields:
            fields["event"][0, at] = move.has_announced
    fields.pop("probabilities", None)
    return scenarios.vol_response(like.replace(**fields))


def _note(
    rolled: RolledBook,
    by_day: Mapping[dt.date, Notes],
    left_out: Sequence[LeftOut],
    models: Sequence[ScenarioSettings],
    notes: Notes,
) -> None:
    spots = listed(f"{name} at {spot:.6g}" for name, spot in rolled.spots.items())
    notes.assume(
        "Each day the book is moved to the listed contracts nearest its own days to expiry and "
        f"moneyness, at its notional. Those are of {rolled.data.as_of:%Y-%m-%d}, with {spots}. "
        "The forecast takes their mids as marks, and the P&L is the change in those mids."
    )
    if rolled.data.rate is None:
        notes.assume("Each day's interest rate is the slope of its forwards; set one with --rate.")
    if rolled.data.earnings.keys() & rolled.spots.keys():
        notes.assume("The date of the next announcement is taken as known on every day.")
    if any(each.is_simulated for each in models):
        notes.assume(f"A simulated model is drawn {models[0].scenarios:,} times a day.")
    counts = collections.Counter(
        x for own in by_day.values() for x in dict.fromkeys(own.assumptions)
    )
    usual = (each for each, count in counts.items() if count > len(by_day) / 2)
    # A backtest shows no confidence interval.
    notes.assume(*(each for each in usual if not each.startswith("The interval")))

    for reason, dates in _grouped([(x.date, x.reason) for x in left_out]):
        notes.warn(f"{_days(dates)} left out, as {reason}: {listed(dates)}.")
    if any("quoted again" in each.reason for each in left_out):
        notes.warn("Options lose their quotes after large moves, so the test may flatter the VaR.")
    said = [(date, each) for date, own in by_day.items() for each in dict.fromkeys(own.warnings)]
    for warning, dates in _grouped(said):
        more = f" and {len(dates) - 1:,} more" * (len(dates) > 1)
        notes.warn(f"For {dates[0]}{more}: {warning}")


def _grouped(sentences: Sequence[tuple[dt.date, str]]) -> list[tuple[str, list[dt.date]]]:
    """The first of each set of sentences that differ only in their figures, with all its dates."""
    groups = collections.defaultdict(list)
    for date, sentence in sentences:
        groups[_FIGURES.sub("", sentence)].append((date, sentence))
    return [(own[0][1], list(dict.fromkeys(x for x, _ in own))) for own in groups.values()]


def _days(dates: Sequence[dt.date]) -> str:
    return "1 day is" if len(dates) == 1 else f"{len(dates):,} days are"
