"""Tickers, and option symbols in the OCC's form and in each broker's spelling."""

import calendar
import datetime as dt
import enum
import functools
import re
from typing import NamedTuple

from jaxrisk.domain.contracts import FUTURES, MONTH_CODES, future_of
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
    CURRENCY_PAIR = 9
    BOND = 10


class Symbol(NamedTuple):
    """The terms that a symbol spells out. A bare ticker has the kind `UNSTATED`.

    Attributes:
        contract: the future with its month, such as `CLQ5`.
        right: of an option on a future, whose `root` is the future's.
        option_root: that option's own root.
    """

    root: str
    kind: Kind = Kind.UNSTATED
    expiry: dt.date | None = None
    strike: float | None = None
    multiplier: float | None = None
    contract: str = ""
    right: Kind = Kind.UNSTATED
    option_root: str = ""


_LONGEST = 120
_ROOT = r"(?P<root>[$^]?[A-Z][A-Z0-9]{0,5}?(?:[./ -][A-Z])?)"
_SIDE = r"(?P<side>CALLS?|PUTS?|[CP])"
_STRIKE = r"\$?(?P<strike>[0-9]{1,3}(?:,[0-9]{3})+(?:\.[0-9]+)?|[0-9]{1,7}(?:\.[0-9]*)?|\.[0-9]+)"
_DATE = (
    r"(?P<date>[0-9]{1,2} ?[A-Z]{3} ?'?(?:20)?[0-9]{2}|[A-Z]{3,9} ?[0-9]{1,2}[, ']+(?:20)?[0-9]{2}"
    r"|[0-9]{1,2}/[0-9]{1,2}/(?:20)?[0-9]{2}|20[0-9]{2}-?[0-9]{2}-?[0-9]{2})"
)
_YYMMDD = r"(?P<yymmdd>[0-9]{6})"
_MONTH = r"(?P<month>JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)"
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
        # thinkorswim until 2015, with a month and perhaps its week: AAPL 100 MAR 15 115 CALL
        rf"{_ROOT} (?P<multiplier>[0-9]{{1,4}}) (?:\((?P<series>[A-Z]+)\) )?{_MONTH}"
        rf"(?P<week>[1-5])? (?P<year>[0-9]{{2}}) (?:\[[AP]M\] )?{_STRIKE} {_SIDE}",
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
_MONTH_CODE = f"[{MONTH_CODES}][0-9]{{1,2}}"
_FUTURE = re.compile(
    rf"/([A-Z0-9]{{1,4}}?)(?:\[?({_MONTH_CODE})\]?)?(?::[A-Z]+)?|([A-Z0-9]{{1,3}})=F"
)
_CONTRACT = re.compile(rf"(.+?)({_MONTH_CODE})")
_DELIVERED = rf"(?P<future>[A-Z0-9]{{1,4}}?)(?P<code>{_MONTH_CODE})"
_SERIES = rf"(?P<series>[A-Z0-9]{{1,4}}?){_MONTH_CODE}"
_FUTURE_OPTIONS = [
    re.compile(form)
    for form in (
        # tastytrade: ./MESM5EX3K5 250516P4700
        rf"\./{_DELIVERED} ?{_SERIES} ?{_YYMMDD}{_SIDE}{_STRIKE}",
        # thinkorswim: /ESZ26:XCME 1/50 2 NOV 26 (Wk1) /E1AX26:XCME 7600 CALL
        rf"/(?P<future>[A-Z0-9]{{1,4}}?)(?P<code>{_MONTH_CODE})?(?::[A-Z]+)? "
        rf"1/(?P<multiplier>[0-9]*\.?[0-9]+) (?:(?P<date>[0-9]{{1,2}} [A-Z]{{3}} [0-9]{{2}})|"
        rf"[A-Z]{{3}}[1-5]? [0-9]{{2}})(?: \([^)]*\))*(?: /{_SERIES}(?::[A-Z]+)?)? "
        rf"{_STRIKE} {_SIDE}",
        # Schwab, Interactive Brokers: ./OZCZ23C565, ESZ6 P5800
        rf"\.?/{_SERIES} ?{_SIDE}{_STRIKE}(?::[A-Z]+)?",
        rf"{_SERIES} {_SIDE}{_STRIKE}",
        # Interactive Brokers: GC MAY26 5150 C. A stock's option would have a day.
        rf"(?P<future>{'|'.join(FUTURES)}) {_MONTH}(?:20)?[0-9]{{2}} {_STRIKE} {_SIDE}(?: \[.*\])?",
        rf"\.?/(?P<future>[A-Z0-9]{{1,4}}?)(?P<code>{_MONTH_CODE})?[ :].*(?:[CP][0-9.]+|CALL|PUT)",
    )
]
_CURRENCIES = (
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|HKD|SGD|CNH|CNY|INR|THB|MXN|ZAR|TRY|PLN|HUF|CZK|"
    "ILS|KRW|RUB|BRL|MYR|TWD|AED|SAR|RON"
)
_PAIR = re.compile(rf"({_CURRENCIES})[/.]({_CURRENCIES})(?: .*)?")
_TICKER = re.compile(r"[$^.]?(?:[A-Z0-9&]{1,6}|[A-Z]{7,10})(?:[-./ '^][A-Z]{1,3}){0,2}")
_CUSIP = re.compile(r"[0-9A-Z][0-9]{2}[0-9A-Z]{5}[0-9]")


