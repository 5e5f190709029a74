"""The steps that scenario models share."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxrisk.domain import Horizon, Shocks, VolRule


def shocks_over(
    horizon: Horizon,
    log_spot: Array,
    path_log_spot: Array | None,
    log_vol: Array | None = None,
    vol_rule: VolRule = VolRule.PARALLEL,
) -> Shocks:
    """Moves, with the times of the horizon that they cover."""
    if (horizon.path_steps is None) != (horizon.path_times is None):
        raise ValueError("Horizon needs both path_steps and path_times, or neither.")
    return Shocks(
        log_spot=log_spot,
        log_vol=log_vol,
        vol_rule=vol_rule,
        ageing_time=horizon.ageing_time,
        variance_time=horizon.variance_time,
        path_times=horizon.path_times,
        path_log_spot=path_log_spot,
    )


def stepped(
    step: Callable[[Array, Array, Array], tuple[Array, Array]],
    still: Array,
    horizon: Horizon,
    vol_rule: VolRule,
) -> Shocks:
    """Run `step(number, log_spot, log_vol)` over the horizon from `still`, an array of zeros."""
    State = tuple[Array, Array, Array | None]

    def advance(state: State, number: Array) -> tuple[State, None]:
        (log_spot, log_vol), path = step(number, *state[:2]), state[2]
        if path is not None:
            reached = jnp.asarray(horizon.path_steps)[None, :, None] == number
            path = jnp.where(reached, log_spot[:, None], path)
        return (log_spot, log_vol, path), None

    path = None
    if horizon.path_steps is not None:
        path = jnp.repeat(still[:, None], len(horizon.path_steps), axis=1)
    numbers = jnp.arange(1, horizon.steps + 1)
    (log_spot, log_vol, path), _ = lax.scan(advance, (still, still, path), numbers)
    return shocks_over(horizon, log_spot, path, log_vol, vol_rule)
