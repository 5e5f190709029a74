"""The default model: fat-tailed spots, and vol surfaces that move with them in every shape.

Each day every move is a normal draw times one random scale that all names share, which gives fat
tails and makes markets crash together. Returns are simple, so that a leveraged fund is an exact
multiple of its index each day.
"""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk._defaults import DEFAULT_ASYMMETRY, DEFAULT_DECAY
from jaxrisk.domain import Horizon, Shocks, VolRule
from jaxrisk.domain.calendar import TRADING_DAYS_PER_YEAR
from jaxrisk.numerics import as_floats, keyed_normals, normal_cdf, safe_sqrt, split_covariance
from jaxrisk.scenarios._assemble import shocks_over
from jaxrisk.scenarios._covariance import ewma_covariance, ewma_variances
from jaxrisk.scenarios._factors import Factors, as_factors, correlated_normals
from jaxrisk.scenarios._models import Observations, ScenarioModel, Traits
from jaxrisk.scenarios._surface_calibration import (
    between,
    excess_size,
    first_known,
    if_known,
    own_dynamics,
    with_own_premium,
)
from jaxrisk.scenarios._surface_priors import INDEX, STOCK, VolDynamics

# Beyond this many standard deviations of spot, a shape follows it no further.
_SHAPE_REACH = 4.0
_MOST_DEVIATIONS, _WORST_RETURN, _MOST_FEEDBACK = 20.0, -0.99, 1.5
# What is left after a day of a move in the level, and of one in a shape.
_LEVEL_MEMORY, _SHAPE_MEMORY = 0.96, 0.85
# A log vol is this uncertain after an announcement, and the shapes are twice as noisy.
_AFTER_EVENT = 0.1
# Over what they take from the index's vol: the noise that VIX futures share, and each one's own.
_SHARED_NOISE, _OWN_NOISE = 0.4, 0.15


class SurfaceParameters(NamedTuple):
    """What `MovingSurface.calibrate` finds. The last axis lists the series.

    Attributes:
        vol: annual, of spot on days with no announcement.
        dynamics: each series' own.
    """

    vol: Array
    dynamics: VolDynamics
    correlation: Factors
    traits: Traits
    rate: ArrayLike


