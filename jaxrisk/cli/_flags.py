"""Flags, made from the options that a workflow declares.

Values stay text here. The workflows check them, so that Python callers get the same errors.
"""

from typing import Annotated, Any, NamedTuple

import typer

from jaxrisk.analysis.options.declarations import SHARED_PANELS, Option, options_of


class Flag(NamedTuple):
    """`kind` is `str`, `list[str]` or `bool`. One that is not given is None."""

    kind: Any
    metavar: str
    parameter: Any
    is_required: bool = False

    @property
    def annotation(self) -> Any:
        """As Typer reads it."""
        return Annotated[self.kind | None, self.parameter]

    @property
    def is_path(self) -> bool:
        """Whether its values name files or folders."""
        return any(word in self.metavar for word in ("BOOK", "FILE", "FOLDER", "PATH"))


def flags(**options: Option) -> dict[str, Flag]:
    """Returns the flag of each option."""
    return {name: _flag(name, option) for name, option in options.items()}


def flags_of(declared: type) -> dict[str, Flag]:
    """Returns the flags of a class of options, with the command's own first."""
    options = [(name, option) for name, option in options_of(declared).items() if option]
    return flags(**dict(sorted(options, key=lambda pair: pair[1].panel in SHARED_PANELS)))


def argument(metavar: str, description: str, kind: Any = str) -> Flag:
    """What follows the command with no flag. Only a metavar in brackets may be left out."""
    parameter = typer.Argument(metavar=metavar, help=description, show_default=False)
    return Flag(kind, metavar, parameter, is_required=not metavar.endswith("]"))


def _flag(name: str, option: Option) -> Flag:
    shown: Any = {"help": option.help, "rich_help_panel": option.panel, "show_default": False}
    if option.metavar:
        kind = list[str] if option.is_repeatable else str
        return Flag(kind, option.metavar, typer.Option(metavar=option.metavar, **shown))
    word = name.replace("_", "-")
    return Flag(bool, "", typer.Option(f"--{word}" + f"/--no-{word}" * option.default, **shown))
