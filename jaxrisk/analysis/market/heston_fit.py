"""The Heston model that is nearest a chain's surface."""

import jax
import numpy as np

from jaxrisk.domain.calendar import DAYS_PER_YEAR
from jaxrisk.engine import host_surface_points
from jaxrisk.pricing import HestonFit, Surface, calibrate_heston

# The model has no jumps, so it cannot follow the smile of an expiry that is only days away.
_SHORTEST, _LONGEST, _EXPIRIES = 14 / DAYS_PER_YEAR, 2.0, 6
_DEVIATIONS = np.linspace(-1.5, 1.5, 7)


def fit_heston(surface: Surface) -> HestonFit:
    """Fits the vols within 1.5 standard deviations of the forward, from two weeks to two years."""
    quoted = np.asarray(surface.smiles.time_to_expiry)
    first, last = np.clip([_SHORTEST, _LONGEST], quoted[0], quoted[-1])
    times = np.repeat(np.geomspace(first, last, _EXPIRIES), len(_DEVIATIONS))
    with jax.enable_x64(True):
        spots = np.full(len(times), float(surface.spot))
        rate, dividend_yield, vol = host_surface_points(surface, spots, times)
        moneyness = np.exp(np.tile(_DEVIATIONS, _EXPIRIES) * vol * np.sqrt(times))
        strikes = spots * np.exp((rate - dividend_yield) * times) * moneyness
        vols = host_surface_points(surface, strikes, times).vol
        fit: HestonFit = jax.device_get(calibrate_heston(1.0, moneyness, times, vol=vols))
    return fit
