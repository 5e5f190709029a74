import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from jaxrisk.engine import delta_hedge, monte_carlo_price, pathwise_greeks
from jaxrisk.pricing import Heston
from jaxrisk.scenarios import HestonPaths, LognormalPaths
from tests import oracles
from tests import quantlib_peer as peer

KEY = jax.random.key(0)
STOCK = LognormalPaths(spot=100.0, vol=0.2, rate=0.05, dividend_yield=0.01)


def call(path):
    return jnp.maximum(path[-1] - 100, 0)


def assert_within_errors(value, standard_error, expected):
    assert np.all(np.abs(value - np.asarray(expected)) < 4 * standard_error)
    assert np.all(standard_error < 0.01 * np.abs(expected))


def test_a_geometric_basket_average_against_its_closed_form():
    vols, times = np.array([0.2, 0.4]), np.arange(1, 13) / 12
    correlation = np.array([[1, -0.3], [-0.3, 1]])
    model = LognormalPaths(
        spot=np.array([90.0, 110.0]), vol=vols, rate=0.05, correlation=correlation
    )
    result = monte_carlo_price(
        KEY, lambda path: call(jnp.exp(jnp.log(path[1:]).mean())[None]), model, times, 200_000
    )
    variance = np.minimum.outer(times, times).mean() * vols @ correlation @ vols / 4
    forward = np.sqrt(90 * 110) * np.exp(
        (0.05 - np.mean(vols**2) / 2) * times.mean() + variance / 2
    )
    assert_within_errors(*result, np.exp(-0.05) * oracles.price(forward, 100, 1, np.sqrt(variance)))


def test_the_standard_error_is_the_spread_between_runs_and_antithetics_lower_it():
    def runs(antithetic):
        def price(key):
            return monte_carlo_price(key, call, STOCK, 1.0, 2000, antithetic=antithetic)

        result = jax.vmap(price)(jax.random.split(KEY, 1000))
        assert_allclose(result.standard_error.mean(), result.value.std(), rtol=0.07)
        return result.value.std()

    assert runs(True) < 0.8 * runs(False)


def test_pathwise_greeks_of_a_call_are_right_and_of_a_digital_are_not():
    value, error = pathwise_greeks(KEY, call, STOCK, 1.0, 400_000)
    d1 = (0.04 + 0.02) / 0.2
    expected = [
        np.exp(-0.01) * norm.cdf(d1),
        100 * np.exp(-0.01) * norm.pdf(d1),
        100 * np.exp(-0.05) * norm.cdf(d1 - 0.2),
    ]
    assert_within_errors(
        *(np.array([each.spot, each.vol, each.rate]) for each in (value, error)), expected
    )
    assert (
        pathwise_greeks(KEY, lambda path: 1.0 * (path[-1] > 100), STOCK, 1.0, 1000).value.spot == 0
    )


@pytest.mark.thorough
def test_heston_paths_give_lewiss_prices_and_survive_a_variance_that_touches_zero():
    def calls(path):
        return jnp.maximum(path[-1] - jnp.array([0.0, 80, 100, 120]), 0)

    times = np.arange(1, 53) / 52
    model = HestonPaths(
        spot=100.0, model=Heston(0.04, 4.0, 0.25, 1.0, -0.5), rate=0.01, dividend_yield=0.02
    )
    expected = [100 * np.exp(-0.02), 26.774759, 16.070155, 9.024913]
    assert_within_errors(*monte_carlo_price(KEY, calls, model, times, 200_000), expected)

    rough = model.replace(model=Heston(0.04, 0.5, 0.04, 1.0, -0.9))
    value, error = monte_carlo_price(KEY, calls, rough, times, 200_000)
    expected = [
        peer.heston_price(100, strike, 365, rough.model, 0.01, 0.02, True) for strike in (80, 100)
    ]
    assert_within_errors(value[1:3], error[1:3], expected)


def hedge(steps, **terms):
    times = np.arange(1, steps + 1) / steps
    paths = STOCK.sample(KEY, times, 20_000)
    return delta_hedge(paths, times, 100.0, 0.2, rate=0.05, dividend_yield=0.01, **terms)


def test_the_hedging_error_shrinks_as_the_square_root_of_the_step():
    steps = np.array([16, 64, 256])
    errors = np.array([hedge(count).error for count in steps.tolist()])
    spread = errors.std(axis=1)
    assert_allclose(np.polyfit(np.log(1 / steps), np.log(spread), 1)[0], 0.5, atol=0.02)
    assert np.all(np.abs(errors.mean(axis=1)) < 4 * spread / np.sqrt(20_000))
    # Kamal and Derman's rule of thumb: sqrt(pi / 4) * vega * vol / sqrt(steps).
    assert_allclose(spread[-1], np.sqrt(np.pi / 4) * 37.76 * 0.2 / 16, rtol=0.08)


def test_costs_come_out_of_the_hedge():
    free, costly = hedge(16), hedge(16, cost_rate=0.01)
    assert_allclose(costly.error + costly.costs, free.error, atol=1e-10)
    one_step = delta_hedge(np.array([[100.0, 110.0]]), np.ones(1), 100.0, 0.2, cost_rate=0.01)
    assert_allclose(one_step.costs, 0.005 * norm.cdf(0.1) * 210)
