"""The Heston model that best fits the quotes of a chain."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.numerics import as_floats, least_squares, with_derivative_if
from jaxrisk.pricing._black_scholes import black_scholes
from jaxrisk.pricing._heston import Heston, heston
from jaxrisk.pricing._implied_vol import implied_vol

# In units of rounding of the forward: below this, the Fourier integral gives no price.
_LEAST_PRICE = 100


class HestonFit(NamedTuple):
    """A calibrated model, and how well it fits. With fewer than five quotes it is NaN.

    Attributes:
        model: the parameters.
        vol_errors: each quote's vol in the model less its own; NaN for one that was left out.
        rms_error: the weighted root mean square of those.
        converged: whether the search ended at a minimum. If not, the model has no derivatives.
    """

    model: Heston
    vol_errors: Array
    rms_error: Array
    converged: Array


@functools.partial(jax.jit, static_argnames="steps")
def calibrate_heston(
    spot: ArrayLike,
    strike: ArrayLike,
    time_to_expiry: ArrayLike,
    *,
    vol: ArrayLike | None = None,
    price: ArrayLike | None = None,
    rate: ArrayLike = 0.0,
    dividend_yield: ArrayLike = 0.0,
    is_call: ArrayLike = True,
    weights: ArrayLike = 1.0,
    start: Heston | None = None,
    steps: int = 60,
) -> HestonFit:
    """Fits Heston's model to European quotes, by least squares in implied vol.

    The quotes' arguments broadcast. A quote with no implied vol, such as a NaN, is left out, so
    batches can be padded. Give several expiries, since one cannot tell `kappa` from `theta`.
    Derivatives in the quotes come from the implicit function theorem.

    Args:
        spot: price of the underlying.
        strike: of each quote.
        time_to_expiry: of each quote, in years.
        vol: each quote's Black-Scholes implied vol. Give either this or `price`.
        price: each quote's price.
        rate: continuously compounded.
        dividend_yield: continuously compounded.
        is_call: False for the price of a put.
        weights: multiply the squared errors, as the inverse square of a spread in vol would.
        start: a first guess. By default it is read from the vols near the money.
        steps: the most that the search takes.

    Returns:
        The model, its errors in vol, and whether the search converged.

    Example:
        >>> strikes, times = jnp.meshgrid(jnp.array([90.0, 100.0, 110.0]), jnp.array([0.2, 1, 2]))
        >>> quotes = heston(100.0, strikes, times, Heston(0.03, 1.5, 0.05, 0.6, -0.7))
        >>> fit = calibrate_heston(100.0, strikes, times, price=quotes)
        >>> print(f"{fit.model.xi:.2f} {fit.model.rho:.2f}", fit.converged)
        0.60 -0.70 True
    """
    quote = price if vol is None else vol
    if quote is None or (vol is not None and price is not None):
        raise ValueError("Give the quotes either as vol or as price.")
    numbers = as_floats(quote, spot, strike, time_to_expiry, rate, dividend_yield, weights)
    quotes, spot, strike, time, rate, dividend_yield, weights = jnp.broadcast_arrays(*numbers)
    if vol is None:
        terms = {"rate": rate, "dividend_yield": dividend_yield, "is_call": is_call}
        quotes = implied_vol(quotes, spot, strike, time, **terms).vol

    # With a forward of 1 and no discounting, a quote is its moneyness, its time and its vol.
    moneyness = strike / spot * jnp.exp((dividend_yield - rate) * time)
    least = _LEAST_PRICE * float(jnp.finfo(time.dtype).eps)
    time_value = black_scholes(1.0, moneyness, time, quotes, is_call=moneyness > 1)
    is_used = (time_value > least) & (weights > 0) & jnp.isfinite(quotes + weights)
    moneyness, time, quotes = (jnp.where(is_used, x, 1) for x in (moneyness, time, quotes))
    weights = jnp.where(is_used, weights, 1)
    shares = jnp.where(is_used, jnp.sqrt(weights / jnp.sum(weights, where=is_used)), 0)

    def vol_errors(point: Array) -> Array:
        prices = heston(1.0, moneyness, time, _model_at(point), is_call=moneyness > 1)
        found = implied_vol(jnp.maximum(prices, least), 1.0, moneyness, time, is_call=moneyness > 1)
        errors: Array = jnp.where(is_used, found.vol - quotes, 0)
        return errors

    guess = _first_guess(moneyness, time, quotes, is_used) if start is None else start
    *positive, rho = (jnp.asarray(each, time.dtype) for each in lax.stop_gradient(guess))
    first = jnp.append(jnp.log(jnp.stack(positive)), jnp.arctanh(rho))
    point, converged = least_squares(lambda x: (shares * vol_errors(x)).ravel(), first, steps)
    is_enough = jnp.sum(is_used) >= len(Heston._fields)
    converged &= is_enough
    point = with_derivative_if(point, converged, "The Heston fit did not converge.")
    point += jnp.where(is_enough, 0, jnp.nan)
    errors = vol_errors(point)
    rms_error = jnp.linalg.norm((shares * errors).ravel()) + jnp.where(is_enough, 0, jnp.nan)
    return HestonFit(_model_at(point), jnp.where(is_used, errors, jnp.nan), rms_error, converged)


def _model_at(point: Array) -> Heston:
    """Returns a valid model for any five numbers."""
    v0, kappa, theta, xi = jnp.exp(point[:4])
    return Heston(v0, kappa, theta, xi, jnp.tanh(point[4]))


def _first_guess(moneyness: Array, time: Array, vol: Array, is_used: Array) -> Heston:
    """Takes today's variance from short quotes near the money, and the lasting one from long."""
    nearness = jnp.where(is_used, 1 / (1 + (jnp.log(moneyness) / vol) ** 2 / time) ** 2, 0)
    v0, theta = (jnp.average(vol**2, weights=nearness * time**power) for power in (-2, 2))
    return Heston(v0=v0, kappa=2.0, theta=theta, xi=2.5 * jnp.sqrt(theta), rho=-0.3)
