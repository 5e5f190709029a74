"""Where a chain keeps its fields. A new layout is usually just another spelling here.

A row holds one contract, or a call and a put side by side, which are read as two blocks.
"""

from typing import NamedTuple

from jaxrisk.domain.contracts import canonical_name
from jaxrisk.domain.months import VIX
from jaxrisk.errors import InputError
from jaxrisk.io._columns import Block, block_below
from jaxrisk.io._header import find_header, has_any, key_of, match_columns, names
from jaxrisk.io._table import Table

_SHARED = names(
    underlying="underlying, underlying symbol, underlying ticker, ticker, act symbol",
    root="root, root symbol",
    strike="strike, strike price, exercise price",
    expiry="expiry, expiration, expiration date, expiry date, expire date, exdate, exp date, exp, "
    "maturity",
    moment="quote readtime, quote datetime, quote date, data date, as of, as of date, date, "
    "trade date, timestamp",
    last_trade="last trade date",
    spot="spot, underlying last, underlying price, underlying last price, active underlying price, "
    "stock price, spot price",
    style="style, exercise style",
    am="am settlement",
    special_settlement="ss flag",
)
_OF_A_CONTRACT = names(
    symbol="option symbol, contract symbol, option root, occ symbol, contract name, contract id, "
    "contract, symbol",
    right="option type, put/call, call/put, cp flag, right, c/p, p/c, type",
    bid="bid, best bid, bid price, bid 1545, bid eod",
    ask="ask, best offer, best ask, offer, ask price, ask 1545, ask eod",
    price="mid, mark, price, last price, last, close",
)
# Cboe's DataShop has quotes at 15:45 too, but the VIX's futures settle with the closing ones.
_AT_THE_CLOSE = names(bid="bid eod", ask="ask eod")
_SIDES = {"call": ("c", "call", "calls"), "put": ("p", "put", "puts")}


class ChainLayout(NamedTuple):
    """`sides` says what each block holds, where a row has both."""

    blocks: list[Block]
    sides: list[str]


def find_chain_layout(table: Table) -> ChainLayout:
    """The header, and the columns of each contract in a row."""
    header = find_header(table, _is_header)
    if header is None:
        remedy = "Use the columns expiry, strike, type, bid and ask"
        raise InputError(table.problem(0, "No row is the header of an option chain", remedy))
    keys = list(map(key_of, table.rows[header]))
    shared = match_columns(table, header, _SHARED)
    if "calls" in keys and "puts" in keys:
        own = [_cboe_side(keys, f"{side}s") for side in _SIDES]
    elif has_any(keys, _of_side("call", "bid")):
        own = [
            match_columns(table, header, {field: _of_side(side, field) for field in ("bid", "ask")})
            for side in _SIDES
        ]
    else:
        first = next(iter(table.rows[header + 1 : header + 2]), ())
        is_vix = has_any(keys, _AT_THE_CLOSE["bid"]) and VIX in map(canonical_name, first)
        fields = _SHARED | _OF_A_CONTRACT | (_AT_THE_CLOSE if is_vix else {})
        found = match_columns(table, header, fields)
        return ChainLayout([block_below(table, header, found)], [])
    if not all(columns.keys() >= {"bid", "ask"} for columns in own):
        message = "The calls and the puts do not each have a bid and an ask"
        raise InputError(table.problem(header, message, "Download it again"))
    return ChainLayout([block_below(table, header, shared | each) for each in own], list(_SIDES))


def _is_header(keys: set[str]) -> bool:
    prices = [*_OF_A_CONTRACT["bid"], *_OF_A_CONTRACT["price"], *_of_side("call", "bid")]
    return has_any(keys, prices) and has_any(
        keys, [*_SHARED["strike"], *_OF_A_CONTRACT["symbol"], "calls"]
    )


def _of_side(side: str, field: str) -> list[str]:
    return [name for word in _SIDES[side] for name in (f"{word} {field}", f"{field} {word}")]


def _cboe_side(keys: list[str], side: str) -> dict[str, int]:
    """Each side's symbol is followed by columns with the same names, to which pandas adds `.1`."""
    columns = {"symbol": keys.index(side)}
    for at in range(columns["symbol"] + 1, len(keys)):
        if keys[at] in ("calls", "puts"):
            break
        if (field := keys[at].removesuffix("1")) in ("bid", "ask"):
            columns.setdefault(field, at)
    return columns
