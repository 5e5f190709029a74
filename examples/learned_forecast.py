"""A return forecast trained on the ES of the portfolios that it leads to.

Each day's weights minimise the ES of scenarios that are centred on the forecast. The gradient of
the ES that they really earn passes back through that optimiser to the forecast's coefficients.
"""

import jax
import jax.numpy as jnp
import optax

from jaxrisk import optimize
from jaxrisk.measures import expected_shortfall, smoothed_expected_shortfall

jax.config.update("jax_enable_x64", True)

CONFIDENCE, SMOOTHING = 0.8, 0.2
# Returns are in percent. Of two signals on each of three assets, only the first means anything.
TRUTH, VOLS = jnp.array([2.0, 0.0]), jnp.array([[1.0, 1.2, 1.5]])
long_only = optimize.Constraints(lower=0.0, budget=1.0)
keys = jax.random.split(jax.random.key(0), 3)
surprises = VOLS * jax.random.normal(keys[0], (60, 3))


def days(key: jax.Array, count: int) -> tuple[jax.Array, jax.Array]:
    for_signals, for_noise = jax.random.split(key)
    signals = jax.random.normal(for_signals, (count, 3, 2))
    return signals, signals @ TRUTH + VOLS * jax.random.normal(for_noise, (count, 3))


def earned(coefficients: jax.Array, signals: jax.Array, returns: jax.Array) -> jax.Array:
    def decide(forecast: jax.Array) -> jax.Array:
        scenarios = forecast[None] + surprises
        return optimize.minimize_smoothed_shortfall(
            scenarios, CONFIDENCE, SMOOTHING, long_only, steps=10
        ).weights

    return jnp.sum(jax.vmap(decide)(signals @ coefficients) * returns, axis=1)


def loss(coefficients: jax.Array, *sample: jax.Array) -> tuple[jax.Array, jax.Array]:
    pnl = earned(coefficients, *sample)
    return smoothed_expected_shortfall(pnl, CONFIDENCE, SMOOTHING), pnl


gradient = jax.jit(jax.grad(loss, has_aux=True))
seen, unseen = days(keys[1], 200), days(keys[2], 200)
optimiser, coefficients = optax.adam(0.1), jnp.zeros(2)
state = optimiser.init(coefficients)
for _ in range(15):
    change, state = optimiser.update(gradient(coefficients, *seen)[0], state)
    coefficients += change

untrained, trained, knowing = (
    expected_shortfall(gradient(each, *unseen)[1], CONFIDENCE)
    for each in (jnp.zeros(2), coefficients, TRUTH)
)
print(f"Coefficients: {coefficients.round(2)}")
print(f"ES on unseen days: {untrained:.2f}% with no forecast, {trained:.2f}% trained,", end=" ")
print(f"{knowing:.2f}% with the true one")
