"""What a run assumed, doubted and could not accept."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jaxrisk.errors import InputError, Problem, raise_if_any


class Estimate(NamedTuple):
    """An input that nothing stated: `spot` or `vol`. It most likely lies from `low` to `high`."""

    underlying: str
    input: str
    value: float
    low: float
    high: float
    basis: str


@dataclass
class Notes:
    """Passed down through a workflow, so that nothing is settled in silence.

    Attributes:
        lean: -1 or 1 to take every estimate at its low or high end.
    """

    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    estimates: list[Estimate] = field(default_factory=list)
    lean: int = 0

    def estimate(self, estimate: Estimate) -> float:
        """Record an estimate, and return the value to use."""
        if all(each[:2] != estimate[:2] for each in self.estimates):
            self.estimates.append(estimate)
        return (estimate.low, estimate.value, estimate.high)[self.lean + 1]

    def copy(self) -> "Notes":
        """Returns notes that can grow without changing these."""
        lists = (self.assumptions, self.warnings, self.problems, self.estimates)
        return Notes(*map(list, lists), self.lean)  # type: ignore[call-arg, arg-type]

    def for_result(self) -> dict[str, Any]:
        """Returns the fields that every result has, with each sentence once."""
        sentences = {"assumptions": self.assumptions, "warnings": self.warnings}
        once = {field: tuple(dict.fromkeys(each)) for field, each in sentences.items()}
        return {**once, "estimates": tuple(self.estimates)}

    def assume(self, *sentences: str) -> None:
        """Record values that the user did not give."""
        self.assumptions.extend(sentences)

    def warn(self, *sentences: str) -> None:
        """Record reasons to doubt the result."""
        self.warnings.extend(sentences)

    def refuse(
        self, message: str, remedy: str, source: str | None = None, line: int | None = None
    ) -> None:
        """Record a problem, and carry on looking for more."""
        self.problems.append(Problem(message, remedy, source, line))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record the problems of an `InputError` in place of raising it."""
        try:
            yield
        except InputError as error:
            self.problems.extend(error.problems)

    def stop_if_refused(self) -> None:
        """Raise all the problems so far as one error."""
        raise_if_any(self.problems)
