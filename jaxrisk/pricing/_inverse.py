"""Implied vol of the pricers that have no quick inverse."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.numerics import as_floats, bracketed_root
from jaxrisk.pricing._american import american
from jaxrisk.pricing._implied_vol import ImpliedVol, ImpliedVolStatus
from jaxrisk.pricing._terms import Dividends

VOL_RANGE = (1e-3, 10.0)


@functools.partial(jax.jit, static_argnames="precise")
def american_implied_vol(
    price: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    time_to_expiry: ArrayLike,
    *,
    rate: ArrayLike = 0.0,
    dividend_yield: ArrayLike = 0.0,
    is_call: ArrayLike = True,
    dividends: Dividends | None = None,
    precise: bool = False,
) -> ImpliedVol:
    """Finds the vol from 0.1% to 1,000% at which `american` gives `price`.

    A price equal to the intrinsic value fits every vol low enough to exercise at once, and is
    `NOT_IDENTIFIABLE`.

    Args:
        price: of the option.
        spot: price of the underlying.
        strike: exercise price.
        time_to_expiry: in years.
        rate: continuously compounded.
        dividend_yield: continuously compounded.
        is_call: False for a put.
        dividends: `(times, amounts)`, as for `american`.
        precise: as for `american`.

    Returns:
        The vols, and an `ImpliedVolStatus` for each. A vol is NaN unless its status is `OK`.

    Example:
        >>> put = american_implied_vol(4.4867, 36.0, 40.0, 1.0, rate=0.06, is_call=False)
        >>> print(f"{put.vol:.3f}")
        0.200
    """
    price, spot, strike, time = as_floats(price, spot, strike, time_to_expiry)
    terms = {"rate": rate, "dividend_yield": dividend_yield, "is_call": is_call}

    def pricer(vol: Array) -> Array:
        prices: Array = american(
            spot, strike, time, vol, **terms, dividends=dividends, precise=precise
        )
        return prices

    shape = jnp.broadcast_shapes(price.shape, jax.eval_shape(pricer, price).shape)
    return invert_pricer(pricer, jnp.broadcast_to(price, shape), spot, strike)


def invert_pricer(
    pricer: Callable[[Array], Array], price: Array, spot: Array, strike: Array
) -> ImpliedVol:
    """Solve an elementwise pricer that rises with vol, and is NaN where its inputs are invalid."""
    spot, strike = (jnp.broadcast_to(x, price.shape) for x in (spot, strike))
    ends = jnp.stack([jnp.full_like(price, vol) for vol in VOL_RANGE])
    floor, cap = lax.stop_gradient(lax.map(pricer, ends))
    status = vol_status(price, floor, cap, spot, strike)
    solvable = status == ImpliedVolStatus.OK

    def excess(log_vol: Array) -> Array:
        return jnp.where(solvable, pricer(jnp.exp(log_vol)) - price, 0)

    log_vol = bracketed_root(excess, jnp.log(ends[0]), jnp.log(ends[1]), solvable)
    return ImpliedVol(jnp.where(solvable, jnp.exp(log_vol), jnp.nan), status.astype(jnp.int32))


def vol_status(price: Any, floor: Any, cap: Any, spot: Any, strike: Any) -> Any:
    """Returns each `ImpliedVolStatus`, from the prices at the ends of `VOL_RANGE`.

    It works in NumPy or in JAX, as `floor` does.
    """
    arrays = floor.__array_namespace__()
    # Wider than rounding, since a grid leaves a residue that is no time value.
    noise = float(jnp.finfo(floor.dtype).eps) ** 0.625 * arrays.maximum(spot, strike)
    faults = {
        ImpliedVolStatus.INVALID: ~arrays.isfinite(price + floor) | (spot <= 0) | (strike <= 0),
        ImpliedVolStatus.BELOW_FLOOR: price < floor - noise,
        ImpliedVolStatus.NOT_IDENTIFIABLE: price <= floor + noise,
        ImpliedVolStatus.ABOVE_CAP: ~(price < cap),
    }
    return arrays.select(list(faults.values()), list(faults), ImpliedVolStatus.OK)
