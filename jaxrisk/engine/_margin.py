"""Portfolio margin: the worst loss over ten moves of each underlying, with vols fixed.

The rules are those of FINRA 4210(g) and SEC 15c3-1a. Brokers add their own, so this is a floor.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain import Market, Portfolio, PositionType, Pytree, Shocks, by_position
from jaxrisk.revaluation import position_greeks, position_pnl

STOCK_GROUP, HIGH_CAP_GROUP, BROAD_GROUP = range(3)
_STEPS = (-1.0, -0.8, -0.6, -0.4, -0.2, 0.2, 0.4, 0.6, 0.8, 1.0)
# This keeps the logarithm of a total loss finite in float32.
_LEAST_LEFT = 1e-6


class MarginRules(Pytree):
    """The terms of portfolio margin. The defaults treat every underlying as a stock.

    The first five fields have an entry an underlying, or one for all. `analysis.margin_rules`
    fills them in for a book.

    Attributes:
        fall, rise: the widest moves, both positive.
        leverage: a fund moves by this multiple of them.
        margin_class: the index of the first underlying that tracks the same thing. Within a class
            gains offset losses in full. None puts each underlying in a class of its own.
        group: 0 for a class that offsets no other, 1 for a high-capitalisation broad index, and 2
            for another broad index.
        high_cap_offset, broad_offset: the share of a gain that offsets a loss within a group.
        between_offset: the same between the two groups.
        minimum: for each option or future, times its multiplier.
        is_charged: by position, False for one that the rules do not cover.
    """

    fall: ArrayLike = 0.15
    rise: ArrayLike = 0.15
    leverage: ArrayLike = 1.0
    margin_class: ArrayLike | None = None
    group: ArrayLike = STOCK_GROUP
    high_cap_offset: ArrayLike = 0.9
    broad_offset: ArrayLike = 0.75
    between_offset: ArrayLike = 0.5
    minimum: ArrayLike = 0.375
    is_charged: ArrayLike = True


class MarginTerms(NamedTuple):
    """All that the margin of any holding of some contracts depends on.

    Attributes:
        pnl: (10, positions) that of one contract at each point; 0 if it is not charged.
        least_long, least_short: the minimum for one contract on each side.
    """

    pnl: Array
    least_long: Array
    least_short: Array
    underlying: Array


class MarginParts(NamedTuple):
    """The margin, and by underlying the (10, underlyings) losses and the minimum behind it."""

    total: Array
    losses: Array
    minimum: Array


@jax.jit
def portfolio_margin(
    portfolio: Portfolio, market: Market, rules: MarginRules | None = None
) -> Array:
    """The portfolio margin of a book, by full revaluation.

    It is convex and piecewise linear in the quantities, so its gradient in them is the margin
    that one more contract takes.

    Args:
        portfolio: the positions.
        market: today's prices. Vols and exchange rates stay as they are.
        rules: the moves and offsets. By default each underlying is a stock.

    Returns:
        The requirement, a scalar in the book's currency.

    Example:
        >>> from jaxrisk import Market, Portfolio, PositionType
        >>> shares = Portfolio(type=PositionType.STOCK, quantity=100.0, multiplier=1.0)
        >>> print(f"{portfolio_margin(shares, Market(spot=50.0)):.0f}")
        750
    """
    rules = MarginRules() if rules is None else rules
    rows, spots = by_position(portfolio, market), jnp.size(market.spot)
    one = portfolio.replace(quantity=jnp.ones_like(rows.units), exchange_rate=None)
    moves = margin_points(rules, spots, rows.spot.dtype)
    pnl = position_pnl(one, market, Shocks(log_spot=moves))
    terms = margin_terms(one, market, rules, pnl, position_greeks(one, market).price)
    quantity = jnp.broadcast_to(jnp.asarray(portfolio.quantity, pnl.dtype), rows.units.shape)
    return margin_parts(terms, quantity, rules, spots).total


def margin_points(rules: MarginRules, underlyings: int, dtype: jnp.dtype) -> Array:
    """Returns the (10, underlyings) log moves, the largest fall of the index first."""
    fall, rise, leverage = (
        _one_each(x, underlyings, "underlying").astype(dtype)[None]
        for x in (rules.fall, rules.rise, rules.leverage)
    )
    steps = jnp.array(_STEPS, dtype)[:, None]
    return jnp.log1p(
        jnp.maximum(leverage * steps * jnp.where(steps < 0, fall, rise), _LEAST_LEFT - 1)
    )


def margin_terms(
    one: Portfolio, market: Market, rules: MarginRules, pnl: Array, values: Array
) -> MarginTerms:
    """Returns the terms, from the P&L at the points and the value of `one` of each contract."""
    rows = by_position(one, market)
    is_charged = rows.is_live & _one_each(rules.is_charged, len(values), "position").astype(bool)
    has_minimum = is_charged & ((rows.type <= PositionType.PUT) | rows.is_settled_daily)
    least = jnp.where(has_minimum, jnp.asarray(rules.minimum, pnl.dtype) * rows.units, 0)
    long = jnp.where(has_minimum & rows.is_option, jnp.minimum(least, values), least)
    return MarginTerms(jnp.where(is_charged[None], pnl, 0), long, least, rows.underlying)


def margin_parts(
    terms: MarginTerms, quantity: Array, rules: MarginRules, underlyings: int
) -> MarginParts:
    """Returns the margin of holding these quantities."""
    least = quantity * jnp.where(quantity > 0, terms.least_long, -terms.least_short)
    losses = -terms.pnl.T * quantity[:, None]
    own = [jax.ops.segment_sum(x, terms.underlying, underlyings) for x in (losses, least)]
    classes = jnp.arange(underlyings) if rules.margin_class is None else rules.margin_class
    classes, group = (_one_each(x, underlyings, "underlying") for x in (classes, rules.group))
    losses, least = (jax.ops.segment_sum(x, classes, underlyings) for x in own)

    def offset(losses: Array, share: Array) -> Array:
        return jnp.where(losses > 0, losses, share * losses)

    offsets = (rules.between_offset, rules.high_cap_offset, rules.broad_offset)
    between, *within = (jnp.asarray(x, least.dtype) for x in offsets)
    of_indices = jnp.zeros_like(losses[0])
    for number, share in zip((HIGH_CAP_GROUP, BROAD_GROUP), within, strict=True):
        net = jnp.sum(offset(losses, share), axis=0, where=(group == number)[:, None])
        # A gain that is left over is cut once, and not twice.
        of_indices += offset(net, between / jnp.maximum(share, between + _LEAST_LEFT))
    is_index = (group == HIGH_CAP_GROUP) | (group == BROAD_GROUP)
    total = jnp.sum(jnp.maximum(jnp.max(losses, axis=1), least), where=~is_index)
    total += jnp.maximum(jnp.max(of_indices), jnp.sum(least, where=is_index))
    # A sum by segments would drop a class that is out of range.
    is_valid = jnp.all((classes >= 0) & (classes < underlyings))
    return MarginParts(jnp.where(is_valid, total, jnp.nan), own[0].T, own[1])


def _one_each(field: ArrayLike, count: int, noun: str) -> Array:
    if jnp.shape(field) not in ((), (count,)):
        raise ValueError(
            f"A field of MarginRules has shape {jnp.shape(field)}; give a scalar, or one entry for "
            f"each of the {count} {noun}s."
        )
    return jnp.broadcast_to(jnp.asarray(field), (count,))
