"""Adjusted options, restated as plain ones on what they deliver.

A contract that delivers `n` shares and `c` in cash for `m` times its strike `K` is `n` plain
options, struck at `(m K - c) / n`.
"""

import numpy as np

from jaxrisk.domain.contracts import INDEX_ROOTS, canonical_name
from jaxrisk.io._columns import each
from jaxrisk.io._instruments import Instruments


def lacks_deliverable(rows: Instruments) -> np.ndarray:
    """Returns which rows have an adjusted root, such as `GE1`, and no deliverable."""
    return np.asarray(_has_adjusted_root(rows) & ~rows.columns.is_filled("deliverable"))


def restate_adjusted(rows: Instruments, fields: dict[str, np.ndarray]) -> None:
    """Restate the options that have a deliverable, in shares of their underlying."""
    columns = rows.columns
    if not columns.text.keys() & {"deliverable", "deliverable_cash"}:
        return
    shares, cash = columns.numbers("deliverable"), columns.numbers("deliverable_cash")
    is_given = ~np.isnan(shares) | (abs(cash) > 0)
    paid = fields["multiplier"] * rows.strike - np.nan_to_num(cash)
    is_sound = rows.is_option & ~rows.on_future & (shares > 0) & (paid > 0)
    columns.complain(
        is_given & ~is_sound & rows.is_open,
        "A deliverable needs an option, shares above 0, and less cash than exercise costs",
        "Correct the deliverable and deliverable_cash columns",
    )
    ratio = fields["multiplier"][is_sound] / shares[is_sound]
    for name in ("price", "bid", "ask"):
        fields[name][is_sound] *= ratio
    rows.strike[is_sound] = paid[is_sound] / shares[is_sound]
    fields["multiplier"][is_sound] = shares[is_sound]
    by_root = is_sound & _has_adjusted_root(rows) & (rows.name == rows.root)
    rows.name[by_root] = each(lambda root: canonical_name(root[:-1]), rows.root[by_root])
    rows.assume(is_sound, "An adjusted option's strike and price are restated for one share")


def _has_adjusted_root(rows: Instruments) -> np.ndarray:
    ends_in_digit = each(lambda x: x[-1:].isdigit() and x not in INDEX_ROOTS, rows.root, bool)
    return np.asarray(ends_in_digit & ~rows.on_future)
