"""What jaxrisk asks of a kind of contract."""

import datetime as dt
import enum
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jax import Array

from jaxrisk.domain import FactorKind, Position, PositionRows, PositionType, Style
from jaxrisk.domain.contracts import canonical_name


class Mark(enum.Enum):
    """What a contract's market price tells of the market."""

    SPOT = "spot"
    FORWARD = "forward"
    VOL = "vol"
    NOTHING = "nothing"


class SpotPath(NamedTuple):
    """How spot got from today to the horizon, or to the contract's expiry if that is sooner.

    Attributes:
        spots: (points, scenarios), with today's first. After an expiry the last is repeated.
        variance_times: (points - 1,) years of variance from each point to the next.
    """

    spots: Array
    variance_times: Array


class Instrument:
    """A kind of contract. To add one, subclass this and write `price`.

    Greeks come from `price` by automatic differentiation, and P&L from calling it in each scenario.
    An instance is compiled into the programs that use it, so it must not change. Terms that differ
    from row to row belong in `columns`.

    Attributes:
        name: as reports call it.
        factors: the kinds of risk factor that it needs of its underlying.
        mark: what its market price implies.
        is_paid_for: False if it is settled daily, and so is worth nothing today.
        is_tuned: whether the built-in kernels price it from its columns, with no call of `price`.
    """

    name: ClassVar[str] = "contract"
    factors: ClassVar[tuple[FactorKind, ...]] = (FactorKind.SPOT, FactorKind.VOL)
    mark: ClassVar[Mark] = Mark.NOTHING
    is_paid_for: ClassVar[bool] = True
    is_tuned: ClassVar[bool] = False

    @property
    def has_vol(self) -> bool:
        """Whether its price depends on an implied vol, as an option's does."""
        return FactorKind.VOL in self.factors

    def price(self, contract: PositionRows) -> Array:
        """The value of one unit, element by element, in JAX.

        Args:
            contract: arrays that broadcast: `spot`, `strike`, `time_to_expiry` (never quite 0),
                `vol`, `rate`, `dividend_yield`, `sign` (-1 for a put) and `terms`.

        Returns:
            The prices, in the shape to which those broadcast.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method `price`.")

    def price_after(self, today: PositionRows, later: PositionRows, path: SpotPath) -> Array:
        """The value of one unit in each scenario. Override it if the path matters.

        Args:
            today: one contract, as it is now.
            later: the same at the horizon or its expiry, with an entry a scenario.
            path: spot on the way, at least on the `path_days`.

        Returns:
            (scenarios,) prices.
        """
        return self.price(later)

    def path_days(self, expiry_days: np.ndarray, horizon: int) -> np.ndarray:
        """The trading days, counted from today, on which scenarios must record spot.

        Args:
            expiry_days: the trading days to each live row's expiry.
            horizon: in trading days.

        Returns:
            Any numbers; those beyond the horizon are ignored.
        """
        return expiry_days

    def columns(self, rows: Sequence[Position], spots: np.ndarray) -> Mapping[str, Any]:
        """Resolves its rows to arrays.

        Args:
            rows: the positions of this kind.
            spots: of each row's underlying.

        Returns:
            Fields of `Portfolio` or `Market` by name, with an entry a row. Under `terms`, a
            (rows, count) array of any numbers reaches `price` as `contract.terms`.
        """
        return {}

    def problem(self, row: Position, spot: float, has_dividends: bool) -> tuple[str, str] | None:
        """Returns why a row cannot be valued and the remedy, or None if it can be."""
        if not self.is_tuned and (row.style == Style.AMERICAN or has_dividends):
            return (
                f"The {row.description} is American or has a cash dividend, so has no closed form",
                "Make it European, with a dividend yield",
            )
        return None

    def price_range(self, row: Position) -> tuple[float, float]:
        """Returns the least and the most that one unit can ever be worth."""
        return -math.inf, math.inf

    def position(
        self, underlying: str, quantity: float, expiry: dt.date | str, **fields: Any
    ) -> Position:
        """A holding of this kind, for `Book.plus`.

        Args:
            underlying: its name.
            quantity: negative when short.
            expiry: a date, or text as YYYY-MM-DD.
            **fields: others of `Position`, such as `strike`, `vol`, `multiplier` (1 if not
                given) and `type`, which may make it a put.

        Returns:
            The position.
        """
        day = dt.date.fromisoformat(expiry) if isinstance(expiry, str) else expiry
        row = Position(0, canonical_name(underlying), PositionType.CALL, quantity, 1.0, expiry=day)
        return row._replace(instrument=self, **fields)
