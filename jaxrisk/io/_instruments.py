"""What each row of a book holds, from its symbol, its description and its columns."""

import re
from dataclasses import dataclass, field

import numpy as np

from jaxrisk.domain import Skipped
from jaxrisk.domain.contracts import FUTURE_MULTIPLIERS, VOL_INDEX_ROOTS, canonical_name
from jaxrisk.domain.wording import on_lines
from jaxrisk.errors import InputError
from jaxrisk.io._columns import Columns, Parsed, Wording, each
from jaxrisk.io._header import key_of
from jaxrisk.io._numbers import is_blank
from jaxrisk.io._symbols import Kind, Symbol, future_root, parse_symbol

_WORDS = {
    Kind.CALL: "call, c, calls, call option",
    Kind.PUT: "put, p, puts, put option",
    Kind.STOCK: "stock, stocks, stk, equity, equities, common stock, share, shares, etf, etfs, "
    "adr, reit, fund, mutual fund, mutual funds, ETFs & Closed End Funds, preferred stock",
    Kind.FUTURE: "future, futures, fut",
    Kind.CASH: "cash, money market, Cash and Money Market",
    Kind.OPTION: "option, options, opt, equity option, index option, Equity and Index Options",
    Kind.FUTURE_OPTION: "fop, fsfop, future option, futures option, Options On Futures",
}
KINDS = {key_of(word): kind for kind, words in _WORDS.items() for word in words.split(", ")}
_OTHERS = {
    **dict.fromkeys(("bond", "bonds", "fixedincome", "bill", "treasurybills"), "a bond"),
    **dict.fromkeys(("war", "warrant", "warrants"), "a warrant"),
    **dict.fromkeys(("crypto", "cryptocurrency"), "a cryptocurrency"),
}
# A money-market fund's ticker has five letters and ends in XX; Fidelity stars the core account.
_CASH = re.compile(r".*\*\*|[A-Z]{3}XX|(FUTURES )?CASH( .*)?|PENDING ACTIVITY|USD", re.I)
# Futures roots that are also the tickers of stocks with listed options.
_ALSO_STOCKS = frozenset({"ES", "CL", "MGC"})
_ONLY_FUTURES = FUTURE_MULTIPLIERS.keys() - _ALSO_STOCKS
_MOST_STOCK_STRIKE = {"ES": 1000.0, "MGC": 1000.0}
# Interactive Brokers states the last trading day, and old symbols the Saturday after it.
_MOST_DAYS_APART = np.timedelta64(2, "D")
_NO_SYMBOL = Symbol("")
REMOVE = "Take the row out"


@dataclass
class Instruments:
    """One entry a row. `unsupported` holds, by index, the rows that cannot be valued."""

    columns: Columns
    name: np.ndarray
    root: np.ndarray
    kind: np.ndarray
    strike: np.ndarray
    expiry: np.ndarray
    multiplier: np.ndarray
    unsupported: dict[int, Skipped] = field(default_factory=dict)

    @property
    def is_option(self) -> np.ndarray:
        """Calls and puts."""
        return self.kind <= Kind.PUT

    @property
    def is_open(self) -> np.ndarray:
        """The rows that have been neither refused nor set aside."""
        is_open = ~self.columns.is_bad
        is_open[list(self.unsupported)] = False
        return is_open

    def set_aside(self, where: np.ndarray, reason: Wording, remedy: str = REMOVE) -> None:
        """Mark rows that would be mispriced."""
        for at in np.flatnonzero(where & self.is_open).tolist():
            said = reason if isinstance(reason, str) else reason(at)
            self.unsupported[at] = Skipped(int(self.columns.lines[at]), said, remedy)

    def assume(self, where: np.ndarray, what: str) -> None:
        """Record what is assumed of some rows."""
        if lines := self.columns.lines[where & self.is_open].tolist():
            self.columns.assumptions.append(f"{what} ({on_lines(lines)}).")


def read_instruments(columns: Columns, price: np.ndarray, *, is_broker: bool) -> Instruments:
    """Join what the symbols spell out with the columns, which must agree with them."""
    kind = _stated_kinds(columns, is_broker)
    is_cash = _is_cash(columns, kind, price)
    for at in np.flatnonzero(is_cash).tolist():
        columns.set(at, symbol="", underlying=columns["underlying"][at] or _cash_name(columns, at))
    # A row that is unsupported whatever it is called needs no symbol.
    symbols = _symbols(columns, must_parse=(kind < Kind.FUTURE_OPTION) | (kind == Kind.UNSTATED))
    root = symbols.array(object, lambda symbol: symbol.root)
    given = each(_name, columns["underlying"])
    rows = Instruments(
        columns,
        name=np.where(given == "", symbols.array(object, lambda x: canonical_name(x.root)), given),
        root=root,
        kind=np.where(is_cash, Kind.CASH, kind),
        strike=columns.numbers("strike"),
        expiry=columns.dates("expiry"),
        multiplier=symbols.array(float, lambda symbol: symbol.multiplier),
    )
    rows.assume(is_cash & (kind != Kind.CASH), "Cash, money-market and pending rows count as cash")
    _merge(rows, symbols, price, is_broker)
    _set_aside_by_kind(rows)
    return rows


