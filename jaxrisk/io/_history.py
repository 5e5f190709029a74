"""Reading daily prices: one series, columns for each name, or a row for each name and day."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from jaxrisk.domain import History, Series
from jaxrisk.domain.calendar import DAY, WEEKDAYS
from jaxrisk.domain.contracts import canonical_name
from jaxrisk.domain.wording import listed
from jaxrisk.errors import InputError, Problem
from jaxrisk.io._columns import Block, Columns, Parsed, block_below, holds_remarks
from jaxrisk.io._dates import DateOrder, dates_in, parse_date
from jaxrisk.io._header import find_header, has_any, key_of, match_columns
from jaxrisk.io._moments import days_late
from jaxrisk.io._sources import files_in
from jaxrisk.io._summary_rows import drop_summary_rows
from jaxrisk.io._table import Source, Table, read_table, without_garbage_collection

# A new layout is usually just another spelling here.
_DATES = [
    "date",
    "observation_date",
    "trade date",
    "datetime",
    "timestamp",
    "time",
    "datum",
    "data",
    "fecha",
]
_NAMES = ["symbol", "ticker", "underlying", "name"]
_PRICES = {
    "adjusted close": ["adj close", "adjusted close", "adjusted", "close adj"],
    "close": [
        "close",
        "close/last",
        "close price",
        "price",
        "last",
        "last price",
        "px last",
        "value",
        "zamkniecie",
        "zamknięcie",
        "schlusskurs",
        "schluss",
        "zuletzt",
        "dernier",
        "último",
    ],
    "low": ["low", "najnizszy", "najniższy"],
    "high": ["high", "najwyzszy", "najwyższy"],
    "split": [
        "stock splits",
        "split factor",
        "split ratio",
        "split coefficient",
        "splits",
        "split",
    ],
}
_FIELDS = {key_of(name): field for field, names in _PRICES.items() for name in names}
_STACKED_LABELS = frozenset({"price", "ticker", "date", "attributes", "symbols", ""})
_NOT_SERIES = frozenset({"open", "high", "low", "volume"})
_FILE_NAME_EXTRAS = re.compile(
    r"([_ ](us|d|history|historical data|historical|daily|prices))+$", re.I
)

Layout = dict[str, dict[str, int]]
"""Each series' columns by field. A series that the header does not name is under the empty name."""


@without_garbage_collection()
def read_history(
    source: Source, *, name: str | None = None, date_order: str | None = None
) -> History:
    """Read daily prices, or the levels of a vol index.

    Args:
        source: a path, a folder of files, or a pandas DataFrame.
        name: what to call the file's one series, or which of several to take. By default a
            table names its own series, and a lone series takes the name of its file.
        date_order: `"mdy"` or `"dmy"`, for a file whose dates do not show which comes first.

    Returns:
        The series by name.

    Raises:
        InputError: listing every problem in the file.

    Example:
        >>> print(*read_history("demo/demo_prices.csv").series)
        INDEX ACME
    """
    series: dict[str, Series] = {}
    assumptions, warnings = [], []
    for file in files_in(source):
        found, columns = _read_file(read_table(file), DateOrder.given(date_order))
        for key in found.keys() & series.keys():
            message = f"Both it and {series[key].source} hold {key}"
            raise InputError(Problem(message, "Keep one", found[key].source))
        series |= found
        assumptions += columns.assumptions
        warnings += columns.warnings
    history = History(series=series, assumptions=tuple(assumptions), warnings=tuple(warnings))
    return history if name is None else history.named(name)


def series_in(table: Table) -> tuple[str, ...] | None:
    """Returns the names in a history's header, with an empty one for a lone series.

    It is None where the rows name their series.
    """
    block, layout = _find_layout(table)
    return None if "name" in block.columns else tuple(layout)


