"""The commands `stress`, `backtest` and `explain`."""

from typing import Annotated, Any

import typer

from jaxrisk import analysis
from jaxrisk.cli import _flags as flags
from jaxrisk.cli._command import command
from jaxrisk.report import print_backtest, print_explanation, print_stress, progress_bar

_STRESS = {
    "spot_move": flags.many("Stress", "X,...", "The grid's spot moves. Default: -20% to 20%."),
    "vol_move": flags.many("Stress", "X,...", "Its relative vol moves. Default: -25% to 100%."),
    "days": flags.many("Stress", "N,...", "Its trading days ahead. Default: 0,5."),
    "replay": flags.many("Stress", "START:END", "Hold the book through these days of history."),
    "reverse": flags.switch("Stress", "--reverse", "Search for the worst plausible move."),
    "plausibility": flags.one("Stress", "SD", "Its bound, in standard deviations. Default: 4."),
}
_BACKTEST = {
    "model": flags.many(
        "Backtest", "MODEL", "filtered (the default), historical, gbm, stochastic-vol, student-t."
    ),
    "method": flags.many("Backtest", "METHOD", "Of the forecast, as for risk. Default: full."),
    "scenarios": flags.one("Backtest", "N", "Draws a day from a model. Default: 5,000."),
    "start": flags.one("Backtest", "DATE", "Default: once a whole window is known."),
    "end": flags.one("Backtest", "DATE", "Default: the as-of date."),
    "series": flags.one("Backtest", "FILE", "In place of a book: columns date, var, pnl, es."),
}
_EXPLAIN = {
    "next_chain": flags.many("Explain", "[NAME=]FILE", "Later quotes. Default: those in --chain."),
    "next_as_of": flags.one("Explain", "DATE", "Their date. Default: the first after --as-of."),
}


@command(print_stress, _STRESS, flags.MARKET, flags.SCENARIOS)
def stress(book: flags.BookFile, **options: Any) -> analysis.StressTest:
    """P&L over a grid of moves, through past crises, in your scenarios, and at worst.

    Example: jaxrisk stress book.csv --history SPX=spx.csv --replay 2020-02-19:2020-03-23 --reverse
    """
    return analysis.stress(book, **options)


@command(
    print_backtest,
    flags.only(
        analysis.BacktestOptions.__annotations__,
        _BACKTEST,
        flags.MARKET,
        flags.SCENARIOS,
        flags.MEASURES,
    ),
    _BACKTEST,
)
def backtest(
    book: Annotated[
        str | None, typer.Argument(metavar="[BOOK]", help="To roll through history.")
    ] = None,
    **options: Any,
) -> analysis.Backtest:
    """How often losses exceeded the VaR, for a book rolled through history or your own series.

    Example: jaxrisk backtest book.csv --history SPX=spx.csv --vol-history SPX=vix.csv
    """
    with progress_bar("Backtesting") as progress:
        return analysis.backtest(book, progress=progress, **options)


@command(
    print_explanation,
    flags.only(analysis.ExplainOptions.__annotations__, _EXPLAIN, flags.MARKET, flags.SCENARIOS),
)
def explain(book: flags.BookFile, **options: Any) -> analysis.Explanation:
    """Each position's real price change against the risk model's, split by Greek.

    Example: jaxrisk explain book.csv --chain monday.csv --next-chain tuesday.csv
    """
    return analysis.explain(book, **options)
