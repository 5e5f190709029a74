"""A TOML file of flags, for a run that is made every day."""

import difflib
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from jaxrisk.cli._flags import Flag
from jaxrisk.errors import InputError, Problem, raise_if_any

_SCHEMA = 1


@dataclass(frozen=True)
class Config:
    """One command's values, as its flags would give them, and the line of each."""

    source: str = ""
    values: Mapping[str, Any] = field(default_factory=dict)
    lines: Mapping[str, int | None] = field(default_factory=dict)

    def located(self, error: InputError, overridden: Collection[str]) -> InputError:
        """With the file and line in place of each flag whose value came from here."""

        def locate(problem: Problem) -> Problem:
            name = (problem.source or "").removeprefix("--").replace("-", "_")
            if name not in self.values or name in overridden or name == problem.source:
                return problem
            message = f"{name}: {problem.message}"
            return replace(problem, message=message, source=self.source, line=self.lines[name])

        return InputError(*map(locate, error.problems))


def read_config(source: str, command: str, commands: Mapping[str, Mapping[str, Flag]]) -> Config:
    """Keys at the top serve every command that has them, and those under `[command]` that one."""
    path = Path(source).expanduser()
    try:
        text = path.read_text("utf-8-sig")
        document = tomllib.loads(text)
    except OSError as error:
        raise InputError(
            Problem(f"Cannot open it: {error.strerror}", "Check the path", source)
        ) from None
    except ValueError as error:
        remedy = 'Write TOML in UTF-8, with text in quotes: rate = "4%"'
        raise InputError(Problem(f"It cannot be read: {error}", remedy, source)) from None
    if document.pop("schema", _SCHEMA) != _SCHEMA:
        problem = Problem(
            "It is in a later format", "Upgrade jaxrisk", source, _line_of(text, "", "schema")
        )
        raise InputError(problem)

    # `chain` is both a command and a flag.
    sections = {x: document.pop(x) for x in commands if isinstance(document.get(x), dict)}
    every_flag = {name: flag for flags in commands.values() for name, flag in flags.items()}
    values, lines, problems = {}, {}, []
    for section, entries in {"": document, **sections}.items():
        known = commands.get(section, every_flag)
        for key, value in entries.items():
            name, line = key.replace("-", "_"), _line_of(text, section, key)
            if name not in known:
                close = difflib.get_close_matches(name, [*known, *commands], n=1)
                remedy = f"Use {close[0]}" if close else f"See jaxrisk {section or command} --help"
                problems.append(Problem(f"There is no option {key!r}", remedy, source, line))
            elif section in ("", command) and name in commands[command]:
                try:
                    values[name] = _as_flag(value, commands[command][name], path.parent)
                    lines[name] = line
                except TypeError as error:
                    remedy = "Change it, or put it under the command that it is for, such as [risk]"
                    problems.append(
                        Problem(f"{command} takes {key} as {error}", remedy, source, line)
                    )
    raise_if_any(problems)
    return Config(source, values, lines)


def _as_flag(value: Any, flag: Flag, folder: Path) -> Any:
    if (flag.kind is bool) != isinstance(value, bool):
        raise TypeError("true or false" if flag.kind is bool else "a value, not a switch")
    if flag.kind is bool:
        return value
    entries = value.items() if isinstance(value, dict) else [("", x) for x in _listed(value)]
    if any(isinstance(each, dict | list) for _, each in entries):
        raise TypeError("plain values; a name with a dot needs quotes")
    texts = [f"{name}=" * bool(name) + str(each) for name, each in entries]
    if flag.is_path:
        texts = [_beside(folder, text, is_named="NAME" in flag.metavar) for text in texts]
    if flag.kind is str and len(texts) != 1:
        raise TypeError("one value")
    return texts[0] if flag.kind is str else texts


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _beside(folder: Path, text: str, *, is_named: bool) -> str:
    """A scheduler runs from anywhere, so paths start at the file's own folder."""
    name, sign, path = text.partition("=")
    if not (sign and is_named) or (folder / text).exists():
        name, sign, path = "", "", text
    return f"{name}{sign}{folder / Path(path).expanduser()}"


def _line_of(text: str, section: str, key: str) -> int | None:
    """`tomllib` keeps no places."""
    is_inside, own = (
        not section,
        rf"\s*\[?\s*({re.escape(section)}\.)?[\"']?{re.escape(key)}[\"']?\s*[=.\]]",
    )
    for number, line in enumerate(text.split("\n"), 1):
        is_inside = is_inside or bool(re.match(rf"\s*\[\s*{re.escape(section)}\s*[.\]]", line))
        if is_inside and re.match(own, line):
            return number
    return None
