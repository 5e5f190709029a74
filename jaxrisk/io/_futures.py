"""Futures and their options in a book: names, months, multipliers and prices in fractions."""

import re

import numpy as np

from jaxrisk.domain.contracts import (
    FUTURE_MULTIPLIERS,
    FUTURE_SUFFIX,
    FUTURES,
    ONLY_FUTURES,
    canonical_name,
    future_multiplier,
)
from jaxrisk.io._columns import Parsed, each
from jaxrisk.io._instruments import Instruments
from jaxrisk.io._symbols import Kind, split_contract

_MOST_STOCK_STRIKE = {"ES": 1000.0, "MGC": 1000.0}
_IN_FRACTIONS = re.compile(r"([0-9]{0,4})(?:'{1,2}|[\"\u2019]|(?<=[0-9])-)([0-9]{1,3}|[0-9]{2}\+)")
# A third digit is the first of the decimals of a half, a quarter or an eighth.
_EIGHTHS = {"": 0, "0": 0, "1": 1, "2": 2, "3": 3, "5": 4, "6": 5, "7": 6, "8": 7, "+": 4}
# One root may stand for a smaller contract, or for one that is quoted in other units.
_OTHER_SIZES = np.array([0.01, 0.02, 0.1, 0.2, 0.5, 1, 100])


def name_futures(rows: Instruments, *, is_broker: bool) -> None:
    """Tell futures and their options from stocks and theirs, and call each future by its root."""
    names = Parsed.of(rows.name.tolist())
    has_month = names.array(bool, lambda name: name not in FUTURES and _root(name) in FUTURES)
    is_bare = (rows.kind == Kind.UNSTATED) & ~(rows.strike > 0)
    rows.kind[is_bare & has_month] = Kind.FUTURE
    is_bare &= np.isnat(rows.expiry) & rows.symbols.array(bool, lambda symbol: symbol.root)
    is_bare &= ~has_month & ~names.array(bool, ONLY_FUTURES.__contains__)
    rows.kind[is_bare] = Kind.STOCK
    if not is_broker:
        rows.assume(is_bare, "A ticker with no type is a stock")
    is_future = rows.kind == Kind.FUTURE
    _call_by_root(rows, is_future)

    # A root such as CL may be a stock's ticker, but not in a book that holds only its future.
    futures = set(rows.name[is_future]) & FUTURES.keys()
    alone = futures and futures - set(rows.name[rows.kind == Kind.STOCK])
    on_future = names.array(bool, alone.__contains__) & ~(is_broker & (rows.root != ""))
    on_future |= has_month | names.array(bool, ONLY_FUTURES.__contains__)
    on_future |= rows.strike > names.array(float, _MOST_STOCK_STRIKE.get)
    size = names.array(float, FUTURE_MULTIPLIERS.get)
    if (size > 100).any():
        on_future |= (size > 100) & (rows.columns.numbers("multiplier", quiet=True) == size)
    if "/" in "".join(rows.columns["underlying"]):
        on_future |= each(lambda text: text.startswith("/"), rows.columns["underlying"], bool)
    rows.on_future |= rows.is_option & on_future
    _call_by_root(rows, rows.on_future)

    of_stocks = (rows.kind <= Kind.STOCK) & ~rows.on_future
    futures |= set(rows.name[rows.on_future])
    for name in sorted(futures and futures & set(rows.name[of_stocks])):
        own = (is_future | rows.on_future) & (rows.name == name)
        rows.name[own] = name + FUTURE_SUFFIX
        rows.assume(own, f"The {name} future is called {name}{FUTURE_SUFFIX}, apart from the stock")


