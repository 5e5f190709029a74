"""He's case study. The table is the recomputed one, with the sign of rho kept: docs/methods.md."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxrisk import Horizon, Market, Portfolio, VolRule
from jaxrisk.engine import delta_normal
from jaxrisk.measures import value_at_risk
from jaxrisk.revaluation import full, position_greeks
from jaxrisk.scenarios import StochasticVol, stochastic_vol
from tests.oracles import CALL, PUT

MARKET = Market(spot=100.0, vol=0.4)
CALLS, STRADDLES = (
    Portfolio(
        type=np.array([CALL, PUT]),
        quantity=np.array([100, puts]),
        multiplier=1,
        strike=100,
        time_to_expiry=42 / 365,
    )
    for puts in (0, 100)
)
PATHS = 500_000


def simulate(beta, rho, time, steps):
    model = StochasticVol(vol=0.4, vol_of_vol=float(beta), spot_vol_correlation=float(rho))
    horizon = Horizon(variance_time=time, ageing_time=time, steps=steps)
    return stochastic_vol(jax.random.key(0), model, horizon, PATHS, vol_rule=VolRule.PARALLEL)


def test_the_value_of_the_calls():
    assert_allclose(position_greeks(CALLS, MARKET).price.sum(), 540.90, atol=0.005)


def test_the_delta_normal_figures():
    figures = [
        delta_normal(100 * position_greeks(book, MARKET).delta.sum(), 0.16 * days / 250, 0.95).var
        for book in (CALLS, STRADDLES)
        for days in (1, 10)
    ]
    assert_allclose(figures, [219, 694, 23, 71], atol=0.5)


@pytest.mark.parametrize(
    ("beta", "rho", "expected"),
    [
        (1, -0.5, [182, 467, 102, 367]),
        (1, 0, [206, 494, 114, 392]),
        (1, 0.5, [228, 512, 113, 374]),
        (2, -0.5, [177, 465, 195, 535]),
        (2, 0, [224, 512, 210, 572]),
        (2, 0.5, [260, 530, 208, 541]),
    ],
)
def test_the_monte_carlo_table(beta, rho, expected):
    shocks = [simulate(beta, rho, days / 250, days) for days in (1, 10)]
    figures = [
        value_at_risk(full(book, MARKET, each), 0.95)
        for book in (CALLS, STRADDLES)
        for each in shocks
    ]
    assert_allclose(figures, expected, rtol=0.01)


@pytest.mark.thorough
def test_the_shape_of_log_spot_at_expiry():
    log_spot = np.ravel(simulate(1, -0.5, 42 / 365, 42).log_spot)
    assert_allclose(stats.skew(log_spot), -0.57, atol=0.03)
    assert_allclose(stats.kurtosis(log_spot, fisher=False), 4.06, atol=0.1)
