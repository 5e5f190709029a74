"""Sensitivities of any pricer, by automatic differentiation."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.numerics import as_floats

_Function = Callable[..., Array]
_SPOT, _TIME, _VOL, _RATE = range(4)


class Greeks(NamedTuple):
    """A price and its plain derivatives: per 1.00 of spot, vol or rate, and per year."""

    price: Array
    delta: Array
    gamma: Array
    vega: Array
    theta: Array
    rho: Array
    vanna: Array
    volga: Array


def greeks(
    pricer: _Function,
    spot: ArrayLike,
    strike: ArrayLike,
    time_to_expiry: ArrayLike,
    vol: ArrayLike,
    **terms: Any,
) -> Greeks:
    """Price and Greeks of `pricer(spot, strike, time_to_expiry, vol, **terms)`.

    The pricer must price each element of its broadcast arguments on its own: one forward pass
    then gives a derivative for the whole batch. Theta is the change as time passes, so minus
    the derivative in `time_to_expiry`. Rho is the derivative in the term `rate`, and 0 for a
    pricer that has none. Where the price is NaN, so is every Greek.

    >>> from jaxrisk.pricing import black_scholes
    >>> result = greeks(black_scholes, 100.0, 120.0, 2.0, 0.1, rate=0.03, dividend_yield=0.01)
    >>> print(f"{result.delta:.4f} {result.vanna:.3f}")
    0.1713 2.719
    """
    rate = terms.pop("rate", _default_rate(pricer))
    settings = tuple((name, term) for name, term in terms.items() if isinstance(term, int | str))
    arrays = {name: term for name, term in terms.items() if not isinstance(term, int | str)}
    # A compiled pricer is known to trace, and its Greeks are then far quicker as one program.
    compute = _compiled_greeks if isinstance(pricer, jax.stages.Wrapped) else _greeks
    result: Greeks = compute(pricer, settings, (spot, strike, time_to_expiry, vol), rate, arrays)
    return result


def _greeks(
    pricer: _Function,
    settings: tuple[tuple[str, Any], ...],
    contract: tuple[ArrayLike, ...],
    rate: ArrayLike | None,
    terms: dict[str, Any],
) -> Greeks:
    spot, strike, time, vol, rate_or_zero = as_floats(*contract, 0.0 if rate is None else rate)

    def price(spot: Array, time: Array, vol: Array, shifted_rate: Array) -> Array:
        rate_term = {} if rate is None else {"rate": shifted_rate}
        return pricer(spot, strike, time, vol, **dict(settings), **terms, **rate_term)

    delta, vega = _derivative(price, _SPOT), _derivative(price, _VOL)
    point = (spot, time, vol, rate_or_zero)
    result = Greeks(
        price=price(*point),
        delta=delta(*point),
        gamma=_derivative(delta, _SPOT)(*point),
        vega=vega(*point),
        theta=-_derivative(price, _TIME)(*point),
        rho=_derivative(price, _RATE)(*point),
        vanna=_derivative(delta, _VOL)(*point),
        volga=_derivative(vega, _VOL)(*point),
    )
    # XLA keeps the result of a division, where it would price again for each Greek's mask.
    one_or_nan = 1 / jnp.where(jnp.isnan(result.price), result.price, 1)
    return Greeks(result.price, *(greek * one_or_nan for greek in result[1:]))


_compiled_greeks = jax.jit(_greeks, static_argnums=(0, 1))


def _derivative(function: _Function, argument: int) -> _Function:
    def derivative(*point: Array) -> Array:
        def along(value: Array) -> Array:
            return function(*point[:argument], value, *point[argument + 1 :])

        slope: Array = jax.jvp(along, (point[argument],), (jnp.ones_like(point[argument]),))[1]
        return slope

    return derivative


def _default_rate(pricer: _Function) -> ArrayLike | None:
    parameter = inspect.signature(pricer).parameters.get("rate")
    if parameter is None or parameter.default is parameter.empty:
        return None
    default: ArrayLike = parameter.default
    return default
