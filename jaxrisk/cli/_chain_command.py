"""The command `chain`."""

from typing import Any

from jaxrisk.analysis import ChainOptions, FittedChain, fit_chain
from jaxrisk.cli import _flags as flags
from jaxrisk.cli._command import command


@command(
    {"chain": flags.argument("[NAME=]FILE...", "Quotes on one underlying.", list[str])},
    flags.only(ChainOptions.__annotations__, flags.MARKET),
)
def chain(**options: Any) -> FittedChain:
    """Forwards, rates and smiles from option quotes, with the fit's error and any arbitrage.

    Example: jaxrisk chain spx_quotedata.csv
    """
    return fit_chain(**options)