class MovingSurface(ScenarioModel):
    """Spot, and the level, skew, term structure and curvature of its vols, with announcements.

    Attributes:
        index, stock: the priors, between which each series lies.
        tail_weight: the standard deviation of the log of a day's scale. At 0 moves are normal.
        implied_share: the weight of implied variance in spot's, where a history has the rest.
        decay, asymmetry: of the EWMA of that history, as for `ewma_variances`.
        slow_decay, slow_share: of a slower EWMA, to which the first is pulled back.
        correlation_decay: of the EWMA of the correlations.
        feedback: the power of the vol level by which later days' spot moves grow.
    """

    vol_rule: ClassVar[VolRule | None] = VolRule.SURFACE
    vol_sources: ClassVar[tuple[str, ...]] = ("stated", "implied", "index", "history", "fallback")
    index: VolDynamics = INDEX
    stock: VolDynamics = STOCK
    tail_weight: ArrayLike = 0.35
    implied_share: ArrayLike = 0.4
    decay: ArrayLike = DEFAULT_DECAY
    asymmetry: ArrayLike = DEFAULT_ASYMMETRY
    slow_decay: ArrayLike = 0.985
    slow_share: ArrayLike = 0.15
    correlation_decay: ArrayLike = 0.98
    feedback: ArrayLike = 0.7

    def vols_and_correlation(self, returns: Array) -> tuple[Array, Array]:
        """See `ScenarioModel`. Each day counts alike in the correlation, however wild it was."""
        returns = returns[-self.window :]
        variances = self._variances(returns, 0.0)
        moves = returns / jnp.sqrt(jnp.maximum(variances[:-1], 1e-12))
        covariance = ewma_covariance(jnp.clip(moves, -5, 5), self.correlation_decay)
        return safe_sqrt(variances[-1] * TRADING_DAYS_PER_YEAR), split_covariance(covariance)[1]

    def calibrate(self, observations: Observations, horizon: Horizon) -> SurfaceParameters:
        """See `ScenarioModel`."""
        vols = {name: jnp.asarray(each) for name, each in (observations.vols or {}).items()}
        returns, correlation = observations.spot_returns, observations.correlation
        like = next(iter(vols.values())) if returns is None else returns[-1]
        like = jnp.atleast_1d(as_floats(like)[0])
        traits = (observations.traits or Traits()).by_series(like)
        unknown = jnp.full_like(like, jnp.nan)
        dynamics = between(self.stock, self.index, jnp.asarray(traits.index_weight))

        dynamics = with_own_premium(dynamics, observations, self.slow_decay)
        implied = first_known(
            if_known(lambda x: x * dynamics.over_implied, vols.get("implied", unknown)),
            if_known(lambda x: x * dynamics.over_index, vols.get("index", unknown)),
        )
        realised = unknown
        if returns is not None:
            known = jnp.nan_to_num(returns[-self.window :])
            # A stock's vol answers a fall less than an index's does.
            lean = traits.lean * (1 + traits.index_weight) / 2
            variance = self._variances(known, lean)[-1] * TRADING_DAYS_PER_YEAR
            realised = jnp.where(jnp.isnan(returns[-1]), jnp.nan, safe_sqrt(variance))
            if correlation is None:
                correlation = as_factors(self.vols_and_correlation(known)[1], like.dtype)
        sides = (first_known(implied, realised, 0.0), first_known(realised, implied, 0.0))
        blend = safe_sqrt(
            self.implied_share * sides[0] ** 2 + (1 - self.implied_share) * sides[1] ** 2
        )
        blend = jnp.where(jnp.isnan(implied) & jnp.isnan(realised), jnp.nan, blend)
        vol = first_known(vols.get("stated", unknown), blend, vols.get("fallback", unknown))
        if correlation is None:
            correlation = Factors(jnp.zeros((0, len(like)), like.dtype), jnp.ones_like(like))
        dynamics = own_dynamics(dynamics, vol, observations, traits, (self.slow_decay, self.decay))
        vol = vol * observations.stretch(horizon)
        return SurfaceParameters(vol, dynamics, correlation, traits, observations.rate)

    def draw(
        self, parameters: SurfaceParameters, key: Array, numbers: Array, horizon: Horizon
    ) -> Shocks:
        """See `ScenarioModel`."""
        vol, dynamics, correlation, traits, rate = parameters
        dtype, numbers = vol.dtype, jnp.asarray(numbers, jnp.uint32)
        dt = jnp.asarray(horizon.variance_time, dtype) / horizon.steps
        # The dynamics are those of one trading day.
        days, weight = dt * TRADING_DAYS_PER_YEAR, jnp.asarray(self.tail_weight, dtype)
        factors = as_factors(correlation, dtype)
        links, noise = (jnp.asarray(x) * safe_sqrt(days) for x in dynamics[:2])
        convexity, skew = (jnp.asarray(x)[None] for x in dynamics[2:4])

        def own(key: Array, copies: int) -> Array:
            return keyed_normals(key, numbers, jnp.asarray(traits.seeds), copies, dtype)

        keys = jax.random.split(key, 4)
        event_day, jump, after_event = _announcements(traits, own(keys[0], 3))

        def step(state: tuple[Any, ...], number: Array) -> tuple[Any, Array | None]:
            log_spot, level, pull, variance = state
            for_names, for_scale, for_basis = jax.random.split(
                jax.random.fold_in(keys[1], number), 3
            )
            shared = keyed_normals(for_scale, numbers, jnp.zeros(1, jnp.uint32), 1, dtype)[:, 0]
            scale = jnp.exp(weight * shared - weight**2)
            normals = correlated_normals(factors, for_names, numbers, 2)
            mean = jnp.exp(-(weight**2) / 2)
            move = (scale * normals[:, 0] - skew * (scale - mean)) / jnp.sqrt(
                1 + skew**2 * (1 - mean**2)
            )
            move, apart = jnp.clip(move, -_MOST_DEVIATIONS, _MOST_DEVIATIONS), scale * normals[:, 1]
            size = (
                vol[None]
                * safe_sqrt(dt)
                * jnp.exp(self.feedback * jnp.minimum(level, _MOST_FEEDBACK))
            )
            jumps = scale * jump * (event_day == number.astype(dtype)).astype(dtype)
            gain = size * move + jumps
            if traits.leader is not None:
                basis = scale[:, None] * own(for_basis, 2)
                # A leader's own jump comes back to it here, as its beta is 1.
                is_led = jnp.asarray(traits.leader != jnp.arange(len(vol)))[None]
                gain = jnp.asarray(traits.beta)[None] * _of_leader(traits, gain) + is_led * jumps
                gain += jnp.asarray(traits.basis)[None] * _of_leader(traits, size) * basis[:, 0]
                move = _followed(traits, move, basis[:, 0], is_signed=True)
                apart = _followed(traits, apart, basis[:, 1])
            log_gain, before = jnp.log1p(jnp.maximum(gain, _WORST_RETURN)) + rate * dt, level
            bend = convexity * safe_sqrt(days) * excess_size(move)
            level = _LEVEL_MEMORY * level + links[:1] * move + bend + noise[:1] * apart
            if traits.vol_share is not None:
                stray = _SHARED_NOISE * _of_leader(traits, basis[:, 0]) + _OWN_NOISE * basis[:, 0]
                usual = _of_leader(traits, jnp.hypot(links[:1], noise[:1]))
                rise, share = (
                    _of_leader(traits, level - before),
                    jnp.asarray(traits.vol_share)[None],
                )
                log_gain = jnp.where(share != 0, share * (rise + usual * stray), log_gain)
            log_spot += log_gain
            pull = _SHAPE_MEMORY * pull + move / jnp.sqrt(1 + (move / _SHAPE_REACH) ** 2)
            state = log_spot, level, pull, _SHAPE_MEMORY**2 * variance + scale**2
            return state, None if horizon.path_steps is None else log_spot

        still = jnp.zeros((len(numbers), len(vol)), dtype)
        start, steps = (still, still, still, still[:, :1]), jnp.arange(1, horizon.steps + 1)
        (log_spot, level, pull, variance), path = lax.scan(step, start, steps)
        if path is not None:
            path = jnp.swapaxes(path[jnp.asarray(horizon.path_steps) - 1], 0, 1)
        has_passed = (event_day <= horizon.steps).astype(dtype)
        shapes = own(keys[2], 6)
        if traits.leader is not None:
            shapes = _followed(traits, shapes, own(keys[3], 6))
        shapes *= (jnp.sqrt(variance) * (1 + has_passed))[:, None] * noise[
            jnp.array([1, 2, 3, 4, 5, 5])
        ][None]
        shapes += pull[:, None] * jnp.pad(links[1:], [(0, 2), (0, 0)])[None]
        level += _AFTER_EVENT * has_passed * after_event
        shocks = shocks_over(horizon, log_spot, path, level, VolRule.SURFACE)
        return shocks.replace(
            vol_shapes=shapes, event=None if traits.event_size is None else has_passed
        )

    def _variances(self, returns: Array, lean: ArrayLike) -> Array:
        asymmetry = jnp.broadcast_to(self.asymmetry * jnp.asarray(lean), returns.shape[1:])
        quick = ewma_variances(returns, self.decay, asymmetry=asymmetry[None])
        slow = ewma_variances(returns, self.slow_decay)
        variances: Array = quick + self.slow_share * (slow - quick)
        return variances


