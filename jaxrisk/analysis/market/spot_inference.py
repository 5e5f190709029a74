"""The spot that one underlying's option marks imply, by Bayes's rule.

At any trial spot each mark implies a vol. The right spot makes those vols look like one smile, at a
level that is usual for the class, and gives the broker's deltas. Put-call parity, a deep
in-the-money mark and a lone option with a prior vol are all cases of that.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrisk.domain.reference import Profile
from jaxrisk.engine import in_chunks
from jaxrisk.pricing import ImpliedVolStatus, implied_vol, smile_ratio

MOST_MARKS = 12
_POINTS, _ZOOMS = 161, 4
_ENDS = (0.02, 0.98)
# Marks are mostly fresh mids, and now and then old trades: how much noisier, and how often.
_NOISE_LEVELS = {1.0: 0.8, 5.0: 0.17, 25.0: 0.03}
# A fresh mark's error: in money, as a share of itself, and as a share of the spot that it saw.
_TICK, _PRICE_NOISE, _SPOT_NOISE = 0.005, 0.004, 0.0005
# Options on sugar or a currency are quoted far more finely, to about this much a contract.
_CONTRACT_TICK = 5.0
# How a log vol strays from the class's smile: by expiry, in skew, and by strike.
_TERM_DOUBT, _SKEW_DOUBT, _STRIKE_DOUBT = 0.12, 0.05, 0.06
_DELTA_NOISE, _CARRY_DOUBT = 0.015, 0.03
# People hold options within a few standard deviations of the money.
_USUAL_DISTANCE = 1.5
_LEAST_VOL_SHARE, _MOST_VOL = 0.1, 5.0
_CHUNK = 1024


class Marks(NamedTuple):
    """An entry an option. NaN marks a vol or delta that the file does not state.

    Attributes:
        sign: 1 for a call and -1 for a put.
        dividends: the cash that one share is paid before expiry.
    """

    price: np.ndarray
    strike: np.ndarray
    time: np.ndarray
    sign: np.ndarray
    is_american: np.ndarray
    rate: np.ndarray
    dividend_yield: np.ndarray
    dividends: np.ndarray
    vol: np.ndarray
    delta: np.ndarray
    delta_cash: np.ndarray
    multiplier: np.ndarray


class Belief(NamedTuple):
    """A level, and the standard deviation of its logarithm."""

    level: float
    doubt: float


def infer_spot(
    marks: Marks, profile: Profile, vol: Belief, related: Belief | None, *, knows_rate: bool
) -> tuple[float, float, float] | None:
    """Returns the low end, median and high end of the spot, or None if none fits the marks."""
    centre = float(np.median(np.log(marks.strike + np.maximum(marks.sign, 0) * marks.price)))
    reach = min(3.0, 0.2 + 12 * vol.level * float(np.sqrt(marks.time.max())))
    grids, masses = [], []
    for noise, chance in _NOISE_LEVELS.items():
        low, high = _feasible(marks, noise, centre - reach, centre + reach)
        for _ in range(_ZOOMS):
            grid, step = np.linspace(low, high, _POINTS, retstep=True)
            density = _log_density(marks, np.exp(grid), noise, profile, vol, knows_rate)
            if related is not None:
                # Heavy tails, so that marks can overrule a ratio that has gone out of date.
                density -= 2.5 * np.log1p(((grid - np.log(related.level)) / related.doubt) ** 2 / 4)
            likely = np.flatnonzero(density >= density.max() - 12)
            if np.ptp(likely) > _POINTS // 4:
                break
            low, high = grid[likely[0]] - 2 * step, grid[likely[-1]] + 2 * step
        grids.append(grid)
        masses.append(density + np.log(chance * step))
    grid, mass = np.concatenate(grids), np.concatenate(masses)
    if not np.isfinite(mass.max()):
        return None
    order = np.argsort(grid)
    weights = np.exp(mass[order] - mass.max())
    below = (np.cumsum(weights) - weights / 2) / weights.sum()
    low, median, high = np.exp(np.interp([_ENDS[0], 0.5, _ENDS[1]], below, grid[order]))
    return float(low), float(median), float(high)


def _error(marks: Marks, noise: float) -> np.ndarray:
    # A cheap option moves little with the spot that its mark saw.
    seen = np.minimum(_SPOT_NOISE * marks.strike, 0.02 * marks.price)
    tick = np.minimum(_TICK, _CONTRACT_TICK / marks.multiplier)
    return np.asarray(noise * (tick + _PRICE_NOISE * marks.price + seen))


def _feasible(marks: Marks, noise: float, low: float, high: float) -> tuple[float, float]:
    """The log spots at which no mark is less than exercise would pay."""
    most = marks.price + _error(marks, noise)
    growth = np.exp(abs(marks.dividend_yield) * marks.time)
    ceilings = ((marks.strike + most) * growth + marks.dividends)[marks.sign > 0]
    floors = (marks.strike * np.exp(-abs(marks.rate) * marks.time) - most)[marks.sign < 0]
    least = max(low, float(np.log(floors.max(initial=1e-300).clip(1e-300))))
    greatest = min(high, float(np.log(ceilings.min(initial=np.inf))))
    return (least, greatest) if least < greatest else (low, high)


def _log_density(
    marks: Marks, spots: np.ndarray, noise: float, profile: Profile, vol: Belief, knows_rate: bool
) -> np.ndarray:
    """Of each trial spot. Arrays are (spots, marks) throughout."""
    from scipy.special import ndtr

    time, root_time, shape = marks.time, np.sqrt(marks.time), profile.asset_class
    net = np.maximum(spots[:, None] - marks.dividends, 1e-3 * spots[:, None])
    depth = ndtr(marks.sign * np.log(net / marks.strike) / (vol.level * root_time))
    # The surer early exercise is, the less of the carry an American option's holder gives up.
    rate, dividend_yield = (
        carry * (1 - marks.is_american * (marks.sign == side) * depth**2)
        for carry, side in ((marks.rate, -1), (marks.dividend_yield, 1))
    )
    asset, cash = net * np.exp(-dividend_yield * time), marks.strike * np.exp(-rate * time)
    error = _error(marks, noise)
    # The vols at the two ends of a mark's error say both where it is and how much it tells.
    lower, upper = (
        np.log(_vols(marks.price + side * error, asset, cash, marks, vol.level)) for side in (-1, 1)
    )
    log_vol, spread = (upper + lower) / 2, (upper - lower) / 2
    slope, own = spread / error, np.exp(log_vol) * root_time
    distance = np.log(cash / asset) / own

    level, trough = own, shape.trough * np.sign(profile.leverage)
    for _ in range(4):
        # Damped, since far out a wing's vol says little of the level.
        ratio = smile_ratio(distance * own / level, shape.wing, trough)
        level = np.sqrt(level * own / ratio)
    is_stated = marks.vol > 0
    expected = np.log(np.where(is_stated, marks.vol, vol.level * ratio))

    def outer(x: np.ndarray) -> np.ndarray:
        return np.asarray(x[..., :, None] * x[..., None, :])

    def gaps(x: np.ndarray) -> np.ndarray:
        return np.asarray(abs(x[..., :, None] - x[..., None, :]))

    near_in_time, bounded = np.exp(-gaps(np.log(time))), np.clip(distance, -3, 3)
    covariance = outer(~is_stated) * (
        vol.doubt**2
        + _TERM_DOUBT**2 * near_in_time
        + _SKEW_DOUBT**2 * (outer(bounded) + outer(bounded**2) / 4)
        + _STRIKE_DOUBT**2 * near_in_time * np.exp(-(gaps(bounded) ** 2) / 2)
    )
    covariance = covariance + np.eye(len(time)) * (spread**2 + 1e-6)[:, None]
    delta = marks.sign * ndtr(marks.sign * (own / 2 - distance)) * asset / net
    covariance += outer(_CARRY_DOUBT / (1 + 3 * knows_rate) * time * delta * net * slope)
    residual = log_vol - expected
    misfit = np.sum(residual * np.linalg.solve(covariance, residual[..., None])[..., 0], axis=1)

    stated = np.where(np.isnan(marks.delta), marks.delta_cash / spots[:, None], marks.delta)
    off = np.nan_to_num((delta - stated) / _DELTA_NOISE)
    # A mark with next to no time value allows many vols, and so may be nearer than it seems.
    apart = distance * np.exp(log_vol - np.clip(expected, lower, upper))
    with np.errstate(divide="ignore"):
        return np.asarray(
            np.log(slope).sum(axis=1)
            - (misfit + np.linalg.slogdet(covariance)[1]) / 2
            - 2.5 * np.log1p(off**2 / 4).sum(axis=1)
            - 2.5 * np.log1p(np.mean(apart**2, axis=1) / (4 * _USUAL_DISTANCE**2))
        )


def _vols(
    price: np.ndarray, asset: np.ndarray, cash: np.ndarray, marks: Marks, usual: float
) -> np.ndarray:
    """Implied, and held within what is thinkable."""
    columns = np.broadcast_arrays(price, asset, cash, marks.time, marks.sign > 0)
    vols = in_chunks(_vol_or_bound, [each.ravel() for each in columns], chunk=_CHUNK)
    return np.asarray(np.clip(vols, _LEAST_VOL_SHARE * usual, _MOST_VOL)).reshape(asset.shape)


def _vol_or_bound(rows: list[Array]) -> Array:
    price, asset, cash, time, is_call = rows
    vol, status = implied_vol(price, asset, cash, time, is_call=is_call)
    bound = _MOST_VOL * (status == ImpliedVolStatus.ABOVE_CAP)
    return jnp.where(status == ImpliedVolStatus.OK, vol, bound)
