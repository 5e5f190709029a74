"""The report of `jaxrisk backtest`."""

import math

import numpy as np

from jaxrisk.analysis import Backtest
from jaxrisk.report import _charts as charts
from jaxrisk.report._formats import UNKNOWN, amount, level, percent
from jaxrisk.report._page import Page

_WORST_DAYS = 5
_SIGNIFICANCE = 0.05
_SOURCES = {
    "real": "The P&L is real, from mid to mid.",
    "modelled": "The P&L is modelled, not from real quotes.",
    "given": "The P&L is the series' own.",
}


def backtest_page(result: Backtest) -> Page:
    """The verdict, then each model's figures and the worst days."""
    page = Page(f"Backtest of {result.source}", _answer(result), result.skipped)
    page.chart(
        "P&L against the forecast",
        f"Each red point is a loss beyond the {level(result.confidence)} VaR forecast for it.",
        lambda: _over_time(result),
    )
    page.chart(
        "Exceptions so far",
        "A sound model keeps near the straight line. A steep step is a cluster.",
        lambda: _running_count(result),
    )
    has_methods = len({row.method for row in result.results}) > 1
    for confidence in dict.fromkeys(row.confidence for row in result.results):
        expected = result.days * (1 - confidence)
        page.heading(f"At {level(confidence)}, where {expected:,.1f} exceptions are expected")
        page.table(
            ["Model", "Count", "Rate", "Rate p", "Indep.", "Zone", "Worst 250", "Loss/ES", "ES p"],
            (
                [
                    row.model + f" {row.method}" * has_methods,
                    *(f"{row.exceptions:,}", percent(row.exception_rate, ".2%")),
                    *(_ratio(row.binomial_p), _ratio(row.christoffersen_p), row.zone),
                    *(
                        f"{row.worst_250_days} {row.worst_zone}",
                        _ratio(row.es_ratio),
                        _ratio(row.es_p),
                    ),
                ]
                for row in result.results
                if row.confidence == confidence
            ),
        )
    page.say(
        "Rate p (exact binomial), Indep. (Christoffersen, clustering) and ES p (losses beyond the "
        "ES) are p-values; below 0.05 fails. The zone is Basel's, for the latest 250 days."
    )
    page.heading("Pinball loss, which is least for the true VaR")
    page.table(
        ["Model", "Level", "Loss", "Over mean absolute P&L"],
        (
            [
                row.model + f" {row.method}" * has_methods,
                *(level(row.confidence), amount(row.pinball_loss)),
                _ratio(row.relative_pinball_loss),
            ]
            for row in result.results
        ),
    )
    if attributed := {row.model: row for row in result.results if row.attribution_zone}:
        page.heading("P&L attribution")
        page.table(
            ["Model", "Spearman", "Kolmogorov-Smirnov", "Zone"],
            (
                [x.model, _ratio(x.spearman), _ratio(x.kolmogorov_smirnov), str(x.attribution_zone)]
                for x in attributed.values()
            ),
        )
        page.say(
            "Basel's test sets the real P&L against the model's, given each day's real moves in "
            "its risk factors. Green needs above 0.80 and below 0.09; red is below 0.70 or above "
            "0.12."
        )
    numbered = [(at, day) for at, day in enumerate(result.daily, 1) if day.is_exception]
    if numbered:
        page.heading("Largest exceptions")
        page.table(
            ["Day", "P&L", "VaR", "ES"],
            (
                [str(day.date or at), *map(amount, (day.pnl, day.var, day.es))]
                for at, day in sorted(numbered, key=lambda x: x[1].pnl + x[1].var)[:_WORST_DAYS]
            ),
        )
    page.notes(result.warnings, result.assumptions)
    return page


def _answer(result: Backtest) -> str:
    """The verdict on the first model, and what it was tested against."""
    span = f" from {result.first_date} to {result.last_date}" if result.first_date else ""
    unit = "days" if result.horizon == 1 else f"periods of {result.horizon} days"
    verdict = result.verdict
    if result.christoffersen_p < _SIGNIFICANCE:
        verdict += "; the exceptions come in clusters"
    if result.es_p < _SIGNIFICANCE:
        verdict += "; the losses on those days are larger than the ES"
    count = len(result.left_out)
    left_out = f" {count:,} more could not be tested; see the warnings." * bool(count)
    return (
        f"The {level(result.confidence)} VaR was exceeded in {result.exceptions:,} of "
        f"{result.days:,} {unit}{span}, or {result.exception_rate:.2%}. {verdict}. "
        f"{_SOURCES[result.pnl_source]}{left_out}"
    )


def _ratio(value: float) -> str:
    """A p-value or a ratio."""
    return UNKNOWN if math.isnan(value) else f"{value:.3f}"


def _over_time(result: Backtest) -> charts.Figure:
    days = _days(result)
    pnl, var = np.array([(day.pnl, day.var) for day in result.daily]).T
    is_exception = np.array([day.is_exception for day in result.daily])
    traces = [
        charts.dots("P&amp;L", days[~is_exception], pnl[~is_exception], charts.GREY, 3),
        charts.line("VaR", days, -var, charts.BLUE, width=1),
        charts.dots("Exception", days[is_exception], pnl[is_exception], charts.RED, 7),
    ]
    return charts.figure(traces, {}, charts.PNL_AXIS, 400)


def _running_count(result: Backtest) -> charts.Figure:
    days, count = _days(result), np.cumsum([day.is_exception for day in result.daily])
    expected = np.arange(1, len(days) + 1) * (1 - result.confidence)
    traces = [
        charts.line("Expected", days, expected, charts.GREY, dash="dash"),
        charts.line("Seen", days, count, charts.RED, shape="hv"),
    ]
    return charts.figure(traces, {}, {"hoverformat": ".1f"}, 260, hovermode="x unified")


def _days(result: Backtest) -> np.ndarray:
    return np.array([str(day.date) if day.date else at for at, day in enumerate(result.daily, 1)])
