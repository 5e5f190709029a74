"""Reading a positions file."""

import dataclasses
import math
import re

import numpy as np

from jaxrisk.domain import Book, Skipped
from jaxrisk.domain._book import Unvalued
from jaxrisk.domain.wording import on_lines
from jaxrisk.errors import InputError, raise_if_any
from jaxrisk.io._book_blocks import Holdings, find_holdings
from jaxrisk.io._book_date import stated_moment
from jaxrisk.io._columns import Columns, each
from jaxrisk.io._dates import DateOrder, date_in_file_name
from jaxrisk.io._extras import exchange_rates, security_names
from jaxrisk.io._header import find_header, has_any, key_of, keys_of
from jaxrisk.io._instruments import KINDS, REMOVE
from jaxrisk.io._positions import NUMBER_FIELDS, SIDES, Reading, as_positions, read_positions
from jaxrisk.io._symbols import Kind, parse_symbol
from jaxrisk.io._table import Cells, Source, Table, read_table, without_garbage_collection
from jaxrisk.io.brokers import COMMON, Statement

_TOTAL = re.compile(
    r"(account |positions |grand |overall |sub ?)?totals?(:| *\(.*\)| in .*)?", re.I
)
_TOTAL_TOLERANCE = 0.001


@without_garbage_collection()
def read_book(source: Source, *, date_order: str | None = None) -> Book:
    """Read positions from a broker's export, or any table with recognisable column names.

    A row that holds something jaxrisk cannot value is kept in `Book.unsupported`.

    Args:
        source: a path, a pandas DataFrame, or a list with a dict for each row.
        date_order: `"mdy"` or `"dmy"`, for a file whose dates do not show which comes first.

    Returns:
        The positions as the file states them.

    Raises:
        InputError: listing every problem in the file.

    Example:
        >>> book = read_book([{"symbol": "XSP240419P00095000", "quantity": -2}])
        >>> print(book.positions[0].description)
        XSP 2024-04-19 95 put
    """
    return _book_in(read_table(source), date_order)


def read_candidates(source: Source, date_order: str | None = None) -> Book:
    """Contracts in the format of a book, which need no quantity."""
    table = read_table(source)
    header = find_header(
        table, lambda keys: has_any(keys, [*COMMON["underlying"], *COMMON["symbol"]])
    )
    if header is not None and not has_any(keys_of(table.rows[header]), COMMON["quantity"]):
        below = (["1", *cells] for cells in table.rows[header + 1 :])
        rows = [*table.rows[:header], ["quantity", *table.rows[header]], *below]
        table = dataclasses.replace(table, rows=rows)
    return _book_in(table, date_order)


def _book_in(table: Table, date_order: str | None) -> Book:
    holdings, statement = find_holdings(table), Statement(table)
    table, layout = holdings.table, holdings.layout
    columns = Columns(table, *holdings.blocks)
    order = DateOrder.given(date_order) or (DateOrder.MONTH_FIRST if layout.is_broker else None)
    _settle_side_column(columns)
    if layout.rewrite:
        layout.rewrite(columns, statement)
    else:
        columns.warnings += _unused_columns(holdings) * (not layout.is_broker)
    columns.learn(NUMBER_FIELDS, ("expiry", "as_of"), order)
    remarks = holdings.remarks + _drop_remarks(columns, layout.is_broker)
    if layout.is_broker:
        # Such a row has only an account's name and number.
        told = [texts for field, texts in columns.text.items() if field != "account"]
        columns.drop(np.array([not any(cells) for cells in zip(*told, strict=True)], bool))
    _drop_lots(columns)
    _drop_totals(columns)
    if not len(columns):
        raise InputError(table.problem(None, "It holds no positions", "Add a row under the header"))

    reading = read_positions(columns, is_broker=layout.is_broker)
    rows, fields, currency = reading
    unsupported = _unsupported(reading, layout.is_broker)
    as_of, time = stated_moment(columns, remarks, order)
    rates = exchange_rates(rows, fields) | statement.exchange_rates
    _check_worth(reading, statement, rates)
    return Book(
        source=table.source,
        layout=layout.name,
        positions=as_positions(rows, fields, rows.is_open),
        unsupported=unsupported,
        as_of=as_of or date_in_file_name(table.stem),
        as_of_time=time,
        currency=currency,
        security_names=security_names(rows, statement.security_names),
        base_currency=statement.base_currency
        or next((name for name, rate in rates.items() if rate == 1), None),
        exchange_rates=rates,
        unvalued=_unvalued(reading),
        assumptions=tuple(columns.assumptions),
        warnings=(*holdings.notes, *columns.warnings),
    )


def _unsupported(reading: Reading, is_broker: bool) -> tuple[Skipped, ...]:
    """The rows set aside, and those of an export that are not understood.

    Raises:
        InputError: for the faults of any other table, which its author can mend, and for an export
            of which no row is understood.
    """
    rows, columns = reading.rows, reading.rows.columns
    is_closed = reading.fields["quantity"] == 0
    skipped = [each for at, each in rows.unsupported.items() if not is_closed[at]]
    is_excused = is_closed & is_broker
    is_excused[list(rows.unsupported)] = True
    is_bad = columns.is_bad & ~is_excused
    excused = set(columns.lines[is_excused].tolist()) - set(columns.lines[is_bad].tolist())
    problems = [each for each in columns.problems if each.line not in excused]
    if not is_broker or not (skipped or (rows.is_open & (rows.kind != Kind.CASH)).any()):
        raise_if_any(sorted(problems, key=lambda problem: problem.line or 0))
    first = {each.line: each for each in reversed(problems)}
    for at in np.flatnonzero(is_bad).tolist():
        line = int(columns.lines[at])
        problem = first.get(line)
        reason = f"{rows.label(at)} is not understood" + (f". {problem.message}" if problem else "")
        skipped.append(Skipped(line, reason, problem.remedy if problem else REMOVE))
    columns.problems.clear()
    return tuple(sorted(skipped))


