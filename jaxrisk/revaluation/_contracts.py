"""All that full revaluation can work out once, before the loop over scenarios."""

import jax.numpy as jnp
from jax import Array

from jaxrisk.domain import PositionRows, Pytree, Shocks
from jaxrisk.numerics import safe_sqrt
from jaxrisk.pricing import tuned_black
from jaxrisk.revaluation._vol_moves import VolTerms, vol_terms

# Stands in for no variance: too small to change a price, and safe to divide by in float32.
_LEAST_TOTAL_VOL = 1e-18
# An expiry within half a minute of a point on the path is at that point, whatever the rounding.
_SAME_TIME = 1e-6


class Contracts(Pytree):
    """Each position as the arguments of `tuned_black` at the horizon, under a null shock.

    A stock or future is a call struck at 0. `asset` is discounted by the dividend yield over the
    option's whole life, since a total-return shock leaves out what is paid before the horizon.

    Attributes:
        units: how many are held; 0 for what cannot gain or lose, or needs a slow pricer.
        price: of one unit today.
        time_left: to expiry, at the horizon.
        spot_row: `point * underlyings + underlying`, for the point of the path that prices it.
    """

    units: Array
    price: Array
    asset: Array
    cash: Array
    log_ratio: Array
    total_vol: Array
    sign: Array
    time_left: Array
    spot_row: Array
    underlying: Array
    vol_loading: Array
    is_on_future: Array
    vol_terms: VolTerms | None = None


def prepare_contracts(rows: PositionRows, is_plain: Array, shocks: Shocks) -> Contracts:
    """Reads the times and the vol rule of `shocks`, and none of its scenarios."""
    expiry = rows.time_to_expiry
    sign = rows.sign

    def terms(time_left: Array) -> tuple[Array, Array, Array, Array]:
        lost = rows.dividend_yield * jnp.where(rows.is_on_future > 0, time_left, expiry)
        asset = rows.spot * rows.future_over_spot * jnp.exp(-lost)
        cash = rows.strike * jnp.exp(-rows.rate * time_left)
        # Taken from spot less strike, which is exact, it keeps its digits in float32.
        gain = (rows.spot - rows.strike) / jnp.where(cash == 0, 1, rows.strike)
        log_ratio = jnp.log1p(gain) + (rows.rate * time_left - lost)
        # Its slope counts: a second derivative through a loop is that of the formula's body.
        log_ratio = jnp.where(cash == 0, jnp.inf, log_ratio)
        return asset, cash, log_ratio, rows.vol * safe_sqrt(time_left) + _LEAST_TOTAL_VOL

    remaining = expiry - jnp.asarray(shocks.ageing_time, expiry.dtype)
    time_left = jnp.where(remaining > 0, remaining, 0)
    asset, cash, log_ratio, total_vol = terms(time_left)
    point = path_point(jnp.where(rows.is_option, expiry, jnp.inf), shocks)
    invalid = (
        (rows.spot < 0)
        | (rows.strike < 0)
        | (expiry < 0)
        | (rows.vol < 0)
        | (rows.barrier_type < 0)
    )
    units = rows.units * (rows.is_live & is_plain).astype(expiry.dtype)
    return Contracts(
        units=jnp.where(invalid | jnp.isnan(remaining), jnp.nan, units),
        price=tuned_black(*terms(expiry), sign),
        asset=asset,
        cash=cash,
        log_ratio=log_ratio,
        total_vol=total_vol,
        sign=sign,
        time_left=time_left,
        spot_row=point * shocks.log_spot.shape[1] + rows.underlying,
        underlying=rows.underlying,
        vol_loading=shocks.vol_rule.loading(expiry),
        is_on_future=rows.is_on_future,
        vol_terms=vol_terms(rows, shocks),
    )


def path_point(expiry: Array, shocks: Shocks) -> Array:
    """The first point of the path at or after each expiry, the horizon counting as the last."""
    if shocks.path_times is None:
        return jnp.zeros(expiry.shape, jnp.int32)
    return jnp.searchsorted(shocks.path_times, expiry - _SAME_TIME, method="compare_all")
