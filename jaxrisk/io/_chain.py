"""Reading option quotes."""

import datetime as dt
import re
from collections.abc import Sequence

import numpy as np

from jaxrisk.domain import Chain
from jaxrisk.domain.calendar import WEEKDAYS, Calendar, shared_calendar
from jaxrisk.domain.contracts import (
    INDEX_ROOTS,
    VOL_INDEX_ROOTS,
    canonical_name,
    root_settles_at_open,
)
from jaxrisk.domain.wording import listed
from jaxrisk.errors import InputError, Problem
from jaxrisk.io._chain_layouts import find_chain_layout
from jaxrisk.io._columns import Columns, Parsed, each
from jaxrisk.io._dates import DateOrder, date_in_file_name, dates_in, parse_date
from jaxrisk.io._instruments import KINDS
from jaxrisk.io._moments import moment_of
from jaxrisk.io._numbers import looks_like_number, parse_number
from jaxrisk.io._sources import files_in
from jaxrisk.io._summary_rows import drop_summary_rows
from jaxrisk.io._symbols import Kind, Symbol, parse_symbol
from jaxrisk.io._table import Cells, Source, Table, read_table, without_garbage_collection

_NUMBERS = ("bid", "ask", "price", "strike", "spot")
_IS_AMERICAN = {"a": 1, "american": 1, "e": 0, "european": 0}
_NOT_NAMES = re.compile(r"options?|chains?|quotes?|data|eod|cboe|quotedata|optionsdx", re.I)
# No chain's dearest option is this cheap beside its highest strike.
_STRIKES_IN_THOUSANDTHS = 0.002
# No chain's middle strike is this many times its spot.
_STRIKES_OVER_SPOT = 200
# OptionMetrics leaves the zeros out of the OCC's symbol, so that `A 160115C20000` is a 20 call.
_UNPADDED = re.compile(r"([A-Z][A-Z0-9.]* +[0-9]{6}[CP])([0-9]{3,8})")
_MOST_DAYS_APART = np.timedelta64(2, "D")


@without_garbage_collection()
def read_chain(source: Source, *, name: str | None = None, date_order: str | None = None) -> Chain:
    """Read option quotes, of one day or many.

    Args:
        source: a path, a folder of files, or a pandas DataFrame.
        name: what to call the file's one underlying, or which of several to take.
        date_order: `"mdy"` or `"dmy"`, for a file whose dates do not show which comes first.

    Returns:
        The quotes, before any is sifted.

    Raises:
        InputError: listing every problem in the file.

    Example:
        >>> chain = read_chain([{"symbol": "XSP240419P00095000", "bid": 1.1, "ask": 1.2}])
        >>> print(chain.strike, chain.expiry)
        [95.] ['2024-04-19']
    """
    order, name = DateOrder.given(date_order), canonical_name(name or "")
    parts = [_read_file(read_table(file), name, order) for file in files_in(source)]
    if len(parts) == 1:
        return parts[0]
    if undated := [part.source for part in parts if not part.dates]:
        raise InputError(Problem("It has no date", "Put the date in its name", undated[0]))
    return Chain.joined(parts, str(source))


