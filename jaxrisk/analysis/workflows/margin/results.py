"""What `margin` returns. Every requirement is a least value of the account, in its currency."""

from dataclasses import dataclass
from typing import NamedTuple

from jaxrisk.analysis.market.margin_rules import RuleFigures
from jaxrisk.analysis.results.risk import Valuation


class UnderlyingMargin(NamedTuple):
    """One underlying, as if nothing else were held.

    Attributes:
        group: `stock`, `high-cap` or `broad`.
        worst_move: its own relative move at the worst point; None where the minimum applies.
    """

    underlying: str
    group: str
    portfolio_margin: float
    worst_move: float | None
    strategy_margin: float | None


class Strategy(NamedTuple):
    """Legs that strategy margin takes together, in words, and what they need."""

    underlying: str
    strategy: str
    legs: str
    margin: float


class NotCovered(NamedTuple):
    """A position for which no margin is counted. Its value and P&L still are."""

    line: int
    description: str
    quantity: float
    kind: str


class MarginStress(NamedTuple):
    """The account after a move that comes at once.

    Attributes:
        crisis: its name, or None for a cell of the grid.
        spot_move, vol_move: of the cell; in a crisis, those of the S&P 500 and its vol index.
        value: of the account; None if today's is not known.
        maintenance_margin: by the strategy rules.
    """

    crisis: str | None
    spot_move: float
    vol_move: float
    pnl: float
    value: float | None
    portfolio_margin: float
    maintenance_margin: float | None


class MarginCall(NamedTuple):
    """The least moves at which the account is worth less than its margin.

    Attributes:
        rules: `portfolio` or `strategy`.
        vols: `fixed`, or `moving` as the S&P 500's usually do with such a move.
        fall, rise: relative moves; 0 if it is short already, and None if no call comes.
    """

    rules: str
    vols: str
    fall: float | None
    rise: float | None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Margin(Valuation):
    """A `Valuation` with the least margin that US rules allow.

    Attributes:
        portfolio_margin: after the offsets between underlyings.
        strategy_margin: to open the positions, net of premium received. None if an underlying has
            too many legs to pair.
        maintenance_margin: the same to keep them, for which stock needs less.
        account_value: as stated, or else the book's `value` if it has cash; otherwise None.
        other_margin: as stated for what is `not_covered`. Only `margin_calls` count it.
        is_beta_weighted: whether spot moves are the S&P 500's, and not every underlying's.
    """

    _main_table = "by_underlying"

    portfolio_margin: float
    strategy_margin: float | None
    maintenance_margin: float | None
    account_value: float | None
    other_margin: float
    by_underlying: tuple[UnderlyingMargin, ...]
    strategies: tuple[Strategy, ...]
    not_covered: tuple[NotCovered, ...]
    stresses: tuple[MarginStress, ...]
    margin_calls: tuple[MarginCall, ...]
    is_beta_weighted: bool
    rules: RuleFigures

    def __repr__(self) -> str:
        return f"<Margin of {self.source}: portfolio margin {self.portfolio_margin:,.2f}>"
