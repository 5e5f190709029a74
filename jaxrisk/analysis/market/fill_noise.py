"""The risk of its own that a filled series gets: fat-tailed noise, keyed by name and date."""

import hashlib

import numpy as np

from jaxrisk._defaults import DEFAULT_DECAY

# Older days weigh under 1% in today's EWMA.
_RECENT_DAYS = 80
# Standard deviations. A larger draw would be one name's whole tail, by chance.
_LARGEST_DRAW = 8.0
_TILTS = np.linspace(-0.6, 0.6, 25)


def keyed_noise(key: str, dates: np.ndarray) -> np.ndarray:
    """Returns a draw of Student's t for each date, with 4 degrees of freedom and a variance of 1.

    A draw depends on the key and its date alone, so tomorrow's run fills today as this one does.
    """
    seed = int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest(), "little")
    # This is SplitMix64 (Steele, Lea and Flood 2014), with the day's number as its counter.
    bits = dates.astype(np.int64).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits += np.uint64(seed)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return _quantile(((bits >> np.uint64(12)) + 0.5) / 2.0**52)


def typical_of_today(
    noise: np.ndarray, explained: np.ndarray, deviations: np.ndarray, is_filled: np.ndarray
) -> np.ndarray:
    """Returns the noise with its latest days tilted and scaled, so that today's EWMA is not luck.

    A filter scales every scenario by the EWMA of `explained + deviations * noise`, which rests on
    some 30 draws and so would be a fifth off. The tilt brings that EWMA to its expected value,
    both for squares and for squares with their signs, since a filter may weigh falls more.
    """
    days = np.flatnonzero(is_filled & (deviations > 0))
    days = days[days >= len(noise) - _RECENT_DAYS]
    if not len(days):
        return noise
    weights = DEFAULT_DECAY ** (len(noise) - 1.0 - days)
    mean, deviation = explained[days], deviations[days]
    direction = mean / (np.sqrt(np.average(mean**2, weights=weights)) or 1.0)
    slopes, shifts = (each.reshape(-1, 1) for each in np.meshgrid(_TILTS, _TILTS))
    tilted = noise[days] + slopes * direction + shifts
    tilted /= np.sqrt(np.average(tilted**2, axis=1, weights=weights * deviation**2))[:, None]

    totals = mean + deviation * tilted
    likely = mean + deviation * _quantile((np.arange(64)[:, None] + 0.5) / 64)
    variance = (mean**2 + deviation**2) @ weights
    signed = (likely * abs(likely)).mean(axis=0) @ weights
    errors = np.hypot(totals**2 @ weights - variance, (totals * abs(totals)) @ weights - signed)
    typical = noise.copy()
    typical[days] = tilted[np.argmin(errors / variance + 0.02 * np.hypot(slopes, shifts)[:, 0])]
    return typical


def _quantile(probability: np.ndarray) -> np.ndarray:
    """Shaw's (2006) closed form for 4 degrees of freedom, over the square root of 2."""
    root = np.sqrt(4 * probability * (1 - probability))
    size = np.sqrt(2 * np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0))
    return np.asarray(np.sign(probability - 0.5) * np.minimum(size, _LARGEST_DRAW))
