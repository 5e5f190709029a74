"""The premium principles, for any law."""

import functools
from typing import Literal, NamedTuple, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.actuarial._fourier import FourierSum
from jaxrisk.actuarial._law import Distribution, Law
from jaxrisk.errors import InputError, Problem
from jaxrisk.numerics import as_floats
from jaxrisk.pricing import ImpliedVol, implied_vol

Principle = Literal["expected", "var", "es"]
PRINCIPLES: tuple[Principle, ...] = get_args(Principle)


class Premium(NamedTuple):
    """The last two are None unless the price needs a cap to be finite.

    Attributes:
        return_cap: on the summed log return.
        cap_effect: what a cap half as far out again would add to the price.
    """

    price: Array
    return_cap: Array | None = None
    cap_effect: Array | None = None


def premium(
    law: Law,
    spot: ArrayLike,
    strike: ArrayLike,
    *,
    rate: ArrayLike = 0.0,
    is_call: ArrayLike = True,
    principle: Principle = "expected",
    confidence: ArrayLike | None = None,
) -> Premium:
    """Prices a European option as insurance: a discounted measure of its payoff under `law`.

    All but the law and the principle broadcast, and `jax.grad` gives the Greeks.

    Args:
        law: of the log returns until expiry.
        spot: price of the underlying.
        strike: exercise price.
        rate: continuously compounded, per period.
        is_call: False for a put.
        principle: the payoff's mean, its quantile (`var`), or its mean beyond that (`es`).
        confidence: of `var` and `es`.

    Returns:
        The price and, where it needs a cap on the return to be finite, that cap and its effect.

    Example:
        >>> law = NormalReturns(0.0, 0.1, 20)
        >>> print(f"{premium(law, 1.0, 1.1, principle='var', confidence=0.9).price:.4f}")
        0.6738
    """
    level = checked_level(principle, confidence)
    result: Premium = _premium(law, spot, strike, rate, is_call, level, principle)
    return Premium(result.price) if is_call is False else result


def checked_level(principle: Principle, confidence: ArrayLike | None) -> ArrayLike:
    """The confidence, or a stand-in where the principle has none."""
    if principle not in PRINCIPLES:
        raise InputError(Problem(f"{principle!r} is no principle", "Give expected, var or es"))
    if principle == "expected":
        return 0.5
    if confidence is None or not (
        isinstance(confidence, jax.core.Tracer) or np.all(abs(np.asarray(confidence) - 0.5) < 0.5)
    ):
        raise InputError(Problem(f"The confidence is {confidence}", "Give a fraction, such as 0.9"))
    return confidence


@functools.partial(jax.jit, static_argnames="principle")
def _premium(
    law: Law, spot: Array, strike: Array, rate: Array, is_call: Array, level: Array, principle: str
) -> Premium:
    distribution = law.distribution()
    spot, strike, rate, level, periods = as_floats(spot, strike, rate, level, law.periods)
    # A quantile may be a search, so it is not repeated for every strike.
    level, sign = jnp.broadcast_arrays(level, jnp.where(is_call, 1, -1).astype(spot.dtype))
    quantile = distribution.quantile(level, sign)
    spot, strike, rate, periods, level, sign, quantile = jnp.broadcast_arrays(
        *as_floats(spot, strike, rate, periods, level, sign, quantile)
    )

    def price(distribution: Distribution) -> Array:
        var = jnp.maximum(sign * (spot * jnp.exp(quantile) - strike), 0)
        if principle == "expected":
            payoff = distribution.expected_payoff(spot, strike, sign)
        elif principle == "var":
            payoff = var + jnp.where((spot < 0) | (strike < 0), jnp.nan, 0)
        else:
            # The payoff beyond the VaR is that of an option struck there.
            payoff = var + distribution.expected_payoff(spot, strike + sign * var, sign) / (
                1 - level
            )
        return payoff * jnp.exp(-rate * periods)

    value = price(distribution)
    if principle == "var" or not isinstance(distribution, FourierSum):
        return Premium(value)
    return Premium(value, distribution.cap, price(distribution.with_a_higher_cap()) - value)


def call_less_put(law: Law, spot: ArrayLike, strike: ArrayLike, *, rate: ArrayLike = 0.0) -> Array:
    """Computes put-call parity for expected values (equation 72).

    It is that of Black-Scholes only if the price drifts at the rate. Any cap holds here too.

    Args:
        law: of the log returns until expiry.
        spot: price of the underlying.
        strike: exercise price.
        rate: continuously compounded, per period.

    Returns:
        The mean price at expiry less the strike, discounted.

    Example:
        >>> print(f"{call_less_put(NormalReturns(0.0, 0.1, 20), 1.0, 1.0):.4f}")
        0.1052
    """
    mean, strike, rate, periods = jnp.broadcast_arrays(
        *as_floats(premium(law, spot, 0).price, strike, rate, law.periods)
    )
    return (mean - strike) * jnp.exp(-rate * periods)


def premium_vol(
    law: Law,
    spot: ArrayLike,
    strike: ArrayLike,
    *,
    rate: ArrayLike = 0.0,
    is_call: ArrayLike = True,
    principle: Principle = "expected",
    confidence: ArrayLike | None = None,
) -> ImpliedVol:
    """Finds the Black-Scholes vol that gives the `premium`. Over strikes, it is a skew.

    Args:
        law: of the log returns until expiry.
        spot: price of the underlying.
        strike: exercise price.
        rate: continuously compounded, per period.
        is_call: False for a put.
        principle: as for `premium`.
        confidence: of `var` and `es`.

    Returns:
        The vol per period and its status, as `pricing.implied_vol` gives them.

    Example:
        >>> no_drift = NormalReturns(-0.005, 0.1, 20)
        >>> print(f"{premium_vol(no_drift, 1.0, 1.1).vol:.4f}")
        0.1000
    """
    price = premium(
        law, spot, strike, rate=rate, is_call=is_call, principle=principle, confidence=confidence
    ).price
    vol: ImpliedVol = implied_vol(price, spot, strike, law.periods, rate=rate, is_call=is_call)
    return vol
