"""The program. Importing a module of commands registers them, in the order of `--help`."""

import importlib
import sys
from typing import Annotated

import typer

from jaxrisk._version import __version__
from jaxrisk.cli._command import app
from jaxrisk.errors import InputError
from jaxrisk.report import printable

_BAD_INPUT = 2

for _module in (
    "book_commands",
    "scenario_commands",
    "hedge_command",
    "model_risk_command",
    "chain_command",
    "premium_command",
):
    importlib.import_module(f"jaxrisk.cli._{_module}")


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
