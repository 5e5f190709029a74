"""The one place where rows that have been read are set aside, because nothing can value them."""

import numpy as np

from jaxrisk.io._adjusted import lacks_deliverable
from jaxrisk.io._bonds import bond_terms, take_bonds_and_pairs
from jaxrisk.io._columns import Wording
from jaxrisk.io._currency import main_currency
from jaxrisk.io._header import key_of
from jaxrisk.io._instruments import OTHERS, REMOVE, Instruments
from jaxrisk.io._symbols import Kind

_CANNOT = "which jaxrisk cannot value"


def refuse_unvalued(rows: Instruments, fields: dict[str, np.ndarray]) -> str | None:
    """Set those rows aside, and return the currency of most of the others.

    Adds the fields `unvalued`, with the `Unvalued.kind` of each such row, and `coupon`.
    """
    kinds = fields["unvalued"] = np.full(len(rows.kind), None)
    currency = fields["currency"]

    def refuse(kind: str, where: np.ndarray, reason: Wording, remedy: str = REMOVE) -> None:
        kinds[where & ~kinds.astype(bool)] = kind
        rows.set_aside(where, reason, remedy)

    def other(at: int) -> str:
        word = rows.columns["type"][at]
        what = OTHERS.get(key_of(word), f"of security type {word}")
        return f"{rows.label(at)} is {what}, {_CANNOT}"

    fields["coupon"] = bond_terms(rows)
    refuse(
        "bond",
        (rows.kind == Kind.BOND) & np.isnat(rows.expiry),
        lambda at: f"{rows.label(at)} is a bond whose maturity is not given",
        "Give it as the expiry",
    )
    take_bonds_and_pairs(rows, fields)
    refuse(
        "currency pair",
        rows.kind == Kind.CURRENCY_PAIR,
        lambda at: (
            f"{rows.label(at)} is a position in foreign currency that names no pair, or may only "
            "repeat the cash balances"
        ),
    )
    refuse(
        "future option",
        rows.on_future & (~rows.is_option | np.isnat(rows.expiry) | np.isnan(rows.strike)),
        lambda at: f"{rows.label(at)} is an option on a future whose terms are not all given",
        "Give its type, strike and expiry in columns",
    )
    rows.set_aside(rows.kind == Kind.OTHER, other)

    is_adjusted = lacks_deliverable(rows)
    is_held = fields["quantity"] != 0
    main = main_currency(rows, currency, rows.is_open & is_held & ~is_adjusted)
    rows.set_aside(
        is_adjusted,
        lambda at: f"{rows.root[at]} is an adjusted contract, whose deliverable is unknown",
        "Add a deliverable column with its shares, and deliverable_cash with any cash",
    )
    return main
