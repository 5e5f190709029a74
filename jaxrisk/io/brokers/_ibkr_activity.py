"""Interactive Brokers' activity statement. Each row starts with its section's name.

A file of several accounts holds one whole statement for each, after a summary that repeats them.
"""

import bisect
import collections
import contextlib
import itertools
import math

from jaxrisk.errors import InputError
from jaxrisk.io._columns import Columns
from jaxrisk.io._extras import with_type
from jaxrisk.io._header import key_of
from jaxrisk.io._instruments import KINDS
from jaxrisk.io._symbols import Kind, parse_symbol
from jaxrisk.io._table import Cells, Table
from jaxrisk.io.brokers._layout import Layout, Statement, add_cash
from jaxrisk.io.brokers._sections import Record, sections

_POSITIONS = "openpositions"


class _Account:
    """One statement's records by section."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.records: dict[str, list[Record]] = collections.defaultdict(list)
        for section in sections(table, lambda cells: _role(cells) == "header"):
            self.records[section.keys[0]] += section.records(table)
        self.facts = {
            key_of(record.get("fieldname")): record.get("fieldvalue")
            for record in self.records["accountinformation"]
        }
        self.name = self.facts.get("account") or self.facts.get("segment", "")
        self.base = self.facts.get("basecurrency", "").upper()
        self.assets = {
            key_of(record.get("assetclass")): record
            for record in self.records["netassetvalue"]
            if record.get("currenttotal")
        }

    @property
    def is_summary(self) -> bool:
        return not self.facts or "accountsincluded" in self.facts or "consol" in self.name.lower()


def _role(cells: Cells) -> str:
    return cells[1].lower() if len(cells) > 1 else ""


def _accounts(table: Table) -> list[_Account]:
    starts = [
        at
        for at, cells in enumerate(table.rows)
        if at and _role(cells) == "header" and key_of(cells[0]) == "statement"
    ]
    bounds = itertools.pairwise([0, *starts, len(table.rows)])
    accounts = [_Account(table.only(range(start, end))) for start, end in bounds]
    single = [account for account in accounts if not account.is_summary]
    return single if any(account.records[_POSITIONS] for account in single) else accounts


def _select(table: Table) -> Table | None:
    if not any(_role(cells) == "header" for cells in table.rows[:50]):
        return None
    lines = {
        line
        for account in _accounts(table)
        for line, cells in zip(account.table.lines, account.table.rows, strict=True)
        if key_of(cells[0]) == _POSITIONS and _role(cells) in ("header", "data")
    }
    return table.only([at for at, line in enumerate(table.lines) if line in lines])


def _rewrite(columns: Columns, statement: Statement) -> None:
    accounts = _accounts(statement.table)
    terms = {
        spelling.strip(): record
        for account in accounts
        for record in account.records["financialinstrumentinformation"]
        for spelling in (record.get("description"), *record.get("symbol").split(","))
    }
    starts = [account.table.lines[0] for account in accounts]
    for at, line in enumerate(columns.lines.tolist()):
        name = accounts[bisect.bisect_right(starts, line) - 1].name
        columns.set(at, account=columns["account"][at] or name)
        if record := terms.get(columns["symbol"][at]):
            _add_terms(columns, at, record)
    for record in terms.values():
        if KINDS.get(key_of(record.get("assetcategory"))) == Kind.STOCK:
            name = with_type(record.get("description"), record.get("type"))
            statement.security_names[record.get("symbol")] = name
    bases = {account.base for account in accounts} - {""}
    statement.base_currency = min(bases) if len(bases) == 1 else None
    for account in accounts:
        _add_balances(columns, statement, account)
        if statement.base_currency:
            statement.exchange_rates |= _exchange_rates(statement, account)
    if len(bases) <= 1 and all({"total", "cash"} <= each.assets.keys() for each in accounts):
        statement.totals += [_worth(statement, account) for account in accounts]


def _add_terms(columns: Columns, at: int, record: Record) -> None:
    kind = KINDS.get(key_of(columns["type"][at]))
    columns.set(at, multiplier=columns["multiplier"][at] or record.get("multiplier"))
    if kind in (Kind.FUTURE, Kind.FUTURE_OPTION, Kind.BOND):
        columns.set(at, expiry=record.get("expiry", "maturity"))
    if kind in (Kind.FUTURE, Kind.FUTURE_OPTION):
        columns.set(at, underlying=record.get("underlying"))
    if kind == Kind.FUTURE_OPTION:
        columns.set(at, strike=record.get("strike"), right=record.get("type"))
    if kind in (Kind.OPTION, Kind.FUTURE_OPTION):
        # Only the exchange's symbol has the root, which tells SPXW from SPX and GE1 from GE.
        with contextlib.suppress(InputError):
            if parse_symbol(record.get("symbol")).strike:
                columns.set(at, description=columns["symbol"][at], symbol=record.get("symbol"))


def _add_balances(columns: Columns, statement: Statement, account: _Account) -> None:
    """Up to three sections state the same cash. The first that splits it by currency is read."""
    ending = [
        record
        for record in account.records["cashreport"]
        if key_of(record.get("currencysummary")) == "endingcash"
    ]
    reported = [(each, each.get("currency"), each.get("total")) for each in ending]
    balances = [balance for balance in reported if len(balance[1]) == 3]
    sums = [(record, amount) for record, name, amount in reported if len(name) != 3]
    if cash := account.assets.get("cash"):
        sums.append((cash, cash.get("currenttotal")))
    if not balances:
        held = [each for each in account.records["forexbalances"] if _is_balance(each)]
        balances = [(each, each.get("description"), each.get("quantity")) for each in held]
        if sums and account.base not in {name.upper() for _, name, _ in balances}:
            record, amount = sums[0]
            if held:
                key = key_of(f"Value in {account.base}")
                foreign = sum(statement.number(each.get(key)) for each in held)
                amount = statement.written(statement.number(amount) - foreign)
            else:
                columns.assumptions.append(
                    f"The cash on line {record.line} is not split by currency, and is taken to be "
                    "all in the base currency."
                )
            balances.append((record, account.base, amount))
    for record, currency, amount in balances:
        add_cash(columns, record.line, currency, amount, account.name)


def _is_balance(record: Record) -> bool:
    return len(record.get("description")) == 3 and bool(record.get("quantity"))


def _exchange_rates(statement: Statement, account: _Account) -> dict[str, float]:
    number, rates = statement.number, {}
    # A total in a foreign currency is followed by the same in the base currency.
    for own, converted in itertools.pairwise(account.records[_POSITIONS]):
        are_totals = key_of(own.get("header")) == key_of(converted.get("header")) == "total"
        if are_totals and converted.get("currency") == account.base and number(own.get("value")):
            rates[own.get("currency")] = number(converted.get("value")) / number(own.get("value"))
    for record in filter(_is_balance, account.records["forexbalances"]):
        rates[record.get("description")] = number(record.get("closeprice"))
    for record in account.records["basecurrencyexchangerate"]:
        rates[record.get("currency")] = number(record.get("rate"))
    rates[account.base] = 1.0
    return {name.upper(): rate for name, rate in rates.items() if name and 0 < rate < math.inf}


def _worth(statement: Statement, account: _Account) -> tuple[int, float]:
    amounts = {
        name: statement.number(record.get("currenttotal"))
        for name, record in account.assets.items()
    }
    accruals = sum(amount for name, amount in amounts.items() if "accrual" in name)
    return account.assets["total"].line, amounts["total"] - accruals


LAYOUT = Layout(
    "Interactive Brokers activity statement",
    [["DataDiscriminator"], ["Close Price"]],
    rewrite=_rewrite,
    select=_select,
)
