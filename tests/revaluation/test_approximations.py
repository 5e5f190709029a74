import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from jaxrisk import Market, Portfolio, Shocks
from jaxrisk.engine import cornish_fisher, delta_normal
from jaxrisk.revaluation import (
    Expansion,
    delta,
    delta_gamma,
    position_greeks,
    replicating,
    replicating_holdings,
)
from tests import oracles
from tests.oracles import CALL, CASH, FUTURE, STOCK

BOOK = oracles.random_book(40, expiry_days=(30, 91, 400))


def test_a_quantity_of_minus_ten_scales_every_greek_by_minus_ten():
    portfolio = Portfolio(
        type=CALL, quantity=np.array([1, -10]), multiplier=1, strike=120, time_to_expiry=2
    )
    result = np.array(
        position_greeks(portfolio, Market(spot=100, vol=0.1, rate=0.03, dividend_yield=0.01))
    )
    assert_allclose(result[6, 0], 2.71875, atol=5e-6)
    assert_allclose(result[:, 1], -10 * result[:, 0])


def test_value_and_greeks_of_stock_future_and_cash():
    portfolio = Portfolio(
        type=np.array([STOCK, FUTURE, CASH]),
        quantity=np.array([7, 2, 500]),
        multiplier=np.array([1, 50, 1]),
    )
    market = Market(spot=100.0, rate=0.05, dividend_yield=0.02, future_over_spot=1.01)
    result = position_greeks(portfolio, market)
    assert_allclose(result.price, [700, 0, 500])
    assert_allclose(result.delta, [7, 101, 0])
    assert_allclose(result[2:], 0, atol=1e-300)
    assert_allclose(replicating_holdings(portfolio, market).bond, 0)


def error(method, size, **moves):
    shocks = oracles.random_shocks(50, log_vol=None, ageing_time=0.0)
    shocks = shocks.replace(**({"log_spot": shocks.log_spot * size} | moves))
    return np.max(np.abs(method(*BOOK, shocks) - oracles.position_pnl(*BOOK, shocks).sum(axis=1)))


@pytest.mark.parametrize(("method", "order"), [(delta, 2), (replicating, 2), (delta_gamma, 3)])
def test_the_error_falls_at_the_methods_order_in_the_spot_move(method, order):
    assert_allclose(np.log2(error(method, 0.02) / error(method, 0.01)), order, atol=0.05)


@pytest.mark.parametrize(
    ("field", "unit"), [("ageing_time", 0.01), ("log_vol", np.ones((50, 3))), ("rate", np.ones(50))]
)
def test_the_theta_vega_and_rho_terms_leave_only_a_second_order_error(field, unit):
    errors = [error(delta_gamma, 0, **{field: unit * size}) for size in (0.002, 0.001)]
    assert_allclose(np.log2(errors[0] / errors[1]), 2, atol=0.05)


def test_the_theta_and_vega_terms_can_be_left_out():
    shocks = oracles.random_shocks(50, log_spot=np.zeros((50, 3)))
    assert_allclose(delta_gamma(*BOOK, shocks, theta=False, vega=False), 0)
    assert np.ptp(delta_gamma(*BOOK, shocks, vega=False)) == 0
    assert np.ptp(delta_gamma(*BOOK, shocks, theta=False)) > 100


def test_replication_is_mitras_formula_with_a_dividend_yield():
    spot, rate, q, dt, move = 100.0, 0.05, 0.03, 1 / 252, 0.01
    portfolio = Portfolio(type=CALL, quantity=1, multiplier=1, strike=95, time_to_expiry=0.5)
    market = Market(spot=spot, vol=0.2, rate=rate, dividend_yield=q)
    value = oracles.price(spot, 95, 0.5, 0.2, rate, q)
    slope = (
        oracles.price(spot + 1e-4, 95, 0.5, 0.2, rate, q)
        - oracles.price(spot - 1e-4, 95, 0.5, 0.2, rate, q)
    ) / 2e-4
    assert_allclose(
        np.ravel(replicating_holdings(portfolio, market)), [slope, value - slope * spot]
    )
    total_return = np.log1p(move + q * dt)
    pnl = replicating(
        portfolio, market, Shocks(log_spot=np.full((1, 1), total_return), ageing_time=dt)
    )
    expected = slope * spot * move - (slope * spot - value) * rate * dt + slope * spot * q * dt
    assert_allclose(pnl, expected)


COVARIANCE = (
    np.array(
        [[1, 0.3, -0.6, -0.2], [0.3, 1, -0.1, -0.5], [-0.6, -0.1, 1, 0.3], [-0.2, -0.5, 0.3, 1]]
    )
    * 1e-4
)


def test_delta_normal_es_is_the_mean_of_the_normal_tail():
    exposures = np.array([1e6, -3e5])
    law = stats.norm(scale=np.sqrt(exposures @ COVARIANCE[:2, :2] @ exposures))
    risk = delta_normal(exposures, COVARIANCE[:2, :2], 0.975)
    assert_allclose(risk[:2], [law.ppf(0.975), law.expect(lb=law.ppf(0.975), conditional=True)])
    assert_allclose(
        cornish_fisher(Expansion(delta_cash=exposures), COVARIANCE[:2, :2], 0.975), risk
    )


def test_delta_normal_of_an_impossible_covariance_is_nan_and_of_no_exposure_zero():
    assert np.isnan(delta_normal(np.array([1.0, -1.0]), np.array([[1.0, 2], [2, 1]]), 0.99).var)
    assert np.isfinite(jax.grad(lambda x: delta_normal(x, np.eye(2), 0.99).var)(np.zeros(2))).all()


@pytest.mark.parametrize("side", [1, -1])
def test_cornish_fisher_matches_a_simulation_of_the_quadratic(side):
    expansion = Expansion(
        delta_cash=np.array([1e6, -4e5]),
        gamma_cash=side * np.array([1.2e7, 6e6]),
        vega_cash=np.array([-2e5, 1e5]),
        carry=300.0,
    )
    moves = np.random.default_rng(0).multivariate_normal(np.zeros(4), COVARIANCE, 2_000_000)
    spots = moves[:, :2]
    pnl = 300 + spots @ expansion.delta_cash + spots**2 @ expansion.gamma_cash / 2
    pnl += moves[:, 2:] @ expansion.vega_cash
    risk = cornish_fisher(expansion, COVARIANCE, 0.99)
    assert risk.is_valid
    assert_allclose(risk[:2], oracles.var_and_es(pnl, 0.99), rtol=0.005)
    mean_quantile = integrate.quad(
        lambda c: float(cornish_fisher(expansion, COVARIANCE, c).var), 0.99, 1
    )
    assert_allclose(risk.es, mean_quantile[0] / 0.01, rtol=1e-6)


def test_cornish_fisher_says_when_its_quantiles_stop_rising():
    long_gamma = Expansion(delta_cash=np.zeros(1), gamma_cash=np.ones(1))
    risk = cornish_fisher(long_gamma, np.eye(1), np.array([0.9, 0.975]))
    assert not risk.is_valid.any()
