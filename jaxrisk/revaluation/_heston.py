"""A book's value and P&L with its options priced in Heston's model."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxrisk.domain import Market, Portfolio, PositionRows, Shocks, by_position
from jaxrisk.domain.calendar import INDEX_TENOR
from jaxrisk.numerics import as_floats
from jaxrisk.pricing import Heston, heston
from jaxrisk.revaluation._exchange import converted_pnl
from jaxrisk.revaluation._horizon import spots_after, time_elapsed
from jaxrisk.revaluation._pricers import Pricer, choose_pricers


@jax.jit
def heston_values(portfolio: Portfolio, market: Market, model: Heston) -> Array:
    """Values each position, with Heston's model in place of the market's vols.

    Args:
        portfolio: the positions.
        market: today's spots, rates and yields. Its vols are not read.
        model: each parameter is a scalar, or has an entry for each underlying.

    Returns:
        (positions,) values. An option with early exercise, a barrier, a cash dividend or an
        instrument of its own has no such price, and gives NaN.

    Example:
        >>> calls = Portfolio(
        ...     type=PositionType.CALL, quantity=2, multiplier=100, strike=100.0, time_to_expiry=1.0
        ... )
        >>> market = Market(spot=100.0, rate=0.01, dividend_yield=0.02)
        >>> model = pricing.Heston(v0=0.04, kappa=4.0, theta=0.25, xi=1.0, rho=-0.5)
        >>> print(f"{heston_values(calls, market, model)[0]:.0f}")
        3214
    """
    rows = by_position(portfolio, market)
    return rows.value(_prices(rows, _by_row(model, rows, market)))


@jax.jit
def heston_pnl(portfolio: Portfolio, market: Market, shocks: Shocks, model: Heston) -> Array:
    """Reprices every position in Heston's model in every scenario, by a Fourier integral each.

    Args:
        portfolio: the positions.
        market: as for `heston_values`.
        shocks: as `scenarios.HestonScenarios` draws them. `log_vol` moves the 30-day vol, by way
            of today's variance, which stops at 0. The model takes the place of the vol rule.
        model: as for `heston_values`.

    Returns:
        (scenarios, positions) P&L, with NaN where `heston_values` has it.

    Example:
        >>> puts = Portfolio(
        ...     type=PositionType.PUT, quantity=-2, multiplier=100, strike=95.0, time_to_expiry=0.25
        ... )
        >>> crash = Shocks(log_spot=jnp.log(jnp.array([[0.9]])))
        >>> model = pricing.Heston(v0=0.04, kappa=2.0, theta=0.04, xi=0.5, rho=-0.7)
        >>> print(f"{heston_pnl(puts, Market(spot=100.0), crash, model)[0, 0]:.0f}")
        -838
    """
    shocks.check_shapes(jnp.size(market.spot))
    if shocks.vol_shapes is not None or shocks.event is not None:
        raise ValueError("Heston's model has no place for the vol_shapes or event of Shocks.")
    rows = by_position(portfolio, market.replace(spot=as_floats(market.spot, shocks.log_spot)[0]))
    own = _by_row(model, rows, market)
    today, aged = _prices(rows, own), rows.time_to_expiry - time_elapsed(rows, shocks)

    def prices(scenario: tuple[Array, Array, Array]) -> Array:
        spot, log_vol, rate = scenario
        change = own.mean_variance(INDEX_TENOR) * jnp.expm1(2 * log_vol) / own.memory(INDEX_TENOR)
        carry = {"rate": rows.rate + rate}
        carry["dividend_yield"] = rows.dividend_yield + rows.is_on_future * rate
        later = rows.replace(spot=spot, time_to_expiry=aged, **carry)
        return _prices(later, own._replace(v0=jnp.maximum(own.v0 + change, 0)))

    moves = shocks.log_spot[:, rows.underlying]
    scenarios = (
        jnp.where(
            rows.is_option[None], spots_after(rows, shocks).T, rows.spot[None] * jnp.exp(moves)
        ),
        0 * moves if shocks.log_vol is None else shocks.log_vol[:, rows.underlying],
        0 * moves[:, 0] if shocks.rate is None else shocks.rate,
    )
    gains = jax.lax.map(jax.checkpoint(prices), scenarios) - today[None]
    pnl = jnp.where(rows.is_live[None], gains, 0) * (rows.units * rows.future_over_spot)[None]
    if portfolio.exchange_rate is None:
        return pnl
    return converted_pnl(portfolio, rows.value(today), pnl, shocks)


def _by_row(model: Heston, rows: PositionRows, market: Market) -> Heston:
    shape = (jnp.size(market.spot),)
    fields = (jnp.broadcast_to(jnp.asarray(x, rows.spot.dtype), shape) for x in model)
    return Heston(*(x[rows.underlying] for x in fields))


def _prices(rows: PositionRows, model: Heston) -> Array:
    """Of one unit. A stock is a call struck at 0."""
    terms = {"rate": rows.rate, "dividend_yield": rows.dividend_yield, "is_call": rows.sign > 0}
    prices: Array = heston(rows.spot, rows.strike, rows.time_to_expiry, model, **terms)
    return prices + jnp.where(choose_pricers(rows) == Pricer.PLAIN, 0, jnp.nan)
