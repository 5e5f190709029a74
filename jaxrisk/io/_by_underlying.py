"""Reading the small tables that are keyed by underlying: dividends, earnings, spots and vols."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from jaxrisk.domain import Announcement
from jaxrisk.domain.contracts import canonical_name
from jaxrisk.errors import InputError, Problem
from jaxrisk.io._columns import Columns, block_below, each
from jaxrisk.io._dates import DateOrder
from jaxrisk.io._header import Names, find_header, has_any, key_of, match_columns
from jaxrisk.io._ratios import RATE, VOL
from jaxrisk.io._table import Source, read_table

_UNDERLYING = ["underlying", "symbol", "ticker", "name"]
_DIVIDENDS = {
    "ex_date": ["ex_date", "ex_dividend_date", "ex/eff date", "date"],
    "amount": ["amount", "cash amount", "dividend", "dividends", "div cash"],
}
_EARNINGS = {
    "day": ["report_date", "earnings date", "announcement date", "date"],
    "timing": ["timing", "time", "when", "hour"],
}
_IS_AFTER_CLOSE = {
    **dict.fromkeys(("amc", "after", "afterclose", "aftermarketclose", "postmarket"), True),
    **dict.fromkeys(("bmo", "before", "beforeopen", "beforemarketopen", "premarket"), False),
    **dict.fromkeys(("dmh", "dmt", "during", "intraday"), False),
}
_MARKET = {
    "spot": ["spot", "price", "last price", "last", "close"],
    "vol": ["vol", "implied vol", "implied volatility", "volatility", "iv"],
    "dividend_yield": ["dividend yield", "div yield", "yield"],
}


class MarketTable(NamedTuple):
    """Spots, vols and dividend yields by underlying, under the names of their flags."""

    values: dict[str, dict[str, float]]
    assumptions: list[str]
    warnings: list[str]


def read_dividends(
    source: Source, date_order: DateOrder | None = None, name: str = ""
) -> dict[str, dict[dt.date, float]]:
    """Amounts a share by underlying and ex-date. A table that names none is of `name`."""
    columns, names = _read(source, "a dividend schedule", _DIVIDENDS, list(_DIVIDENDS), name)
    columns.learn(["amount"], ["ex_date"], date_order)
    dates, amounts = columns.dates("ex_date").tolist(), columns.numbers("amount")
    columns.complain(
        ~(columns.is_filled("ex_date") & columns.is_filled("amount")),
        "The row has a blank",
        "Fill in underlying, ex_date and amount",
    )
    columns.complain(
        amounts < 0, lambda at: f"The amount is {amounts[at]:g}", "Give what one share is paid"
    )
    columns.complain(
        _is_repeat(list(zip(names, dates, strict=True))) & ~columns.is_bad,
        lambda at: f"{names[at]} has two dividends on {dates[at]}",
        "Give their sum in one row",
    )
    columns.stop_if_bad()
    schedules: dict[str, dict[dt.date, float]] = {}
    for name, date, amount in zip(names, dates, amounts.tolist(), strict=True):
        schedules.setdefault(name, {})[date] = amount
    return schedules


def read_earnings(
    source: Source, date_order: DateOrder | None = None, name: str = ""
) -> dict[str, list[Announcement]]:
    """Announcements by underlying, from a table with one a row. With a `name`, its own alone."""
    columns, names = _read(source, "a list of earnings dates", _EARNINGS, ["day"], name)
    columns.learn([], ["day"], date_order)
    days = columns.dates("day").tolist()
    columns.complain(~columns.is_filled("day"), "The row has no date", "Fill it in")
    columns.stop_if_bad()
    earnings: dict[str, list[Announcement]] = {}
    for key, day, timing in zip(names, days, columns["timing"], strict=True):
        # A time that is not understood is unknown, so the jump may come on either day.
        earnings.setdefault(key, []).append(Announcement(day, _IS_AFTER_CLOSE.get(key_of(timing))))
    return {name: earnings.get(name, [])} if name else earnings


def announcement(day: dt.date, timing: str) -> Announcement:
    """From a date and `bmo`, `amc` or nothing."""
    if timing and key_of(timing) not in _IS_AFTER_CLOSE:
        raise InputError(Problem(f"{timing!r} is not a time of day", "Write DATE:bmo or DATE:amc"))
    return Announcement(day, _IS_AFTER_CLOSE.get(key_of(timing)))


def read_market(source: Source) -> MarketTable:
    """A table with one underlying a row. A blank cell supplies nothing."""
    columns, names = _read(source, "a market table", _MARKET, needs=[])
    columns.learn(_MARKET)
    spots = columns.numbers("spot")
    values = {
        "spot": spots,
        "vol": columns.ratios("vol", VOL),
        "dividend_yield": columns.ratios("dividend_yield", RATE),
    }
    columns.complain(spots <= 0, lambda at: f"The spot is {spots[at]:g}", "Give a value above 0")
    columns.complain(_is_repeat(names), lambda at: f"{names[at]} is listed twice", "Keep one row")
    columns.stop_if_bad()
    by_name = {
        field: {name: x for name, x in zip(names, column.tolist(), strict=True) if not np.isnan(x)}
        for field, column in values.items()
    }
    return MarketTable(by_name, columns.assumptions, columns.warnings)


def _read(
    source: Source, what: str, fields: Names, needs: list[str], name: str = ""
) -> tuple[Columns, list[str]]:
    """Where it `needs` no field in particular, any one will do."""
    table, enough = read_table(source), all if needs else any
    header = find_header(
        table,
        lambda keys: (
            (bool(name) or has_any(keys, _UNDERLYING))
            and enough(has_any(keys, fields[x]) for x in needs or fields)
        ),
    )
    if header is None:
        remedy = f"Use the columns underlying, {', '.join(fields)}"
        raise InputError(table.problem(0, f"No row is the header of {what}", remedy))
    found = match_columns(table, header, {"underlying": _UNDERLYING, **fields})
    columns = Columns(table, block_below(table, header, found))
    if unused := [x for at, x in enumerate(table.rows[header]) if x and at not in found.values()]:
        columns.warnings.append(
            f"These columns of {table.source} are not used: {', '.join(unused)}."
        )
    names = each(
        canonical_name, columns["underlying"] if "underlying" in found else [name] * len(columns)
    )
    columns.complain(names == "", "The row has no underlying", "Fill it in")
    return columns, names.tolist()


def _is_repeat(keys: list[str] | list[tuple[str, dt.date]]) -> np.ndarray:
    first: dict[object, int] = {}
    return np.array([first.setdefault(key, at) != at for at, key in enumerate(keys)], bool)
