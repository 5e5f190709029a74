"""The program. Importing the commands registers them."""

import io
import sys
from typing import Annotated, Any

import typer

from jaxrisk import report
from jaxrisk._version import __version__
from jaxrisk.cli import _commands  # noqa: F401
from jaxrisk.cli._command import app
from jaxrisk.cli._process import collect_garbage_seldom, fail, has_peers, join
from jaxrisk.errors import InputError

_FAILURE, _BAD_INPUT = 1, 2


def main() -> None:
    """Run a command. Bad input prints one error and exits with status 2."""
    collect_garbage_seldom()
    for stream in (sys.stdout, sys.stderr):
        # A console on a legacy code page cannot show every character that a file holds.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="jaxrisk")
    except InputError as error:
        fail("\n".join(map(report.printable, str(error).split("\n"))), _BAD_INPUT)
    except (RuntimeError, ValueError) as error:
        if not has_peers():
            raise
        fail(f"The run has no result. Did one of its processes stop? {error}", _FAILURE)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxrisk {__version__}")
        raise typer.Exit


def _peer_flag(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=description, rich_help_panel="Several processes")


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
    coordinator: Annotated[str | None, _peer_flag("HOST:PORT", "Where rank 0 listens.")] = None,
    processes: Annotated[int | None, _peer_flag("N", "How many share the run.")] = None,
    rank: Annotated[int | None, _peer_flag("N", "This one's number. Rank 0 prints.")] = None,
    bind: Annotated[str | None, _peer_flag("ADDRESS", "Where this one listens.")] = None,
) -> None:
    """What a book of options can lose, why, and how far to trust the number."""
    join(coordinator, processes, rank, bind)