def _unvalued(reading: Reading) -> tuple[Unvalued, ...]:
    rows, fields, _ = reading
    kept = fields["unvalued"].astype(bool) & (abs(fields["quantity"]) > 0)
    kept &= (rows.kind <= Kind.CASH) | (rows.kind >= Kind.CURRENCY_PAIR)
    if not kept.any():
        return ()
    terms = (fields[name][kept].tolist() for name in ("unvalued", "currency", "coupon"))
    return tuple(
        Unvalued(kind, position, currency or None, coupon)
        for position, kind, currency, coupon in zip(
            as_positions(rows, fields, kept), *terms, strict=True
        )
    )


def _check_worth(reading: Reading, statement: Statement, rates: dict[str, float]) -> None:
    """All the rows, valued or not, must add up to what the broker says the accounts are worth."""
    if not statement.totals:
        return
    rows, fields, currency = reading
    base = statement.base_currency or currency
    rate = each(
        lambda name: 1 if name in ("", base) else rates.get(name), fields["currency"], float
    )
    price = np.where(rows.kind == Kind.CASH, 1, fields["price"])
    value = fields["market_value"]
    value = np.where(np.isnan(value), fields["quantity"] * fields["multiplier"] * price, value)
    # Gains on futures and currency pairs are settled in cash.
    counts = ~np.isin(rows.kind, (Kind.FUTURE, Kind.CURRENCY_PAIR)) & (fields["quantity"] != 0)
    values = (value * rate)[counts]
    stated = sum(total for _, total in statement.totals)
    if abs(values.sum() - stated) > max(1, _TOTAL_TOLERANCE * abs(stated)):
        rows.columns.warnings.append(
            f"The file states a worth of {stated:,.2f}, less any accruals "
            f"({on_lines(line for line, _ in statement.totals)}), but its rows add up to "
            f"{values.sum():,.2f}."
        )


def _unused_columns(holdings: Holdings) -> list[str]:
    unused = {
        cell: None
        for header, _, columns, _ in holdings.blocks
        for at, cell in enumerate(holdings.table.rows[header])
        if cell and at not in columns.values()
    }
    sentence = f"These columns of {holdings.table.source} are not used: {', '.join(unused)}."
    return [sentence] if unused else []


def _settle_side_column(columns: Columns) -> None:
    """`Side` may hold call and put, and `Position` long and short with no `Side` to do so."""
    words = {key_of(text) for text in set(columns.text.get("side", ()))} - {""}
    if words and "right" not in columns.text and words <= KINDS.keys() - SIDES.keys():
        columns.text["right"] = columns.text.pop("side")


def _drop_remarks(columns: Columns, is_broker: bool) -> list[Cells]:
    """A lone cell is a title or a footnote, unless it may be a position that lacks the rest."""

    def is_remark(cells: Cells) -> bool:
        text = max(cells)
        try:
            kind = parse_symbol(text).kind
        except InputError:
            return len(text.split()) > 1 and any(map(str.isalpha, text))
        return is_broker and kind == Kind.UNSTATED

    unwanted = columns.is_lone_cell()
    remarks = [columns.rows[at] for at in np.flatnonzero(unwanted)]
    unwanted[unwanted] = list(map(is_remark, remarks))
    if unwanted.any() and not is_broker:
        lines = on_lines(columns.lines[unwanted].tolist())
        columns.warnings.append(f"A row of one cell is taken for a note, not a position ({lines}).")
    columns.drop(unwanted)
    return remarks


def _drop_lots(columns: Columns) -> None:
    if "detail" in columns.text:
        is_lot = each(lambda text: key_of(text) == "lot", columns["detail"], bool)
        if is_lot.any() and not is_lot.all():
            lines = on_lines(columns.lines[is_lot].tolist())
            columns.assumptions.append(f"Tax lots are counted in their holdings alone ({lines}).")
            columns.drop(is_lot)


def _drop_totals(columns: Columns) -> None:
    """Each must be the sum of the values since the last, or of all, or rows have gone missing."""
    is_total = each(_TOTAL.fullmatch, [cells[0] for cells in columns.rows], bool)
    for field in columns.text.keys() & {"symbol", "underlying"}:
        is_total |= each(_TOTAL.fullmatch, columns[field], bool)
    if "description" in columns.text:
        is_total |= each(_TOTAL.fullmatch, columns["description"], bool) & ~columns.is_filled(
            "quantity"
        )
    is_total &= ~(
        columns.is_filled("type") & columns.is_filled("price") & columns.is_filled("quantity")
    )
    if not is_total.any():
        return
    stated = columns.numbers("market_value", quiet=True)
    running = np.cumsum(np.where(is_total, 0, np.nan_to_num(stated)))
    before, gaps = 0.0, []
    for at in np.flatnonzero(is_total & ~np.isnan(stated)).tolist():
        sums, before = (running[at] - before, running[at]), running[at]
        if not any(math.isclose(each, stated[at], rel_tol=1e-4, abs_tol=1) for each in sums):
            gaps.append((columns.lines[at], stated[at], sums[0]))
    if gaps:
        more = f" The same goes for {on_lines(gap[0] for gap in gaps[1:])}." if gaps[1:] else ""
        columns.warnings.append(
            "Line {} states a total of {:,.2f}, but the values above it add up to {:,.2f}.".format(
                *gaps[0]
            )
            + more
        )
    lines = on_lines(columns.lines[is_total].tolist())
    columns.assumptions.append(f"A total is not a position ({lines}).")
    columns.drop(is_total)
