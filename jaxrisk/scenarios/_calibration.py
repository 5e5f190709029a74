"""The parameters of He's model, which the paper leaves open, from a history or from a smile."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.domain.calendar import TRADING_DAYS_PER_YEAR
from jaxrisk.numerics import as_floats, least_squares, safe_sqrt, with_derivative_if
from jaxrisk.scenarios._stochastic_vol import StochasticVol

_STEPS = 200
_MOST_CORRELATION = 0.999
# Below this, `z / x(z)` is 0 / 0 in floats, and its series is exact to the square of it.
_SMALL = 1e-3


@functools.partial(jax.jit, static_argnames="days")
def calibrate_to_history(
    spot_returns: ArrayLike,
    vols: ArrayLike,
    *,
    days: int = 1,
    days_per_year: ArrayLike = TRADING_DAYS_PER_YEAR,
) -> StochasticVol:
    """Vol of vol from the changes in log vol, and their correlation with standardised returns.

    Args:
        spot_returns: (days, underlyings) daily log returns, oldest first.
        vols: (days + 1, underlyings) at-the-money vols or a vol index, from the eve of the first.
            A shorter series starts with NaN.
        days: the horizon to be simulated. Real vols revert and the model's do not, so its vol of
            vol is that of changes over this many days.
        days_per_year: of variance.

    Returns:
        The model, starting from the last of `vols`, with no correlation between underlyings.

    Example:
        >>> returns, vols = jnp.array([[-0.01], [0.01]]), jnp.array([[0.2], [0.21], [0.2]])
        >>> model = calibrate_to_history(returns, vols)
        >>> print(f"{model.vol_of_vol[0]:.2f} {model.spot_vol_correlation[0]:.2f}")
        0.77 -1.00
    """
    returns, vols, days_per_year = as_floats(spot_returns, vols, days_per_year)
    if len(vols) != len(returns) + 1 or len(returns) < days:
        raise ValueError(
            f"Got {len(returns)} returns and {len(vols)} vols; there must be one vol more, and at "
            f"least {days} returns."
        )
    log_vols = jnp.log(vols)
    changes, surprises = jnp.diff(log_vols, axis=0), returns / vols[:-1]
    variance = jnp.nanmean((log_vols[days:] - log_vols[:-days]) ** 2, axis=0) * days_per_year / days
    size = safe_sqrt(jnp.nanmean(changes**2, axis=0) * jnp.nanmean(surprises**2, axis=0))
    correlation = jnp.nanmean(changes * surprises, axis=0) / jnp.where(size == 0, 1, size)
    return StochasticVol(
        vol=vols[-1],
        vol_of_vol=safe_sqrt(variance),
        spot_vol_correlation=jnp.clip(correlation, -1, 1),
    )


@jax.jit
def calibrate_to_smile(
    log_moneyness: ArrayLike, vols: ArrayLike, time_to_expiry: ArrayLike
) -> StochasticVol:
    """The model whose smile is nearest one expiry's, in squared relative error.

    The model's smile is taken from the lognormal SABR formula (Hagan and others 2002), whose
    dynamics differ from He's only in the drift of the vol. Give it a month or so, near the money.

    Args:
        log_moneyness: (strikes,) the log of each strike over the forward.
        vols: (strikes,) implied.
        time_to_expiry: in years.

    Returns:
        The model of one underlying. Its derivatives come from the implicit function theorem, and
        there are none if the search did not converge, as on a flat smile.

    Example:
        >>> k = jnp.linspace(-0.09, 0.09, 13)
        >>> model = calibrate_to_smile(k, 0.2 - 0.5 * k, 0.08)
        >>> print(f"{model.vol:.2f} {model.vol_of_vol * model.spot_vol_correlation:.1f}")
        0.20 -1.0
    """
    k, vols, time = as_floats(log_moneyness, vols, time_to_expiry)

    def parameters(free: Array) -> tuple[Array, Array, Array]:
        return jnp.exp(free[0]), jnp.exp(free[1]), _MOST_CORRELATION * jnp.tanh(free[2])

    def errors(free: Array) -> Array:
        return _model_smile(k, time, *parameters(free)) / vols - 1

    start = jnp.zeros(3, k.dtype).at[0].set(jnp.log(vols[jnp.argmin(jnp.abs(k))]))
    free, converged = least_squares(errors, lax.stop_gradient(start), _STEPS)
    free += jnp.where(jnp.isfinite(errors(free)).all(), 0, jnp.nan)
    vol, beta, rho = parameters(with_derivative_if(free, converged, "The fit did not converge."))
    return StochasticVol(vol=vol, vol_of_vol=beta, spot_vol_correlation=rho)


def _model_smile(k: Array, time: Array, vol: Array, beta: Array, rho: Array) -> Array:
    z = -beta / vol * k
    is_small = jnp.abs(z) < _SMALL
    safe = jnp.where(is_small, 1, z)
    x = jnp.log((jnp.sqrt(1 - 2 * rho * safe + safe * safe) + safe - rho) / (1 - rho))
    shape = jnp.where(is_small, 1 - rho * z / 2, safe / x)
    return vol * shape * (1 + (rho * beta * vol / 4 + (2 - 3 * rho * rho) * beta**2 / 24) * time)