def write_fractions_out(rows: Instruments) -> None:
    """`110'165` is 110 and 16.5 32nds. An option on it has 64ths, and a grain eighths of a cent."""
    columns = rows.columns
    is_bond = rows.kind == Kind.BOND
    for at in np.flatnonzero((rows.kind == Kind.FUTURE) | rows.on_future | is_bond).tolist():
        future = FUTURES.get(rows.name[at].removesuffix(FUTURE_SUFFIX))
        if not (fraction := 32 if is_bond[at] else future.fraction if future else 0):
            continue
        for field in columns.text.keys() & {"price", "bid", "ask", "spot"}:
            if not (match := _IN_FRACTIONS.fullmatch(columns[field][at])):
                continue
            parts, digits = fraction, match[2]
            if parts == 8:
                count = float(digits) if len(digits) == 1 else np.nan
            else:
                parts *= 2 if rows.on_future[at] and field != "spot" else 1
                count = int(digits[:2]) + _EIGHTHS.get(digits[2:], np.nan) / 8
            # What is no such fraction must not pass for thousands either.
            text = repr(int(match[1] or 0) + count / parts) if count < parts else f"{match[0]}?"
            columns.set(at, **{field: text.replace(".", columns.decimal_mark or ".")})


def future_multipliers(
    rows: Instruments, fields: dict[str, np.ndarray], stated: np.ndarray
) -> np.ndarray:
    """The stated multipliers, with those that futures and their options lack filled in."""
    lacks = ((rows.kind == Kind.FUTURE) | rows.on_future) & np.isnan(stated)
    if not lacks.any():
        return stated
    level = np.fmax.reduce([fields["price"], fields["bid"], fields["spot"]])
    level = np.nan_to_num(np.where(rows.on_future, rows.strike, level))
    listed = np.full(len(lacks), np.nan)
    pairs = list(zip(rows.name[lacks].tolist(), level[lacks].tolist(), strict=True))
    listed[lacks] = each(lambda pair: future_multiplier(*pair), pairs, float)
    with np.errstate(all="ignore"):
        shown = fields["market_value"] / (fields["quantity"] * fields["price"])
    is_shown = lacks & np.isfinite(shown) & (shown > 0)
    found = listed.copy()
    found[is_shown] = list(map(_nearest_size, shown[is_shown], listed[is_shown]))
    is_future = lacks & rows.is_open
    rows.columns.complain(
        is_future & is_shown & ~np.isclose(shown, found, rtol=1e-3, atol=0),
        lambda at: f"The {rows.name[at]} value and price give a multiplier of {shown[at]:.5g}",
        "Add a multiplier column",
    )
    rows.columns.complain(
        is_future & np.isnan(found),
        lambda at: f"The multiplier of the {rows.name[at]} future is unknown",
        "Add a multiplier column",
    )
    for name, size in dict(zip(rows.name[is_future], found[is_future], strict=True)).items():
        own = is_future & (rows.name == name)
        rows.assume(
            own & is_shown, f"The {name} multiplier is {size:g}, from value / (quantity x price)"
        )
        rows.assume(own & ~is_shown, f"The {name} multiplier is the exchange's, {size:g}")
    return np.where(lacks, found, stated)


def _nearest_size(shown: float, listed: float) -> float:
    """The value and the price were rounded, so their ratio is only near the multiplier."""
    if np.isnan(listed):
        return float(f"{shown:.3g}")
    sizes = listed * _OTHER_SIZES
    return float(sizes[abs(sizes / shown - 1).argmin()])


def _root(name: str) -> str:
    return split_contract(name)[0]


def _call_by_root(rows: Instruments, where: np.ndarray) -> None:
    def named(pair: tuple[str, int]) -> tuple[str, str | None]:
        symbol = rows.symbols.values[pair[1]]
        name = pair[0].removesuffix(FUTURE_SUFFIX)
        # Interactive Brokers gives 6EH4 the underlying EUR.
        spellings = [split_contract(each) for each in (name, canonical_name(symbol.root))]
        root = next((root for root, _ in spellings if root in FUTURES), name)
        return root, spellings[0][1] or symbol.contract or spellings[1][1] or None

    pairs = list(zip(rows.name[where].tolist(), rows.symbols.codes[where].tolist(), strict=True))
    distinct, codes = Parsed.of(pairs)
    found = Parsed(list(map(named, distinct)), codes)
    rows.name[where] = found.array(object, lambda pair: pair[0])
    rows.contract[where] = found.array(object, lambda pair: pair[1])
