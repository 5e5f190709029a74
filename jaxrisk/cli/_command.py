"""Making a command of a function and the groups of flags that it passes on."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import typer

from jaxrisk.analysis import Result
from jaxrisk.cli._flags import Json, one
from jaxrisk.cli._process import is_speaker
from jaxrisk.report import check_outputs, to_json, write_file

Flags = Mapping[str, tuple[Any, Any]]
"""Each flag's annotation and default, by the name of its keyword argument."""
Outcome = TypeVar("Outcome", bound=Result)


class Output(NamedTuple):
    """A flag that names a file, and what to write there."""

    description: str
    text: Callable[[Any], str]


app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def command(
    show: Callable[[Outcome], None], *groups: Flags, outputs: Mapping[str, Output] | None = None
) -> Callable[[Callable[..., Outcome]], None]:
    """Register `run(its own parameters, **options)`, whose result is shown or printed as JSON.

    The flags of the groups become `options`, which are the workflow's arguments name for name.
    """
    files = dict(outputs or {})
    written = {name: one("Output", "FILE", each.description) for name, each in files.items()}
    groups = (*groups, written, {"json": (Json, False)})
    flags = {name: flag for group in groups for name, flag in group.items()}

    def register(run: Callable[..., Outcome]) -> None:
        def invoke(json: bool, **arguments: Any) -> None:
            paths = {name: path for name in files if (path := arguments.pop(name)) is not None}
            check_outputs(paths.values(), _possible_paths(arguments))
            result = run(**arguments)
            if not is_speaker():
                return
            for name, path in paths.items():
                write_file(path, files[name].text(result))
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


def _possible_paths(arguments: Mapping[str, Any]) -> Iterator[str]:
    for value in arguments.values():
        for entry in value if isinstance(value, list | tuple) else [value]:
            if isinstance(entry, str):
                yield from filter(None, (entry, entry.partition("=")[2]))
