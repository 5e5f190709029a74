"""What is held, and the market it is valued in, as arrays."""

import enum
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain._pytree import Pytree, static
from jaxrisk.numerics import as_floats

_SURFACE = ("atm_vol", "smile_wing", "smile_trough", "trading_time", "event_variance")
_PLAIN = (*_SURFACE, "is_on_future")


class PositionType(enum.IntEnum):
    """The built-in kinds of position. A contract of the user's own counts as a call or a put."""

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


class BarrierType(enum.IntEnum):
    """Which way spot must go to hit a barrier, and what that does to the option."""

    NONE = 0
    DOWN_AND_OUT = 1
    DOWN_AND_IN = 2
    UP_AND_OUT = 3
    UP_AND_IN = 4

    def __str__(self) -> str:
        return self.name.lower().replace("_", "-")


class Portfolio(Pytree):
    """Positions. Each field has one entry a position, or is a scalar that holds for them all.

    Attributes:
        type: a `PositionType`.
        quantity: contracts, shares or an amount of cash; negative when short.
        multiplier: units of the underlying in one contract.
        underlying: index into `Market.spot` and the columns of `Shocks`. For cash, any valid one.
        strike: read for options only.
        time_to_expiry: in years; read for options only. At 0 an option has settled into cash.
        is_american: None if no option is, which keeps the slower pricers out of the program.
        barrier_type: a `BarrierType`, or likewise None. A barrier option is European.
        barrier: its level.
        rebate: what one unit pays if it is knocked out, or at expiry if it is never knocked in.
        instruments: the kinds of contract of the user's own that it holds.
        instrument: an index into those, or -1 for a built-in kind. None if all are built in.
        terms: (positions, count) numbers that those instruments read.
        exchange_rate: for a position in a foreign currency, the index of the underlying that is
            its exchange rate. Its `multiplier` then includes today's rate. None if none is foreign.
        exchange_power: 1 if its value rises with that rate, -1 if it falls, and 0 if it is at home.
    """

    type: ArrayLike
    quantity: ArrayLike
    multiplier: ArrayLike
    underlying: ArrayLike = 0
    strike: ArrayLike = 0.0
    time_to_expiry: ArrayLike = 0.0
    is_american: ArrayLike | None = None
    barrier_type: ArrayLike | None = None
    barrier: ArrayLike = 0.0
    rebate: ArrayLike = 0.0
    instruments: tuple[Any, ...] = static(default=())
    instrument: ArrayLike | None = None
    terms: ArrayLike | None = None
    exchange_rate: ArrayLike | None = None
    exchange_power: ArrayLike | None = None


class Market(Pytree):
    """Today's prices. `spot` has one entry an underlying; the rest, one a position or a scalar.

    Attributes:
        spot: price of each underlying.
        vol: implied vol at the position's own strike and expiry.
        rate: continuously compounded, to the position's expiry.
        dividend_yield: continuously compounded, to the position's expiry.
        future_over_spot: a future's price as a multiple of its underlying's; read for futures only.
        dividend_times: (positions, dividends), or (dividends,) for all: years to each ex-date.
        dividend_amounts: the same shape: by how much spot drops. Pad both with 0.
        atm_vol: the at-the-money vol at the position's expiry; 0 to take its own. This and the
            rest describe the surface, for `VolRule.SURFACE`.
        smile_wing, smile_trough: the shape of the smile, as `pricing.smile_ratio` takes it.
        trading_time: years of 252 trading days to expiry; 0 if variance runs by the calendar.
        event_variance: the part of the variance to expiry that is an announcement's jump.
        is_on_future: 1 for an option on a future, whose `dividend_yield` must be its `rate`. That
            yield is then not paid out of spot, and follows the rate when that moves.
    """

    spot: ArrayLike
    vol: ArrayLike = 0.0
    rate: ArrayLike = 0.0
    dividend_yield: ArrayLike = 0.0
    future_over_spot: ArrayLike = 1.0
    dividend_times: ArrayLike | None = None
    dividend_amounts: ArrayLike | None = None
    atm_vol: ArrayLike = 0.0
    smile_wing: ArrayLike = 0.0
    smile_trough: ArrayLike = 0.0
    trading_time: ArrayLike = 0.0
    event_variance: ArrayLike = 0.0
    is_on_future: ArrayLike = 0.0


