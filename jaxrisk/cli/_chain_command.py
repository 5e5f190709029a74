"""The command `chain`."""

from typing import Annotated, Any

import typer

from jaxrisk.analysis import ChainOptions, FittedChain, fit_chain
from jaxrisk.cli import _flags as flags
from jaxrisk.cli._command import command
from jaxrisk.report import print_chain


@command(print_chain, flags.only(ChainOptions.__annotations__, flags.MARKET))
def chain(
    files: Annotated[
        list[str], typer.Argument(metavar="[NAME=]FILE...", help="Quotes on one underlying.")
    ],
    **options: Any,
) -> FittedChain:
    """Forwards, rates and smiles from option quotes, with the fit's error and any arbitrage.

    Example: jaxrisk chain spx_quotedata.csv
    """
    return fit_chain(files, **options)
