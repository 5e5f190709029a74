"""What exchanges fix about a contract, so that a file need not say it. Internal."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

__all__: list[str] = []


class IndexRoot(NamedTuple):
    """An option root on a cash index. All of them are European."""

    underlying: str
    settles_at_open: bool
    multiplier: float = 100.0
    currency: str = "USD"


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
    "MRUT": IndexRoot("MRUT", False),
    "NANOS": IndexRoot("NANOS", False, 1.0),
    "XND": IndexRoot("XND", False),
    "NQX": IndexRoot("NQX", False),
    "DJX": IndexRoot("DJX", True),
    "DJXW": IndexRoot("DJX", False),
    # OEX, on the same index, is American and settles at the close, as a stock's options do.
    "XEO": IndexRoot("XEO", False),
    "SPESG": IndexRoot("SPESG", True),
    "RUI": IndexRoot("RUI", True),
    "MXEA": IndexRoot("MXEA", False),
    "MXEF": IndexRoot("MXEF", False),
    "ESTX50": IndexRoot("ESTX50", False, 10.0, "EUR"),
    "OESX": IndexRoot("ESTX50", False, 10.0, "EUR"),
    "ODAX": IndexRoot("ODAX", False, 5.0, "EUR"),
    "OSMI": IndexRoot("OSMI", False, 10.0, "CHF"),
    "FTSE": IndexRoot("FTSE", False, 10.0, "GBP"),
    "N225": IndexRoot("N225", False, 1000.0, "JPY"),
    "HSI": IndexRoot("HSI", False, 50.0, "HKD"),
}


class Future(NamedTuple):
    """A future that is listed in dollars.

    Attributes:
        multiplier: dollars for one point of the exchange's quote.
        option_roots: a pattern for the roots of its options, other than its own.
        is_european: whether those are. Options under the future's own root are American.
        least_cents: where the exchange quotes cents, the price below which a quote is in dollars.
        fraction: the parts of a point that follow an apostrophe: 32 in `110'16`.
    """

    multiplier: float
    option_roots: str = ""
    is_european: bool = False
    least_cents: float = 0.0
    fraction: int = 0


FUTURES = {
    "ES": Future(50.0, "EW[1-4]?|E[1-5][A-D]", is_european=True),
    "MES": Future(5.0, "EX[1-4]?|X[1-5][A-D]", is_european=True),
    "NQ": Future(20.0, "QN[1-4E]?|Q[1-5][A-D]", is_european=True),
    "MNQ": Future(2.0, "MQ[1-4E]|D[1-5][A-D]", is_european=True),
    "RTY": Future(50.0, "RTO|RTM|R[1-5][A-E]", is_european=True),
    "M2K": Future(5.0),
    "YM": Future(5.0, "OYM"),
    "MYM": Future(0.5),
    "NKD": Future(5.0),
    "VX": Future(1000.0),
    "VXM": Future(100.0),
    "ZT": Future(2000.0, "OZT", fraction=32),
    "ZF": Future(1000.0, "OZF", fraction=32),
    "ZN": Future(1000.0, "OZN|ZN[1-5]", fraction=32),
    "TN": Future(1000.0, "OTN", fraction=32),
    "ZB": Future(1000.0, "OZB|ZB[1-5]", fraction=32),
    "UB": Future(1000.0, "OUB", fraction=32),
    "SR3": Future(2500.0),
    "CL": Future(1000.0, "LO[1-5]?|[MW]L[1-5]"),
    "QM": Future(500.0),
    "MCL": Future(100.0, "MCO"),
    "BZ": Future(1000.0),
    "NG": Future(10_000.0, "ON|LNE"),
    "RB": Future(42_000.0, "OB"),
    "HO": Future(42_000.0, "OH"),
    "GC": Future(100.0, "OG[1-5]?"),
    "MGC": Future(10.0, "OMG"),
    "SI": Future(5000.0, "SO"),
    "SIL": Future(1000.0),
    "HG": Future(25_000.0, "HXE"),
    "PL": Future(50.0, "PO"),
    "ZC": Future(50.0, "OZC", least_cents=50, fraction=8),
    "ZS": Future(50.0, "OZS", least_cents=50, fraction=8),
    "ZW": Future(50.0, "OZW", least_cents=50, fraction=8),
    "KE": Future(50.0, "OKE", least_cents=50, fraction=8),
    "ZL": Future(600.0, "OZL", least_cents=5),
    "ZM": Future(100.0, "OZM"),
    "LE": Future(400.0, least_cents=10),
    "HE": Future(400.0, least_cents=10),
    "6E": Future(125_000.0, "EUU", is_european=True),
    "M6E": Future(12_500.0),
    "6J": Future(12_500_000.0, "JPU", is_european=True),
    "6B": Future(62_500.0, "GBU", is_european=True),
    "6A": Future(100_000.0, "ADU", is_european=True),
    "6C": Future(100_000.0, "CAU", is_european=True),
    "6S": Future(125_000.0, "CHU", is_european=True),
    "BTC": Future(5.0),
    "MBT": Future(0.1),
    "ETH": Future(50.0),
    "DX": Future(1000.0),
    "CC": Future(10.0),
    "SB": Future(1120.0, least_cents=2),
    "KC": Future(375.0, least_cents=20),
    "CT": Future(500.0, least_cents=10),
}
FUTURE_MULTIPLIERS = {root: future.multiplier for root, future in FUTURES.items()}
# Any other root is, or has been, the ticker of a stock too.
ONLY_FUTURES = frozenset(
    {"MES", "NQ", "MNQ", "RTY", "M2K", "YM", "MYM", "MCL", "GC", "NKD", "SR3", "M6E"}
    | {"ZT", "ZF", "ZN", "ZB", "ZC", "ZW", "ZL", "6E", "6J", "6B", "6A", "6C", "6S"}
)
FUTURE_SUFFIX = ".F"
MONTH_CODES = "FGHJKMNQUVXZ"
_EUROPEAN_OPTION_ROOTS = frozenset({"LNE"})
_Value = TypeVar("_Value")

OPTION_MULTIPLIER = 100.0
VOL_INDEX_ROOTS = frozenset({"VIX", "VIXW"})


_OTHER_SPELLINGS = {
    **{root: each.underlying for root, each in INDEX_ROOTS.items()},
    "GSPC": "SPX",
    "SP500": "SPX",
    "S&P 500": "SPX",
    "VIXW": "VIX",
    "BRKB": "BRK.B",
    "BFB": "BF.B",
}
_SHARE_CLASS = re.compile(r"^([A-Z]{1,5})[ /-]([A-Z])$")


def canonical_name(text: str) -> str:
    """One spelling for books, histories and flags: `^spx`, `$SPX.X` and `SPXW` are `SPX`.

    The future `CL=F` is `CL.F`, apart from the stock `CL`; see `under_held_names`.
    """
    name = " ".join(text.upper().split())
    name = name[:-2] + FUTURE_SUFFIX if name.endswith("=F") else name
    name = name.removesuffix(".X") if name.startswith("$") else name.removesuffix(".US")
    name = _SHARE_CLASS.sub(r"\1.\2", name.lstrip("'^$./"))
    return _OTHER_SPELLINGS.get(name, name)


def under_held_names(values: Mapping[str, _Value], futures: Collection[str]) -> dict[str, _Value]:
    """Histories or flags, keyed as a book names the futures that it holds.

    A book calls a future by its root unless it holds the stock too, so there an entry for `CL.F`
    takes the place of any for `CL`.
    """
    roots = {root + FUTURE_SUFFIX: root for root in futures if root + FUTURE_SUFFIX in values}
    replaced = set(roots.values())
    return {roots.get(name, name): value for name, value in values.items() if name not in replaced}


def future_of(option_root: str) -> str:
    """The root of the future that an option delivers, such as `ES` for `EW3`; else the same."""
    found = (root for root, each in FUTURES.items() if re.fullmatch(each.option_roots, option_root))
    return option_root if option_root in FUTURES or not option_root else next(found, option_root)


def is_european_on_future(option_root: str) -> bool:
    """Whether options of this root, on a future, are exercised at expiry alone."""
    future = FUTURES.get(future_of(option_root))
    is_european = future is not None and future.is_european and option_root not in FUTURES
    return is_european or option_root in _EUROPEAN_OPTION_ROOTS


def future_multiplier(root: str, level: float) -> float | None:
    """Dollars for one point, of a future whose price or strike is quoted at this level."""
    if (future := FUTURES.get(root.removesuffix(FUTURE_SUFFIX))) is None:
        return None
    return future.multiplier * (100 if 0 < level < future.least_cents else 1)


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
