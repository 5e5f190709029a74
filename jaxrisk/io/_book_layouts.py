"""The layouts of positions files. A new one is a `Layout` added to `LAYOUTS`.

A layout only renames columns and rewrites rows into the fields of the project's own format.
Parsing, defaults and checks come afterwards, and are the same for all.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from jaxrisk.io._records import Record
from jaxrisk.io._table import Row, header_key

# A field that a layout sets, to the name of the instrument, on a row that cannot be valued.
UNSUPPORTED = "unsupported"


@dataclass(frozen=True)
class Layout:
    """How to recognise and translate one kind of file.

    Attributes:
        name: for messages.
        columns: each field's column names, the preferred one first.
        required: a header is of this layout if it has, for each group, one of the group's fields.
        translate: rewrites the records, and sees the rows that they came from by line.
        has_known_extras: whether other columns are known to be safe to ignore.
    """

    name: str
    columns: Mapping[str, Sequence[str]]
    required: Sequence[Sequence[str]]
    translate: Callable[[Iterable[Record], Mapping[int, Row]], Iterable[Record]] | None = None
    has_known_extras: bool = True

    def matches(self, keys: set[str]) -> bool:
        """Whether a row with these `header_key`s is this layout's header."""
        return all(
            any(header_key(name) in keys for field in group for name in self.columns[field])
            for group in self.required
        )


_TWS_OPTION = re.compile(r".*\[(?P<symbol>.+?) +(?P<multiplier>[0-9.]+)\]")
_TWS_CASH_CELLS = 3
_TWS_TYPES = {"STK": "stock", "FUT": "future", "OPT": "option"}
_TWS_UNSUPPORTED = {"FOP": "an option on a future", "BOND": "a bond", "WAR": "a warrant"}


def _translate_tws(records: Iterable[Record], rows: Mapping[int, Row]) -> Iterator[Record]:
    in_cash = False
    for line, fields in records:
        cells = [cell for cell in rows[line].cells if cell]
        keys = [header_key(cell) for cell in cells]
        if "cashbalances" in keys:
            in_cash = True
        elif not in_cash or len(cells) > _TWS_CASH_CELLS:
            yield Record(line, _tws_position(fields))
        elif not any(key.startswith("total") for key in keys):
            currency = next(filter(str.isalpha, cells), "")
            amount = " ".join(cell for cell in cells if cell != currency)
            cash = {"type": "cash", "underlying": currency, "currency": currency}
            yield Record(line, cash | {"quantity": amount})


def _tws_position(fields: dict[str, str]) -> dict[str, str]:
    description = " ".join(fields.pop("description", "").split())
    code = header_key(fields.pop("security_type", "")).upper()
    if code in _TWS_TYPES:
        fields["type"] = _TWS_TYPES[code]
    elif code:
        kind = _TWS_UNSUPPORTED.get(code, f"of security type {code}")
        return fields | {UNSUPPORTED: f"{description} is {kind}"}
    if code == "FUT":
        # The description gives only the month of expiry, and nothing here needs the day.
        return fields | {"underlying": description.partition(" ")[0]}
    if code == "STK":
        return fields | {"underlying": description}
    option = _TWS_OPTION.fullmatch(description)
    return fields | (option.groupdict() if option else {"symbol": description})


TWS = Layout(
    name="Interactive Brokers TWS portfolio",
    columns={
        "description": ["Financial Instrument Description"],
        "security_type": ["Security Type"],
        "quantity": ["Position"],
        "currency": ["Currency"],
        "price": ["Market Price"],
        "market_value": ["Market Value"],
    },
    required=[["description"], ["security_type"], ["quantity"]],
    translate=_translate_tws,
)

OWN = Layout(
    name="jaxrisk book",
    columns={
        "underlying": ["underlying"],
        "symbol": ["symbol", "ticker"],
        "type": ["type"],
        "quantity": ["quantity", "qty"],
        "side": ["side"],
        "strike": ["strike"],
        "expiry": ["expiry", "expiration"],
        "style": ["style"],
        "settlement": ["settlement"],
        "barrier_type": ["barrier_type"],
        "barrier": ["barrier"],
        "rebate": ["rebate"],
        "multiplier": ["multiplier"],
        "spot": ["spot"],
        "dividend_yield": ["dividend_yield"],
        "vol": ["vol", "implied_vol"],
        "price": ["price"],
        "bid": ["bid"],
        "ask": ["ask"],
        "market_value": ["market_value"],
        "currency": ["currency"],
        "as_of": ["as_of"],
    },
    required=[["quantity"], ["underlying", "symbol"]],
    has_known_extras=False,
)

LAYOUTS = (TWS, OWN)
