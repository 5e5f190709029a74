"""Option symbols."""

import datetime as dt
import re
from typing import NamedTuple

from jaxrisk.domain import PositionType
from jaxrisk.errors import InputError, Problem
from jaxrisk.io._dates import parse_date

_OCC = re.compile(r"([A-Z][A-Z0-9.]{0,5}?) *([0-9]{6})([CP])([0-9]{8})")
_TICKER = re.compile(r"[$^./]?[A-Z0-9]{1,6}([-./ ][A-Z]{1,3})?")


class OptionSymbol(NamedTuple):
    """The terms that a symbol spells out."""

    root: str
    expiry: dt.date
    type: PositionType
    strike: float


def parse_symbol(text: str) -> OptionSymbol | str:
    """An option in the OCC's form, padded or not, or else a plain ticker."""
    symbol = " ".join(text.upper().split())
    if match := _OCC.fullmatch(symbol):
        root, date, side, thousandths = match.groups()
        kind = PositionType.CALL if side == "C" else PositionType.PUT
        return OptionSymbol(root, parse_date(f"20{date}"), kind, int(thousandths) / 1000)
    if _TICKER.fullmatch(symbol):
        return symbol
    raise InputError(
        Problem(
            f"{text!r} is neither a ticker nor an option symbol",
            "Write an option like SPXW220429P04300000, or use the columns underlying, type, "
            "strike and expiry",
        )
    )
