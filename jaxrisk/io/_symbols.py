"""Tickers, and option symbols in the OCC's form and in each broker's spelling."""

import datetime as dt
import enum
import functools
import re
from typing import NamedTuple

from jaxrisk.errors import InputError, Problem
from jaxrisk.io._dates import DateOrder, parse_date


class Kind(enum.IntEnum):
    """What a row holds. The first five are the `PositionType`s; the rest need another look."""

    CALL = 0
    PUT = 1
    STOCK = 2
    FUTURE = 3
    CASH = 4
    OPTION = 5
    FUTURE_OPTION = 6
    OTHER = 7
    UNSTATED = 8


class Symbol(NamedTuple):
    """The terms that a symbol spells out. A bare ticker has the kind `UNSTATED`."""

    root: str
    kind: Kind = Kind.UNSTATED
    expiry: dt.date | None = None
    strike: float | None = None
    multiplier: float | None = None


_LONGEST = 120
_ROOT = r"(?P<root>[$^]?[A-Z][A-Z0-9]{0,5}?(?:[./ -][A-Z])?)"
_SIDE = r"(?P<side>CALLS?|PUTS?|[CP])"
_STRIKE = r"\$?(?P<strike>[0-9]{1,3}(?:,[0-9]{3})+(?:\.[0-9]+)?|[0-9]{1,7}(?:\.[0-9]*)?|\.[0-9]+)"
_DATE = (
    r"(?P<date>[0-9]{1,2} ?[A-Z]{3} ?'?(?:20)?[0-9]{2}|[A-Z]{3,9} ?[0-9]{1,2}[, ']+(?:20)?[0-9]{2}"
    r"|[0-9]{1,2}/[0-9]{1,2}/(?:20)?[0-9]{2}|20[0-9]{2}-?[0-9]{2}-?[0-9]{2})"
)
_YYMMDD = r"(?P<yymmdd>[0-9]{6})"
_OPTIONS = [
    re.compile(form)
    for form in (
        # OCC, padded or not: SPXW  220429P04300000
        rf"(?:O:|[-.])?{_ROOT}[ -]*{_YYMMDD}{_SIDE}(?P<thousandths>[0-9]{{8}})",
        # Fidelity, thinkorswim, Vanguard: -AMZN250516C190, .SPXW220429P4300, AAPL 250117 C 180.00
        rf"[-+.]?{_ROOT} ?{_YYMMDD} ?{_SIDE} ?(?![0-9]{{6}}){_STRIKE}",
        # TD Ameritrade: AAPL_011725C180
        rf"{_ROOT}_(?P<mmddyy>[0-9]{{6}}){_SIDE}{_STRIKE}",
        # Schwab, Interactive Brokers, E*TRADE: SPY 04/01/2020 32.00 P, TWTR Feb 15 '19 $41 Call
        rf"(?:[A-Z]+ \((?=[A-Z]+\)))?{_ROOT}\)? {_DATE} {_STRIKE} ?{_SIDE}(?: @[A-Z]+)?",
        # thinkorswim: SPX 100 (Weeklys) 29 APR 22 2400 PUT
        rf"{_ROOT} (?P<multiplier>[0-9]{{1,4}}) (?:\([A-Z]+\) )?{_DATE} "
        rf"(?:\[[AP]M\] )?{_STRIKE} {_SIDE}",
        # Robinhood, Bloomberg: AAPL 1/17/2025 Call $180.00, AAPL US 01/17/25 C180 Equity
        rf"{_ROOT}(?: US)? {_DATE} {_SIDE} ?{_STRIKE}(?: EQUITY| INDEX)?",
        rf"{_ROOT} {_STRIKE} ?{_SIDE} {_DATE}",
        # Interactive Brokers TWS: SPX APR2022 4300 P [SPXW 220429P04300000 100]
        rf"[^[]*\[{_ROOT} ?{_YYMMDD}{_SIDE}(?P<thousandths>[0-9]{{8}}) (?P<multiplier>[0-9]+)\]",
        # Cboe until 2018, with a letter for month and side: 11 Jan 1075.00 (SPXW1128A1075-E)
        rf"[^(]*\({_ROOT}(?P<yydd>[0-9]{{4}})(?P<letter>[A-X]){_STRIKE}(?:-[A-Z0-9]+)?\)",
    )
]
_MONTH_CODE = "[FGHJKMNQUVXZ][0-9]{1,2}"
_FUTURE = re.compile(
    rf"/([A-Z0-9]{{1,4}}?)(?:\[?{_MONTH_CODE}\]?)?(?::[A-Z]+)?|([A-Z0-9]{{1,3}})=F"
)
_FUTURE_OPTION = re.compile(
    rf"\.?/([A-Z0-9]{{1,4}}?)(?:{_MONTH_CODE})?[ :].*(?:[CP][0-9.]+|CALL|PUT)"
)
_TICKER = re.compile(r"[$^.]?(?:[A-Z0-9&]{1,6}|[A-Z]{7,10})(?:[-./ '^][A-Z]{1,3}){0,2}")
_CUSIP = re.compile(r"[0-9A-Z][0-9]{2}[0-9A-Z]{5}[0-9]")


def parse_symbol(text: str) -> Symbol:
    """An option, a future, a ticker, or a CUSIP (of kind `OTHER`)."""
    symbol = " ".join(text[:_LONGEST].upper().replace("\u2019", "'").split())
    for form in _OPTIONS:
        if match := form.fullmatch(symbol):
            return _option(match.groupdict())
    if match := _FUTURE.fullmatch(symbol):
        return Symbol(match[1] or match[2], Kind.FUTURE)
    if match := _FUTURE_OPTION.fullmatch(symbol):
        return Symbol(match[1], Kind.FUTURE_OPTION)
    if _TICKER.fullmatch(symbol):
        return Symbol(symbol)
    if _CUSIP.fullmatch(symbol):
        return Symbol(symbol, Kind.OTHER)
    raise InputError(
        Problem(
            f"{text!r} is neither a ticker nor an option symbol",
            "Write an option like SPXW220429P04300000, or use the columns underlying, type, "
            "strike and expiry",
        )
    )


def future_root(name: str) -> str:
    """`ES` for `ESH5`; any other name as it is."""
    return re.sub(rf"(?<=.){_MONTH_CODE}$", "", name)


def _option(parts: dict[str, str]) -> Symbol:
    if letter := parts.get("letter"):
        is_put, month = divmod(ord(letter) - ord("A"), 12)
        date = f"20{parts['yydd'][:2]}{month + 1:02}{parts['yydd'][2:]}"
    else:
        is_put = parts["side"][0] == "P"
        if digits := parts.get("mmddyy"):
            parts["yymmdd"] = digits[4:] + digits[:4]
        date = parts.get("date") or f"20{parts['yymmdd']}"
    thousandths, multiplier = parts.get("thousandths"), parts.get("multiplier")
    return Symbol(
        parts["root"].lstrip("$^"),
        Kind.PUT if is_put else Kind.CALL,
        _expiry(date),
        int(thousandths) / 1000 if thousandths else float(parts["strike"].replace(",", "")),
        float(multiplier) if multiplier else None,
    )


@functools.lru_cache(maxsize=4096)
def _expiry(text: str) -> dt.date:
    # The brokers that write a symbol's date in figures are all American.
    return parse_date(text, DateOrder.MONTH_FIRST)
