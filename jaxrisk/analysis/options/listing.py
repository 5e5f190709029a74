"""A workflow's options in its docstring, where `help` and the API reference find them."""

import inspect
import textwrap
import typing
from collections.abc import Callable
from typing import Any, TypeVar

from jaxrisk.analysis.options.declarations import PYTHON_ONLY, Option, options_of

_Function = TypeVar("_Function", bound=Callable[..., Any])


def lists_options(function: _Function) -> _Function:
    """Decorates a function whose `**options` are annotated with a class of declarations."""
    (declared,) = typing.get_args(function.__annotations__["options"])
    entries = (
        textwrap.fill(f"{name}: {_words(name, option)}", 96, subsequent_indent="    ")
        for name, option in options_of(declared).items()
    )
    listing = textwrap.indent("\n".join(entries), "    ")
    function.__doc__ = f"{inspect.getdoc(function)}\n\nKeyword Args:\n{listing}\n"
    return function


def _words(name: str, option: Option | None) -> str:
    if option is None:
        return PYTHON_ONLY.get(name, "")
    form = option.metavar or "True|False"
    return f"`{form}`{', or several' * option.is_repeatable}. {option.help}".strip()
