"""Telling what each file in a folder of downloads holds, from its first lines and its name."""

import enum
import re
from pathlib import Path
from typing import NamedTuple

from jaxrisk.domain.contracts import canonical_name
from jaxrisk.errors import InputError, Problem
from jaxrisk.io._curve import years_of
from jaxrisk.io._header import has_any, key_of, keys_of
from jaxrisk.io._history import series_in
from jaxrisk.io._sources import is_table, stem_of
from jaxrisk.io._table import Table, read_table

_MOST_FILES, _HEADER_ROWS, _FEWEST_TENORS = 5_000, 8, 3
_NAMES = ("underlying", "symbol", "ticker", "name")
_SIZES = ("quantity", "qty", "position", "shares")
_DIVIDENDS = ("dividend", "dividends", "div cash", "cash amount", "ex date", "ex dividend date")
_EARNINGS = ("report date", "earnings date", "announcement date")
# What a vendor or a user adds to a ticker in a file's name.
_NOT_A_NAME = re.compile(
    r"STOOQ|YAHOO|YFINANCE|CBOE|FRED|NASDAQ|INVESTING|TIINGO|HISTORY|HISTORICAL|DATA|DAILY|PRICES?|"
    r"DIVIDENDS?|EARNINGS|IMPLIED|VOL|IV|[0-9-]{4,}|\([0-9]+\)"
)
_OF_VOLS = frozenset({"IMPLIED", "VOL", "VOLS", "VOLATILITY", "IV"})


class Holds(enum.Enum):
    """A kind of market data. Vol indices and exchange rates are series, and known by name."""

    SERIES = enum.auto()
    VOLS = enum.auto()
    DIVIDENDS = enum.auto()
    EARNINGS = enum.auto()
    CURVE = enum.auto()
    CHAIN = enum.auto()


class Download(NamedTuple):
    """A file, and what it `holds`, which is nothing if it was not recognised.

    Attributes:
        names: of its series; None where its rows name them, and empty where nothing does.
        is_named_by_file: whether the one name comes from the file's own.
    """

    path: Path
    holds: frozenset[Holds]
    names: tuple[str, ...] | None = None
    is_named_by_file: bool = False


def downloads_in(folder: str | Path) -> list[Download]:
    """Returns every table in a folder and those below it, in order."""
    root = Path(folder).expanduser()
    if not root.is_dir():
        raise InputError(Problem("It is not a folder", "Check the path", str(folder)))
    files = []
    for path in root.rglob("*"):
        if is_table(path) and not any(x.startswith(".") for x in path.relative_to(root).parts):
            files.append(path)
        if len(files) > _MOST_FILES:
            message = f"It holds over {_MOST_FILES:,} tables"
            raise InputError(Problem(message, "Give a folder of market data alone", str(folder)))
    return [_identified(path) for path in sorted(files)]


def _identified(path: Path) -> Download:
    words = re.split(r"[_ ]+", re.sub(r"(?i)_us_d$", "", stem_of(path)).upper())
    own = [canonical_name(word) for word in words if not _NOT_A_NAME.fullmatch(word)]
    # Of `long_v_short`, no word can be trusted to be a ticker.
    of_file = tuple(own) if len(own) == 1 else ()
    try:
        table = read_table(path, is_glance=True)
    except InputError:
        return Download(path, frozenset(), of_file)
    for cells in table.rows[:_HEADER_ROWS]:
        keys = keys_of(cells)
        names = None if has_any(keys, _NAMES) else of_file
        if has_any(keys, _SIZES):
            return Download(path, frozenset())
        if _is_chain(keys):
            return Download(path, frozenset({Holds.CHAIN}))
        if sum(bool(years_of(cell)) for cell in cells) >= _FEWEST_TENORS and "date" in key_of(
            cells[0]
        ):
            return Download(path, frozenset({Holds.CURVE}))
        if has_any(keys, _EARNINGS) or ("date" in keys and "EARNINGS" in words):
            return Download(path, frozenset({Holds.EARNINGS}), names, names is not None)
        if has_any(keys, _DIVIDENDS):
            has_prices = has_any(keys, ("close", "adj close"))
            holds = {Holds.DIVIDENDS, *[Holds.SERIES] * has_prices}
            return Download(path, frozenset(holds), names, names is not None)
    return _of_series(path, table, of_file, Holds.VOLS if _OF_VOLS & {*words} else Holds.SERIES)


def _is_chain(keys: set[str]) -> bool:
    has_quotes = all(any(side in key for key in keys) for side in ("bid", "ask"))
    has_quotes |= {"bestbid", "bestoffer"} <= keys
    return has_quotes and any(re.search("strike|calls|contract", key) for key in keys)


def _of_series(path: Path, table: Table, of_file: tuple[str, ...], holds: Holds) -> Download:
    try:
        names = series_in(table)
    except InputError:
        return Download(path, frozenset(), of_file)
    is_lone = names == ("",)
    return Download(path, frozenset({holds}), of_file if is_lone else names, is_lone)