class PositionRows(Pytree):
    """A portfolio joined with its market: every field has a row for each position."""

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
    is_american: Array
    barrier_type: Array
    barrier: Array
    rebate: Array
    dividend_times: Array
    dividend_amounts: Array
    instrument: Array
    terms: Array
    atm_vol: Array
    smile_wing: Array
    smile_trough: Array
    trading_time: Array
    event_variance: Array
    is_on_future: Array
    instruments: tuple[Any, ...] = static(default=())

    @property
    def is_option(self) -> Array:
        """Calls, puts, and other contracts with an expiry and a vol."""
        return (self.type <= PositionType.PUT) | (self.instrument >= 0)

    @property
    def sign(self) -> Array:
        """-1 for a put, and 1 for the rest."""
        return jnp.where(self.type == PositionType.PUT, -1, 1).astype(self.spot.dtype)

    @property
    def paid_yield(self) -> Array:
        """The yield by which a null shock lowers spot. A future pays none."""
        return self.dividend_yield * (1 - self.is_on_future)

    @property
    def is_settled_daily(self) -> Array:
        """Futures, which are worth nothing today."""
        return self.type == PositionType.FUTURE

    def value(self, prices: Array) -> Array:
        """Returns what each whole position is worth, at these prices of one unit."""
        prices = jnp.where(self.type == PositionType.CASH, 1, prices)
        return self.units * jnp.where(self.is_settled_daily, 0, prices)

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
        portfolio.barrier,
        portfolio.rebate,
        *(getattr(market, field) for field in _PLAIN),
    )
    optional = (
        0 if each is None else each for each in (portfolio.is_american, portfolio.barrier_type)
    )
    own = -1 if portfolio.instrument is None else portfolio.instrument
    columns = [*map(jnp.asarray, (portfolio.type, portfolio.underlying, *optional, own)), *floats]
    shapes = {column.shape for column in columns} - {()} or {(1,)}
    if len(shapes) > 1 or len(shape := shapes.pop()) > 1 or spots.ndim > 1:
        raise ValueError(
            "Market.spot needs one entry an underlying, and every other field of Portfolio and "
            "Market one entry a position or a scalar; use jax.vmap for a batch. Got spot "
            f"{spots.shape} and other shapes {sorted({column.shape for column in columns})}."
        )
    kind, underlying, is_american, barrier_type, instrument, *floats = (
        jnp.broadcast_to(column, shape) for column in columns
    )
    quantity, multiplier, strike, time, vol, rate, dividend_yield, ratio, *floats = floats
    barrier, rebate, *surface = floats
    dividend_times, dividend_amounts = _dividends(market, len(kind), spots.dtype)
    spots = jnp.atleast_1d(spots)
    is_own = (instrument >= 0) & (instrument < len(portfolio.instruments))
    known = is_own | (kind >= 0) & (kind <= PositionType.CASH) & (instrument < 0)
    known &= (underlying >= 0) & (underlying < len(spots))
    is_option = (kind <= PositionType.PUT) | is_own
    terms = jnp.atleast_1d(jnp.asarray(() if portfolio.terms is None else portfolio.terms))
    return PositionRows(
        type=kind,
        underlying=jnp.where(known, underlying, 0).astype(jnp.int32),
        units=jnp.where(known, quantity * multiplier, jnp.nan),
        spot=spots[underlying],
        strike=jnp.where(is_option, strike, 0),
        time_to_expiry=jnp.where(is_option, time, 0),
        vol=jnp.where(is_option, vol, 0),
        rate=jnp.where(is_option, rate, 0),
        dividend_yield=jnp.where(is_option, dividend_yield, 0),
        future_over_spot=jnp.where(kind == PositionType.FUTURE, ratio, 1),
        is_american=is_option & (is_american != 0),
        barrier_type=jnp.where(is_option, barrier_type, 0),
        barrier=barrier,
        rebate=rebate,
        dividend_times=dividend_times,
        dividend_amounts=dividend_amounts,
        instrument=instrument,
        terms=jnp.broadcast_to(terms.astype(spots.dtype), (len(kind), terms.shape[-1])),
        instruments=portfolio.instruments,
        **dict(zip(_PLAIN, surface, strict=True)),
    )


def _dividends(market: Market, positions: int, dtype: jnp.dtype) -> list[Array]:
    parts = [
        jnp.atleast_1d(jnp.asarray(() if part is None else part, dtype))
        for part in (market.dividend_times, market.dividend_amounts)
    ]
    if parts[0].shape[-1] != parts[1].shape[-1]:
        raise ValueError("Market needs as many dividend_times as dividend_amounts.")
    return [jnp.broadcast_to(part, (positions, part.shape[-1])) for part in parts]
