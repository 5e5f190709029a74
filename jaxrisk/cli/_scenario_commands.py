"""The commands `stress`, `backtest` and `explain`."""

from collections.abc import Callable
from typing import Any

from jaxrisk import analysis
from jaxrisk.cli import _flags as flags
from jaxrisk.cli._command import command

_STRESS = {
    "spot_move": flags.many("Stress", "X,...", "The grid's spot moves. Default: -20% to 20%."),
    "vol_move": flags.many("Stress", "X,...", "Its relative vol moves. Default: -25% to 100%."),
    "days": flags.many("Stress", "N,...", "Its trading days ahead. Default: 0,5."),
    "replay": flags.many("Stress", "START:END", "Hold the book through these days of history."),
    "reverse": flags.switch("Stress", "--reverse", "Search for the worst plausible move."),
    "plausibility": flags.one("Stress", "SD", "Its bound, in standard deviations. Default: 4."),
    "max_loss": flags.one("Stress", "AMOUNT", "Exit with status 3 if any loss is above."),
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


@command(flags.BOOK, _STRESS, flags.MARKET, flags.SCENARIOS)
def stress(**options: Any) -> analysis.StressTest:
    """P&L over a grid of moves, through past crises, in your scenarios, and at worst.

    Example: jaxrisk stress book.csv --history SPX=spx.csv --replay 2020-02-19:2020-03-23 --reverse
    """
    return analysis.stress(**options)


@command(
    {"book": flags.argument("[BOOK]", "To roll through history.")},
    flags.only(
        analysis.BacktestOptions.__annotations__,
        _BACKTEST,
        flags.MARKET,
        flags.SCENARIOS,
        flags.MEASURES,
    ),
    _BACKTEST,
)
def backtest(progress: Callable[[int, int], None], **options: Any) -> analysis.Backtest:
    """How often losses exceeded the VaR, for a book rolled through history or your own series.

    Example: jaxrisk backtest book.csv --history SPX=spx.csv --vol-history SPX=vix.csv
    """
    return analysis.backtest(progress=progress, **options)


@command(
    flags.BOOK,
    flags.only(analysis.ExplainOptions.__annotations__, _EXPLAIN, flags.MARKET, flags.SCENARIOS),
)
def explain(**options: Any) -> analysis.Explanation:
    """Each position's real price change against the risk model's, split by Greek.

    Example: jaxrisk explain book.csv --chain monday.csv --next-chain tuesday.csv
    """
    return analysis.explain(**options)