def _name(text: str) -> str:
    # Not every mark for a missing value: NA is a ticker.
    return canonical_name(text) if key_of(text) and not text.startswith("#") else ""


def _cash_name(columns: Columns, at: int) -> str:
    name = columns["symbol"][at].rstrip("*")
    return "CASH" if "CASH" in name.upper() else name


def _stated_kinds(columns: Columns, is_broker: bool) -> np.ndarray:
    meanings = KINDS | dict.fromkeys(_OTHERS, Kind.OTHER)
    if is_broker:
        stated = columns.parse("type", lambda text: meanings.get(key_of(text), Kind.OTHER))
    else:
        stated = columns.words("type", meanings, "call, put, stock, future, cash")
    kind, right = (
        parsed.array(int, lambda kind: Kind.UNSTATED if kind is None else kind)
        for parsed in (stated, columns.words("right", KINDS, "call, put"))
    )
    yields = (kind == Kind.OPTION) | (kind == Kind.UNSTATED)
    columns.complain(
        (right <= Kind.PUT) & (kind <= Kind.CASH) & (kind != right),
        lambda at: f"The type is {columns['type'][at]} and also {columns['right'][at]}",
        "Correct one",
    )
    return np.where(yields & (right != Kind.UNSTATED), right, kind)


def _is_cash(columns: Columns, kind: np.ndarray, price: np.ndarray) -> np.ndarray:
    """CASH is a stock's ticker too, so a price other than 1 overrules the name."""
    may_be = np.isnan(price) | (price == 1)
    is_named = np.zeros(len(columns), bool)
    names = columns["symbol"]
    is_named[may_be] = each(
        _CASH.fullmatch, [names[at] for at in np.flatnonzero(may_be).tolist()], bool
    )
    return np.asarray((kind == Kind.CASH) | (is_named & ((kind == Kind.UNSTATED) | (price == 1))))


def _symbols(columns: Columns, must_parse: np.ndarray) -> Parsed:
    """An option that only the description spells out must not pass for its stock."""
    texts, descriptions = columns["symbol"], columns["description"]
    faults = {}

    def parse(text: str) -> Symbol:
        try:
            return _NO_SYMBOL if is_blank(text) and text.upper() != "NA" else parse_symbol(text)
        except InputError as error:
            faults[text] = error.problems[0]
            return _NO_SYMBOL

    def best(pair: tuple[str, str]) -> Symbol:
        symbol, description = parse(pair[0]), pair[1]
        if symbol.kind >= Kind.OTHER:
            for text in (description, f"{symbol.root} {description}"):
                if (described := parse(text)).kind <= Kind.PUT:
                    return described
        return symbol

    if "description" in columns.text:
        pairs, codes = Parsed.of(list(zip(texts, descriptions, strict=True)))
        symbols = Parsed(list(map(best, pairs)), codes)
    else:
        distinct, codes = Parsed.of(texts)
        symbols = Parsed(list(map(parse, distinct)), codes)
    if faults:
        unread = symbols.array(bool, lambda x: x is _NO_SYMBOL) & each(faults.get, texts, bool)
        columns.complain(
            unread & must_parse,
            lambda at: f"In symbol, {faults[texts[at]].message}",
            lambda at: faults[texts[at]].remedy,
        )
    return symbols


