"""Quotes on another price level than the rest, as vendors keep for strikes from before a split.

Such a quote would set a wing of the smile at a vol of hundreds of percent. The margins are wide:
a quote that is merely poor is left to the robust fit, and reported as arbitrage.
"""

import numpy as np

from jaxrisk.engine import Strikes

# As shares of the forward. The smallest usual split, five for four, moves it by twice the first.
_MOST_ERROR, _MOST_CARRY_A_YEAR, _LEAST_WING_ERROR = 0.1, 0.3, 0.002
# Where a whole expiry disagrees by less than this, it is rather a seasonal future's own price.
_MOST_STEP = 0.3
_HIGHEST_RATE = 0.15
_FEWEST_WITNESSES = 3


def stale_strikes(strikes: Strikes, spot: float | None) -> np.ndarray:
    """Whether each strike's quotes cannot be on the same underlying as the others'."""
    implied = strikes.strike + strikes.mid[:, 0] - strikes.mid[:, 1]
    is_stale = np.zeros(len(implied), bool)
    forward, known_at = _price_level(implied[implied > 0], spot), 0.0
    if forward is None:
        return is_stale
    for at, time in enumerate(strikes.time.tolist()):
        own = np.flatnonzero(strikes.expiry == at)
        strike, mid, half_spread = strikes.strike[own], strikes.mid[own], strikes.half_spread[own]
        # Each expiry is judged by the one before, so that a steep forward curve is no fault.
        doubt = _MOST_CARRY_A_YEAR * (time - known_at)
        distance = abs(implied[own] / forward - 1) - doubt
        agrees = distance < (_MOST_ERROR if (distance < _MOST_ERROR).any() else _MOST_STEP)
        if agrees.any():
            forward, known_at, doubt = _middle(implied[own][agrees]), time, 0.0
        margin = (_MOST_ERROR + doubt) * forward + _HIGHEST_RATE * time * abs(strike - forward)
        parity_error = abs(implied[own] - forward) - half_spread.sum(axis=1)
        intrinsic = (forward - strike)[:, None] * np.array([[1, -1]])
        is_too_cheap = (intrinsic - mid - half_spread > margin[:, None]).any(axis=1)
        is_off = is_too_cheap | (parity_error > margin)
        for side, outwards in enumerate((1, -1)):
            wing = np.flatnonzero((intrinsic[:, side] < 0) & (mid[:, side] > 0))[::outwards]
            is_off[wing] = _off_in_a_wing(
                mid[wing, side] / forward,
                half_spread[wing, side] / forward,
                is_off[wing],
                is_confirmed=(parity_error <= margin)[wing],
            )
        is_stale[own] = is_off
    return is_stale


def _price_level(implied: np.ndarray, spot: float | None) -> float | None:
    """The spot if some quotes bear it out, and else the level that most of them are on."""
    if not len(implied):
        return spot
    if spot and np.sum(abs(implied / spot - 1) < _MOST_ERROR) >= _FEWEST_WITNESSES:
        return spot
    return _middle(implied)


def _middle(values: np.ndarray) -> float:
    """One of the values, where a median could fall between two price levels."""
    return float(np.sort(values)[len(values) // 2])


def _off_in_a_wing(
    mid: np.ndarray, half_spread: np.ndarray, is_off: np.ndarray, *, is_confirmed: np.ndarray
) -> np.ndarray:
    """Going outwards, options get cheaper. Past two that do not, only parity can vouch for one."""
    is_off, asks, faults = is_off.copy(), list[float](), 0
    for at in range(len(mid)):
        if not is_off[at] and not is_confirmed[at] and asks:
            dearest = 2 * max(asks[-_FEWEST_WITNESSES:]) + _LEAST_WING_ERROR
            is_off[at] = faults >= 2 or mid[at] - half_spread[at] > dearest
        if is_off[at]:
            faults += 1
        else:
            asks.append(mid[at] + half_spread[at])
    return is_off
