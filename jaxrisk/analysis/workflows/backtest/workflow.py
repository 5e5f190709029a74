"""The workflow of `jaxrisk backtest`."""

import dataclasses
import datetime as dt
from collections.abc import Callable, Sequence
from typing import Any, Unpack

import numpy as np

from jaxrisk.analysis.market.as_of import parse_day, parse_moment
from jaxrisk.analysis.market.chain_files import quotes_on, read_chains
from jaxrisk.analysis.market.data import read_date_order, read_market_data
from jaxrisk.analysis.market.resolve import resolve_at_risk
from jaxrisk.analysis.market.returns import Returns, backtest_returns, with_real_outcomes
from jaxrisk.analysis.options.declarations import BacktestOptions
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader
from jaxrisk.analysis.results.run import workflow
from jaxrisk.analysis.scenarios.observations import check_window, driving_series
from jaxrisk.analysis.scenarios.settings import (
    MeasureSettings,
    ScenarioSettings,
    note_model,
    parse_model,
    read_measure_settings,
    read_model_settings,
    with_shared_vols,
)
from jaxrisk.analysis.scenarios.vol_response import vol_response
from jaxrisk.analysis.workflows.backtest.days import Forecaster, forecast_days, forecaster_and_past
from jaxrisk.analysis.workflows.backtest.real_quotes import real_days
from jaxrisk.analysis.workflows.backtest.restriking import read_rolled_book
from jaxrisk.analysis.workflows.backtest.results import Backtest, Day, Verdict
from jaxrisk.analysis.workflows.backtest.statistics import (
    BASEL_DAYS,
    exceeds,
    judge,
    with_attribution,
)
from jaxrisk.domain import Book, Chain, Skipped, VolRule
from jaxrisk.domain.wording import listed
from jaxrisk.engine import Rolling
from jaxrisk.io import Source, read_forecasts
from jaxrisk.scenarios import Filtered, ScenarioModel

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
    With a `chain` of several days, the P&L is that of real quotes, unless it is to be `modelled`.

    Args:
        book: as for `simulate`, but not a `Portfolio`. None with a `series`.
        **options: the flags of `jaxrisk backtest`, as `simulate` takes them.

    Returns:
        Each day's forecast and outcome, and the tests of them.

    Raises:
        InputError: listing every problem with the files and options.

    Example:
        >>> days = [{"date": f"2024-03-0{x}", "var": 6.5, "pnl": -x} for x in range(4, 9)]
        >>> print(backtest(series=days, confidence=0.99).exceptions)
        2
    """
    notes = Notes()
    reader = OptionReader(options, BacktestOptions, notes)
    if (book is None) != reader.is_given("series"):
        notes.refuse("A backtest takes a book or a --series", "Give one of the two")
        notes.stop_if_refused()
    models = reader.many("model", parse_model, split=True)
    settings = read_model_settings(reader, models[0])
    measures = read_measure_settings(reader, can_screen=False)
    period = (
        reader.optional("start", parse_day) or dt.date.min,
        reader.optional("end", parse_day) or dt.date.max,
    )
    if book is None:
        return _of_a_series(reader, settings.horizon, measures.confidences, period)
    if settings.vol_rule == VolRule.SMILE:
        notes.refuse("Past smiles are not known", "Give index, model or parallel", "--vol-rule")
    chains = read_chains(reader, "chain", read_date_order(reader))
    has_days = any(
        len(quotes_on(x, chains).dates) > 1 for x in {x for y in chains for x in y.names}
    )
    test = _of_a_book if reader.switch("modelled") or not has_days else _on_real_quotes
    return test(book, reader, chains, models, settings, measures, period, options.get("progress"))


def _of_a_series(
    reader: OptionReader, horizon: int, confidences: Sequence[float], period: _Period
) -> Backtest:
    notes, order = reader.notes, read_date_order(reader)
    series = reader.optional("series", lambda file: read_forecasts(file, order))
    if reader.is_given("confidence") and confidences[1:]:
        notes.refuse(
            "A series has one confidence", "Give the one that its VaR is for", "--confidence"
        )
    notes.stop_if_refused()
    assert series is not None
    notes.warn(*series.warnings)
    if not reader.is_given("confidence"):
        notes.assume(f"The VaR is at {confidences[0]:.0%}; say otherwise with --confidence.")
    kept = np.ones(len(series.pnl), bool)
    if series.dates is not None:
        kept = _within(series.dates, period, notes)
    elif reader.is_given("start") or reader.is_given("end"):
        notes.refuse("It has no dates to choose from", "Add a date column", series.source)
        notes.stop_if_refused()
    pnl, var = series.pnl[kept], series.var[kept]
    es = var * np.nan if series.es is None else series.es[kept]
    verdict = judge(
        pnl, var, es, model="series", method="given", confidence=confidences[0], horizon=horizon
    )
    dates = None if series.dates is None else series.dates[kept]
    result = _result(series.source, (), horizon, dates, pnl, [verdict], notes)
    return dataclasses.replace(result, pnl_source="given")


def _on_real_quotes(
    book: "Book | Source",
    reader: OptionReader,
    chains: Sequence[Chain],
    models: Sequence[str | ScenarioModel],
    settings: ScenarioSettings,
    measures: MeasureSettings,
    period: _Period,
    progress: Callable[[int, int], None] | None,
) -> Backtest:
    notes, horizon = reader.notes, settings.horizon
    rolled = read_rolled_book(book, reader, chains)
    each_model = [dataclasses.replace(settings, choice=model) for model in models]
    days = real_days(rolled, each_model, measures, period, notes, progress)
    verdicts = [
        with_attribution(verdict, days.pnl, days.predicted[:, at])
        for at, own in enumerate(each_model)
        for verdict in _verdicts(days.pnl, days.risk[:, at], own, measures)
    ]
    if verdicts[0].attribution_zone and len(days.pnl) < BASEL_DAYS:
        notes.warn(
            f"Basel's bounds for P&L attribution are for {BASEL_DAYS} days. With fewer, chance "
            "alone makes the Kolmogorov-Smirnov distance larger."
        )
    source, skipped = rolled.book.source, rolled.skipped
    result = _result(source, skipped, horizon, days.dates, days.pnl, verdicts, notes)
    return dataclasses.replace(result, pnl_source="real", left_out=days.left_out)


def _of_a_book(
    book: "Book | Source",
    reader: OptionReader,
    chains: Sequence[Chain],
    models: Sequence[str | ScenarioModel],
    settings: ScenarioSettings,
    measures: MeasureSettings,
    period: _Period,
    progress: Callable[[int, int], None] | None,
) -> Backtest:
    notes, horizon = reader.notes, settings.horizon
    book, data = read_market_data(book, reader, chains=chains)
    data, settings = with_shared_vols(data, settings)
    resolved = resolve_at_risk(book, data, notes, needs_moves=False)
    known_now: Any = {x: getattr(resolved.data, x) for x in ("histories", "months", "futures")}
    data = dataclasses.replace(data, **known_now)
    assert resolved.as_of is not None
    proxies, spots, vols = driving_series(resolved, settings, notes)
    each_model = [dataclasses.replace(settings, choice=model) for model in models]
    diffuses = any(each.is_simulated and each.model.moves_vols for each in each_model)
    if diffuses and (lone := vols.keys() - spots.keys()):
        message = f"That model needs a position that follows {listed(sorted(lone))} in spot too"
        notes.refuse(message, "Use filtered or historical", "--model")
    check_window(settings, notes)
    last = min(resolved.as_of, parse_moment(min(period[1], resolved.as_of.date())))
    # Days long before the start serve no forecast, and doubts about them would only distract.
    needed = dt.timedelta(days=2 * (settings.window + Filtered.warm_up))
    since = max(period[0], dt.date.min + needed) - needed
    window, least = settings.window, settings.window + horizon
    returns = backtest_returns(
        proxies.spot_names, vols, data, notes, since=since, until=last, window=window, least=least
    )
    known = _forecast_days(returns, settings, period, notes)
    _note(each_model, bool(vols), notes)

    done, work = 0, len(known) * (1 + len(models))

    def advance(days: int) -> None:
        nonlocal done
        done += days
        if progress:
            progress(done, work)

    # No announcement lies ahead of a book that is rolled.
    resolved = dataclasses.replace(resolved, market=resolved.market.replace(event_variance=0.0))
    days = forecast_days(resolved, proxies, returns, known, settings)
    rolling = Rolling(resolved.portfolio, resolved.market, days, advance)
    real = Forecaster(
        resolved,
        proxies,
        vol_response(proxies, {}, settings.vol_rule or settings.model.vol_rule, vols, notes),
        settings,
    )
    moves = [np.nan_to_num(returns.table(field, proxies.names)) for field in ("actual_spot", "vol")]
    pnl, verdicts = rolling.outcomes(real.outcome, moves), []
    for own in each_model:
        forecaster, past = forecaster_and_past(resolved, proxies, returns, own, notes)
        size = forecaster.scenarios * horizon * len(proxies.spot)
        risk = rolling.forecasts(
            forecaster.forecast, past, size, measures.methods, measures.confidences
        )
        if not np.isfinite(risk).all() or not np.isfinite(pnl).all():
            notes.refuse("The P&L overflows on some day", "Check the history for a bad price")
            notes.stop_if_refused()
        verdicts += _verdicts(pnl, risk, own, measures)
    dates = returns.dates[known + horizon]
    return _result(resolved.source, resolved.skipped, horizon, dates, pnl, verdicts, notes)


def _verdicts(
    pnl: np.ndarray, risk: np.ndarray, settings: ScenarioSettings, measures: MeasureSettings
) -> list[Verdict]:
    """From one model's (days, methods, confidences, 2) VaR and ES."""
    return [
        judge(
            pnl,
            *risk[:, row, column].T,
            model=settings.model_name,
            method=str(method),
            confidence=level,
            horizon=settings.horizon,
        )
        for row, method in enumerate(measures.methods)
        for column, level in enumerate(measures.confidences)
    ]


