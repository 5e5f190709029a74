"""Vols, rates and confidence levels, which people write as decimals or as bare percentages."""

from dataclasses import dataclass

import numpy as np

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

    def reads_as_percent(self, bare: np.ndarray) -> bool:
        """Whether percent is the only sensible reading of all the bare numbers in a column."""
        sizes = abs(bare[abs(bare) > 0])
        return bool(
            len(sizes) and sizes.min() > self.most_bare and sizes.max() >= self.least_percent
        )

    def is_doubtful(self, decimals: np.ndarray, is_bare: np.ndarray) -> np.ndarray:
        """Where a value is out of range, or too large to be believed with no percent sign."""
        too_large = is_bare & (abs(decimals) > self.most_bare)
        return np.asarray(too_large | (decimals < self.least) | (decimals > self.most))

    def fault(self, value: float, is_bare: bool) -> Problem:
        """What is wrong with a doubtful value, naming the likely slip."""
        if is_bare and abs(value) > self.most_bare:
            return Problem(
                f"{value:g} would be {value:.0%}, so it may be a percentage without its sign",
                f"Write {value:g}% or {value * 100:g}%, whichever is meant",
            )
        return Problem(
            f"{value * 100:g}% is out of range",
            f"Give a value from {self.least:.0%} to {self.most:.0%}",
        )

    def decimal(self, number: Number) -> tuple[float, bool]:
        """One number as a decimal, and whether it was a percentage without its sign."""
        as_percent = not number.is_percent and self.reads_as_percent(np.array([number.value]))
        value = number.value / 100 if as_percent else number.value
        is_bare = not (number.is_percent or as_percent)
        if self.is_doubtful(np.array(value), np.array(is_bare)):
            raise InputError(self.fault(value, is_bare))
        return value, as_percent


VOL = Ratio(least=0.0, most=20.0, most_bare=3.0, least_percent=5.0)
RATE = Ratio(least=-1.0, most=2.0, most_bare=0.2, least_percent=1.0)
