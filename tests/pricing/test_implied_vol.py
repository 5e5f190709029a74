import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxrisk.pricing import ImpliedVolStatus, black_scholes, implied_vol
from tests import oracles


@pytest.mark.parametrize(("dtype", "least_price"), [("float64", 1e-280), ("float32", 1e-25)])
def test_the_vol_is_as_exact_as_the_inputs_allow_over_the_whole_range(dtype, least_price):
    """Prices are to 60 digits. The bound is what rounding each input can do to the vol."""
    distances = np.concatenate([[0], np.geomspace(1e-6, 8, 22)])
    rows = []
    with mpmath.workdps(60):
        for strike in np.exp(np.concatenate([distances, -distances])).astype(dtype).tolist():
            for vol in np.geomspace(1e-3, 7, 30).tolist():
                sign = 1 if strike >= 1 else -1
                d1 = -mpmath.log(strike) / vol + mpmath.mpf(vol) / 2
                legs = mpmath.ncdf(sign * d1), strike * mpmath.ncdf(sign * (d1 - vol))
                price = sign * (legs[0] - legs[1])
                if price > least_price:
                    rows.append((price, strike, vol, (sum(legs) + price) / mpmath.npdf(d1) + vol))
    price, strike, vol, condition = np.array(rows, float).T
    result = implied_vol(price.astype(dtype), 1.0, strike.astype(dtype), 1.0, is_call=strike >= 1)
    assert len(vol) > 1000
    assert result.vol.dtype == dtype
    assert (result.status == ImpliedVolStatus.OK).all()
    assert np.max(np.abs(result.vol - vol) / condition) < 8 * np.finfo(dtype).eps


def test_round_trip_in_and_out_of_the_money_with_rates():
    rng = np.random.default_rng(0)
    strike, time, vol, rate, q = rng.uniform(
        [80, 0.2, 0.2, -0.02, 0], [125, 3, 1, 0.1, 0.05], (5000, 5)
    ).T
    is_call = rng.random(5000) < 0.5
    price = oracles.price(100, strike, time, vol, rate, q, is_call)
    result = implied_vol(price, 100.0, strike, time, rate=rate, dividend_yield=q, is_call=is_call)
    assert_allclose(result.vol, vol, rtol=1e-12)


def test_each_bad_quote_gets_its_status_and_the_rest_are_solved():
    cases = [
        (oracles.price(100, 90, 1, 0.3), 90, 1, "OK"),
        (9.99, 90, 1, "BELOW_FLOOR"),
        (-1, 110, 1, "BELOW_FLOOR"),
        (100.01, 90, 1, "ABOVE_CAP"),
        (100, 90, 1, "ABOVE_CAP"),
        (11, 90, 0, "ABOVE_CAP"),
        (10, 90, 1, "NOT_IDENTIFIABLE"),
        (10 + 1e-14, 90, 1, "NOT_IDENTIFIABLE"),
        (0, 110, 1, "NOT_IDENTIFIABLE"),
        (0, 100, 1, "NOT_IDENTIFIABLE"),
        (10, 90, 0, "NOT_IDENTIFIABLE"),
        (np.nan, 90, 1, "INVALID"),
        (np.inf, 90, 1, "INVALID"),
        (5, 0, 1, "INVALID"),
        (5, 100, -1, "INVALID"),
    ]
    *numbers, statuses = zip(*cases, strict=True)
    price, strike, time = np.array(numbers, float)
    result = implied_vol(price, 100.0, strike, time)
    assert tuple(ImpliedVolStatus(status).name for status in result.status.tolist()) == statuses
    assert_allclose(result.vol[0], 0.3, rtol=1e-14)
    assert np.isnan(result.vol[1:]).all()

    gradient = jax.grad(lambda spot: jnp.nansum(implied_vol(price, spot, strike, time).vol))(100.0)
    alone = jax.grad(lambda spot: implied_vol(price[0], spot, 90.0, 1.0).vol)(100.0)
    assert_allclose(gradient, alone)


def test_first_and_second_derivatives_are_those_of_the_inverse():
    def round_trip(x):
        vol, spot, strike, time, rate, q = x
        terms = {"rate": rate, "dividend_yield": q, "is_call": False}
        price = black_scholes(spot, strike, time, vol, **terms)
        return implied_vol(price, spot, strike, time, **terms).vol

    point = jnp.array([0.3, 100, 110, 0.7, 0.03, 0.01])
    assert_allclose(jax.jit(jax.grad(round_trip))(point), [1, 0, 0, 0, 0, 0], atol=1e-12)
    assert_allclose(jax.jit(jax.hessian(round_trip))(point), np.zeros((6, 6)), atol=1e-11)


def test_the_derivative_in_price_matches_a_finite_difference():
    def vol(price):
        return implied_vol(price, 100.0, 105.0, 0.5).vol

    assert_allclose(jax.grad(vol)(4.0), (vol(4.0001) - vol(3.9999)) / 0.0002, rtol=1e-8)
