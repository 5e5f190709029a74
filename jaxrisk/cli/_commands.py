"""The commands, in the order of `--help`. Each passes its flags to one workflow."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jaxrisk import analysis, report
from jaxrisk.analysis.options import declarations as declared
from jaxrisk.cli._command import Output, command
from jaxrisk.cli._flags import argument, flags, flags_of

_BOOK = {"book": argument("BOOK", "A broker's export, or any table of positions.")}
_TRADES = {
    "output": Output(
        "Write the trades, to append to the book.", lambda x: report.book_text(x.legs)
    ),
    "combined": Output(
        "Write the book with the trades.", lambda x: report.book_text([*x.book, *x.legs])
    ),
}


@command(flags(write=declared.one(None, "FOLDER", "Also write its files there, as templates.")))
def demo(write: str | None = None) -> "analysis.Assessment":
    """Run `risk` on a small synthetic book and history.

    Example: jaxrisk demo --write demo
    """
    if write is not None:
        words = analysis.write_demo(Path(write).expanduser())
        print(f"The files are in {write}. To run them:\n  {words}", file=sys.stderr)
    return analysis.assess_demo()


@command(_BOOK, flags_of(declared.MarketOptions))
def positions(**options: Any) -> "analysis.Valuation":
    """List a book as it was read, with values and Greeks where they can be found.

    Example: jaxrisk positions book.csv --spot SPX=4668.97 --rate 4%
    """
    return analysis.value_positions(**options)


@command(_BOOK, flags_of(declared.RiskOptions))
def risk(**options: Any) -> "analysis.Assessment":
    """Value at risk and expected shortfall of a book, and where they come from.

    Flags that take a NAME, and --method, --confidence and --spectral, can be repeated.

    Example: jaxrisk risk book.csv --history SPX=spx.csv --vol-history SPX=vix.csv
    """
    return analysis.assess(**options)


@command(_BOOK, flags_of(declared.FetchOptions))
def fetch(progress: Callable[[int, int], None], **options: Any) -> "analysis.Downloads":
    """Download what a book needs from Yahoo Finance, which sees only its tickers.

    Example: jaxrisk fetch book.csv --data market
    """
    return analysis.fetch(progress=progress, **options)


@command(_BOOK, flags_of(declared.StressOptions))
def stress(**options: Any) -> "analysis.StressTest":
    """P&L over a grid of moves, through past crises, in your scenarios, and at worst.

    Example: jaxrisk stress book.csv --history SPX=spx.csv --replay 2020-02-19:2020-03-23 --reverse
    """
    return analysis.stress(**options)


@command(_BOOK, flags_of(declared.MarginOptions))
def margin(**options: Any) -> "analysis.Margin":
    """Portfolio and strategy margin, today and under stress, and when a margin call comes.

    Example: jaxrisk margin book.csv --account-value 250000 --rule stock_move=20%
    """
    return analysis.margin(**options)


@command(
    {"book": argument("[BOOK]", "To roll through history.")}, flags_of(declared.BacktestOptions)
)
def backtest(progress: Callable[[int, int], None], **options: Any) -> "analysis.Backtest":
    """How often losses exceeded the VaR, for a book rolled through history or your own series.

    Example: jaxrisk backtest book.csv --history SPX=spx.csv --vol-history SPX=vix.csv
    """
    return analysis.backtest(progress=progress, **options)


@command(_BOOK, flags_of(declared.ExplainOptions))
def explain(**options: Any) -> "analysis.Result":
    """The change between two exports, or each position's real price change against the model's.

    Example: jaxrisk explain monday.csv --next-book tuesday.csv

    Example: jaxrisk explain book.csv --chain monday.csv --next-chain tuesday.csv
    """
    return analysis.explain(**options)


@command(_BOOK, flags_of(declared.HedgeOptions), outputs=_TRADES)
def hedge(**options: Any) -> "analysis.Hedge":
    """The trades that most reduce a book's expected shortfall, for what they cost.

    Example: jaxrisk hedge book.csv --chain spx_quotedata.csv --max-cost 2000 --output trades.csv
    """
    return analysis.hedge(**options)


@command(_BOOK, flags_of(declared.ModelRiskOptions))
def model_risk(**options: Any) -> "analysis.ModelRisk":
    """A range around a book's value, VaR and ES, for each source of model risk.

    Example: jaxrisk model-risk book.csv --chain spx_quotedata.csv --vol-band SPX=10%:25%
    """
    return analysis.assess_model_risk(**options)


@command(
    {"chain": argument("[NAME=]FILE...", "Quotes on one underlying.", list[str])},
    flags_of(declared.ChainOptions),
)
def chain(**options: Any) -> "analysis.FittedChain":
    """Forwards, rates and smiles from option quotes, with the fit's error and any arbitrage.

    Example: jaxrisk chain spx_quotedata.csv
    """
    return analysis.fit_chain(**options)


@command(flags_of(declared.PremiumOptions))
def premium(**options: Any) -> "analysis.Premiums":
    """What a writer who does not hedge should charge, under laws fitted to a history.

    Example: jaxrisk premium --history googl.csv --strike 800 --days 20 --replay 10000
    """
    return analysis.quote_premiums(**options)
