"""What is held, and the market it is valued in, as arrays."""

import enum

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain._pytree import Pytree
from jaxrisk.numerics import as_floats


class PositionType(enum.IntEnum):
    """The kinds of position."""

    CALL = 0
    PUT = 1
    STOCK = 2
    FUTURE = 3
    CASH = 4

    @property
    def is_option(self) -> bool:
        """Whether this is a call or a put."""
        return self <= PositionType.PUT

    def __str__(self) -> str:
        return self.name.lower()


class Portfolio(Pytree):
    """Positions. Each field has one entry a position, or is a scalar that holds for them all.

    Attributes:
        type: a `PositionType`. Options are European.
        quantity: contracts, shares or an amount of cash; negative when short.
        multiplier: units of the underlying in one contract.
        underlying: index into `Market.spot` and the columns of `Shocks`. For cash, any valid one.
        strike: read for options only.
        time_to_expiry: in years; read for options only. At 0 an option has settled into cash.
    """

    type: ArrayLike
    quantity: ArrayLike
    multiplier: ArrayLike
    underlying: ArrayLike = 0
    strike: ArrayLike = 0.0
    time_to_expiry: ArrayLike = 0.0


class Market(Pytree):
    """Today's prices. `spot` has one entry an underlying; the rest, one a position or a scalar.

    Attributes:
        spot: price of each underlying.
        vol: implied vol at the position's own strike and expiry.
        rate: continuously compounded, to the position's expiry.
        dividend_yield: continuously compounded, to the position's expiry.
        future_over_spot: a future's price as a multiple of its underlying's; read for futures only.
    """

    spot: ArrayLike
    vol: ArrayLike = 0.0
    rate: ArrayLike = 0.0
    dividend_yield: ArrayLike = 0.0
    future_over_spot: ArrayLike = 1.0


class PositionRows(Pytree):
    """A portfolio joined with its market: every field has shape (positions,)."""

    type: Array
    underlying: Array
    units: Array
    spot: Array
    strike: Array
    time_to_expiry: Array
    vol: Array
    rate: Array
    dividend_yield: Array
    future_over_spot: Array

    @property
    def is_option(self) -> Array:
        """Calls and puts."""
        return self.type <= PositionType.PUT

    @property
    def is_live(self) -> Array:
        """Positions that can still gain or lose: not cash, nor options that have settled."""
        return jnp.where(self.is_option, self.time_to_expiry != 0, self.type != PositionType.CASH)


def by_position(portfolio: Portfolio, market: Market) -> PositionRows:
    """Check shapes and join. Fields that a position's type does not read are set to be inert.

    An unknown type or underlying gives NaN, where plain indexing would pick a neighbour.
    """
    spots, *floats = as_floats(
        market.spot,
        portfolio.quantity,
        portfolio.multiplier,
        portfolio.strike,
        portfolio.time_to_expiry,
        market.vol,
        market.rate,
        market.dividend_yield,
        market.future_over_spot,
    )
    columns = [jnp.asarray(portfolio.type), jnp.asarray(portfolio.underlying), *floats]
    shapes = {column.shape for column in columns} - {()} or {(1,)}
    if len(shapes) > 1 or len(shape := shapes.pop()) > 1 or spots.ndim > 1:
        raise ValueError(
            "Market.spot needs one entry an underlying, and every other field of Portfolio and "
            "Market one entry a position or a scalar; use jax.vmap for a batch. Got spot "
            f"{spots.shape} and other shapes {sorted({column.shape for column in columns})}."
        )
    kind, underlying, quantity, multiplier, strike, time, vol, rate, dividend_yield, ratio = (
        jnp.broadcast_to(column, shape) for column in columns
    )
    spots = jnp.atleast_1d(spots)
    known = (kind >= 0) & (kind < len(PositionType)) & (underlying >= 0) & (underlying < len(spots))
    is_option = kind <= PositionType.PUT
    return PositionRows(
        type=kind,
        underlying=jnp.where(known, underlying, 0),
        units=jnp.where(known, quantity * multiplier, jnp.nan),
        spot=spots[underlying],
        strike=jnp.where(is_option, strike, 0),
        time_to_expiry=jnp.where(is_option, time, 0),
        vol=jnp.where(is_option, vol, 0),
        rate=jnp.where(is_option, rate, 0),
        dividend_yield=jnp.where(is_option, dividend_yield, 0),
        future_over_spot=jnp.where(kind == PositionType.FUTURE, ratio, 1),
    )
