"""Which ways of revaluing keep put-call parity (Mitra 2017, section 3.4)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain import Market, Portfolio, PositionType, Shocks
from jaxrisk.numerics import as_floats
from jaxrisk.revaluation import Expansion, expand_greeks, full, position_greeks, replicate_greeks


class ParityCheck(NamedTuple):
    """A method whose P&L is not the accrual offers a sure gain to whoever trades against it.

    Attributes:
        accrual: of the bond that pays the strike at expiry.
        pnl: by method, in each scenario.
    """

    accrual: Array
    pnl: dict[str, Array]


@jax.jit
def parity_check(
    spot: ArrayLike,
    strike: ArrayLike,
    time_to_expiry: ArrayLike,
    vol: ArrayLike,
    shocks: Shocks,
    *,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
) -> ParityCheck:
    """Revalues a European put, a short call and the stock, which together are a bond.

    Args:
        spot: price of the underlying.
        strike: exercise price.
        time_to_expiry: in years.
        vol: annual, as a decimal.
        shocks: of one underlying. Any moves of the rate are left out.
        rate: continuously compounded.
        dividend_yield: continuously compounded.

    Returns:
        What the bond accrues, and the P&L that each method gives in its place.

    Example:
        >>> from jaxrisk import Shocks
        >>> fall = Shocks(log_spot=jnp.array([[-0.1]]), ageing_time=0.1)
        >>> check = parity_check(100.0, 100.0, 1.0, 0.2, fall, rate=0.05)
        >>> print(f"{check.accrual:.3f} {check.pnl['full'][0]:.3f}")
        0.477 0.477
    """
    spot, strike, time, vol, rate, dividend_yield = as_floats(
        spot, strike, time_to_expiry, vol, rate, dividend_yield
    )
    portfolio = Portfolio(
        type=jnp.array([PositionType.PUT, PositionType.CALL, PositionType.STOCK]),
        quantity=jnp.stack([1.0, -1.0, jnp.exp(-dividend_yield * time)]),
        multiplier=1,
        strike=strike,
        time_to_expiry=time,
    )
    market = Market(spot=spot, vol=vol, rate=rate, dividend_yield=dividend_yield)
    # With a path, the options could settle on one spot and the stock end at another.
    shocks = shocks.replace(rate=None, path_times=None, path_log_spot=None)
    book = (portfolio, market, position_greeks(portfolio, market), shocks.ageing_time)
    aged, unaged = (
        expand_greeks(*book, shocks.vol_rule, theta=x, vega=True) for x in (True, False)
    )
    expansions = {
        "replicating": replicate_greeks(*book),
        "delta-gamma": aged,
        "delta-gamma, no theta": unaged,
        "delta": Expansion(delta_cash=aged.delta_cash),
    }
    return ParityCheck(
        strike * jnp.exp(-rate * time) * jnp.expm1(rate * jnp.minimum(shocks.ageing_time, time)),
        {"full": full(portfolio, market, shocks)}
        | {name: expansion.pnl(shocks) for name, expansion in expansions.items()},
    )
