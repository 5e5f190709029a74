"""The named things that move, and where today's level of each came from."""

import enum
import zlib
from typing import NamedTuple


class FactorKind(enum.StrEnum):
    """What sort of thing a risk factor is."""

    SPOT = "spot"
    VOL = "vol"
    CURRENCY = "currency"
    RATE = "rate"


class RiskFactor(NamedTuple):
    """One thing that moves.

    Attributes:
        name: of the underlying.
        point: which of several of its kind, such as a shape of a vol surface or a curve's tenor.
    """

    kind: FactorKind
    name: str
    point: str = ""


class Origin(enum.StrEnum):
    """How an input is known."""

    STATED = "stated"
    IMPLIED = "implied"
    ESTIMATED = "estimated"


class Level(NamedTuple):
    """A risk factor's value today. `source` is a few words, such as `its chain`."""

    value: float
    origin: Origin
    source: str


def seed_of(name: str) -> int:
    """The number that keys a name's random draws, the same in every process."""
    return zlib.crc32(name.encode())
