"""The workflow of `jaxrisk backtest`."""

import dataclasses
import datetime as dt
import itertools
from collections.abc import Callable, Sequence
from typing import Unpack

import numpy as np

from jaxrisk.analysis._journal import Journal
from jaxrisk.analysis._market_inputs import (
    parse_day,
    parse_moment,
    read_date_order,
    read_market_inputs,
)
from jaxrisk.analysis._option_reader import OptionReader, one_of
from jaxrisk.analysis._options import BacktestOptions
from jaxrisk.analysis._replayed import WARM_UP_DAYS, check_window, driving_series
from jaxrisk.analysis._resolve import resolve_at_risk
from jaxrisk.analysis._returns import Returns, aligned_returns
from jaxrisk.analysis._risk_settings import (
    MODELS,
    MeasureSettings,
    Model,
    ScenarioSettings,
    read_measure_settings,
    read_model_settings,
)
from jaxrisk.analysis._run import workflow
from jaxrisk.analysis._simulated import note_tails
from jaxrisk.analysis._vol_response import note_vol_rule
from jaxrisk.analysis.backtesting._days import Forecaster, forecast_days, tabulate
from jaxrisk.analysis.backtesting._results import Backtest, Day, Verdict
from jaxrisk.analysis.backtesting._statistics import BASEL_DAYS, exceeds, judge
from jaxrisk.domain import Book, Skipped, VolRule
from jaxrisk.domain.wording import listed
from jaxrisk.engine import Rolling
from jaxrisk.io import Source, read_forecasts

_DRAWS_A_DAY = 5_000
_FEWEST_EXPECTED = 5
_MODELLED = (
    "The book is rolled at constant moneyness and time to expiry, and its P&L is modelled, not "
    "traded. This tests the scenarios, not the pricing."
)
_Period = tuple[dt.date, dt.date]


@workflow("backtest")
def backtest(book: "Book | Source | None" = None, **options: Unpack[BacktestOptions]) -> Backtest:
    """Test forecasts of VaR and ES against what followed, as `jaxrisk backtest` does.

    The forecasts are those of a book rolled through its history, or else the user's own `series`.
    Arguments and errors are as for `assess`.
    """
    journal = Journal()
    reader = OptionReader(options, BacktestOptions.__annotations__, journal)
    if (book is None) != reader.is_given("series"):
        journal.refuse("A backtest takes a book or a --series", "Give one of the two")
        journal.stop_if_refused()
    models = reader.series("model", one_of(MODELS), [Model.FILTERED])
    settings = read_model_settings(reader, models[0])
    if not reader.is_given("scenarios"):
        settings = dataclasses.replace(settings, scenarios=_DRAWS_A_DAY)
    measures = read_measure_settings(reader, (), can_screen=False)
    period = (
        reader.one("start", parse_day, dt.date.min),
        reader.one("end", parse_day, dt.date.max),
    )
    if book is None:
        return _of_a_series(reader, settings.horizon, measures.confidences, period)
    return _of_a_book(book, reader, models, settings, measures, period, options.get("progress"))


def _of_a_series(
    reader: OptionReader, horizon: int, confidences: Sequence[float], period: _Period
) -> Backtest:
    journal, order = reader.journal, read_date_order(reader)
    series = reader.one("series", lambda file: read_forecasts(file, order), None)
    if reader.is_given("confidence") and confidences[1:]:
        journal.refuse(
            "A series has one confidence", "Give the one that its VaR is for", "--confidence"
        )
    journal.stop_if_refused()
    assert series is not None
    journal.warn(*series.warnings)
    if not reader.is_given("confidence"):
        journal.assume(f"The VaR is at {confidences[0]:.0%}; say otherwise with --confidence.")
    kept = np.ones(len(series.pnl), bool)
    if series.dates is not None:
        kept = _within(series.dates, period, journal)
    elif reader.is_given("start") or reader.is_given("end"):
        journal.refuse("It has no dates to choose from", "Add a date column", series.source)
        journal.stop_if_refused()
    pnl, var = series.pnl[kept], series.var[kept]
    es = var * np.nan if series.es is None else series.es[kept]
    verdict = judge(
        pnl, var, es, model="series", method="given", confidence=confidences[0], horizon=horizon
    )
    dates = None if series.dates is None else series.dates[kept]
    return _result(series.source, (), horizon, dates, pnl, [verdict], journal)