def _merge(rows: Instruments, symbols: Parsed, price: np.ndarray, is_broker: bool) -> None:
    columns, stated = rows.columns, rows.kind
    spelled = symbols.array(int, lambda symbol: symbol.kind)
    is_spelled = spelled <= Kind.PUT
    _check_roots(rows, is_spelled & (stated != Kind.FUTURE_OPTION))
    strike = symbols.array(float, lambda symbol: symbol.strike)
    expiry = symbols.array("datetime64[D]", lambda symbol: symbol.expiry)
    slack = _MOST_DAYS_APART * int(is_broker)
    wrong_kind = (stated <= Kind.CASH) & (stated != spelled) & ~(is_broker & (stated == Kind.STOCK))
    for term, differs, says in (
        ("strike", abs(rows.strike - strike) > 0, lambda at: f"{strike[at]:g}"),
        ("expiry", abs(rows.expiry - expiry) > slack, lambda at: expiry[at]),
        ("type", wrong_kind, lambda at: Kind(spelled[at]).name.lower()),
    ):
        columns.complain(
            is_spelled & differs,
            lambda at, term=term, says=says: (  # type: ignore[misc]
                f"The {term} is {columns[term][at] or columns['right'][at]} but the symbol says "
                f"{says(at)}"
            ),
            "Correct one",
        )
    rows.strike = np.where(is_spelled, strike, rows.strike)
    rows.expiry = np.where(is_spelled, expiry, rows.expiry)
    rows.root = np.where(is_spelled, rows.root, "")

    # A CUSIP with a price is quoted as a bond is. One with none is listed, for want of a spot.
    spelled[(spelled == Kind.OTHER) & (np.isnan(price) | (stated == Kind.STOCK))] = Kind.UNSTATED
    is_final = (stated == Kind.FUTURE_OPTION) | (stated == Kind.OTHER) | (stated == Kind.CASH)
    rows.kind = np.where(is_final | (spelled == Kind.UNSTATED), stated, spelled)
    has_terms = (rows.strike > 0) | ~np.isnat(rows.expiry)
    rows.kind[(spelled == Kind.FUTURE) & (stated <= Kind.PUT)] = Kind.FUTURE_OPTION
    is_bare = (rows.kind == Kind.UNSTATED) & symbols.array(bool, lambda x: x.root) & ~has_terms
    is_bare[is_bare] = ~each(_ONLY_FUTURES.__contains__, rows.name[is_bare], bool)
    rows.kind[is_bare] = Kind.STOCK
    if not is_broker:
        rows.assume(is_bare, "A ticker with no type is a stock")
    is_future = rows.kind == Kind.FUTURE
    rows.name[is_future] = each(_listed_future, rows.name[is_future])


def _listed_future(name: str) -> str:
    return future_root(name) if future_root(name) in FUTURE_MULTIPLIERS else name


def _check_roots(rows: Instruments, where: np.ndarray) -> None:
    def differ(pair: tuple[str, str]) -> bool:
        # A root has no punctuation, and ends in a digit once its contract has been adjusted.
        name, root = key_of(pair[0]), key_of(canonical_name(pair[1]))
        return name != root and not root[-1:].isdigit()

    if "underlying" in rows.columns.text:
        pairs = list(zip(rows.name.tolist(), rows.root.tolist(), strict=True))
        rows.columns.complain(
            where & each(differ, pairs, bool),
            lambda at: f"The underlying is {rows.name[at]} but the symbol says {rows.root[at]}",
            "Correct one",
        )


def _set_aside_by_kind(rows: Instruments) -> None:
    columns, names = rows.columns, Parsed.of(rows.name.tolist())

    def other(at: int) -> str:
        word = columns["type"][at]
        what = f"of security type {word}" if word else "known by its CUSIP, as a bond is"
        label = columns["symbol"][at] or columns["description"][at] or rows.name[at]
        return f"{label} is {_OTHERS.get(key_of(word), what)}, which jaxrisk cannot value"

    rows.set_aside(rows.kind == Kind.OTHER, other)
    # A root such as CL may be a stock's ticker, but not in a book that holds only its future.
    held = [set(rows.name[rows.kind == kind]) for kind in (Kind.FUTURE, Kind.STOCK)]
    futures = _ONLY_FUTURES | (held[0] - held[1]) & _ALSO_STOCKS
    on_future = names.array(bool, futures.__contains__)
    on_future |= each(lambda text: text.startswith("/"), columns["underlying"], bool)
    on_future |= rows.strike > names.array(float, _MOST_STOCK_STRIKE.get)
    rows.set_aside(
        (rows.kind == Kind.FUTURE_OPTION) | (rows.is_option & on_future),
        lambda at: (
            f"The option on {rows.name[at] or columns['symbol'][at]} is an option on a future, "
            "which jaxrisk cannot value"
        ),
    )
    rows.set_aside(
        rows.is_option & names.array(bool, VOL_INDEX_ROOTS.__contains__),
        "A VIX option follows a future, not the index, so jaxrisk cannot value it",
    )
    rows.set_aside(
        each(lambda root: root[-1:].isdigit(), rows.root, bool),
        lambda at: f"{rows.root[at]} is an adjusted contract, whose deliverable is unknown",
    )
    for name in held[0] & held[1] & _ALSO_STOCKS:
        is_future = (rows.kind == Kind.FUTURE) & (rows.name == name)
        rows.name[is_future] = f"{name}.F"
        rows.assume(is_future, f"The {name} future is called {name}.F, apart from the stock")
