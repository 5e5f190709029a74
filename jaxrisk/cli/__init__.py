"""The command line: flags in, one call, output out."""

from jaxrisk.cli._app import main

__all__ = ["main"]