def _read_file(table: Table, order: DateOrder | None) -> tuple[dict[str, Series], Columns]:
    block, layout = _find_layout(table)
    fields = {_label(name, field): at for name, own in layout.items() for field, at in own.items()}
    columns = Columns(table, block._replace(columns={**block.columns, **fields}))
    is_note = columns.is_lone_cell()
    is_note[is_note] = [max(columns.rows[at]).count(" ") > 3 for at in np.flatnonzero(is_note)]
    columns.drop(is_note)
    drop_summary_rows(columns, "date")
    if remarks := [name for name in layout if name and holds_remarks(columns[f"{name} close"])]:
        columns.warnings.append(f"In {table.source}, no prices are under {listed(remarks)}.")
        layout = {name: own for name, own in layout.items() if name not in remarks}
    columns.learn(fields, ["date"], order)
    columns.date_order = columns.date_order or _order_of_consecutive_days(columns)
    dates = columns.dates("date")
    for field in ("date", "name"):
        if field in columns.text:
            lacking = np.array([not cell for cell in columns[field]], bool)
            lacking |= np.isnat(dates) & ~columns.is_bad
            columns.complain(lacking, f"The row has no {field}", "Fill it in or take the row out")

    series = {}
    groups = Parsed.of(columns["name"])
    names = Parsed.of(groups.array(object, canonical_name).tolist())
    ends = np.cumsum(np.bincount(names.codes))[:-1]
    dates = _on_the_exchanges_days(columns, dates, np.split(np.argsort(names.codes), ends))
    by_name = np.split(np.lexsort((dates, names.codes)), ends)
    for name, own in layout.items():
        prices = {field: _prices(columns, _label(name, field), field) for field in own}
        for listed_name, rows in zip(names.values, by_name, strict=False):
            key = name or listed_name or canonical_name(_FILE_NAME_EXTRAS.sub("", table.stem))
            series[key] = _series(columns, dates, prices, rows)
    columns.stop_if_bad()
    series = {key: each for key, each in series.items() if not np.isnan(each.levels).all()}
    if not series:
        raise InputError(table.problem(None, "It holds no prices", "Export it again"))
    return series, columns


def _on_the_exchanges_days(
    columns: Columns, dates: np.ndarray, by_name: Sequence[np.ndarray]
) -> np.ndarray:
    stamps, late = np.array(columns["date"], object), np.zeros(len(dates), int)
    for rows in by_name if ":" in "".join(columns["date"]) else ():
        late[rows] = days_late(dates[rows], stamps[rows].tolist())
    for at in np.flatnonzero(late)[-1:]:
        columns.assumptions.append(
            f"The times in {columns.table.source} are not on the exchange's clock, so {stamps[at]} "
            f"is taken as {dates[at] + late[at] * DAY}, and the others likewise."
        )
    return np.asarray(dates + late * DAY)


def _label(name: str, field: str) -> str:
    return f"{name} {field}".strip()


def _find_layout(table: Table) -> tuple[Block, Layout]:
    if stacked := _stacked_layout(table):
        return stacked
    header = find_header(table, lambda keys: has_any(keys, _DATES) and len(keys - {""}) > 1)
    found = {} if header is None else match_columns(table, header, {"date": _DATES})
    if header is None and len(table.rows) > 1 and dates_in(table.rows[1][0], DateOrder.DAY_FIRST):
        # pandas leaves the column of its index unnamed.
        header, found = (0, {"date": 0}) if not table.rows[0][0] else (None, {})
    if header is not None:
        prices = match_columns(table, header, _PRICES)
        named = match_columns(table, header, {"name": _NAMES})
        if prices.keys() & {"close", "adjusted close"}:
            return block_below(table, header, found | named), {"": prices}
        names = [canonical_name(cell) for cell in table.rows[header]]
        names[found["date"]] = ""
        wide = {name: {"close": at} for at, name in enumerate(names) if name}
        if len(wide) < sum(map(bool, names)):
            raise InputError(table.problem(header, "A name heads two columns", "Keep one"))
        # One such name is a ticker, as LOW is.
        if not named and len(_NOT_SERIES & set(map(key_of, wide))) < min(2, len(wide)):
            return block_below(table, header, found), wide
    raise InputError(
        table.problem(
            header or 0,
            "No row is the header of a price history",
            "Give it a Date column, and a Close column or one for each name",
        )
    )


