"""How a scenario moves each option's vol, when the whole surface moves.

Under a rule that `keeps_smile`, with `a` the at-the-money total vol and `k` the log moneyness,

    total vol after = total vol * (a' / a) * smile_ratio(k' / a') / smile_ratio(k / a)

so a far wing, already high, rises least in a crash. `a'` is what the trading clock leaves of `a`,
times the move in the level, less any announcement that has passed. The shapes multiply the result.
A large rise in the level also steepens the smile after it.
"""

import jax.numpy as jnp
from jax import Array

from jaxrisk.domain import PositionRows, Pytree, Shocks
from jaxrisk.numerics import bounded_exp, positive_log
from jaxrisk.pricing import level_loadings, shape_loadings, smile_ratio, split_level, steepness
from jaxrisk.runtime import apart

# By this log move a vol is as good as 0 or infinite, and is still safe to divide by in float32.
_MOST_LOG_VOL = 20.0
_LEAST_VOL, _LEAST_TIME, _LEAST_SHARE = 1e-4, 1e-6, 1e-4


class VolTerms(Pytree):
    """What no scenario changes, with a row a position.

    Attributes:
        level: (positions, 3) the loadings of `a'` on a small move, a large one and an announcement.
        shapes: (positions, shapes) those of the option's own vol.
        log_moneyness, total_vol: `k'` and `a'` if nothing moves.
        scale: the factor on the vol then, but for the smile.
    """

    underlying: Array
    level: Array
    shapes: Array
    log_moneyness: Array
    total_vol: Array
    wing: Array
    trough: Array
    scale: Array


def vol_terms(rows: PositionRows, shocks: Shocks) -> VolTerms | None:
    """Returns None if each vol just takes its rule's loading. Reads no scenario."""
    if not shocks.vol_rule.keeps_smile and shocks.vol_shapes is None:
        return None
    ageing, passed = (
        jnp.asarray(x, rows.spot.dtype) for x in (shocks.ageing_time, shocks.variance_time)
    )
    has_vol = rows.is_option & (rows.strike > 0) & (rows.time_to_expiry > ageing)
    time = jnp.where(has_vol, jnp.maximum(rows.time_to_expiry, _LEAST_TIME), 1 + ageing)
    time_left = jnp.maximum(time - ageing, _LEAST_SHARE * time)
    carry = rows.rate - rows.dividend_yield
    moneyness = jnp.log(jnp.where(has_vol, rows.strike / rows.spot, 1)) - carry * time
    vol = jnp.maximum(jnp.where(rows.atm_vol > 0, rows.atm_vol, rows.vol), _LEAST_VOL)
    variance, wing = vol * vol * time, jnp.where(has_vol, rows.smile_wing, 0)
    today = moneyness / jnp.sqrt(variance)

    is_on_clock = (rows.trading_time > 0) & (passed > 0) & (ageing > 0)
    left = 1 - passed / jnp.where(is_on_clock, rows.trading_time, 1)
    left = jnp.where(is_on_clock, jnp.maximum(left, _LEAST_SHARE), time_left / time)
    event = jnp.minimum(rows.event_variance, 0.98 * variance)
    ordinary = (variance - event) * left
    share = ordinary / (ordinary + event)
    near, far = (x * jnp.sqrt(share) for x in level_loadings(time))
    level = jnp.stack([near, far, jnp.log(share) / 2], axis=1)
    rule = shocks.vol_rule.in_precision(time.dtype)
    if not rule.keeps_smile:
        level = rule.loading(time)[:, None] * jnp.array([[1, 1, 0]], time.dtype)
    ratio = jnp.sqrt((ordinary + event) / variance * time / time_left)
    return VolTerms(
        underlying=rows.underlying,
        level=level * (rule.share if rule.keeps_smile else 1),
        shapes=jnp.stack(shape_loadings(today, time), axis=1),
        log_moneyness=moneyness + rows.rate * (1 - rows.is_on_future) * ageing,
        total_vol=jnp.sqrt(ordinary + event),
        wing=wing,
        trough=rows.smile_trough,
        scale=jnp.where(has_vol, ratio / smile_ratio(today, wing, rows.smile_trough), 1),
    )


def moves_by_underlying(shocks: Shocks) -> dict[str, Array]:
    """Returns what `vol_factors` reads, with the scenarios on the last axis."""
    level = jnp.zeros_like(shocks.log_spot) if shocks.log_vol is None else shocks.log_vol
    small, large = split_level(level.T)
    moves = {"spot": shocks.log_spot.T, "small": small, "large": large}
    moves["steepness"] = steepness(large)
    if shocks.event is not None:
        moves["event"] = shocks.event.T
    if shocks.vol_shapes is not None:
        moves["shapes"] = jnp.transpose(shocks.vol_shapes, (1, 2, 0))
    return moves


def vol_factors(terms: VolTerms, moves: dict[str, Array], *, keeps_smile: bool) -> Array:
    """Returns (positions, scenarios) factors on each option's vol."""

    def own(table: Array) -> Array:
        return table.at[terms.underlying].get(mode="promise_in_bounds", wrap_negative_indices=False)

    def exp(logs: Array) -> Array:
        return bounded_exp(jnp.clip(logs, -_MOST_LOG_VOL, _MOST_LOG_VOL))

    parts = [x for x in ("small", "large", "event") if x in moves]
    level = sum(terms.level[:, at, None] * own(moves[part]) for at, part in enumerate(parts))
    shapes = moves.get("shapes", ())
    bent = sum(terms.shapes[:, at, None] * own(shapes[at]) for at in range(len(shapes)))
    if not keeps_smile:
        return exp(jnp.asarray(level + bent))
    growth = exp(jnp.asarray(level))
    # This is `growth * smile_ratio(k' / a')`, with no division in the loop over scenarios.
    moneyness = (terms.log_moneyness[:, None] - own(moves["spot"])) * (1 / terms.total_vol[:, None])
    wing = terms.wing[:, None] * own(moves["steepness"])
    factors: Array = terms.scale[:, None] * smile_ratio(
        moneyness, wing, terms.trough[:, None], growth
    )
    return apart(factors * exp(jnp.asarray(bent)) if len(shapes) else factors)


def log_vol_moves(rows: PositionRows, shocks: Shocks) -> Array | None:
    """Returns (positions, scenarios) logs of the factors on the vols, or None if none moves."""
    if (terms := vol_terms(rows, shocks)) is not None:
        moves = moves_by_underlying(shocks)
        factors = vol_factors(terms, moves, keeps_smile=shocks.vol_rule.keeps_smile)
        return jnp.where(factors > 0, positive_log(factors), jnp.nan)
    if shocks.log_vol is None:
        return None
    return shocks.vol_rule.loading(rows.time_to_expiry)[:, None] * shocks.log_vol.T[rows.underlying]
