"""What a run assumed, doubted and could not accept."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from jaxrisk.errors import InputError, Problem, raise_if_any


@dataclass
class Journal:
    """Passed down through a workflow, so that nothing is settled in silence."""

    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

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
