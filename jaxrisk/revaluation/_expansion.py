"""P&L as a polynomial in the moves: delta and delta-gamma revaluation."""

import functools

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain import (
    Market,
    Portfolio,
    Pytree,
    Shocks,
    VolRule,
    by_position,
    jit_with_vol_rule,
)
from jaxrisk.numerics import matmul
from jaxrisk.pricing import Greeks
from jaxrisk.revaluation._exchange import with_currency_deltas
from jaxrisk.revaluation._sensitivities import by_underlying, position_greeks


class Expansion(Pytree):
    """A book netted by underlying, so that a scenario costs the same for any number of options.

        pnl = sum(carry + delta_cash * R + gamma_cash * R**2 / 2 + vega_cash * V + rho * rate move)

    `R` is the simple total return of spot. `V = expm1(vol_loading * log_vol) / vol_loading` is
    the vol move, exact in the vol where an underlying's options share one loading.

    Attributes:
        delta_cash: (underlyings,) delta times spot.
        gamma_cash: (underlyings,) gamma times spot squared.
        vega_cash: (underlyings,) vega times vol times loading.
        vol_loading: (underlyings,) the mean loading, weighted by the size of each vega.
        carry: P&L over the horizon if nothing moves; by underlying, or their sum.
        rho: per 1.00 of rate; likewise.
    """

    delta_cash: Array
    gamma_cash: Array | None = None
    vega_cash: Array | None = None
    vol_loading: ArrayLike = 1.0
    carry: ArrayLike = 0.0
    rho: ArrayLike = 0.0

    def pnl(self, shocks: Shocks) -> Array:
        """The polynomial in each scenario."""
        pnl = jnp.sum(jnp.asarray(self.carry, self.delta_cash.dtype))
        pnl += sum(matmul(moves, slopes) for moves, slopes in self._terms(shocks).values())
        return pnl if shocks.rate is None else pnl + jnp.sum(self.rho) * shocks.rate

    def parts(self, shocks: Shocks) -> dict[str, Array]:
        """Returns (scenarios, underlyings) P&L by Greek: `delta`, `theta` and any others."""
        parts = {name: x * slopes[None] for name, (x, slopes) in self._terms(shocks).items()}
        parts["theta"] = jnp.reshape(self.carry, (1, -1)) + 0 * parts["delta"]
        if shocks.rate is not None:
            parts["rho"] = jnp.outer(shocks.rate, jnp.asarray(self.rho))
        return parts

    def underlying_pnl(self, shocks: Shocks) -> Array:
        """(scenarios, underlyings), for a carry and rho that are by underlying."""
        return functools.reduce(jnp.add, self.parts(shocks).values())

    def _terms(self, shocks: Shocks) -> dict[str, tuple[Array, Array]]:
        shocks.check_shapes(len(self.delta_cash))
        returns = jnp.expm1(shocks.log_spot)
        terms = {"delta": (returns, self.delta_cash)}
        if self.gamma_cash is not None:
            terms["gamma"] = (returns * returns, self.gamma_cash / 2)
        if self.vega_cash is not None and shocks.log_vol is not None:
            loading = jnp.asarray(self.vol_loading, self.delta_cash.dtype)
            moves = jnp.expm1(shocks.log_vol * loading.reshape(1, -1))
            terms["vega"] = (moves, self.vega_cash / loading)
        return terms