def _of_a_book(
    book: "Book | Source",
    reader: OptionReader,
    models: Sequence[Model],
    settings: ScenarioSettings,
    measures: MeasureSettings,
    period: _Period,
    progress: Callable[[int, int], None] | None,
) -> Backtest:
    journal, horizon = reader.journal, settings.horizon
    if settings.vol_rule == VolRule.SMILE:
        journal.refuse("Past smiles are not known", "Give index, model or parallel", "--vol-rule")
    inputs = read_market_inputs(book, reader)
    resolved = resolve_at_risk(inputs, journal, needs_moves=False)
    assert resolved.as_of is not None
    drivers, spots, vols = driving_series(resolved, inputs, settings, journal)
    if {Model.STOCHASTIC_VOL, Model.STUDENT_T} & set(models) and (
        lone := vols.keys() - spots.keys()
    ):
        message = f"That model needs a position that follows {listed(sorted(lone))} in spot too"
        journal.refuse(message, "Use filtered or historical", "--model")
    check_window(settings, journal)
    last = min(resolved.as_of, parse_moment(min(period[1], resolved.as_of.date())))
    # Days long before the start serve no forecast, and doubts about them would only distract.
    needed = dt.timedelta(days=2 * (settings.window + WARM_UP_DAYS))
    since = max(period[0], dt.date.min + needed) - needed
    spots, vols = (
        {name: series.until(last.date(), since=since) for name, series in each.items()}
        for each in (spots, vols)
    )
    least = settings.window + horizon
    returns = aligned_returns(spots, vols, last, journal, window=None, least=least)
    known = _forecast_days(returns, settings, period, journal)
    _note(models, settings, bool(vols), journal)

    done, work = 0, len(known) * (1 + len(models))

    def advance(days: int) -> None:
        nonlocal done
        done += days
        if progress:
            progress(done, work)

    days = forecast_days(returns, known, horizon)
    past = tabulate(resolved, drivers, returns, settings.window)
    rolling = Rolling(resolved.portfolio, resolved.market, days, past, advance)
    rate, seven_day = inputs.rate or 0.0, list(itertools.compress(spots, returns.never_closes))
    forecasters = [
        Forecaster(resolved, drivers, dataclasses.replace(settings, model=model), rate, seven_day)
        for model in models
    ]
    pnl, verdicts = rolling.outcomes(forecasters[0].outcome), []
    for model, forecaster in zip(models, forecasters, strict=True):
        count = settings.scenarios if model.is_simulated else settings.window
        moves = count * horizon * len(drivers.spot)
        risk = rolling.forecasts(forecaster.forecast, moves, measures.methods, measures.confidences)
        if not np.isfinite(risk).all() or not np.isfinite(pnl).all():
            journal.refuse("The P&L overflows on some day", "Check the history for a bad price")
            journal.stop_if_refused()
        verdicts += [
            judge(
                pnl,
                *risk[:, row, column].T,
                model=str(model),
                method=str(method),
                confidence=level,
                horizon=horizon,
            )
            for row, method in enumerate(measures.methods)
            for column, level in enumerate(measures.confidences)
        ]
    dates = returns.dates[known + horizon]
    return _result(inputs.book.source, resolved.skipped, horizon, dates, pnl, verdicts, journal)


def _forecast_days(
    returns: Returns, settings: ScenarioSettings, period: _Period, journal: Journal
) -> np.ndarray:
    """The number of returns known at each forecast. The first needs a whole window."""
    known = np.arange(settings.window, len(returns.spot) - settings.horizon + 1)
    first = returns.dates[known[0] + 1]
    if dt.date.min < period[0] < first.item() - dt.timedelta(days=7):
        journal.warn(f"The test starts on {first}, once {settings.window:,} days are known.")
    known = known[_within(returns.dates[known + 1], period, journal)]
    return np.asarray(known[:: settings.horizon])


def _within(dates: np.ndarray, period: _Period, journal: Journal) -> np.ndarray:
    kept = (dates >= np.datetime64(period[0])) & (dates <= np.datetime64(period[1]))
    if not kept.any():
        message = f"There are forecasts only from {dates[0]} to {dates[-1]}"
        journal.refuse(message, "Check --start and --end")
        journal.stop_if_refused()
    return np.asarray(kept)


def _note(
    models: Sequence[Model], settings: ScenarioSettings, has_vols: bool, journal: Journal
) -> None:
    journal.assume(_MODELLED)
    if has_vols:
        journal.assume(
            "Each day the book's vols are scaled to the level of the vol index, and they follow it "
            "by the same rule in forecast and outcome."
        )
        note_vol_rule(settings.vol_rule or VolRule.INDEX, journal)
    for model in models:
        note_tails(dataclasses.replace(settings, model=model), journal)
    if any(model.is_simulated for model in models):
        journal.assume(
            f"A simulated model is fitted again each day, and drawn {settings.scenarios:,} times."
        )


def _result(
    source: str,
    skipped: tuple[Skipped, ...],
    horizon: int,
    dates: np.ndarray | None,
    pnl: np.ndarray,
    verdicts: Sequence[Verdict],
    journal: Journal,
) -> Backtest:
    first = verdicts[0]
    if (expected := len(pnl) * (1 - first.confidence)) < _FEWEST_EXPECTED:
        journal.warn(
            f"Only {expected:.2g} exceptions are expected, so the tests can detect little."
        )
    if len(pnl) < BASEL_DAYS // horizon:
        journal.warn(f"The test is shorter than {BASEL_DAYS} days, so the zone is for all of it.")
    days = [None] * len(pnl) if dates is None else dates.tolist()
    columns = (pnl, first.var, first.es, exceeds(pnl, first.var))
    return Backtest(
        **vars(first),
        skipped=skipped,
        source=source,
        horizon=horizon,
        first_date=days[0],
        last_date=days[-1],
        results=tuple(verdicts),
        estimates=tuple(journal.estimates),
        assumptions=tuple(dict.fromkeys(journal.assumptions)),
        warnings=tuple(dict.fromkeys(journal.warnings)),
        daily=tuple(map(Day, days, *(column.tolist() for column in columns))),
    )
