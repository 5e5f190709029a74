"""The commands `demo`, `positions` and `risk`."""

import sys
from pathlib import Path
from typing import Any

from jaxrisk.analysis import Assessment, Valuation, assess, assess_demo, value_positions, write_demo
from jaxrisk.cli import _flags as flags
from jaxrisk.cli._command import command


@command({"write": flags.one(None, "FOLDER", "Also write its files there, as templates.")})
def demo(write: str | None = None) -> Assessment:
    """Run `risk` on a small synthetic book and history.

    Example: jaxrisk demo --write demo
    """
    if write is not None:
        words = write_demo(Path(write).expanduser())
        print(f"The files are in {write}. To run them:\n  {words}", file=sys.stderr)
    return assess_demo()


@command(flags.BOOK, flags.MARKET)
def positions(**options: Any) -> Valuation:
    """List a book as it was read, with values and Greeks where they can be found.

    Example: jaxrisk positions book.csv --spot SPX=4668.97 --rate 4%
    """
    return value_positions(**options)


@command(flags.BOOK, flags.MARKET, flags.SCENARIOS, flags.MEASURES)
def risk(**options: Any) -> Assessment:
    """Value at risk and expected shortfall of a book, and where they come from.

    Flags that take a NAME, and --method, --confidence and --spectral, can be repeated.

    Example: jaxrisk risk book.csv --history SPX=spx.csv --vol-history SPX=vix.csv
    """
    return assess(**options)
