"""The commands."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxrisk._version import __version__
from jaxrisk.analysis import assess, assess_demo, value_positions, write_demo
from jaxrisk.cli import _flags as flags
from jaxrisk.errors import InputError
from jaxrisk.report import print_positions, print_risk, printable, to_json

_BAD_INPUT = 2

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def main() -> None:
    """Run a command. Bad input prints one error and exits with status 2."""
    try:
        app(prog_name="jaxrisk")
    except InputError as error:
        print("Error:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        sys.exit(_BAD_INPUT)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxrisk {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """What a book of options can lose, why, and how far to trust the number."""


@app.command()
def demo(
    write: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Also write its files there, as templates."),
    ] = None,
    json: flags.Json = False,
) -> None:
    """Run `risk` on a small synthetic book and history."""
    command = None if write is None else write_demo(write)
    result = assess_demo()
    print(to_json(result)) if json else print_risk(result)
    if command:
        print(f"\nThe files are in {write}. To run them:\n  {command}", file=sys.stderr)


@app.command()
def positions(
    context: typer.Context,
    book: flags.BookFile,
    as_of: flags.AsOf = None,
    rate: flags.Rate = None,
    spot: flags.Spot = None,
    vol: flags.Vol = None,
    dividend_yield: flags.DividendYield = None,
    dividends: flags.Dividends = None,
    history: flags.History = None,
    date_order: flags.DateOrder = None,
    skip_unsupported: flags.SkipUnsupported = False,
    json: flags.Json = False,
) -> None:
    """List a book as it was read, with values and Greeks where they can be found.

    Example: jaxrisk positions book.csv --spot SPX=4668.97 --rate 4%
    """
    result = value_positions(book, **_options(context))
    print(to_json(result)) if json else print_positions(result)


@app.command()
def risk(
    context: typer.Context,
    book: flags.BookFile,
    as_of: flags.AsOf = None,
    rate: flags.Rate = None,
    spot: flags.Spot = None,
    vol: flags.Vol = None,
    dividend_yield: flags.DividendYield = None,
    dividends: flags.Dividends = None,
    history: flags.History = None,
    vol_history: flags.VolHistory = None,
    proxy: flags.Proxy = None,
    vol_proxy: flags.VolProxy = None,
    shocks: flags.Shocks = None,
    model: flags.Model = None,
    horizon: flags.Horizon = None,
    scenarios: flags.Scenarios = None,
    window: flags.Window = None,
    seed: flags.Seed = None,
    decay: flags.Decay = None,
    covariance: flags.Covariance = None,
    correlation: flags.Correlation = None,
    vol_of_vol: flags.VolOfVol = None,
    spot_vol_correlation: flags.SpotVolCorrelation = None,
    vol_rule: flags.VolRule = None,
    method: flags.Method = None,
    confidence: flags.Confidence = None,
    spectral: flags.Spectral = None,
    theta: flags.Theta = True,
    vega: flags.Vega = True,
    float32: flags.Float32 = False,
    date_order: flags.DateOrder = None,
    skip_unsupported: flags.SkipUnsupported = False,
    json: flags.Json = False,
) -> None:
    """Value at risk and expected shortfall of a book, and where they come from.

    Flags that take a NAME, and --method, --confidence and --spectral, can be repeated.

    Example: jaxrisk risk book.csv --history SPX=spx.csv --vol-history SPX=vix.csv
    """
    result = assess(book, **_options(context))
    print(to_json(result)) if json else print_risk(result)


def _options(context: typer.Context) -> Any:
    """A command's flags are its workflow's keyword arguments, name for name."""
    return {name: value for name, value in context.params.items() if name not in ("book", "json")}
