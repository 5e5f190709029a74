"""What `hedge` returns."""

import datetime as dt
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jaxrisk.analysis.results.base import Result
from jaxrisk.domain import BarrierType, Position, PositionType, Skipped, Style
from jaxrisk.optimize import Status


class Trade(NamedTuple):
    """Whole contracts or shares; a negative quantity is a sale.

    Attributes:
        price: of one unit: the ask for a purchase, and the bid for a sale.
        cost: the premium paid, or for a stock or a future the spread.
        held, held_after: the book's quantity of that contract, without the trade and with it.
    """

    underlying: str
    type: PositionType
    strike: float | None
    expiry: dt.date | None
    quantity: int
    price: float
    cost: float
    multiplier: float
    style: Style | None
    settlement: str | None
    barrier_type: BarrierType | None
    barrier: float | None
    instrument: str | None = None
    held: float = 0.0
    held_after: float = 0.0


class Profile(NamedTuple):
    """A book's risk by full revaluation, without the cost of trading, and its Greeks.

    Attributes:
        check_var, check_es: on the scenarios that `Hedge.check` describes.
        worst_stress: the least P&L on the default grid of `stress`, at once.
        gamma_cash: what a rise of 1% in every underlying adds to `delta_cash`.
    """

    var: float
    es: float
    check_var: float
    check_es: float
    worst_stress: float
    delta_cash: float
    gamma: float
    vega_per_point: float
    theta_per_day: float
    gamma_cash: float = 0.0


class Rung(NamedTuple):
    """One way to cut the risk.

    Attributes:
        kind: `trades`; `index`, for that alone; `overlay`, which keeps the book's own options; or
            `close`, for leaving every position.
        premium: net, at mid prices; None for `close`.
        es: what is left, on the scenarios of `Hedge.check` if there are any, without the spread.
        removed: the share of the book's own ES that goes.
    """

    kind: str
    legs: int
    spread_cost: float
    premium: float | None
    es: float
    removed: float | None
    is_chosen: bool


class StressPair(NamedTuple):
    """The P&L of one cell of the grid."""

    spot_move: float
    vol_move: float
    before: float
    after: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Hedge(Result):
    """The trades that minimise the ES plus the spread that they cost.

    Attributes:
        status: of the optimisation in fractional contracts; `infeasible` also if no whole ones do.
        gap: how much lower at most the objective could be, in fractional contracts or any others.
        cost: the net premium, spreads included.
        spread_cost: the part of it that is lost at once, against mid prices.
        ladder: cheaper and dearer hedges beside this one, and closing the book.
        check: `fresh draws`, `earlier history`, or `held-out half`, for which the hedge is fitted
            again to the other half. None if there are too few scenarios.
        margin_before, margin_after: the portfolio margin, if `max_margin` is given.
        pnl_before, pnl_after: in each scenario, whose `probabilities` are None if they are equal.
        book, legs: the positions held and those traded, to write as a file.
    """

    _main_table = "trades"

    skipped: tuple[Skipped, ...]
    source: str
    as_of: dt.datetime
    status: Status
    confidence: float
    horizon: int
    method: str
    candidates: int
    trades: tuple[Trade, ...]
    cost: float
    spread_cost: float
    gap: float
    before: Profile
    after: Profile
    check: str | None
    ladder: tuple[Rung, ...]
    stress: tuple[StressPair, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    pnl_before: np.ndarray = field(metadata={"json": False})
    pnl_after: np.ndarray = field(metadata={"json": False})
    probabilities: np.ndarray | None = field(metadata={"json": False})
    book: tuple[Position, ...] = field(metadata={"json": False})
    legs: tuple[Position, ...] = field(metadata={"json": False})
    margin_before: float | None = None
    margin_after: float | None = None

    @property
    def headline(self) -> tuple[float, float]:
        """The ES before and after, on scenarios that the fit did not see if there are any."""
        before, after = (x.check_es if self.check else x.es for x in (self.before, self.after))
        return before, after

    def __repr__(self) -> str:
        return (
            f"<Hedge of {self.source}: {len(self.trades)} trades take the ES from "
            f"{self.headline[0]:,.2f} to {self.headline[1]:,.2f}>"
        )
