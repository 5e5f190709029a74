"""The workflow of `jaxrisk explain`: a real day's P&L against what the risk model makes of it."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Unpack

import numpy as np

from jaxrisk.analysis.market.data import read_market_data
from jaxrisk.analysis.market.resolve import resolve_at_risk
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.declarations import ExplainOptions
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader
from jaxrisk.analysis.results.base import Result
from jaxrisk.analysis.results.run import workflow
from jaxrisk.analysis.workflows.explain.next_book import Change, change
from jaxrisk.analysis.workflows.explain.next_day import MarketMove, NextDay, read_next_day
from jaxrisk.domain import Book, Shocks, Skipped
from jaxrisk.domain.wording import on_lines
from jaxrisk.engine import Revaluer
from jaxrisk.io import Source
from jaxrisk.revaluation import expand_greeks
from jaxrisk.runtime import pad_rows, size_bucket


class ExplainedPosition(NamedTuple):
    """A whole position's P&L. NaN, and null in JSON, marks what is unknown.

    Attributes:
        actual: from the change in its quoted mid.
        predicted: by full revaluation; the sum of `delta`, `gamma`, `vega`, `theta` and `rest`.
        unexplained: `actual - predicted`.
    """

    line: int
    description: str
    actual: float
    predicted: float
    delta: float
    gamma: float
    vega: float
    theta: float
    rest: float
    unexplained: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Explanation(Result):
    """A book's P&L from one day's quotes to another's.

    Attributes:
        total: the sums of the positions' figures, over those that have them all.
        unexplained_share: the RMS of their `unexplained` over that of their `actual`.
    """

    _main_table = "positions"

    skipped: tuple[Skipped, ...]
    source: str
    as_of: dt.datetime
    next_as_of: dt.datetime
    total: Mapping[str, float]
    unexplained_share: float
    moves: tuple[MarketMove, ...]
    positions: tuple[ExplainedPosition, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        actual, predicted = self.total["actual"], self.total["predicted"]
        return f"<Explanation of {self.source}: {actual:,.2f}, predicted {predicted:,.2f}>"


@workflow("explain")
def explain(book: "Book | Source", **options: Unpack[ExplainOptions]) -> Explanation | Change:
    """Set each position's real price change against the model's, as `jaxrisk explain` does.

    The model is told only the first day's market, each forward's move and the vol index's move.

    Args:
        book: as for `simulate`, but not a `Portfolio`.
        **options: the flags of `jaxrisk explain`, as `simulate` takes them.

    Returns:
        Each position's real and modelled P&L, and the Greeks' shares of it. With `next_book`, a
        `Change`: the causes of the change in value and in VaR between two exports.

    Raises:
        InputError: listing every problem with the files and options.

    Example:
        >>> book = [{"symbol": "SPX240419P00095000", "quantity": -2}]
        >>> print(explain(book, chain="chain.csv", next_chain="next_chain.csv").next_as_of.date())
        2024-03-04
    """
    notes = Notes()
    reader = OptionReader(options, ExplainOptions, notes)
    if reader.is_given("next_book"):
        return change(book, options, notes)
    if not reader.is_given("chain"):
        remedy = "Pass --chain DAY0 --next-chain DAY1, or a later export as --next-book"
        notes.refuse("There are no quotes to start from", remedy)
    resolved = resolve_at_risk(*read_market_data(book, reader), notes, needs_moves=False)
    if len(resolved.exchange_columns):
        notes.warn("Both days are converted at the first day's exchange rates.")
    day = read_next_day(resolved, reader)
    parts = _predicted(resolved, day)
    assert resolved.as_of is not None
    units = np.asarray(resolved.portfolio.quantity) * np.asarray(resolved.portfolio.multiplier)
    actual = units * day.price_changes
    table = np.column_stack([actual, *parts, actual - parts[0]])
    is_known = ~np.isnan(table).any(axis=1)
    if unknown := [resolved.positions[at].line for at in np.flatnonzero(~is_known)]:
        notes.warn(f"The totals leave out {on_lines(unknown)}, for want of a quote on both days.")
    size = np.linalg.norm(table[is_known, 0])
    return Explanation(
        skipped=resolved.skipped,
        source=resolved.source,
        as_of=resolved.as_of,
        next_as_of=day.moment,
        total=dict(
            zip(ExplainedPosition._fields[2:], table[is_known].sum(axis=0).tolist(), strict=True)
        ),
        unexplained_share=float(np.linalg.norm(table[is_known, -1]) / size) if size else math.nan,
        moves=day.moves,
        positions=tuple(
            ExplainedPosition(row.line, row.description, *figures)
            for row, figures in zip(resolved.positions, table.tolist(), strict=True)
        ),
        **notes.for_result(),
    )


def _predicted(resolved: Resolved, day: NextDay) -> list[np.ndarray]:
    """The P&L of each position, and then its five parts."""
    portfolio, market, count = resolved.portfolio, resolved.market, len(resolved.positions)
    spot = np.asarray(market.spot)[np.asarray(portfolio.underlying)]
    # Each expiry's forward has a move of its own, so each position gets a column.
    spots, log_spot, log_vol = pad_rows(
        [spot, np.nan_to_num(day.log_spot), np.nan_to_num(day.log_vol)], size_bucket(count)
    )
    shocks = Shocks(
        log_spot=log_spot[None],
        log_vol=log_vol[None],
        vol_rule=day.rule,
        ageing_time=day.ageing_time,
    )
    apart = (
        portfolio.replace(underlying=np.arange(count, dtype=np.int32), exchange_rate=None),
        market.replace(spot=spots),
    )
    predicted = Revaluer(*apart, shocks).position_pnl(shocks)[0] + 0 * day.log_spot
    taylor = expand_greeks(
        *apart, resolved.greeks, day.ageing_time, day.rule, theta=True, vega=True
    )
    terms = taylor.parts(shocks)
    parts = [
        np.asarray(terms[x])[0, :count] + 0 * day.log_spot for x in ExplainedPosition._fields[4:8]
    ]
    return [predicted, *parts, predicted - np.sum(parts, axis=0)]
