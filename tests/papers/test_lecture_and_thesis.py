import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxrisk import Market, Portfolio, Shocks
from jaxrisk.engine import delta_normal
from jaxrisk.measures import value_at_risk
from jaxrisk.pricing import black_scholes, greeks, implied_vol
from jaxrisk.revaluation import delta_gamma, full
from tests.oracles import CALL, normal_grid

STRIKE, EXPIRY, DAY = 106.0, 24 / 360, 1 / 360
LOW, CENTRE, HIGH = (
    (109.71, 0.02373, 0.15294),
    (111.10, 0.02378, 0.15415),
    (111.39, 0.02380, 0.26216),
)


def test_the_lectures_three_asset_var():
    weights = np.array([0.087, 0.739, 0.174])
    covariance = np.array([[9e-4, -8e-5, 7e-5], [-8e-5, 4e-4, -1e-4], [7e-5, -1e-4, 3e-3]])
    var = delta_normal(23e6 * weights, covariance, np.array([0.95, 0.99])).var
    assert_allclose(var, [635_587, 899_095], rtol=5e-4)
    assert_allclose((var[0] / 23e6 / 1.6448536) ** 2, 0.0002822, atol=5e-8)


def test_the_central_vol_and_greeks_of_the_fuzzy_thesis():
    spot, rate, _ = CENTRE
    vol = implied_vol(5.50, spot, STRIKE, EXPIRY, rate=rate).vol
    assert_allclose(vol, 0.154148, atol=5e-7)
    result = greeks(black_scholes, spot, STRIKE, EXPIRY, CENTRE[2], rate=rate)
    assert_allclose(
        [result.delta, result.gamma, result.theta], [0.89258, 0.041803, -8.3578], rtol=2e-5
    )


@pytest.mark.parametrize(
    ("point", "expected"),
    [
        (LOW, [4.2961, 1.5501, 1.5980, 1.5869]),
        (CENTRE, [5.5000, 1.7626, 1.8053, 1.7951]),
        (HIGH, [6.5115, 2.5315, 2.6145, 2.5941]),
    ],
)
def test_the_price_and_var_at_each_point_of_the_fuzzy_thesis(point, expected):
    spot, rate, vol = point
    call = Portfolio(type=CALL, quantity=1, multiplier=1, strike=STRIKE, time_to_expiry=EXPIRY)
    market = Market(spot=spot, vol=vol, rate=rate)
    unaged = Shocks(log_spot=np.log1p(vol * np.sqrt(DAY) * normal_grid(1_000_000))[:, None])
    aged = unaged.replace(ageing_time=DAY)
    pnl = full(call, market, unaged), delta_gamma(call, market, aged), full(call, market, aged)
    price = black_scholes(spot, STRIKE, EXPIRY, vol, rate=rate)
    assert_allclose([price, *(value_at_risk(each, 0.99) for each in pnl)], expected, atol=1e-4)
