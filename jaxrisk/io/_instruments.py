"""What each row of a book holds, from its symbol, its description and its columns."""

import re
from dataclasses import dataclass, field

import numpy as np

from jaxrisk.domain import Skipped
from jaxrisk.domain.contracts import canonical_name
from jaxrisk.domain.wording import on_lines
from jaxrisk.errors import InputError
from jaxrisk.io._columns import Columns, Parsed, Wording, each
from jaxrisk.io._header import key_of
from jaxrisk.io._numbers import is_blank
from jaxrisk.io._symbols import Kind, Symbol, parse_symbol

_WORDS = {
    Kind.CALL: "call, c, calls, call option",
    Kind.PUT: "put, p, puts, put option",
    Kind.STOCK: "stock, stocks, stk, equity, equities, common stock, share, shares, etf, etfs, "
    "adr, reit, fund, mutual fund, mutual funds, ETFs & Closed End Funds, preferred stock",
    Kind.FUTURE: "future, futures, fut",
    Kind.CASH: "cash, money market, Cash and Money Market",
    Kind.OPTION: "option, options, opt, equity option, index option, Equity and Index Options",
    Kind.FUTURE_OPTION: "fop, fsfop, future option, futures option, futures options, "
    "Options On Futures",
    Kind.BOND: "bond, bonds, fixed income, bill, treasury bills, corporate bonds, municipal bonds",
    Kind.CURRENCY_PAIR: "forex, fx",
}
KINDS = {key_of(word): kind for kind, words in _WORDS.items() for word in words.split(", ")}
OTHERS = {
    **dict.fromkeys(("war", "warrant", "warrants"), "a warrant"),
    **dict.fromkeys(("crypto", "cryptocurrency"), "a cryptocurrency"),
}
# A money-market fund's ticker has five letters and ends in XX; Fidelity stars the core account.
_CASH = re.compile(r".*\*\*|[A-Z]{3}XX|\**(FUTURES )?CASH\*?( .*)?|PENDING ACTIVITY|USD", re.I)
# Interactive Brokers states the last trading day, and old symbols the Saturday after it.
_MOST_DAYS_APART = np.timedelta64(2, "D")
_NO_SYMBOL = Symbol("")
REMOVE = "Take the row out"

# A fund or a stock goes by each of these indices' names, so the strike tells their options apart.
_ALSO_TICKERS, _MOST_FUND_STRIKE = {"DAX": "ODAX", "SMI": "OSMI"}, 1000.0


@dataclass
class Instruments:
    """One entry a row. `unsupported` holds, by index, the rows that cannot be valued.

    Attributes:
        on_future: the options on futures. Those whose right is known are calls and puts.
        contract: the future that is held or delivered, with its month; else None.
    """

    columns: Columns
    name: np.ndarray
    root: np.ndarray
    kind: np.ndarray
    strike: np.ndarray
    expiry: np.ndarray
    multiplier: np.ndarray
    symbols: Parsed
    on_future: np.ndarray
    contract: np.ndarray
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

    @property
    def listed_as(self) -> np.ndarray:
        """The names under which to look up an index option's terms."""
        names = self.name.copy()
        for index, root in _ALSO_TICKERS.items():
            names[(names == index) & (self.strike > _MOST_FUND_STRIKE)] = root
        return names

    def set_aside(self, where: np.ndarray, reason: Wording, remedy: str = REMOVE) -> None:
        """Mark rows that would be mispriced, whatever else is wrong with them."""
        for at in np.flatnonzero(where).tolist():
            said = reason if isinstance(reason, str) else reason(at)
            self.unsupported.setdefault(at, Skipped(int(self.columns.lines[at]), said, remedy))

    def label(self, at: int) -> str:
        """What the file calls a row."""
        cells = (self.columns[name][at] for name in ("symbol", "underlying", "description"))
        return " ".join(next(filter(None, cells), "The row").split())

    def assume(self, where: np.ndarray, what: str) -> None:
        """Record what is assumed of some rows."""
        if lines := self.columns.lines[where & self.is_open].tolist():
            self.columns.assumptions.append(f"{what} ({on_lines(lines)}).")