def _forecast_days(
    returns: Returns, settings: ScenarioSettings, period: _Period, notes: Notes
) -> np.ndarray:
    """The number of returns known at each forecast. The first needs a whole window."""
    known = np.arange(settings.window, len(returns.spot) - settings.horizon + 1)
    first = returns.dates[known[0] + 1]
    if dt.date.min < period[0] < first.item() - dt.timedelta(days=7):
        notes.warn(f"The test starts on {first}, once {settings.window:,} days are known.")
    known = known[_within(returns.dates[known + 1], period, notes)]
    return with_real_outcomes(returns, known[:: settings.horizon], settings.horizon, notes)


def _within(dates: np.ndarray, period: _Period, notes: Notes) -> np.ndarray:
    kept = (dates >= np.datetime64(period[0])) & (dates <= np.datetime64(period[1]))
    if not kept.any():
        message = f"There are forecasts only from {dates[0]} to {dates[-1]}"
        notes.refuse(message, "Check --start and --end")
        notes.stop_if_refused()
    return np.asarray(kept)


def _note(each_model: Sequence[ScenarioSettings], has_vols: bool, notes: Notes) -> None:
    notes.assume(_MODELLED)
    if has_vols:
        notes.assume(
            "Each day the book's vols are scaled to the level of the vol index, and they follow it "
            "by the same rule in forecast and outcome."
        )
    for settings in each_model:
        note_model(settings.model, notes)
        if settings.is_simulated:
            notes.assume(
                f"A simulated model is fitted each day, and drawn {settings.scenarios:,} times."
            )


def _result(
    source: str,
    skipped: tuple[Skipped, ...],
    horizon: int,
    dates: np.ndarray | None,
    pnl: np.ndarray,
    verdicts: Sequence[Verdict],
    notes: Notes,
) -> Backtest:
    first = verdicts[0]
    if (expected := len(pnl) * (1 - first.confidence)) < _FEWEST_EXPECTED:
        notes.warn(f"Only {expected:.2g} exceptions are expected, so the tests can detect little.")
    if len(pnl) < BASEL_DAYS // horizon:
        notes.warn(f"The test is shorter than {BASEL_DAYS} days, so the zone is for all of it.")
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
        **notes.for_result(),
        daily=tuple(map(Day, days, *(column.tolist() for column in columns))),
    )
