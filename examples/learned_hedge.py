"""Train a hedging policy through the simulator, on the ES of a short call's P&L after costs.

A small network sees spot, the time left, the delta and its own holding. It learns to trade less
than the delta hedge does. Both are judged on fresh paths.
"""

import jax
import jax.numpy as jnp
import optax
from jax import Array

from jaxrisk.engine import delta_hedge
from jaxrisk.measures import expected_shortfall
from jaxrisk.pricing import black_scholes, greeks
from jaxrisk.scenarios import LognormalPaths

jax.config.update("jax_enable_x64", True)

SPOT, STRIKE, VOL, ROUND_TRIP, CONFIDENCE = 100.0, 100.0, 0.2, 0.02, 0.95
TIMES = jnp.arange(1, 21) / 252
MODEL = LognormalPaths(spot=SPOT, vol=VOL)
Weights = tuple[Array, Array]


def hedged_pnl(weights: Weights, path: Array) -> Array:
    """With an output layer of zeros, this is the delta hedge."""

    def trade(held: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        spot, time_left = now
        delta = greeks(black_scholes, spot, STRIKE, time_left, VOL).delta
        seen = jnp.array([1, (spot - STRIKE) / 5, time_left / TIMES[-1], delta, 3 * (delta - held)])
        wanted = delta + jnp.tanh(seen @ weights[0]) @ weights[1]
        return wanted, wanted

    _, shares = jax.lax.scan(trade, jnp.zeros(()), (path[:-1], TIMES[::-1]))
    costs = ROUND_TRIP / 2 * abs(jnp.diff(shares, prepend=0, append=0)) @ path
    premium, payoff = black_scholes(SPOT, STRIKE, TIMES[-1], VOL), jnp.maximum(path[-1] - STRIKE, 0)
    return premium - payoff + shares @ jnp.diff(path) - costs


def shortfall(weights: Weights, paths: Array) -> Array:
    """The loss that is trained on."""
    return expected_shortfall(jax.vmap(hedged_pnl, (None, 0))(weights, paths), CONFIDENCE)


def train(state: tuple[Weights, optax.OptState], key: Array) -> tuple[tuple, None]:
    """One step, on paths of its own."""
    weights, memory = state
    slopes = jax.grad(shortfall)(weights, MODEL.sample(key, TIMES, 500))
    steps, memory = adam.update(slopes, memory)
    return (optax.apply_updates(weights, steps), memory), None


for_weights, for_training, for_judging = jax.random.split(jax.random.key(0), 3)
untrained = (0.5 * jax.random.normal(for_weights, (5, 16)), jnp.zeros(16))
adam = optax.adam(optax.cosine_decay_schedule(0.02, 300))
(trained, _), _ = jax.lax.scan(
    train, (untrained, adam.init(untrained)), jax.random.split(for_training, 300)
)

fresh = MODEL.sample(for_judging, TIMES, 20_000)
by_delta = expected_shortfall(
    delta_hedge(fresh, TIMES, STRIKE, VOL, cost_rate=ROUND_TRIP).error, CONFIDENCE
)
at_first, by_policy = (jax.jit(shortfall)(each, fresh) for each in (untrained, trained))
print(
    f"95% ES by the delta hedge {by_delta:.3f}, untrained {at_first:.3f}, trained {by_policy:.3f}"
)