@jit_with_vol_rule("theta", "vega")
def taylor_expansion(
    portfolio: Portfolio,
    market: Market,
    *,
    ageing_time: ArrayLike = 0.0,
    vol_rule: VolRule = VolRule.PARALLEL,
    theta: bool = True,
    vega: bool = True,
) -> Expansion:
    """Second order in spot; first order in rate and, unless turned off, in time and vol.

    Args:
        portfolio: the positions.
        market: today's prices.
        ageing_time: the years over which theta counts.
        vol_rule: how a vol move spreads over expiries.
        theta: whether to count the passing of time.
        vega: whether to count moves in vol.

    Returns:
        The book's exposures by underlying, whose `pnl` takes any shocks.

    Example:
        >>> puts = Portfolio(
        ...     type=PositionType.PUT, quantity=-2, multiplier=100, strike=95.0, time_to_expiry=0.25
        ... )
        >>> market = Market(spot=100.0, vol=0.2)
        >>> print(f"{taylor_expansion(puts, market).delta_cash[0]:.0f}")
        5735
    """
    greeks = position_greeks(portfolio, market)
    return expand_greeks(portfolio, market, greeks, ageing_time, vol_rule, theta=theta, vega=vega)


def expand_greeks(
    portfolio: Portfolio,
    market: Market,
    greeks: Greeks,
    ageing_time: ArrayLike,
    vol_rule: VolRule,
    *,
    theta: bool,
    vega: bool,
) -> Expansion:
    """`taylor_expansion` for a caller that already has the positions' Greeks."""
    rows = by_position(portfolio, market)
    expansion = Expansion(
        delta_cash=with_currency_deltas(
            by_underlying(greeks.delta * rows.spot, rows, market), portfolio, greeks.price
        ),
        gamma_cash=by_underlying(greeks.gamma * rows.spot**2, rows, market),
        rho=by_underlying(greeks.rho, rows, market),
    )
    if theta:
        # Theta holds the price still, but a null shock lets it fall by the dividends.
        decay = greeks.theta - greeks.delta * rows.spot * rows.paid_yield
        time_left = jnp.minimum(ageing_time, rows.time_to_expiry)
        expansion = expansion.replace(carry=by_underlying(decay * time_left, rows, market))
    if vega:
        loading = vol_rule.loading(rows.time_to_expiry)
        exposure = greeks.vega * rows.vol
        size = by_underlying(jnp.abs(exposure), rows, market)
        loaded_size = by_underlying(jnp.abs(exposure) * loading, rows, market)
        unmoved = loaded_size == 0
        expansion = expansion.replace(
            vega_cash=by_underlying(exposure * loading, rows, market),
            vol_loading=jnp.where(unmoved, 1, loaded_size) / jnp.where(unmoved, 1, size),
        )
    return expansion


@jax.jit
def delta(portfolio: Portfolio, market: Market, shocks: Shocks) -> Array:
    """P&L as delta times the move of spot. Blind to gamma, vega and time.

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
        >>> print(f"{delta(puts, market, fall)[0]:.0f}")
        -573
    """
    expansion: Expansion = taylor_expansion(portfolio, market, theta=False, vega=False)
    return Expansion(delta_cash=expansion.delta_cash).pnl(shocks)


@functools.partial(jax.jit, static_argnames=("theta", "vega"))
def delta_gamma(
    portfolio: Portfolio, market: Market, shocks: Shocks, *, theta: bool = True, vega: bool = True
) -> Array:
    """P&L by `taylor_expansion`: delta and gamma, with the theta and vega terms unless off.

    Args:
        portfolio: the positions.
        market: today's prices.
        shocks: the scenarios.
        theta: whether to count the passing of time.
        vega: whether to count moves in vol.

    Returns:
        (scenarios,) P&L.

    Example:
        >>> puts = Portfolio(
        ...     type=PositionType.PUT, quantity=-2, multiplier=100, strike=95.0, time_to_expiry=0.25
        ... )
        >>> market = Market(spot=100.0, vol=0.2)
        >>> fall = Shocks(log_spot=jnp.log(jnp.array([[0.9]])))
        >>> print(f"{delta_gamma(puts, market, fall)[0]:.0f}")
        -914
    """
    expansion: Expansion = taylor_expansion(
        portfolio,
        market,
        ageing_time=shocks.ageing_time,
        vol_rule=shocks.vol_rule,
        theta=theta,
        vega=vega,
    )
    return expansion.pnl(shocks)