def _stacked_layout(table: Table) -> tuple[Block, Layout] | None:
    """yfinance heads each column with a field and a ticker, in either order, and then `Date`."""

    def has_closes(at: int) -> bool:
        return bool({"close", "adjclose"} & set(map(key_of, table.rows[at][1:])))

    def is_header(at: int) -> bool:
        cells = table.rows[at]
        return any(map(str.isalpha, "".join(cells[1:]))) and key_of(cells[0]) in _STACKED_LABELS

    tops = range(min(len(table.rows) - 1, 50))
    top = next((at for at in tops if is_header(at) and is_header(at + 1)), None)
    if top is None or has_closes(top) == has_closes(top + 1):
        return None
    fields, names = table.rows[top : top + 2][:: 1 if has_closes(top) else -1]
    layout: Layout = {}
    for at, (field, name) in list(enumerate(zip(fields, names, strict=False)))[1:]:
        if key_of(field) in _FIELDS:
            layout.setdefault(canonical_name(name), {})[_FIELDS[key_of(field)]] = at
    body = range(top + 2, len(table.rows))
    rows = [at for at in body if key_of(table.rows[at][0]) not in ("date", "datetime")]
    return Block(top, rows, {"date": 0}), layout


def _order_of_consecutive_days(columns: Columns) -> DateOrder | None:
    """For a few days within one month: the only order in which they are a run of weekdays."""
    cells = set(columns["date"])
    runs = {}
    for order in DateOrder if len(cells) <= 12 else ():
        try:
            days = sorted({parse_date(cell, order) for cell in cells})
        except InputError:
            return None
        if days and (days[-1] - days[0]).days < 12 and all(map(WEEKDAYS.is_trading_day, days)):
            runs[order] = days
    if len(runs) != 1:
        return None
    order, days = runs.popitem()
    columns.assumptions.append(
        f"The dates in {columns.table.source} run from {days[0]} to {days[-1]}."
    )
    return order


def _prices(columns: Columns, label: str, field: str) -> np.ndarray:
    # Vendors leave zeros in the day's range, and for the days with no split.
    is_extra = field in ("low", "high", "split")
    prices = columns.numbers(label, quiet=is_extra)
    columns.complain(
        (prices <= 0) & (not is_extra),
        lambda at: f"In {label}, the price is {prices[at]:g}",
        "Leave it blank if it is unknown",
    )
    return np.where(prices > 0, prices, np.nan)


def _series(
    columns: Columns, dates: np.ndarray, prices: Mapping[str, np.ndarray], rows: np.ndarray
) -> Series:
    """Of the rows at these indices, which are in order of date."""
    closes = prices["close" if "close" in prices else "adjusted close"]
    # A table joined from two time zones has two rows a day, one of them blank for each series.
    is_blank = np.isnan(closes[rows])
    rows = rows[~(is_blank & np.isin(dates[rows], dates[rows[~is_blank]]))]
    repeats = np.flatnonzero(dates[rows[1:]] == dates[rows[:-1]]) + 1
    if len(repeats):
        differs = np.zeros(len(columns), bool)
        pairs = closes[rows[repeats]], closes[rows[repeats - 1]]
        differs[rows[repeats]] = ~np.isclose(*pairs, rtol=0, atol=0, equal_nan=True)
        columns.complain(
            differs,
            lambda at: f"{dates[at]} appears twice, with different prices",
            "Keep one row a day",
        )
    rows = np.delete(rows, repeats)
    taken = {field: values[rows] for field, values in prices.items()}
    return Series(
        source=columns.table.source,
        dates=dates[rows],
        closes=closes[rows],
        adjusted_closes=taken.get("adjusted close"),
        lows=taken.get("low"),
        highs=taken.get("high"),
        splits=taken.get("split"),
        closes_are_adjusted="close" not in prices,
    )
