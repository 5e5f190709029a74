"""From the priors to each series' own vol dynamics, by what its vols have lately done."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain.calendar import TRADING_DAYS_PER_YEAR
from jaxrisk.numerics import safe_sqrt
from jaxrisk.scenarios._models import Observations, Traits
from jaxrisk.scenarios._surface_priors import VolDynamics

# Of a standard move's size.
_MEAN_SIZE, _SIZE_VARIANCE = 0.96, 0.33
# A prior counts for so many days of a surface's own past moves.
_PRIOR_DAYS = 15.0
# One announcement or bad quote must not set a scale for weeks.
_MOST_DEVIATIONS = 5.0


def between(stock: VolDynamics, index: VolDynamics, weight: Array) -> VolDynamics:
    """Returns the prior of each series, on a new last axis."""

    def blend(*ends: Any) -> Array:
        start, end = (jnp.asarray(x, weight.dtype)[..., None] for x in ends)
        return start + weight.reshape(*[1] * (start.ndim - 1), -1) * (end - start)

    return VolDynamics(*map(blend, stock, index))


def with_own_premium(prior: VolDynamics, known: Observations, decay: ArrayLike) -> VolDynamics:
    """Returns the prior with spot's vol over implied as a vol index has lately shown it."""
    if known.index_levels is None or known.index_returns is None:
        return prior
    moves = known.index_returns / known.index_levels[:-1] * TRADING_DAYS_PER_YEAR**0.5
    usual = jnp.asarray(prior.over_index)
    scale = _scale(moves, usual, decay, jnp.ones_like(usual))
    return prior._replace(over_index=usual * scale, over_implied=prior.over_implied * scale)


def own_dynamics(
    prior: VolDynamics, vol: Array, known: Observations, traits: Traits, decays: tuple[Any, Any]
) -> VolDynamics:
    """Returns the prior moved by today's vol, then a vol index, past chains and stated figures.

    Args:
        prior: by series.
        vol: spot's, annual.
        known: what is known of the series.
        traits: with an entry for each.
        decays: of a slow EWMA, and of a quick one that is shrunk to it.
    """
    links, noise, lean = (jnp.asarray(x) for x in (prior.links, prior.noise, traits.lean))
    usual = jnp.hypot(links, noise[:-1])
    # A mirror image of a surface has every link reversed but that of its skew.
    links *= jnp.stack([lean, abs(lean), lean, lean, lean])
    noise = noise.at[:-1].set(jnp.sqrt(usual**2 - links**2))
    # The convexity adds to the size of the level's moves, the more so as spot is skewed.
    bend = _SIZE_VARIANCE * jnp.asarray(prior.convexity) ** 2
    seen = usual.at[0].set(
        jnp.sqrt(usual[0] ** 2 + bend + abs(links[0]) * prior.convexity * prior.spot_skew)
    )

    def scale_of(moves: Array, size: Array, start: Array) -> Array:
        return _scale(moves, size, decays[1], _scale(moves, size, decays[0], start))

    standing = jnp.clip(jnp.nan_to_num(vol / traits.usual_vol, nan=1), 0.5, 2.0) ** prior.clustering
    scale, link, apart = standing, links[0] * standing, noise[0] * standing
    answer = jnp.ones_like(scale)
    if (levels := known.index_levels) is not None:
        changes = jnp.diff(jnp.log(levels), axis=0)
        scale = scale_of(changes, seen[0], standing)
        link, apart = links[0] * scale, noise[0] * scale
    if levels is not None and known.index_returns is not None:
        # The index answers a move by how far it exceeds what the index implied.
        moves = known.index_returns / levels[:-1] * TRADING_DAYS_PER_YEAR**0.5
        ratio = jnp.asarray(prior.over_index)
        # What the convexity explains must not be counted in the slope too.
        straight = changes - (prior.convexity * standing)[None] * excess_size(moves / ratio[None])
        slope = _slope(moves, straight, decays[0], link / ratio, ratio)
        rest = scale_of(straight - slope[None] * moves, noise[0], standing)
        has_both = ~jnp.isnan(moves[-1] + vol)
        today = jnp.where(has_both, vol, 1) / jnp.where(has_both, levels[-1], 1)
        own = jnp.where(has_both, slope * jnp.clip(today, ratio / 2, ratio * 2), link)
        # An index that answers a move less than usual answers its size less too.
        answer, link = jnp.clip(abs(own) / jnp.maximum(abs(link), 1e-3), 0.5, 1.5), own
        answer = jnp.where(has_both, answer, 1)
        apart = jnp.where(has_both, noise[0] * rest, apart)

    scales = jnp.broadcast_to(scale, usual.shape)
    if known.surface_moves is not None:
        scales = _scale(known.surface_moves, seen, decays[1], scales)
    stated = (known.vols_of_vol or {}).get("stated", jnp.nan) / TRADING_DAYS_PER_YEAR**0.5
    scales = scales.at[0].set(first_known(if_known(lambda x: x / seen[0], stated), scales[0]))
    link, apart = link * scales[0] / scale, apart * scales[0] / scale
    correlation = jnp.asarray((known.spot_vol_correlations or {}).get("stated", jnp.nan), vol.dtype)
    is_free, correlation, total = (
        jnp.isnan(correlation),
        jnp.nan_to_num(correlation),
        seen[0] * scales[0],
    )
    link = jnp.where(is_free, link, correlation * total)
    apart = jnp.where(is_free, apart, safe_sqrt(1 - correlation**2) * total)
    return prior._replace(
        links=(links * scales).at[0].set(link),
        noise=(noise * jnp.vstack([scales, scales[1:].mean(axis=0)[None]])).at[0].set(apart),
        convexity=jnp.where(is_free, prior.convexity * scales[0] * answer, 0),
        spot_skew=prior.spot_skew * lean,
    )


