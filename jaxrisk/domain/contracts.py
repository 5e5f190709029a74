"""What exchanges fix about a contract, so that a file need not say it. Internal."""

import re
from typing import NamedTuple

import numpy as np

__all__: list[str] = []


class IndexRoot(NamedTuple):
    """An option root on a cash index. All of them are European."""

    underlying: str
    settles_at_open: bool


INDEX_ROOTS = {
    "SPX": IndexRoot("SPX", True),
    "SPXW": IndexRoot("SPX", False),
    "SPXPM": IndexRoot("SPX", False),
    "SPXQ": IndexRoot("SPX", False),
    "XSP": IndexRoot("XSP", False),
    "NDX": IndexRoot("NDX", True),
    "NDXP": IndexRoot("NDX", False),
    "RUT": IndexRoot("RUT", True),
    "RUTW": IndexRoot("RUT", False),
}

# Dollars per point, from the CME's contract specifications. Only roots with one way of quoting:
# a grain's price may be in cents or dollars, and a bond's in 32nds.
FUTURE_MULTIPLIERS = {
    "ES": 50.0,
    "MES": 5.0,
    "NQ": 20.0,
    "MNQ": 2.0,
    "RTY": 50.0,
    "M2K": 5.0,
    "YM": 5.0,
    "MYM": 0.5,
    "CL": 1000.0,
    "MCL": 100.0,
    "GC": 100.0,
    "MGC": 10.0,
}

OPTION_MULTIPLIER = 100.0
VOL_INDEX_ROOTS = frozenset({"VIX", "VIXW"})


_OTHER_SPELLINGS = {
    **{root: each.underlying for root, each in INDEX_ROOTS.items()},
    "GSPC": "SPX",
    "SP500": "SPX",
    "S&P 500": "SPX",
    "BRKB": "BRK.B",
    "BFB": "BF.B",
}
_SHARE_CLASS = re.compile(r"^([A-Z]{1,5})[ /-]([A-Z])$")


def canonical_name(text: str) -> str:
    """One spelling for books, histories and flags: `^spx`, `$SPX.X` and `SPXW` are `SPX`."""
    name = " ".join(text.upper().split())
    name = name.removesuffix(".X") if name.startswith("$") else name.removesuffix(".US")
    name = _SHARE_CLASS.sub(r"\1.\2", name.lstrip("'^$./"))
    return _OTHER_SPELLINGS.get(name, name)


def root_settles_at_open(roots: np.ndarray, expiries: np.ndarray) -> np.ndarray:
    """Whether each option is a monthly one, of a root that settles on opening prices."""
    early = {root for root, each in INDEX_ROOTS.items() if each.settles_at_open}
    is_early = np.array([root.upper() in early for root in roots.tolist()], bool)
    days = expiries[is_early]
    months = days.astype("datetime64[M]")
    third_fridays = np.busday_offset(months, 2, roll="forward", weekmask="Fri")
    # It is the Thursday before a holiday, and old symbols have the Saturday.
    is_early[is_early] = abs(days - third_fridays) <= np.timedelta64(1, "D")
    return is_early
