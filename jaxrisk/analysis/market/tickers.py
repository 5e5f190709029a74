"""A book's names as Yahoo Finance spells them."""

import re

from jaxrisk.analysis.market.needs import VOL_INDICES, Needs
from jaxrisk.domain.contracts import FUTURE_SUFFIX, INDEX_ROOTS
from jaxrisk.domain.currencies import DOLLARS
from jaxrisk.domain.reference import MARKET

_INDICES = {
    **{name: f"^{name}" for name in ("NDX", "RUT", "DJI", "OEX", "RUI", "FTSE", "N225", "HSI")},
    **{MARKET: "^GSPC", "DAX": "^GDAXI", "ESTX50": "^STOXX50E", "SMI": "^SSMI"},
}
# The euro has many exchanges, so its stocks need the suffix in the book.
_EXCHANGES = {"CHF": "SW", "GBP": "L", "CAD": "TO", "AUD": "AX", "JPY": "T", "HKD": "HK"}
_EXCHANGES |= {"SEK": "ST", "NOK": "OL", "DKK": "CO"}
# Anything else, such as a CUSIP or a row's description, stays on the machine.
_US_TICKER = re.compile(r"[A-Z]{1,5}(\.[A-Z])?|[A-Z]{2,5}-USD")
_FOREIGN_TICKER = re.compile(r"[A-Z0-9-]{1,8}(\.[A-Z]{1,2})?")
_FUTURE = re.compile(r"[A-Z0-9]{2,3}\.F")


def tickers_of(needs: Needs) -> dict[str, str | None]:
    """Returns the ticker of each series that would serve, or None if it has no known one."""
    indices = {each.underlying for each in INDEX_ROOTS.values()} | _INDICES.keys()
    tickers: dict[str, str | None] = {}
    for name, profile in needs.names.items():
        if name in indices or (name.endswith(FUTURE_SUFFIX) and profile.benchmark in _INDICES):
            key = name if name in _INDICES else profile.benchmark
            tickers[key] = _INDICES.get(key)
        else:
            tickers[name] = _ticker(name, needs.currencies[name])
    if needs.has_equities:
        tickers[MARKET] = _INDICES[MARKET]
    tickers |= {index: f"^{index}" for index in VOL_INDICES if needs.with_vol_index(index)}
    return tickers | {pair: f"{pair}=X" for pair in sorted(needs.pairs)}


def _ticker(name: str, currency: str) -> str | None:
    if currency == DOLLARS:
        if _FUTURE.fullmatch(name):
            return name.replace(FUTURE_SUFFIX, "=F")
        return name.replace(".", "-") if _US_TICKER.fullmatch(name) else None
    if name.endswith(FUTURE_SUFFIX) or not (match := _FOREIGN_TICKER.fullmatch(name)):
        return None
    if match[1]:
        return name
    number = name.zfill(4) if name.isdigit() else name
    return f"{number}.{_EXCHANGES[currency]}" if currency in _EXCHANGES else None
