"""A book held day by day along paths, and traded by a policy."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.domain import Market, Portfolio, PositionType, Shocks, VolRule, by_position
from jaxrisk.engine._margin import MarginRules, margin_parts, margin_points, margin_terms
from jaxrisk.instruments import Instrument
from jaxrisk.numerics import as_floats, without_derivative
from jaxrisk.revaluation import position_greeks, position_pnl

# An expiry within half a minute of a close is at that close, whatever the rounding.
_SAME_TIME = 1e-6


class PathState(NamedTuple):
    """What a policy knows at one close of one path, before it trades.

    Attributes:
        day: 0 today, and `time` the years since.
        log_spot, log_vol: by underlying, the log moves since today.
        held: by position, the quantity. It is 0 once an option has expired.
        prices: of one contract, or a future's notional. A stock's includes its dividends.
        deltas: of one contract, in cash.
        value: of the account.
        margin: the portfolio margin of what is held.
    """

    day: Array
    time: Array
    log_spot: Array
    log_vol: Array
    held: Array
    prices: Array
    deltas: Array
    value: Array
    margin: Array


class PathRisk(NamedTuple):
    """What happened on each path.

    Attributes:
        pnl: (paths, days + 1) since today, after each close's trades and their costs.
        margin: likewise, the portfolio margin of what is then held.
        costs: (paths,) of all the trades.
        drawdown: (paths,) the greatest fall in the account's value from an earlier peak.
        least_excess: (paths,) of value over margin, before or after any close's trades.
    """

    pnl: Array
    margin: Array
    costs: Array
    drawdown: Array
    least_excess: Array

    def margin_call_chance(self, smoothing: ArrayLike | None = None) -> Array:
        """Returns the share of paths on which the account is ever worth less than its margin.

        A count has no derivative. With `smoothing`, an amount of money, each path counts as a
        logistic function of its `least_excess` over that amount, which has one.
        """
        excess = self.least_excess
        if smoothing is not None:
            return jnp.mean(jax.nn.sigmoid(-excess / jnp.asarray(smoothing, excess.dtype)), axis=-1)
        excess = without_derivative(excess, "A count of calls has no derivative; pass `smoothing`.")
        return jnp.mean(jnp.heaviside(-excess, jnp.zeros_like(excess)), axis=-1)


def path_risk(
    portfolio: Portfolio,
    market: Market,
    log_returns: ArrayLike,
    times: ArrayLike,
    policy: Callable[[PathState], Array] | None = None,
    *,
    log_vol_changes: ArrayLike | None = None,
    vol_rule: VolRule = VolRule.PARALLEL,
    cash: ArrayLike = 0.0,
    interest_rate: ArrayLike = 0.0,
    cost_rate: ArrayLike = 0.0,
    rules: MarginRules | None = None,
) -> PathRisk:
    """Revalue a book in full at each close of each path, trade it, and find its margin.

    An option settles in cash at the first close at or after its expiry, and is never exercised
    early. A margin call is recorded, but forces no trade. Under `jax.jit`, what neither the policy
    nor the caller reads is not computed.

    Args:
        portfolio: what is held today. Give a quantity of 0 to what may only be traded later.
        market: today's prices.
        log_returns: (paths, days, underlyings) each day's log total return.
        times: (days,) rising years from today to each close.
        policy: from a `PathState` to the quantities to hold until the next close. It is asked today
            and at every close but the last, and cannot trade cash or what has expired. None holds.
        log_vol_changes: like `log_returns`. None holds vols fixed.
        vol_rule: how those spread over expiries. It must not be one that keeps the smile.
        cash: besides any in the portfolio.
        interest_rate: continuously compounded, on cash and on debt alike.
        cost_rate: of a round trip, as a share of the price, by position or for all. Each trade pays
            half.
        rules: of portfolio margin. By default each underlying is a stock.

    Returns:
        The P&L, costs, drawdown and margin of each path.

    Example:
        >>> from jaxrisk import Market, Portfolio, PositionType
        >>> shares = Portfolio(type=PositionType.STOCK, quantity=100.0, multiplier=1.0)
        >>> moves = jnp.log(jnp.array([[[1.1], [0.5]], [[1.0], [1.1]]]))
        >>> risk = path_risk(shares, Market(spot=100.0), moves, [0.01, 0.02], cash=-5000.0)
        >>> print(f"{risk.drawdown[0]:.0f} {risk.margin_call_chance():.0%}")
        5500 50%
    """
    spot, returns = as_floats(market.spot, log_returns)
    market, dtype = market.replace(spot=spot), returns.dtype
    times = jnp.asarray(times, dtype)
    changes = returns if log_vol_changes is None else jnp.asarray(log_vol_changes, dtype)
    _check(portfolio, vol_rule, returns.shape, changes.shape, times.shape, spot.size)
    rules, rows = MarginRules() if rules is None else rules, by_position(portfolio, market)
    cash, interest_rate, cost_rate = (
        jnp.asarray(x, dtype) for x in (cash, interest_rate, cost_rate)
    )
    (paths, days, underlyings), positions = returns.shape, len(rows.units)
    cost_rate = jnp.broadcast_to(cost_rate, (1, positions))

    one = portfolio.replace(quantity=jnp.ones(positions, dtype), exchange_rate=None)
    values = position_greeks(one, market).price
    notional = by_position(one, market).units * rows.spot * rows.future_over_spot
    first_prices = jnp.where(rows.is_settled_daily, notional, values)
    points = margin_points(rules, underlyings, dtype)

    def revalued(log_spot: Array, log_vol: Array, time: Array) -> Array:
        moves = None if log_vol_changes is None else log_vol
        shocks = Shocks(log_spot=log_spot, log_vol=moves, vol_rule=vol_rule, ageing_time=time)
        pnl: Array = position_pnl(one, market, shocks)
        return pnl

    def exchange_rates(log_spot: Array) -> Array:
        if portfolio.exchange_rate is None or portfolio.exchange_power is None:
            return jnp.ones((1, 1), dtype)
        columns = jnp.broadcast_to(portfolio.exchange_rate, positions)
        powers = jnp.asarray(portfolio.exchange_power, dtype).reshape(1, -1)
        return jnp.exp(log_spot[:, columns] * powers)

    Carried = tuple[Array, Array, Array, Array]

    def close(before: Carried, now: tuple[Array, ...]) -> tuple[Carried, tuple[Array, ...]]:
        (held, last_prices, last_worth, balance), (day, time, step, log_spot, log_vol) = before, now
        pnl, deltas = jax.jvp(
            lambda moves: revalued(moves, log_vol, time), (log_spot,), (jnp.ones_like(log_spot),)
        )
        exchange, local = exchange_rates(log_spot), first_prices[None] + pnl
        prices = local * exchange
        worth = jnp.where(rows.is_settled_daily[None], 0, prices)
        is_live = rows.is_live & ~(rows.is_option & (rows.time_to_expiry <= time + _SAME_TIME))
        is_kept = is_live | (rows.type == PositionType.CASH)

        # Expiries and the gains of futures are paid into the balance.
        paid = jnp.where(rows.is_settled_daily[None], (local - last_prices) * exchange, 0)
        paid += jnp.where(is_kept[None], 0, worth)
        in_cash_rows = jnp.sum(
            held * last_worth, axis=1, where=(rows.type == PositionType.CASH)[None]
        )
        balance += (balance + in_cash_rows) * jnp.expm1(interest_rate * step)
        balance += jnp.sum(held * paid, axis=1)
        held = jnp.where(is_kept[None], held, 0)
        value = balance + jnp.sum(held * worth, axis=1)

        shifted = (log_spot[:, None] + points[None]).reshape(-1, underlyings)
        further = revalued(shifted, jnp.repeat(log_vol, len(points), axis=0), time)
        further = (further.reshape(paths, -1, positions) - pnl[:, None]) * exchange[:, None]

        @jax.vmap
        def margin_of(further: Array, worth: Array, quantity: Array) -> Array:
            terms = margin_terms(one, market, rules, further, worth)
            return margin_parts(terms, quantity, rules, underlyings).total

        margin, wanted = margin_of(further, worth, held), held
        if policy is not None:
            known = (
                log_spot,
                log_vol,
                held,
                prices,
                jnp.where(is_live[None], deltas * exchange, 0),
            )
            state = PathState(day, time, *known, value, margin)
            wanted = jax.vmap(policy, (PathState(None, None, *[0] * 7),))(state)  # type: ignore[arg-type]
            if wanted.shape != held.shape:
                raise ValueError(
                    f"The policy gave shape {wanted.shape[1:]} for {positions} positions; it must "
                    "return a quantity for each."
                )
            wanted = jnp.where(is_live[None] & (day < days), wanted.astype(dtype), held)
        cost = jnp.sum(cost_rate / 2 * jnp.abs(wanted - held) * jnp.abs(prices), axis=1)
        balance -= cost + jnp.sum((wanted - held) * worth, axis=1)
        after = margin_of(further, worth, wanted)
        excess = jnp.minimum(value - margin, value - cost - after)
        return (wanted, local, worth, balance), (value - cost, after, cost, excess)

    def since_today(moves: Array) -> Array:
        return jnp.pad(jnp.cumsum(moves, axis=1), [(0, 0), (1, 0), (0, 0)]).swapaxes(0, 1)

    quantity = jnp.broadcast_to(jnp.asarray(portfolio.quantity, dtype), positions)
    held, prices, worth = (jnp.tile(x, (paths, 1)) for x in (quantity, first_prices, values))
    times = jnp.pad(times, (1, 0))
    steps = jnp.diff(times, prepend=times[:1])
    # Time that runs backwards gives NaN, as other impossible inputs do.
    steps = jnp.where(steps < 0, jnp.nan, steps)
    log_vols = since_today(jnp.zeros_like(returns) if log_vol_changes is None else changes)
    closes = (jnp.arange(days + 1), times, steps, since_today(returns), log_vols)
    _, by_day = lax.scan(close, (held, prices, worth, jnp.full(paths, cash)), closes)
    value, margin, costs, excess = (x.T for x in by_day)
    pnl = value - (cash + jnp.sum(quantity * values))
    peaks = jnp.maximum(lax.cummax(pnl, axis=1), 0)
    return PathRisk(
        pnl, margin, costs.sum(axis=1), jnp.max(peaks - pnl, axis=1), excess.min(axis=1)
    )


def _check(
    portfolio: Portfolio,
    vol_rule: VolRule,
    returns: tuple[int, ...],
    vol_changes: tuple[int, ...],
    times: tuple[int, ...],
    underlyings: int,
) -> None:
    if len(times) != 1 or returns[1:] != (*times, underlyings) or vol_changes != returns:
        raise ValueError(
            f"log_returns {returns}, and any log_vol_changes, need the shape (paths, days, "
            f"underlyings), for times {times} and {underlyings} underlyings."
        )
    if vol_rule.keeps_smile:
        raise ValueError("Margin holds vols fixed, which this rule does not; use VolRule.INDEX.")
    remembers = (type(x).price_after is not Instrument.price_after for x in portfolio.instruments)
    if portfolio.barrier_type is not None or any(remembers):
        raise ValueError(
            "path_risk cannot value a contract that depends on its path, such as a barrier option."
        )
