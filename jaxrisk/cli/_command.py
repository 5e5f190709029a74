"""Making a command of a function and the groups of flags that it passes on."""

import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import typer

from jaxrisk import analysis, report
from jaxrisk.analysis.options.declarations import one, switch
from jaxrisk.cli._config import Config, read_config
from jaxrisk.cli._flags import Flag, flags
from jaxrisk.cli._process import is_speaker, start_cache
from jaxrisk.errors import InputError, Problem

_BREACH = 3


class Output(NamedTuple):
    """A flag that names a file, and what to write there."""

    description: str
    text: Callable[[Any], str]


app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
_commands: dict[str, dict[str, Flag]] = {}

_HTML = {"html": Output("Also write one page that works offline.", lambda x: report.to_html(x))}
_OTHER_OUTPUT = flags(
    csv=one("Output", "PATH", "Also write the main table to FILE.csv, or all to a folder."),
    json=switch("Output", "Print one JSON document and nothing else."),
)
_CONFIG = flags(config=one(None, "FILE", "TOML with any of these flags. Those typed here win."))


def command(
    *groups: Mapping[str, Flag], outputs: Mapping[str, Output] | None = None
) -> Callable[[Callable[..., "analysis.Result"]], None]:
    """Register `run(**options)`, whose result is shown, and written to any files asked for.

    The flags of the groups that are given become `options`, the workflow's arguments name for name.
    A `run` that has the parameter `progress` gets a function to report it to.
    """
    files = {**(outputs or {}), **_HTML}
    written = flags(**{x: one("Output", "FILE", each.description) for x, each in files.items()})
    own = {x: flag for group in (*groups, written, _OTHER_OUTPUT) for x, flag in group.items()}

    def register(run: Callable[..., "analysis.Result"]) -> None:
        name = run.__name__.replace("_", "-")

        def invoke(config: str | None, **typed: Any) -> None:
            given = {key: value for key, value in typed.items() if value not in (None, [])}
            stored = Config() if config is None else read_config(config, name, _commands)
            try:
                _carry_out(run, own, files, {**stored.values, **given}, stored.source)
            except InputError as error:
                raise stored.located(error, given) from None

        annotations = {key: flag.annotation for key, flag in (own | _CONFIG).items()}
        invoke.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [
                inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, annotation=x, default=None)
                for key, x in annotations.items()
            ]
        )
        invoke.__annotations__, _commands[name] = annotations, own
        app.command(name, help=inspect.getdoc(run))(invoke)

    return register


def _carry_out(
    run: Callable[..., "analysis.Result"],
    flags: Mapping[str, Flag],
    files: Mapping[str, Output],
    options: dict[str, Any],
    config: str,
) -> None:
    for name, flag in flags.items():
        if flag.is_required and name not in options:
            remedy = f"Give it after the command, or as {name} in --config"
            raise InputError(Problem(f"{flag.metavar} is missing", remedy))
    as_json, csv = options.pop("json", False), options.pop("csv", None)
    paths = {name: options.pop(name) for name in files if name in options}
    inputs = [*filter(None, [config]), *_input_paths(flags, options)]
    report.check_outputs(paths.values(), inputs, csv)
    start_cache()
    with report.progress_bar(
        run.__name__.replace("_", " ").capitalize(), is_shown=is_speaker()
    ) as progress:
        reports = "progress" in inspect.signature(run).parameters
        result = run(**options, **({"progress": progress} if reports else {}))
        if is_speaker():
            texts = [(path, files[name].text(result)) for name, path in paths.items()]
            if csv is not None:
                texts += report.csv_files(result, csv)
                report.check_outputs((path for path, _ in texts), inputs)
            for path, text in texts:
                report.write_file(path, text)
    if is_speaker():
        print(report.to_json(result)) if as_json else report.print_page(report.page_of(result))
        if breaches := [row for row in getattr(result, "limits", ()) if row.is_breached]:
            print(*map(report.limit_sentence, breaches), file=sys.stderr)
            raise typer.Exit(_BREACH)


def _input_paths(flags: Mapping[str, Flag], options: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if flags[name].is_path:
            for entry in value if isinstance(value, list) else [value]:
                yield from filter(None, (entry, entry.partition("=")[2]))