def _read_file(table: Table, name: str, order: DateOrder | None) -> Chain:
    blocks, sides = find_chain_layout(table)
    columns = Columns(table, *blocks)
    if sides:
        columns.text["right"] = [side for side in sides for _ in blocks[0].body]
    is_note = columns.is_lone_cell()
    is_note[is_note] = [" " in max(columns.rows[at]) for at in np.flatnonzero(is_note)]
    # Where a row has both sides, one may be left empty.
    is_unlisted = ~(columns.is_filled("symbol") | columns.is_filled("strike")) & bool(sides)
    columns.drop(is_note | (is_unlisted & ~columns.is_filled("ask")))
    drop_summary_rows(columns, "symbol", "expiry")
    if not len(columns):
        raise InputError(table.problem(None, "It holds no quotes", "Download it again"))
    columns.learn(_NUMBERS, ("expiry", "moment", "last_trade"), order)

    titles = table.rows[: blocks[0].header]
    spot = columns.numbers("spot") if "spot" in columns.text else _spot_in(titles, columns)
    bid, ask = _quotes(columns)
    _pad_symbols(columns, ask, spot)
    spelled_out = {"strike", "expiry", "right"} <= columns.text.keys()
    parsed = columns.parse("symbol", parse_symbol, quiet=spelled_out)
    symbols = Parsed([symbol or Symbol("") for symbol in parsed.values], parsed.codes)
    is_call, strike, expiry = _terms(columns, symbols, ask, spot)
    root, underlying = _names(columns, symbols, name)
    # As the OCC does, a digit after the root marks a contract that delivers something else.
    root = np.where(columns.numbers("special_settlement", quiet=True) == 1, root + "1", root)
    style = columns.words("style", _IS_AMERICAN, "european, american").array(float)
    am = columns.numbers("am")
    on_vix = each(VOL_INDEX_ROOTS.__contains__, underlying, bool)
    chain = Chain(
        source=table.source,
        line=columns.lines,
        moment=_moments(columns, titles, shared_calendar(set(underlying.tolist()))),
        underlying=underlying,
        root=root,
        expiry=expiry,
        settles_at_open=np.where(
            np.isnan(am),
            root_settles_at_open(root, expiry) & _is_spelled(symbols) | on_vix,
            am == 1,
        ),
        is_american=np.where(
            np.isnan(style), ~each(INDEX_ROOTS.__contains__, underlying, bool) & ~on_vix, style == 1
        ),
        is_call=is_call,
        strike=strike,
        bid=bid,
        ask=ask,
        spot=np.where(spot > 0, spot, np.nan),
        assumptions=tuple(columns.assumptions),
        warnings=tuple(columns.warnings),
    )
    columns.stop_if_bad()
    return chain.named(name) if name else chain


def _is_spelled(symbols: Parsed) -> np.ndarray:
    return symbols.array(bool, lambda symbol: symbol.kind <= Kind.PUT)


def _quotes(columns: Columns) -> tuple[np.ndarray, np.ndarray]:
    if columns.text.keys() >= {"bid", "ask"}:
        return columns.numbers("bid"), columns.numbers("ask")
    if "price" not in columns.text:
        raise InputError(columns.table.problem(None, "It has a bid and no ask", "Add the column"))
    columns.warnings.append(
        f"{columns.table.source} has no bid and ask, so its prices count as live and free to trade."
    )
    prices = columns.numbers("price")
    return prices, prices


def _pad_symbols(columns: Columns, ask: np.ndarray, spot: np.ndarray) -> None:
    """Others write a strike in dollars the same way, so the file must show which it holds."""
    texts, codes = Parsed.of(columns["symbol"])
    matches = Parsed([_UNPADDED.fullmatch(text) for text in texts], codes)
    if not any(match and len(match[2]) < 8 for match in matches.values):
        return
    figures = matches.array(float, lambda match: match and int(match[2]))
    in_dollars_beside = figures == np.round(1000 * columns.numbers("strike", quiet=True))
    if in_dollars_beside.any() or _are_thousandths(figures, ask, spot):
        padded = matches.array(object, lambda match: match and f"{match[1]}{match[2]:0>8}")
        columns.text["symbol"] = [x or y for x, y in zip(padded, columns["symbol"], strict=True)]
        columns.assumptions.append(f"The strikes in {columns.table.source} are thousandths.")


def _are_thousandths(strikes: np.ndarray, ask: np.ndarray, spot: np.ndarray) -> bool:
    if (is_known := (spot > 0) & (strikes > 0)).any():
        return bool(np.median(strikes[is_known] / spot[is_known]) > _STRIKES_OVER_SPOT)
    dearest, highest = (np.nanmax(values, initial=0) for values in (ask, strikes))
    return bool(0 < dearest < _STRIKES_IN_THOUSANDTHS * highest and highest >= 1000)


