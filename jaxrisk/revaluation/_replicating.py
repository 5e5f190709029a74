"""Risk through the replicating portfolio (Mitra 2017, section 3.1)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain import Market, Portfolio, PositionRows, Shocks, by_position
from jaxrisk.numerics import as_floats
from jaxrisk.pricing import Greeks
from jaxrisk.revaluation._exchange import with_currency_deltas
from jaxrisk.revaluation._expansion import Expansion
from jaxrisk.revaluation._sensitivities import by_underlying, position_greeks


class Holdings(NamedTuple):
    """What stands in for each position: units of its underlying, and money lent (or borrowed)."""

    stock: Array
    bond: Array


@jax.jit
def replicating_holdings(portfolio: Portfolio, market: Market) -> Holdings:
    """`stock = delta` and `bond = value - delta * spot` for each position.

    Only a live option has a bond. P&L leaves financing out, so cash and futures earn no interest.

    Args:
        portfolio: the positions.
        market: today's prices.

    Returns:
        The holdings, with an entry for each position.

    Example:
        >>> puts = Portfolio(
        ...     type=PositionType.PUT, quantity=-2, multiplier=100, strike=95.0, time_to_expiry=0.25
        ... )
        >>> market = Market(spot=100.0, vol=0.2)
        >>> print(f"{replicating_holdings(puts, market).bond[0]:.0f}")
        -6112
    """
    return _holdings(by_position(portfolio, market), position_greeks(portfolio, market))


@jax.jit
def replicating(portfolio: Portfolio, market: Market, shocks: Shocks) -> Array:
    """P&L of the replicating holdings: `stock * (dS + dividends) + bond * rate * dt`.

    It keeps put-call parity, which the delta methods break. The paper calls it exact, but that
    holds only as `dt` goes to 0: it is blind to gamma and vega.

    Args:
        portfolio: the positions.
        market: today's prices.
        shocks: the scenarios.

    Returns:
        (scenarios,) P&L.

    Example:
        >>> puts = Portfolio(
        ...     type=PositionType.PUT, quantity=-2, multiplier=100, strike=95.0, time_to_expiry=0.25
        ... )
        >>> market = Market(spot=100.0, vol=0.2)
        >>> fall = Shocks(log_spot=jnp.log(jnp.array([[0.9]])))
        >>> print(f"{replicating(puts, market, fall)[0]:.0f}")
        -573
    """
    greeks = position_greeks(portfolio, market)
    return replicate_greeks(portfolio, market, greeks, shocks.ageing_time).pnl(shocks)


def replicate_greeks(
    portfolio: Portfolio, market: Market, greeks: Greeks, ageing_time: ArrayLike
) -> Expansion:
    """The replicating P&L as exposures and carry, from the positions' Greeks."""
    rows = by_position(portfolio, market)
    exposure, carry = replicating_terms(rows, greeks, ageing_time)
    exposure, carry = (by_underlying(each, rows, market) for each in (exposure, carry))
    return Expansion(
        delta_cash=with_currency_deltas(exposure, portfolio, greeks.price), carry=carry
    )


def replicating_terms(
    rows: PositionRows, greeks: Greeks, ageing_time: ArrayLike
) -> tuple[Array, Array]:
    """Each position's money in the stock, and the interest on its bond."""
    stock, bond = _holdings(rows, greeks)
    # Section 3.2 gives the carry the wrong sign, then drops it.
    return stock * rows.spot, bond * rows.rate * jnp.minimum(ageing_time, rows.time_to_expiry)


def replicating_risk(
    holdings: Holdings,
    long_risk: ArrayLike,
    short_risk: ArrayLike,
    *,
    rate: ArrayLike,
    ageing_time: ArrayLike,
) -> Array:
    """Risk of holdings in one underlying, with no scenarios (Mitra's equation 3).

        risk = |stock| * risk(sign(stock) * dS) - bond * rate * dt

    It holds for any positively homogeneous, translation-invariant measure, VaR and ES among them.
    The paper's form is the case `stock >= 0`. Arguments broadcast.

    Args:
        holdings: of single positions, or their sum over one underlying.
        long_risk: the measure for one unit of the underlying held long, dividends included.
        short_risk: the same for one unit held short.
        rate: continuously compounded.
        ageing_time: the horizon in years.

    Returns:
        The risk, in the shape to which the arguments broadcast.

    Example:
        >>> short = Holdings(stock=-10.0, bond=1_000.0)
        >>> print(f"{replicating_risk(short, 2.0, 3.0, rate=0.05, ageing_time=0.1):.0f}")
        25
    """
    stock, bond, long_risk, short_risk, rate, time = jnp.broadcast_arrays(
        *as_floats(*holdings, long_risk, short_risk, rate, ageing_time)
    )
    return stock * jnp.where(stock >= 0, long_risk, -short_risk) - bond * rate * time


def _holdings(rows: PositionRows, greeks: Greeks) -> Holdings:
    bond = greeks.price - greeks.delta * rows.spot
    return Holdings(greeks.delta, jnp.where(rows.is_option & rows.is_live, bond, 0))
