"""Vols, rates and confidence levels, which people write as decimals or as bare percentages."""

from collections.abc import Iterable
from dataclasses import dataclass

from jaxrisk.errors import InputError, Problem
from jaxrisk.io._numbers import Number


@dataclass(frozen=True)
class Ratio:
    """The sensible range of a quantity, from which to tell 0.25 and 25 apart.

    Attributes:
        least: the lowest value allowed.
        most: the highest value allowed, however it is written.
        most_bare: the largest size that is believed with no percent sign.
        least_percent: the size from which a bare number can only be a percentage.
    """

    least: float
    most: float
    most_bare: float
    least_percent: float

    def reads_as_percent(self, numbers: Iterable[Number]) -> bool:
        """Whether percent is the only sensible reading of all the bare numbers in a column."""
        sizes = [abs(value) for value, is_percent in numbers if value and not is_percent]
        return bool(sizes) and min(sizes) > self.most_bare and max(sizes) >= self.least_percent

    def decimal(self, number: Number, as_percent: bool) -> float:
        """The value as a decimal, or an error that names the likely slip."""
        value = number.value
        if as_percent and not number.is_percent:
            value /= 100
        elif not number.is_percent and abs(value) > self.most_bare:
            raise InputError(
                Problem(
                    f"{value:g} would be {value:.0%}, so it may be a percentage without its sign",
                    f"Write {value:g}% or {value * 100:g}%, whichever is meant",
                )
            )
        if not self.least <= value <= self.most:
            raise InputError(
                Problem(
                    f"{value * 100:g}% is out of range",
                    f"Give a value from {self.least:.0%} to {self.most:.0%}",
                )
            )
        return value


VOL = Ratio(least=0.0, most=20.0, most_bare=3.0, least_percent=5.0)
RATE = Ratio(least=-1.0, most=2.0, most_bare=0.2, least_percent=1.0)
