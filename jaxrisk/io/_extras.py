"""What a file offers beyond its positions: Greeks, yields, dates, names and exchange rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxrisk.domain.contracts import canonical_name
from jaxrisk.io._columns import each
from jaxrisk.io._header import key_of
from jaxrisk.io._instruments import Instruments
from jaxrisk.io._numbers import is_blank
from jaxrisk.io._symbols import Kind

_MOST_YIELD = 0.5
# Brokers round a position's delta to a hundredth of a share.
_DELTA_SLACK = 0.02
_TELLING_TYPES = {
    **dict.fromkeys(("etf", "etfs", "etfsclosedendfunds"), "ETF"),
    **dict.fromkeys(("fund", "mutualfund", "mutualfunds", "closedendfund"), "FUND"),
    **{word: word.upper() for word in ("adr", "reit", "etn", "preferred")},
}


def read_extras(rows: Instruments, fields: dict[str, np.ndarray]) -> None:
    """Fill the fields that only inform. A cell that makes no sense is left empty."""
    columns = rows.columns
    if "account" in columns.text:
        fields["account"] = each(lambda text: text or None, columns["account"])
    if "earnings" in columns.text:
        days = columns.dates("earnings", quiet=True)
        fields["earnings"] = _by_name(rows, days, ~np.isnat(days), "datetime64[D]")
    if columns.text.keys() & {"stock_yield", "stock_yield_percent"}:
        _dividend_yields(rows, fields)
    for name in columns.text.keys() & {"beta_weighted_delta", "theta"}:
        fields[name] = columns.numbers(name, quiet=True)
    if columns.text.keys() & {"position_delta", "unit_delta", "position_delta_cash"}:
        _deltas(rows, fields)


def security_names(rows: Instruments, stated: Mapping[str, str]) -> dict[str, str]:
    """By underlying, the description of its own row or else the statement's, with its type."""
    columns = rows.columns
    names = {canonical_name(name): text for name, text in stated.items() if text}
    if names:
        held = set(rows.name.tolist())
        names = {name: text for name, text in names.items() if name in held}
    if "description" in columns.text:
        is_own = (rows.kind == Kind.STOCK) | (rows.kind == Kind.FUTURE)
        texts = (columns[field] for field in ("description", "type", "subtype"))
        found = zip(is_own.tolist(), rows.name.tolist(), *texts, strict=True)
        for own, name, text, *types in dict.fromkeys(found):
            if own and not is_blank(text):
                names[name] = with_type(text, *types)
    return {name: " ".join(text.split()) for name, text in names.items()}


def with_type(description: str, *types: str) -> str:
    """A description, followed by any word such as ETF that its types add."""
    words = {_TELLING_TYPES.get(key_of(each), "") for each in types} - {""}
    return " ".join([description, *sorted(words - set(description.upper().split()))])


def exchange_rates(rows: Instruments, fields: dict[str, np.ndarray]) -> dict[str, float]:
    """The rates to the base currency that the rows state."""
    rates = rows.columns.numbers("exchange_rate", quiet=True)
    is_stated = (rates > 0) & fields["currency"].astype(bool)
    return dict(zip(fields["currency"][is_stated], rates[is_stated].tolist(), strict=True))


def _by_name(rows: Instruments, values: np.ndarray, where: np.ndarray, dtype: Any) -> np.ndarray:
    """For every row, the value that some row of its underlying has."""
    known = dict(zip(rows.name[where], values[where].tolist(), strict=True))
    return each(known.get, rows.name, dtype)


def _dividend_yields(rows: Instruments, fields: dict[str, np.ndarray]) -> None:
    columns = rows.columns
    field = "stock_yield" if "stock_yield" in columns.text else "stock_yield_percent"
    values = columns.numbers(field, quiet=True)
    # With no percent sign in the cell or the header, 0.4 could mean either.
    bare = values / 100 if field == "stock_yield_percent" else np.nan
    yields = np.where(each(lambda text: "%" in text, columns[field], bool), values, bare)
    is_stated = (rows.kind == Kind.STOCK) & (yields >= 0) & (yields <= _MOST_YIELD)
    fields["dividend_yield"] = _by_name(rows, yields, is_stated, float)


def _deltas(rows: Instruments, fields: dict[str, np.ndarray]) -> None:
    columns, is_stock = rows.columns, rows.kind == Kind.STOCK
    units = fields["quantity"] * fields["multiplier"]
    units[units == 0] = np.nan
    fields["delta_cash"] = columns.numbers("position_delta_cash", quiet=True) / units
    sign = np.where(rows.kind == Kind.PUT, -1, 1)
    if "position_delta" in columns.text:
        whole = columns.numbers("position_delta", quiet=True)
        delta = whole / units
        # Beta weighting changes the column and not its name, but then a share's delta is not 1.
        if (is_stock & (abs(units) >= 1) & (abs(delta - 1) > _DELTA_SLACK) & (whole != 0)).any():
            fields.setdefault("beta_weighted_delta", whole)
            return
    else:
        delta = sign * abs(columns.numbers("unit_delta", quiet=True))
    # A future's is counted in units that differ from broker to broker.
    is_sound = (rows.kind <= Kind.STOCK) & ~rows.on_future
    is_sound &= (sign * delta > 0) & (abs(delta) <= 1 + _DELTA_SLACK)
    fields["delta"] = np.where(is_sound, np.clip(delta, -1, 1), np.nan)
