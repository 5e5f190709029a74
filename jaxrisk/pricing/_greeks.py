"""Sensitivities of any pricer, by automatic differentiation."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.numerics import as_floats
from jaxrisk.pricing._black_scholes import black_scholes
from jaxrisk.pricing._heston import Heston, heston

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
    vol: ArrayLike | Heston,
    **terms: Any,
) -> Greeks:
    """Computes the price and Greeks of `pricer(spot, strike, time_to_expiry, vol, **terms)`.

    Theta is the change as time passes, so minus the derivative in `time_to_expiry` and in the times
    of any `dividends` together. Rho is the derivative in the term `rate`, and 0 for a pricer that
    has none.

    Args:
        pricer: any function that prices each element of its broadcast arguments on its own. One
            forward pass then gives a derivative for the whole batch.
        spot: price of the underlying.
        strike: exercise price.
        time_to_expiry: in years.
        vol: annual, or a `Heston` model. Its vega, vanna and volga are in today's vol, `sqrt(v0)`,
            with the other parameters fixed.
        **terms: passed on to the pricer.

    Returns:
        The price and its plain derivatives. Where the price is NaN, so is every Greek.

    Example:
        >>> call = greeks(black_scholes, 100.0, 120.0, 2.0, 0.1, rate=0.03, dividend_yield=0.01)
        >>> print(f"{call.delta:.4f} {call.vanna:.3f}")
        0.1713 2.719
    """
    rate, model = terms.pop("rate", _default_rate(pricer)), None
    if isinstance(vol, Heston) or pricer is heston:
        model = Heston(*cast(Heston, vol))
        vol = model.v0
    elif hasattr(vol, "_fields"):
        raise TypeError(
            f"A {type(vol).__name__} has no one vol for vega to move. Give greeks a pricer that "
            "takes that vol, or use jax.grad for every parameter."
        )
    settings = tuple((name, term) for name, term in terms.items() if isinstance(term, int | str))
    arrays = {name: term for name, term in terms.items() if not isinstance(term, int | str)}
    # A compiled pricer is known to trace, and its Greeks are then far quicker as one program.
    compute = _compiled_greeks if isinstance(pricer, jax.stages.Wrapped) else _greeks
    contract = (spot, strike, time_to_expiry, vol)
    result: Greeks = compute(pricer, settings, contract, rate, arrays, model)
    return result


def _greeks(
    pricer: _Function,
    settings: tuple[tuple[str, Any], ...],
    contract: tuple[ArrayLike, ...],
    rate: ArrayLike | None,
    terms: dict[str, Any],
    model: Heston | None,
) -> Greeks:
    spot, strike, time, vol, rate_or_zero = as_floats(*contract, 0.0 if rate is None else rate)
    vol = vol if model is None else jnp.sqrt(vol)

    def price(spot: Array, time: Array, vol: Array, shifted_rate: Array) -> Array:
        moved: dict[str, Any] = {} if rate is None else {"rate": shifted_rate}
        if terms.get("dividends") is not None:
            # Ex-dates draw nearer as time passes, just as expiry does.
            ex_dates, amounts = terms["dividends"]
            ex_dates = jnp.atleast_1d(jnp.asarray(ex_dates, time.dtype))
            shift = time - lax.stop_gradient(time)
            moved["dividends"] = (
                jnp.add(*jnp.broadcast_arrays(ex_dates, shift[..., None])),
                amounts,
            )
        given = vol if model is None else model._replace(v0=vol * vol)
        prices = pricer(spot, strike, time, given, **dict(settings), **(terms | moved))
        if any(jnp.size(x) > jnp.size(prices) for x in (spot, time, vol, shifted_rate)):
            raise ValueError("The pricer must give a price for each element of its arguments.")
        return prices

    point = (spot, time, vol, rate_or_zero)
    result = (_pass_by_pass if pricer is black_scholes else _in_one_batch)(price, point)
    # XLA keeps the result of a division, where it would price again for each Greek's mask.
    one_or_nan = 1 / jnp.where(jnp.isnan(result.price), result.price, 1)
    return Greeks(result.price, *(greek * one_or_nan for greek in result[1:]))


def _pass_by_pass(price: _Function, point: tuple[Array, ...]) -> Greeks:
    """The quickest to run, since each pass skips the inputs that it does not move."""
    (value, delta), (_, gamma) = _with_slope(_with_slope(price, _SPOT), _SPOT)(*point)
    (_, vega), (_, vanna) = _with_slope(_with_slope(price, _VOL), _SPOT)(*point)
    theta, rho = -_with_slope(price, _TIME)(*point)[1], _with_slope(price, _RATE)(*point)[1]
    return Greeks(value, delta, gamma, vega, theta, rho, vanna, _volga(price, point))


def _in_one_batch(price: _Function, point: tuple[Array, ...]) -> Greeks:
    """For a pricer with loops, of which each separate pass would compile and run its own copy."""
    spot, *rest = point
    by_spot = functools.partial(_with_slope(_with_slope(price, _SPOT), _SPOT), spot)

    def along(direction: Array) -> Any:
        return jax.jvp(
            by_spot, rest, [jnp.full_like(x, direction[at]) for at, x in enumerate(rest)]
        )

    values, slopes = jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(rest)))
    (value, delta), (_, gamma) = values
    (by_time, vega, rho), (_, vanna, _) = slopes[0]
    return Greeks(value, delta, gamma, vega, -by_time, rho, vanna, _volga(price, point))


def _volga(price: _Function, point: tuple[Array, ...]) -> Array:
    volga: Array = _with_slope(_with_slope(price, _VOL), _VOL)(*point)[1][1]
    return volga


_compiled_greeks = jax.jit(_greeks, static_argnums=(0, 1))


def _with_slope(function: Callable[..., Any], argument: int) -> Callable[..., tuple[Any, Any]]:
    def with_slope(*point: Array) -> tuple[Any, Any]:
        def along(value: Array) -> Any:
            return function(*point[:argument], value, *point[argument + 1 :])

        value, slope = jax.jvp(along, (point[argument],), (jnp.ones_like(point[argument]),))
        return value, slope

    return with_slope


def _default_rate(pricer: _Function) -> ArrayLike | None:
    parameter = inspect.signature(pricer).parameters.get("rate")
    if parameter is None or parameter.default is parameter.empty:
        return None
    default: ArrayLike = parameter.default
    return default
