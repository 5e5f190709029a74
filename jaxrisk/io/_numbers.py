"""Numbers as people and spreadsheets write them."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from jaxrisk.errors import InputError, Problem

_BLANKS = frozenset({"", "-", "--", ".", "n/a", "na", "#n/a", "nan", "nat", "null", "none"})
_PLAIN = re.compile(r"-?[0-9]{1,15}(\.[0-9]*)?")
_DASHES = str.maketrans("\u2212\u2013\u2019", "--'")
_CURRENCY = re.compile(r"US\$|USD|EUR|GBP|[$€£¥]")
_SIGNED = re.compile(r"\((?P<bracketed>.*)\)|(?P<trailing>.*)-|(?P<sign>[+-]?)(?P<rest>.*)", re.S)
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[{other} '])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*)"
        rf"(?:[{mark}](?P<fraction>[0-9]*))?(?P<exponent>[eE][+-]?[0-9]{{1,3}})?"
    )
    for mark, other in (".,", ",.")
}


class Number(NamedTuple):
    """A value, already divided by 100 if it was written with a percent sign."""

    value: float
    is_percent: bool = False


def is_blank(text: str) -> bool:
    """Whether a cell is empty, or holds one of the usual marks for a missing value."""
    return text.casefold() in _BLANKS


def parse_number(text: str, decimal_mark: str | None = ".") -> Number:
    """Read a finite number. With no known mark, `1,234` is refused, not guessed."""
    if decimal_mark == "." and _PLAIN.fullmatch(text):
        return Number(float(text))
    readings = {_reading(text, mark) for mark in decimal_mark or ".,"} - {None}
    if len(readings) > 1:
        raise InputError(
            Problem(
                f"{text!r} could have a decimal mark or a thousands separator",
                "Use one decimal mark throughout, and no thousands separator",
            )
        )
    if readings and (number := readings.pop()):
        return number
    example = "1234,5" if decimal_mark == "," else "1234.5"
    raise InputError(Problem(f"{text!r} is not a number", f"Write it like {example}"))


def looks_like_number(text: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return any(_reading(text, mark) for mark in ".,")


def find_decimal_mark(columns: Iterable[Sequence[str]], delimiter: str) -> str | None:
    """The mark that the first telling number shows; None if there is none where it matters.

    A number that then shows the other mark fails to parse, so a mixed file is refused.
    """
    columns = list(columns)
    if delimiter == "," and not any("," in "".join(cells) for cells in columns):
        return "."
    for cell in dict.fromkeys(itertools.chain(*columns)):
        if "," in cell or "." in cell:
            marks = [mark for mark in ".," if _reading(cell, mark)]
            if len(marks) == 1:
                return marks[0]
    return "." if delimiter == "," else None


def _reading(text: str, mark: str) -> Number | None:
    bare = _CURRENCY.sub("", text.translate(_DASHES), count=1).strip().removeprefix("'")
    is_percent = bare.count("%") == 1 and bare.rstrip(") ").endswith("%")
    signed = _SIGNED.fullmatch(bare.replace("%", "").strip() if is_percent else bare)
    assert signed is not None
    digits = _DIGITS[mark].fullmatch(
        (signed["bracketed"] or signed["trailing"] or signed["rest"] or "").strip()
    )
    if not digits or not (digits["whole"] or digits["fraction"]):
        return None
    whole = re.sub(r"\D", "", digits["whole"])
    value = float(f"0{whole}.{digits['fraction'] or 0}{digits['exponent'] or ''}")
    if not math.isfinite(value):
        return None
    negative = signed["rest"] is None or signed["sign"] == "-"
    return Number((-value if negative else value) / (100 if is_percent else 1), is_percent)
