"""From call and put quotes to each expiry's forward and rate, and each strike's vol.

European parity is `call - put = discount * (forward - strike)`. American quotes meet it once each
has lost its premium for early exercise, which depends on the forward and rate in turn, so both
are found by Gauss-Newton steps. This runs on the host.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrisk.engine._chunks import in_chunks
from jaxrisk.numerics import normal_pdf
from jaxrisk.pricing import Terms, boundary_price, implied_vol

_FREE_STEPS, _SETTLED_STEPS = 4, 3
_BUMP = 1e-4
_OUTLIER = 2.0
# One standard deviation: of a rate about 0, and between the rates of expiries a factor e apart.
_RATE_DOUBT, _RATE_DRIFT = 0.05, 0.005
_RATE_RANGE = (-0.05, 0.5)
_CHUNK = 1024


class Strikes(NamedTuple):
    """A call and a put for each strike of each expiry. Quotes are (strikes, 2), NaN if not live.

    Attributes:
        expiry: an index into `time`, which has an entry an expiry.
        is_listed: (strikes, 2) whether the chain has the contract at all.
    """

    time: np.ndarray
    expiry: np.ndarray
    strike: np.ndarray
    is_american: np.ndarray
    is_listed: np.ndarray
    mid: np.ndarray
    half_spread: np.ndarray


class Implied(NamedTuple):
    """By expiry, up to `has_parity`; then by strike, of its option that is out of the money."""

    forward: np.ndarray
    rate: np.ndarray
    rate_error: np.ndarray
    has_parity: np.ndarray
    is_call: np.ndarray
    vol: np.ndarray
    half_spread: np.ndarray


def first_forwards(strikes: Strikes) -> np.ndarray:
    """Each expiry's forward from the strikes nearest the money, with no interest; or NaN."""
    gap = strikes.mid[:, 0] - strikes.mid[:, 1]
    forwards = np.full(len(strikes.time), np.nan)
    for at in np.unique(strikes.expiry[~np.isnan(gap)]).tolist():
        own = np.flatnonzero((strikes.expiry == at) & ~np.isnan(gap))
        nearest = own[np.argsort(abs(gap[own]))[:5]]
        forwards[at] = np.median(strikes.strike[nearest] + gap[nearest])
    return np.where(forwards > 0, forwards, np.nan)


def european_vols(strikes: Strikes, forward: np.ndarray, rate: float) -> np.ndarray:
    """Returns each strike's vol by its option that is out of the money, ignoring early exercise."""
    return _vols(strikes, forward, np.full(len(forward), rate), np.zeros_like(strikes.mid))[1]


def imply(strikes: Strikes, spot: float, rate: float | None, dividend_yield: float) -> Implied:
    """A given rate is kept. The yield serves only if no expiry has both calls and puts."""
    time, expiry = strikes.time, strikes.expiry
    forward = first_forwards(strikes)
    has_parity = ~np.isnan(forward)
    rates, error = np.full(len(time), rate or 0.0), np.zeros(len(time))
    if rate is None and strikes.is_american.any():
        # At a rate of 0 the premium has a kink, from which a step could not start.
        rates += 0.02 * has_parity.any()
    premiums = np.zeros_like(strikes.mid)
    for step in range(_FREE_STEPS + _SETTLED_STEPS + 1):
        yields = rates - np.log(forward / spot) / time
        known = (
            (time[has_parity], yields[has_parity]) if has_parity.any() else ([0], [dividend_yield])
        )
        forward = np.where(
            has_parity, forward, spot * np.exp((rates - np.interp(time, *known)) * time)
        )
        is_call, vol, half_spread = _vols(strikes, forward, rates, premiums)
        if step == _FREE_STEPS + _SETTLED_STEPS:
            break
        # Until the rates are settled, each expiry finds its own.
        is_free = rate is None and step < _FREE_STEPS
        shifts = [(0.0, 0.0), (_BUMP, 0.0), (0.0, _BUMP)]
        models = [_model(strikes, spot, forward * np.exp(a), rates + b, vol) for a, b in shifts]
        premiums = models[0][1]
        residual = strikes.mid[:, 0] - strikes.mid[:, 1] - models[0][0]
        slopes = np.stack([(model - models[0][0]) / _BUMP for model, _ in models[1:]], 1)
        distance = np.log(strikes.strike / forward[expiry]) / (vol * np.sqrt(time[expiry]))
        noise = np.hypot(*strikes.half_spread.T) * np.hypot(1, distance / 2)
        # What is left of a premium after the model is mostly the timing of dividends.
        noise = np.hypot(noise, 0.1 * premiums.sum(axis=1))
        change, covariance = _steps(expiry, residual / noise, slopes / noise[:, None], rates)
        if is_free:
            own_error = np.sqrt(covariance[:, 1, 1])
            wanted, error = _pooled(
                time, rates + change[:, 1], np.where(has_parity, own_error, np.inf)
            )
            least = 0.0 if strikes.is_american.any() else _RATE_RANGE[0]
            wanted = np.clip(wanted, least, _RATE_RANGE[1])
        else:
            wanted = rates
        # The best forward at the rate that is wanted, not at the expiry's own.
        along = covariance[:, 0, 1] / covariance[:, 1, 1]
        forward = forward * np.exp(change[:, 0] + along * (wanted - rates - change[:, 1]))
        rates = wanted
    return Implied(forward, rates, error, has_parity, is_call, vol, half_spread)


