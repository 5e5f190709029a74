"""The report of `jaxrisk backtest`."""

import math

from jaxrisk.analysis import Backtest
from jaxrisk.report._terminal import UNKNOWN, Page, amount, level, percent

_WORST_DAYS = 5
_SIGNIFICANCE = 0.05


def print_backtest(result: Backtest) -> None:
    """The verdict, then each model's figures and the worst days."""
    page = Page()
    page.skipped(result.skipped)
    page.say(f"Backtest of {result.source}", "bold")
    page.say(backtest_headline(result))
    has_methods = len({row.method for row in result.results}) > 1
    for confidence in dict.fromkeys(row.confidence for row in result.results):
        expected = result.days * (1 - confidence)
        page.heading(f"At {level(confidence)}, where {expected:,.1f} exceptions are expected")
        page.table(
            ["Model", "Count", "Rate", "Kupiec", "Indep.", "Zone", "Worst 250", "Loss/ES", "ES p"],
            (
                [
                    row.model + f" {row.method}" * has_methods,
                    *(f"{row.exceptions:,}", percent(row.exception_rate, ".2%")),
                    *(figure(row.kupiec_p), figure(row.christoffersen_p), row.zone),
                    *(
                        f"{row.worst_250_days} {row.worst_zone}",
                        figure(row.es_ratio),
                        figure(row.es_p),
                    ),
                ]
                for row in result.results
                if row.confidence == confidence
            ),
        )
    page.say(
        "Kupiec (the rate), Indep. (Christoffersen, clustering) and ES p (losses beyond the ES) "
        "are p-values; below 0.05 fails. The zone is Basel's, for the latest 250 days."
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


def backtest_headline(result: Backtest) -> str:
    """The verdict on the first model, in two sentences."""
    span = f" from {result.first_date} to {result.last_date}" if result.first_date else ""
    unit = "days" if result.horizon == 1 else f"periods of {result.horizon} days"
    side = "low" if result.exception_rate > 1 - result.confidence else "high"
    verdict = f"The VaR is too {side}" if result.kupiec_p < _SIGNIFICANCE else "That rate passes"
    if result.christoffersen_p < _SIGNIFICANCE:
        verdict += "; the exceptions come in clusters"
    if result.es_p < _SIGNIFICANCE:
        verdict += "; the losses on those days are larger than the ES"
    return (
        f"The {level(result.confidence)} VaR was exceeded in {result.exceptions:,} of "
        f"{result.days:,} {unit}{span}, or {result.exception_rate:.2%}. {verdict}."
    )


def figure(value: float) -> str:
    """A p-value or a ratio."""
    return UNKNOWN if math.isnan(value) else f"{value:.3f}"
