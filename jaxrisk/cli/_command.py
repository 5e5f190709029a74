"""Making a command of a function and the groups of flags that it passes on."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import typer

from jaxrisk.analysis import Result
from jaxrisk.cli._flags import Json
from jaxrisk.report import to_json

Flags = Mapping[str, tuple[Any, Any]]
"""Each flag's annotation and default, by the name of its keyword argument."""
Outcome = TypeVar("Outcome", bound=Result)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def command(
    show: Callable[[Outcome], None], *groups: Flags
) -> Callable[[Callable[..., Outcome]], None]:
    """Register `run(its own parameters, **options)`, whose result is shown or printed as JSON.

    The flags of the groups become `options`, which are the workflow's arguments name for name.
    """
    flags = {
        name: flag for group in (*groups, {"json": (Json, False)}) for name, flag in group.items()
    }

    def register(run: Callable[..., Outcome]) -> None:
        def invoke(json: bool, **arguments: Any) -> None:
            result = run(**arguments)
            print(to_json(result)) if json else show(result)

        keyword = inspect.Parameter.KEYWORD_ONLY
        own = inspect.signature(run).parameters.values()
        parameters = [each for each in own if each.kind != each.VAR_KEYWORD]
        parameters += [
            inspect.Parameter(name, keyword, annotation=annotation, default=default)
            for name, (annotation, default) in flags.items()
        ]
        invoke.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        invoke.__annotations__ = {each.name: each.annotation for each in parameters}
        app.command(run.__name__.replace("_", "-"), help=inspect.getdoc(run))(invoke)

    return register
