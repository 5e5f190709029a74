"""Checking options, whether they came as Python values or as text from the command line."""

import difflib
import numbers
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from typing import Any, TypeVar

from jaxrisk.analysis.options.declarations import options_of
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain.contracts import canonical_name
from jaxrisk.errors import InputError, Problem
from jaxrisk.io import Ratio, is_frame, parse_number

Value = TypeVar("Value")
Parser = Callable[[Any], Value]

EVERY_NAME = ""


def flag(option: str) -> str:
    """An option as the command line spells it."""
    return "--" + option.replace("_", "-")


def refusal(message: str, remedy: str) -> InputError:
    """The error that a parser raises; the reader adds the flag."""
    return InputError(Problem(message, remedy))


class OptionReader:
    """Reads each option by a parser. A bad one goes to the notes and reads as its default."""

    def __init__(self, options: Mapping[str, Any], declared: type, notes: Notes) -> None:
        self.notes, known = notes, options_of(declared)
        # An iterator, such as `Path.glob`, can be read only once.
        self._options = {
            x: list(y) if isinstance(y, Generator | map | filter) else y for x, y in options.items()
        }
        self._defaults = {name: each and each.default for name, each in known.items()}
        for option in sorted(options.keys() - known.keys()):
            close = difflib.get_close_matches(option, known, n=1)
            remedy = f"Use {close[0]}" if close else f"Use one of {', '.join(sorted(known))}"
            notes.refuse(f"There is no option {option!r}", remedy)

    def is_given(self, option: str) -> bool:
        """Whether the option has any value."""
        return bool(_entries(self._options.get(option)))

    def one(self, option: str, parse: Parser[Value]) -> Value:
        """A single value, of an option that is declared with a default."""
        value = self.optional(option, parse)
        return parse(self._defaults[option]) if value is None else value

    def optional(self, option: str, parse: Parser[Value]) -> Value | None:
        """A single value, or None if none is given."""
        value = self._options.get(option)
        return next(iter(self._parsed(option, parse, [] if value is None else [value])), None)

    def switch(self, option: str) -> bool:
        """Whether a switch is on. One that the workflow does not take is off."""
        return option in self._defaults and self.one(option, _yes_or_no)

    def many(self, option: str, parse: Parser[Value], *, split: bool = False) -> list[Value]:
        """A repeatable option, in order and without repeats. With `split`, commas part values."""

        def parts(value: Any) -> Iterator[Any]:
            for each in _entries(value):
                yield from each.split(",") if split and isinstance(each, str) else [each]

        parsed = self._parsed(option, parse, parts(self._options.get(option)))
        return list(dict.fromkeys(parsed or map(parse, parts(self._defaults.get(option)))))

    def default(self, option: str, parse: Parser[Value]) -> Value:
        """The declared default of a repeatable option."""
        return parse(_entries(self._defaults[option])[0])

    def pairs(self, option: str, parse: Callable[[str, Any], Value]) -> list[Value]:
        """`parse(name, value)` of each `[NAME=]VALUE`. With no name it gets `EVERY_NAME`."""
        given = self._options.get(option)
        if isinstance(given, Mapping):
            pairs = [(canonical_name(str(name)), value) for name, value in given.items()]
        else:
            pairs = [_split(entry) for entry in _entries(given)]
        return self._parsed(option, lambda pair: parse(*pair), pairs)

    def by_name(
        self, option: str, parse: Parser[Value], *, name_optional: bool = False
    ) -> dict[str, Value]:
        """One value for each name."""
        values: dict[str, Value] = {}

        def add(name: str, value: Any) -> None:
            if name == EVERY_NAME and not name_optional:
                raise refusal(f"{value!r} has no name", f"Write {flag(option)} NAME={value}")
            parsed = parse(value)
            if values.setdefault(name, parsed) != parsed:
                raise refusal(f"{name or 'The default'} is given twice", "Keep one")

        self.pairs(option, add)
        return values

    def ratio(self, option: str, ratio: Ratio) -> Parser[float]:
        """A parser that reads 25 as 25% where nothing else makes sense, and says so."""

        def parse(value: Any) -> float:
            decimal, as_percent = ratio.decimal(parse_number(str(value)))
            if as_percent:
                self.notes.assume(f"{flag(option)} {value} is read as {value}%.")
            return decimal

        return parse

    def _parsed(self, option: str, parse: Parser[Value], entries: Iterable[Any]) -> list[Value]:
        parsed = []
        for entry in entries:
            try:
                parsed.append(parse(entry))
            except InputError as error:
                for each in error.problems:
                    source = each.source or flag(option)
                    self.notes.refuse(each.message, each.remedy, source, each.line)
        return parsed


def read_underlyings(options: OptionReader) -> tuple[str, ...]:
    """The names of the columns of some arrays, or none."""

    def parse(given: Any) -> tuple[str, ...]:
        names = tuple(canonical_name(str(name)) for name in _entries(given))
        if not all(names) or len(set(names)) < len(names):
            raise InputError(Problem("A name is empty or repeated", "Mend it", "underlyings"))
        return names

    return options.optional("underlyings", parse) or ()


def between(least: float, most: float) -> Parser[float]:
    """A parser of numbers in a closed range."""

    def parse(value: Any) -> float:
        number = parse_number(str(value)).value
        if not least <= number <= most:
            raise refusal(f"{value} is out of range", f"Give a value from {least:g} to {most:g}")
        return number

    return parse


def whole(least: int, most: int) -> Parser[int]:
    """A parser of whole numbers in a closed range."""

    def parse(value: Any) -> int:
        number = (
            int(value) if isinstance(value, numbers.Integral) else parse_number(str(value)).value
        )
        if number != int(number) or not least <= number <= most:
            raise refusal(
                f"{value} is out of range", f"Give a whole number from {least} to {most:,}"
            )
        return int(number)

    return parse


parse_seed = whole(0, 2**63 - 1)


def one_of(choices: Mapping[str, Value]) -> Parser[Value]:
    """A parser of words."""

    def parse(value: Any) -> Value:
        word = str(value).strip().lower().replace("_", "-")
        if word not in choices:
            raise refusal(f"{value!r} is not known", f"Give one of: {', '.join(choices)}")
        return choices[word]

    return parse


def _yes_or_no(value: Any) -> bool:
    """A parser of switches, which refuses text: `"false"` would count as true."""
    if getattr(value, "ndim", 0) or value not in (True, False):
        raise refusal(f"{value!r} is not a switch", "Give True or False")
    return bool(value)


def _entries(value: Any) -> list[Any]:
    if value is None:
        return []
    is_one = isinstance(value, str) or is_frame(value) or getattr(value, "ndim", 1) == 0
    return [value] if is_one or not isinstance(value, Iterable) else list(value)


def _split(entry: Any) -> tuple[str, Any]:
    # A path may hold an equals sign of its own.
    if isinstance(entry, str) and "=" in entry and not os.path.isfile(entry):  # noqa: PTH113
        name, _, value = entry.partition("=")
        return canonical_name(name), value.strip()
    return EVERY_NAME, entry
