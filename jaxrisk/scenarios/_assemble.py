"""The last step that every scenario model shares."""

from jax import Array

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