def parse_symbol(text: str) -> Symbol:
    """An option, a future, a currency pair, a ticker, or a CUSIP (of kind `OTHER`)."""
    symbol = " ".join(text[:_LONGEST].upper().replace("\u2019", "'").split())
    for form in _OPTIONS:
        if match := form.fullmatch(symbol):
            return _option(match.groupdict())
    if match := _FUTURE.fullmatch(symbol):
        root = match[1] or match[3]
        return Symbol(root, Kind.FUTURE, contract=_contract(root, match[2]))
    if match := _PAIR.fullmatch(symbol):
        return Symbol(f"{match[1]}/{match[2]}", Kind.CURRENCY_PAIR)
    if _TICKER.fullmatch(symbol):
        return Symbol(symbol)
    if _CUSIP.fullmatch(symbol):
        return Symbol(symbol, Kind.OTHER)
    for form in _FUTURE_OPTIONS:
        if match := form.fullmatch(symbol):
            return _future_option(match.groupdict())
    raise InputError(
        Problem(
            f"{text!r} is neither a ticker nor an option symbol",
            "Write an option like SPXW220429P04300000, or use the columns underlying, type, "
            "strike and expiry",
        )
    )


def split_contract(name: str) -> tuple[str, str]:
    """`ES` and `ESH5` for `ESH5` or `ESH25`; a name with no month, and no contract."""
    match = _CONTRACT.fullmatch(name)
    return (match[1], _contract(match[1], match[2])) if match else (name, "")


def _contract(root: str, code: str | None) -> str:
    return f"{root}{code[0]}{code[-1]}" if code else ""


def _future_option(parts: dict[str, str]) -> Symbol:
    series, strike = parts.get("series") or "", parts.get("strike")
    root = parts.get("future") or future_of(series)
    date = parts.get("date") or (parts.get("yymmdd") and f"20{parts['yymmdd']}")
    return Symbol(
        root,
        Kind.FUTURE_OPTION,
        _expiry(date) if date else None,
        float(strike.replace(",", "")) if strike else None,
        float(parts["multiplier"]) if parts.get("multiplier") else None,
        _contract(root, parts.get("code")),
        {"C": Kind.CALL, "P": Kind.PUT}.get(parts.get("side", "")[:1], Kind.UNSTATED),
        series,
    )


def _day_in_month(parts: dict[str, str]) -> str:
    """A monthly's third Friday, a weekly's own, or the last weekday of a quarter."""
    first = _expiry(f"1 {parts['month']} {parts['year']}")
    weeks = calendar.Calendar().monthdayscalendar(first.year, first.month)
    if (parts["series"] or "").startswith("QUARTERLY"):
        return f"{first:%Y%m}{max(day for week in weeks for day in week[:5])}"
    fridays = [week[4] for week in weeks if week[4]]
    week = int(parts["week"] or 3)
    if week > len(fridays) or (parts["series"] == "WEEKLYS" and not parts["week"]):
        raise InputError(Problem("the weekly option names no Friday", "Write its day of expiry"))
    return f"{first:%Y%m}{fridays[week - 1]:02}"


def _option(parts: dict[str, str]) -> Symbol:
    if letter := parts.get("letter"):
        is_put, month = divmod(ord(letter) - ord("A"), 12)
        date = f"20{parts['yydd'][:2]}{month + 1:02}{parts['yydd'][2:]}"
    else:
        is_put = parts["side"][0] == "P"
        if digits := parts.get("mmddyy"):
            parts["yymmdd"] = digits[4:] + digits[:4]
        if parts.get("month"):
            parts["date"] = _day_in_month(parts)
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
