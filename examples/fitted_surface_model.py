"""Fit the default model's parameters by gradient descent on the pinball loss of its forecasts."""

from importlib import resources

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd

from jaxrisk import Horizon
from jaxrisk.scenarios import MovingSurface, Observations, Traits

jax.config.update("jax_enable_x64", True)
LEVELS, WINDOW, DAY = jnp.array([0.025, 0.1, 0.25, 0.75, 0.9, 0.975]), 60, Horizon.of_days(1)

demo = resources.files("jaxrisk") / "demo_data"
prices, index = (pd.read_csv(demo / f"demo_{x}.csv", comment="#") for x in ("prices", "vol_index"))
returns, vol_index = np.diff(np.log(prices["INDEX"])), index["Close"].to_numpy() / 100
# Each day has the returns before it, the vol index on its eve, and its own return.
pasts = np.lib.stride_tricks.sliding_window_view(returns[:-1], WINDOW)
days = pasts[..., None], vol_index[WINDOW:-1, None], returns[WINDOW:]
seen, unseen = ([x[part] for x in days] for part in (slice(600), slice(600, None)))


def model_of(free: jax.Array) -> MovingSurface:
    tail_weight, share, decay, half = jax.nn.sigmoid(free)
    index = MovingSurface.index._replace(over_index=2 * half)
    return MovingSurface(tail_weight=tail_weight, implied_share=share, decay=decay, index=index)


def pinball(model: MovingSurface, past: jax.Array, vol: jax.Array, outcome: jax.Array) -> jax.Array:
    known = Observations(spot_returns=past, vols={"index": vol}, traits=Traits(index_weight=1.0))
    shocks = model.draw(model.calibrate(known, DAY), jax.random.key(0), jnp.arange(500), DAY)
    miss = outcome - jnp.quantile(shocks.log_spot[:, 0], LEVELS)
    return 1e4 * jnp.mean(jnp.maximum(LEVELS * miss, (LEVELS - 1) * miss))


@jax.jit
@jax.value_and_grad
def loss_and_slope(free: jax.Array, days: list[jax.Array]) -> jax.Array:
    return jax.vmap(pinball, (None, 0, 0, 0))(model_of(free), *days).mean()


# A poor start: thin tails, a short memory, and a vol index taken at half as much again.
start = free = jnp.array([-2.0, 0.0, 0.0, 1.0])
optimiser = optax.adam(optax.cosine_decay_schedule(0.3, 40))
state = optimiser.init(free)
for _ in range(40):
    change, state = optimiser.update(loss_and_slope(free, seen)[1], state)
    free += change

fitted = model_of(free)
before, after = (loss_and_slope(x, unseen)[0] for x in (start, free))
if __name__ == "__main__":
    print(f"Pinball loss on unseen days, in basis points: {before:.2f} before, {after:.2f} after")
    print(f"tail_weight {fitted.tail_weight:.2f}, implied_share {fitted.implied_share:.2f},")
    print(f"decay {fitted.decay:.2f}, over_index {fitted.index.over_index:.2f}")
