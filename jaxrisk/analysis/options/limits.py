"""Limits on a figure, for a scheduler to act on."""

from collections.abc import Mapping
from typing import NamedTuple

from jaxrisk.analysis.options.reader import OptionReader, between


class CheckedLimit(NamedTuple):
    """`figure` is `var`, `es` or `loss`. Both amounts are positive for a loss.

    Where it `rests_on_estimates`, the value is the top of the range that their doubt allows.
    """

    figure: str
    limit: float
    value: float
    is_breached: bool
    rests_on_estimates: bool = False


def read_limits(options: OptionReader, *figures: str) -> dict[str, float]:
    """Those of the options `max_FIGURE` that are given."""
    limits = {name: options.optional(f"max_{name}", between(0, 1e300)) for name in figures}
    return {name: limit for name, limit in limits.items() if limit is not None}


def checked(
    limits: Mapping[str, float], is_estimated: bool, **values: float
) -> tuple[CheckedLimit, ...]:
    """A figure that is unknown counts as a breach."""
    return tuple(
        CheckedLimit(x, limit, values[x], not values[x] <= limit, is_estimated)
        for x, limit in limits.items()
    )