def _terms(
    columns: Columns, symbols: Parsed, ask: np.ndarray, spot: np.ndarray
) -> tuple[np.ndarray, ...]:
    """From the symbols and the columns, which must agree."""
    is_spelled = _is_spelled(symbols)
    stated = {
        "type": columns.words("right", KINDS, "call, put").array(float),
        "strike": columns.numbers("strike"),
        "expiry": columns.dates("expiry", quiet=bool(is_spelled.all())),
    }
    if not is_spelled.any() and _are_thousandths(stated["strike"], ask, spot):
        stated["strike"] = stated["strike"] / 1000
        columns.assumptions.append(f"The strikes in {columns.table.source} are thousandths.")
    spelled = {
        "type": symbols.array(float, lambda symbol: symbol.kind),
        "strike": symbols.array(float, lambda symbol: symbol.strike),
        "expiry": symbols.array("datetime64[D]", lambda symbol: symbol.expiry),
    }
    in_thousandths = stated["strike"] == np.round(spelled["strike"] * 1000)
    if in_thousandths.any():
        stated["strike"] = np.where(
            in_thousandths | ~is_spelled, stated["strike"] / 1000, stated["strike"]
        )
    terms = []
    for term, slack in (("type", 0), ("strike", 1e-6), ("expiry", _MOST_DAYS_APART)):
        differs = is_spelled & (abs(stated[term] - spelled[term]) > slack)
        columns.complain(differs, f"The {term} is not that of the symbol", "Correct one")
        terms.append(np.where(is_spelled, spelled[term], stated[term]))
        lacking = np.isnan(terms[-1]) & ~columns.is_bad
        columns.complain(lacking, f"The row has no {term}", f"Add a {term} or a symbol column")
    kind, strike, expiry = terms
    columns.complain((kind > Kind.PUT) | (strike <= 0), "The row is no option", "Take it out")
    return kind == Kind.CALL, strike, expiry


def _names(columns: Columns, symbols: Parsed, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Each quote's root and underlying."""
    stated = each(str.upper, columns["underlying"])
    root = symbols.array(object, lambda symbol: symbol.root if symbol.kind <= Kind.PUT else "")
    bare = symbols.array(object, lambda symbol: symbol.root)
    for other in (each(str.upper, columns["root"]), stated, bare):
        root = np.where(root == "", other, root)
    if (root == "").any():
        words = re.findall(r"[^\W\d_]+", columns.table.stem)
        guess = name or next((word.upper() for word in words if not _NOT_NAMES.fullmatch(word)), "")
        if not guess:
            remedy = "Name it, as in --chain NAME=FILE"
            raise InputError(columns.table.problem(None, "It names no underlying", remedy))
        if not name:
            columns.assumptions.append(f"By its name, {columns.table.source} is of {guess}.")
        root = np.where(root == "", guess, root).astype(object)
    # An adjusted contract's root ends in a digit.
    plain = each(lambda text: canonical_name(text.rstrip("0123456789") or text), root)
    return root, np.where(stated == "", plain, each(canonical_name, stated))


def _spot_in(titles: Sequence[Cells], columns: Columns) -> np.ndarray:
    """Cboe's first row has the name, the last price and its change."""
    for text in (re.sub(r"(?i)^last:? *", "", cells[1]) for cells in titles if len(cells) > 1):
        if looks_like_number(text):
            mark = "." if "." in text else columns.decimal_mark
            return np.full(len(columns), parse_number(text, mark).value)
    return np.full(len(columns), np.nan)


def _moments(columns: Columns, titles: Sequence[Cells], calendar: Calendar) -> np.ndarray:
    table = columns.table

    def moment(text: str) -> dt.datetime:
        return moment_of(parse_date(text, columns.date_order), text, calendar)

    if "moment" in columns.text:
        moments = columns.parse("moment", moment).array("datetime64[m]")
        columns.complain(np.isnat(moments) & ~columns.is_bad, "The row has no date", "Fill it in")
        dated = np.unique(columns.dates("moment", quiet=True))
        if len(holidays := dated[WEEKDAYS.is_trading_day(dated) & ~calendar.is_trading_day(dated)]):
            columns.assumptions.append(
                f"The exchange was closed on {listed(holidays)}, so {table.source} holds the "
                "quotes of the close before."
            )
        return moments
    stamp = None
    for at, text in enumerate(map(" ".join, titles)):
        if days := dates_in(text, columns.date_order):
            try:
                stamp = moment_of(days[0], text, calendar)
            except InputError as error:
                fault = error.problems[0]
                raise InputError(table.problem(at, fault.message, fault.remedy)) from None
    traded = list(filter(None, columns.parse("last_trade", moment, quiet=True).values))
    if stamp is None and traded:
        stamp = max(traded)
        columns.assumptions.append(
            f"{table.source} has no date, so takes that of its last trade, {stamp:%Y-%m-%d %H:%M}."
        )
    if stamp is None and (day := date_in_file_name(table.stem)):
        stamp = moment_of(day, "", calendar)
    return np.full(len(columns), stamp, "datetime64[m]")