def excess_size(moves: Array) -> Array:
    """Returns the size of standard moves, with its corner at 0 rounded, less its mean."""
    return jnp.sqrt(moves**2 + 0.25) - _MEAN_SIZE


def if_known(function: Callable[[Array], Array], values: ArrayLike) -> Array:
    """Returns the function of the values, with NaN where they are, and none in any gradient."""
    is_unknown = jnp.isnan(values)
    return jnp.where(is_unknown, jnp.nan, function(jnp.where(is_unknown, 1, values)))


def first_known(*candidates: ArrayLike) -> Array:
    """Returns, element by element, the first that is not NaN."""
    value = jnp.asarray(candidates[0])
    for candidate in candidates[1:]:
        value = jnp.where(jnp.isnan(value), candidate, value)
    return value


def _weights(moves: Array, decay: ArrayLike) -> Array:
    """An EWMA's, over the first axis, and 0 where a move is unknown."""
    ages = jnp.arange(len(moves), dtype=moves.dtype)[::-1].reshape(-1, *[1] * (moves.ndim - 1))
    return jnp.where(jnp.isnan(moves), 0, jnp.asarray(decay, moves.dtype) ** ages)


def _scale(moves: Array, usual: Array, decay: ArrayLike, prior: Array) -> Array:
    """The EWMA size of moves over their usual size, shrunk to a prior scale."""
    weights = _weights(moves, decay)
    squares = jnp.minimum((jnp.nan_to_num(moves) / usual[None]) ** 2, _MOST_DEVIATIONS**2)
    total = jnp.sum(weights * squares, axis=0) + _PRIOR_DAYS * prior**2
    return jnp.sqrt(total / (jnp.sum(weights, axis=0) + _PRIOR_DAYS))


def _slope(spot: Array, vol: Array, decay: ArrayLike, prior: Array, size: Array) -> Array:
    """Of the vol's moves on spot's, whose usual `size` weighs the prior."""
    weights, evidence = _weights(spot + vol, decay), _PRIOR_DAYS * size**2
    spot, vol = jnp.nan_to_num(spot), jnp.nan_to_num(vol)
    total = jnp.sum(weights * spot * vol, axis=0) + evidence * prior
    return total / (jnp.sum(weights * spot**2, axis=0) + evidence)