def _steps(
    expiry: np.ndarray, residual: np.ndarray, slopes: np.ndarray, rates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Robust least squares for each expiry's change in log forward and rate, and its covariance."""
    usable = np.isfinite(residual + slopes.sum(axis=1))
    expiry, residual, slopes, count = expiry[usable], residual[usable], slopes[usable], len(rates)
    weights, scatter = np.ones(len(residual)), np.ones(count)
    for _ in range(6):
        normal = np.tile(np.diag([1.0, _RATE_DOUBT**-2]), (count, 1, 1))
        right = np.stack([np.zeros(count), -rates * _RATE_DOUBT**-2], 1)
        weighted = slopes * (weights / scatter[expiry])[:, None]
        np.add.at(normal, expiry, weighted[:, :, None] * slopes[:, None, :])
        np.add.at(right, expiry, weighted * residual[:, None])
        covariance = np.linalg.inv(normal)
        change = np.einsum("eij,ej->ei", covariance, right)
        squares = (residual - np.sum(slopes * change[expiry], axis=1)) ** 2
        # Mids are often much better than their spreads, which a few strikes cannot show.
        spare = np.maximum(np.bincount(expiry, weights, count) - 2, 0)
        scatter = (np.bincount(expiry, weights * squares, count) + 0.1) / (spare + 0.1)
        weights = 1 / (1 + squares / (scatter[expiry] * _OUTLIER**2))
    return change, covariance


def _pooled(
    time: np.ndarray, rates: np.ndarray, errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A short expiry says little about its rate, so each leans on its neighbours."""
    if np.isinf(errors).all():
        return np.zeros_like(rates), np.full_like(rates, _RATE_DOUBT)
    drift = _RATE_DRIFT * np.log(time[:, None] / time[None, :])
    weights = 1 / (errors[None, :] ** 2 + drift**2)
    return weights @ rates / weights.sum(axis=1), weights.max(axis=1) ** -0.5


def _model(
    strikes: Strikes, spot: float, forward: np.ndarray, rates: np.ndarray, vol: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Call less put, and the (strikes, 2) premiums for early exercise."""
    time, forward, rates = (each[strikes.expiry] for each in (strikes.time, forward, rates))
    premiums = np.zeros_like(strikes.mid)
    if (early := strikes.is_american & (vol > 0)).any():
        yields = rates - np.log(forward / spot) / time
        terms = (np.full(len(time), spot), strikes.strike, time, vol, rates, yields)
        rows = (*(np.repeat(each[early], 2) for each in terms), np.tile([1.0, -1.0], early.sum()))
        premiums[early] = in_chunks(_early_exercise_premium, rows, chunk=_CHUNK).reshape(-1, 2)
    european = np.exp(-rates * time) * (forward - strikes.strike)
    return european + premiums[:, 0] - premiums[:, 1], premiums


def _vols(
    strikes: Strikes, forward: np.ndarray, rates: np.ndarray, premiums: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    time, forward, rates = (each[strikes.expiry] for each in (strikes.time, forward, rates))
    every = np.arange(len(time))
    side = (strikes.strike < forward).astype(int)
    # A chain may list only calls.
    side = np.where(strikes.is_listed[every, side], side, 1 - side)
    growth = np.exp(rates * time)
    price = (strikes.mid - premiums)[every, side] * growth
    rows = (price, forward, strikes.strike, time, side == 0)
    vol, vega = np.asarray(in_chunks(_vol_and_vega, rows, chunk=_CHUNK)).T
    return side == 0, vol, strikes.half_spread[every, side] * growth / np.maximum(vega, 1e-300)


def _early_exercise_premium(rows: list[Array]) -> Array:
    no_dividends = jnp.zeros((len(rows[0]), 0))
    terms = Terms(*rows, no_dividends, no_dividends)  # type: ignore[call-arg]
    return boundary_price(terms) - terms.black_scholes


def _vol_and_vega(rows: list[Array]) -> Array:
    price, forward, strike, time, is_call = rows
    vol = implied_vol(price, forward, strike, time, is_call=is_call).vol
    total = vol * jnp.sqrt(time)
    vega = forward * normal_pdf(jnp.log(forward / strike) / total + total / 2) * jnp.sqrt(time)
    return jnp.stack([vol, vega], 1)
