"""Scenarios that replay history, as it was or rescaled to today's level of turbulence."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk._defaults import DEFAULT_ASYMMETRY, DEFAULT_DECAY
from jaxrisk.domain import Horizon, Shocks, VolRule, jit_with_vol_rule
from jaxrisk.numerics import as_floats, safe_sqrt
from jaxrisk.scenarios._assemble import shocks_over
from jaxrisk.scenarios._covariance import ewma_variances

# A series that stood still for weeks forecasts a variance near 0, which would blow its next move
# up without limit. No day is taken to be calmer than this share of the series' mean variance.
_CALMEST = 0.01


@jit_with_vol_rule("window")
def historical(
    spot_returns: ArrayLike,
    horizon: Horizon,
    *,
    vol_returns: ArrayLike | None = None,
    window: int | None = None,
    vol_rule: VolRule = VolRule.INDEX,
) -> Shocks:
    """One scenario for each run of `horizon.steps` consecutive days, oldest first.

    Whole runs keep the pull of a vol index to its mean, which summing independent days would
    lose. They overlap, so they are worth about `window / horizon.steps` observations.

    Args:
        spot_returns: (days, underlyings) daily log total returns, oldest first.
        horizon: the period.
        vol_returns: (days, underlyings) daily log changes of a 30-day vol index.
        window: use only this many of the latest days.
        vol_rule: how the index's move spreads over expiries.

    Returns:
        The scenarios, with the path of each run.

    Example:
        >>> returns = jnp.array([[0.25], [-0.5], [0.125]])
        >>> print(historical(returns, Horizon.of_days(2)).log_spot.tolist())
        [[-0.25], [-0.375]]
    """
    log_spot, path = _runs(spot_returns, horizon, window)
    log_vol = None if vol_returns is None else _runs(vol_returns, horizon, window)[0]
    return shocks_over(horizon, log_spot, path, log_vol, vol_rule)


@jit_with_vol_rule("window")
def filtered_historical(
    spot_returns: ArrayLike,
    horizon: Horizon,
    *,
    vol_returns: ArrayLike | None = None,
    window: int | None = None,
    decay: ArrayLike = DEFAULT_DECAY,
    asymmetry: ArrayLike = DEFAULT_ASYMMETRY,
    vol_rule: VolRule = VolRule.INDEX,
) -> Shocks:
    """`historical`, each run times today's EWMA volatility over that on the eve of the run.

    This is the same as replaying a run's standardised returns while updating the EWMA along the
    path (Barone-Adesi, Giannopoulos and Vosper 1999), since the recursion scales with its start.
    Spots and vols each have their own filter, and only that of spots has the `asymmetry` of
    `ewma_variances`. Days before the `window` serve to warm them up.

    Args:
        spot_returns: as for `historical`.
        horizon: the period.
        vol_returns: likewise.
        window: use only this many of the latest days.
        decay: of both filters.
        asymmetry: of the filter of spots.
        vol_rule: how the index's move spreads over expiries.

    Returns:
        The scenarios, oldest first.

    Example:
        >>> calm_then_wild = jnp.repeat(jnp.array([[0.01], [0.03]]), 200, axis=0)
        >>> shocks = filtered_historical(calm_then_wild, Horizon.of_days(1), asymmetry=0.0)
        >>> print(f"{shocks.log_spot[0, 0]:.3f}")
        0.030
    """
    shocks: Shocks = historical(
        spot_returns, horizon, vol_returns=vol_returns, window=window, vol_rule=vol_rule
    )

    def scale(returns: ArrayLike, asymmetry: ArrayLike) -> Array:
        variances = ewma_variances(returns, decay, asymmetry=asymmetry)
        variances = jnp.maximum(variances, _CALMEST * jnp.mean(variances, axis=0, keepdims=True))
        eves = variances[: -horizon.steps][-len(shocks.log_spot) :]
        return safe_sqrt(variances[-1:] / jnp.where(eves == 0, 1, eves))

    spot_scale = scale(spot_returns, asymmetry)
    shocks = shocks.replace(log_spot=shocks.log_spot * spot_scale)
    if shocks.path_log_spot is not None:
        shocks = shocks.replace(path_log_spot=shocks.path_log_spot * spot_scale[:, None])
    if vol_returns is not None and shocks.log_vol is not None:
        shocks = shocks.replace(log_vol=shocks.log_vol * scale(vol_returns, 0.0))
    return shocks


def _runs(returns: ArrayLike, horizon: Horizon, window: int | None) -> tuple[Array, Array | None]:
    """Each run's total, and its running total at the horizon's path steps."""
    (returns,) = as_floats(returns)
    returns = returns if window is None else returns[-window:]
    if returns.ndim != 2 or len(returns) < horizon.steps:
        raise ValueError(
            f"Returns need shape (days, series), with at least the horizon's {horizon.steps} "
            f"days; got {returns.shape}."
        )
    starts = jnp.arange(len(returns) - horizon.steps + 1)
    totals = jnp.cumsum(returns[starts[:, None] + jnp.arange(horizon.steps)[None, :]], axis=1)
    if horizon.path_steps is None:
        return totals[:, -1], None
    return totals[:, -1], totals[:, jnp.asarray(horizon.path_steps) - 1]