def read_instruments(columns: Columns, price: np.ndarray, *, is_broker: bool) -> Instruments:
    """Join what the symbols spell out with the columns, which must agree with them."""
    kind = _stated_kinds(columns, is_broker)
    for at in np.flatnonzero(kind == Kind.CASH).tolist():
        # Interactive Brokers gives a currency pair the type CASH.
        if re.fullmatch(r"[A-Z]{3}[./][A-Z]{3}( .*)?", columns["symbol"][at], re.I):
            kind[at] = Kind.CURRENCY_PAIR
    is_cash = _is_cash(columns, kind, price)
    for at in np.flatnonzero(is_cash).tolist():
        columns.set(at, symbol="", underlying=columns["underlying"][at] or _cash_name(columns, at))
    # A row that is unsupported whatever it is called needs no symbol.
    must_parse = (kind < Kind.FUTURE_OPTION) | (kind == Kind.UNSTATED)
    if is_broker:
        must_parse &= ~((kind == Kind.FUTURE) & columns.is_filled("underlying"))
    symbols = _symbols(columns, must_parse)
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
        symbols=symbols,
        on_future=kind == Kind.FUTURE_OPTION,
        contract=np.full(len(columns), None),
    )
    rows.assume(is_cash & (kind != Kind.CASH), "Cash, money-market and pending rows count as cash")
    _merge(rows, symbols, price, is_broker)
    _join_share_classes(rows)
    return rows


def _name(text: str) -> str:
    # Not every mark for a missing value: NA is a ticker.
    return canonical_name(text) if key_of(text) and not text.startswith("#") else ""


def _cash_name(columns: Columns, at: int) -> str:
    name = columns["symbol"][at].rstrip("*")
    return "CASH" if "CASH" in name.upper() else name


def _stated_kinds(columns: Columns, is_broker: bool) -> np.ndarray:
    meanings = KINDS | dict.fromkeys(OTHERS, Kind.OTHER)
    if is_broker:
        stated = columns.parse("type", lambda text: meanings.get(key_of(text), Kind.OTHER))
    else:
        stated = columns.words("type", meanings, "call, put, stock, future, cash, bond, forex")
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
        if symbol.kind == Kind.FUTURE_OPTION and (told := parse(description)).strike:
            # The symbol may hold the strike in other units than the price.
            return symbol._replace(strike=told.strike, expiry=symbol.expiry or told.expiry)
        if symbol.kind in (Kind.OTHER, Kind.UNSTATED):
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

    # A CUSIP with a price is quoted as a bond is. One with none is what is left of a stock.
    spelled[(spelled == Kind.OTHER) & (~(price > 0) | (stated == Kind.STOCK))] = Kind.UNSTATED
    spelled[spelled == Kind.OTHER] = Kind.BOND
    is_final = np.isin(stated, (Kind.FUTURE_OPTION, Kind.OTHER, Kind.CASH, Kind.BOND))
    rows.kind = np.where(is_final | (spelled == Kind.UNSTATED), stated, spelled)
    rows.on_future |= (rows.kind == Kind.FUTURE_OPTION) | (
        (spelled == Kind.FUTURE) & (stated <= Kind.PUT)
    )
    if rows.on_future.any():
        _future_option_terms(rows, stated, spelled, strike, expiry)


def _future_option_terms(
    rows: Instruments,
    stated: np.ndarray,
    spelled: np.ndarray,
    strike: np.ndarray,
    expiry: np.ndarray,
) -> None:
    where = rows.on_future
    rights = (
        spelled,
        rows.symbols.array(int, lambda symbol: symbol.right),
        stated,
        each(lambda text: KINDS.get(key_of(text), Kind.UNSTATED), rows.columns["right"], int),
    )
    right = np.select([each <= Kind.PUT for each in rights], rights, Kind.FUTURE_OPTION)
    rows.kind = np.where(where, right, rows.kind)
    rows.strike = np.where(where & np.isnan(rows.strike), strike, rows.strike)
    rows.expiry = np.where(where & np.isnat(rows.expiry), expiry, rows.expiry)


def _join_share_classes(rows: Instruments) -> None:
    """An option's root has no punctuation, so `PBRA` is the `PBR.A` that the book holds."""
    names = set(rows.name[~rows.is_option].tolist())
    for name in sorted(name for name in names if name[-2:-1] == "."):
        if (root := name.replace(".", "")) not in names:
            is_on_it = rows.is_option & (rows.name == root)
            rows.name[is_on_it] = name
            rows.assume(is_on_it, f"Options with the root {root} are on {name}")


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