def _of_leader(traits: Traits, values: Array) -> Array:
    return values if traits.leader is None else jnp.take(values, traits.leader, axis=-1)


def _followed(traits: Traits, values: Array, own: Array, *, is_signed: bool = False) -> Array:
    """Standard moves, of which a follower takes its leader's as far as the two are correlated."""
    beta, basis = (
        jnp.reshape(x, (*[1] * (values.ndim - 1), -1)) for x in (traits.beta, traits.basis)
    )
    size = jnp.maximum(jnp.hypot(beta, basis), 1e-12)
    return ((beta if is_signed else abs(beta)) * _of_leader(traits, values) + basis * own) / size


def _announcements(traits: Traits, normals: Array) -> tuple[Array, Array, Array]:
    """The trading day of each series' next one, its jump, and the surprise in the vol after it."""
    if traits.event_size is None or traits.event_days is None:
        return jnp.full_like(normals[:, 0], jnp.inf), jnp.zeros_like(normals[:, 0]), normals[:, 2]
    first, last = traits.event_days[:1], traits.event_days[1:]
    offset = jnp.floor(normal_cdf(_of_leader(traits, normals[:, 0])) * (last - first + 1))
    day = jnp.where(last > 0, jnp.minimum(first + offset, last), jnp.inf)
    return day, traits.event_size[None] * normals[:, 1], normals[:, 2]
