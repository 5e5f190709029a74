"""The one exception that bad input raises."""

from collections.abc import Iterable
from dataclasses import dataclass

__all__ = ["InputError", "Problem"]

_MOST_SHOWN = 50


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input, where it is, and what to do about it."""

    message: str
    remedy: str
    source: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        place = [self.source] if self.source else []
        if self.line is not None:
            place.append(f"line {self.line}")
        prefix = ", ".join(place) + ": " if place else ""
        return f"{prefix}{self.message}. {self.remedy}."


class InputError(ValueError):
    """Bad input. `problems` holds everything that was found, so that one pass can mend it all."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return str(self.problems[0])
        lines = [f"{len(self.problems)} problems with the input:"]
        lines += [f"- {problem}" for problem in self.problems[:_MOST_SHOWN]]
        if len(self.problems) > _MOST_SHOWN:
            lines.append(f"- and {len(self.problems) - _MOST_SHOWN} more")
        return "\n".join(lines)


def raise_if_any(problems: Iterable[Problem]) -> None:
    """Raise one `InputError` for all the distinct problems, if there are any."""
    distinct = dict.fromkeys(problems)
    if distinct:
        raise InputError(*distinct)
