import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrisk
from jaxrisk import Horizon, Market, Portfolio, PositionType, Shocks, revaluation
from jaxrisk.pricing import Heston
from jaxrisk.scenarios import HestonParameters, HestonScenarios
from tests import chains
from tests.oracles import said
from tests.quantlib_peer import heston_price

MODEL = Heston(v0=0.03, kappa=2.5, theta=0.06, xi=0.7, rho=-0.65)
MEMORY = -np.expm1(-2.5 * 30 / 365) / (2.5 * 30 / 365)
BOOK = Portfolio(
    type=np.array([PositionType.PUT, PositionType.CALL, PositionType.STOCK, PositionType.CASH]),
    quantity=np.array([-2, 3, 5, 7]),
    multiplier=1.0,
    strike=np.array([95, 105, 0, 0]),
    time_to_expiry=np.array([73, 4, 0, 0]) / 365,
)
MARKET = Market(spot=100.0, rate=0.03, dividend_yield=0.01)


def vol_over_a_month(variance):
    return np.sqrt(0.06 + (variance - 0.06) * MEMORY)


def test_scenarios_have_the_models_prices_variance_and_correlations():
    pair = HestonParameters(MODEL._replace(rho=np.array([-0.65, 0.4])), np.eye(2) * 0.4 + 0.6, 0.03)
    horizon = Horizon.of_days(20, days_per_year=365)
    shocks = HestonScenarios().draw(pair, jax.random.key(0), jnp.arange(40_000), horizon)
    spots, time = 100 * np.exp(shocks.log_spot[:, 0]), 20 / 365
    for strike in (92, 100, 104):
        payoffs = np.exp(-0.03 * time) * np.maximum(strike - spots, 0)
        exact = heston_price(100, strike, 20, MODEL, 0.03, 0, False)
        assert abs(payoffs.mean() - exact) < 3 * payoffs.std() / 200
    mean = vol_over_a_month(0.06 - 0.03 * np.exp(-2.5 * time)) ** 2
    assert_allclose(vol_over_a_month(0.03) ** 2 * np.exp(2 * shocks.log_vol).mean(), mean, 0.01)
    assert_allclose(np.corrcoef(shocks.path_log_spot[:, 0].T)[0, 1], 0.6, atol=0.015)


def test_a_book_is_repriced_as_quantlib_prices_it():
    def put(spot, days, variance, rate):
        return heston_price(spot, 95, days, MODEL._replace(v0=variance), rate, 0.01, False)

    today = [put(100, 73, 0.03, 0.03), heston_price(100, 105, 4, MODEL, 0.03, 0.01, True), 100, 1]
    assert_allclose(revaluation.heston_values(BOOK, MARKET, MODEL), today * BOOK.quantity, 1e-6)
    shocks = Shocks(
        log_spot=np.log([[0.9]]),
        log_vol=np.log([[vol_over_a_month(0.08) / vol_over_a_month(0.03)]]),
        rate=np.array([0.01]),
        ageing_time=7 / 365,
        path_times=np.array([4 / 365]),
        path_log_spot=np.log([[[1.08]]]),
    )
    paid = np.exp(-0.01 * np.array([7, 4]) / 365)
    later = np.array([put(90 * paid[0], 66, 0.08, 0.04), 108 * paid[1] - 105, 90, 1])
    pnl = revaluation.heston_pnl(BOOK, MARKET, shocks, MODEL)
    assert_allclose(pnl[0], (later - today) * BOOK.quantity, 1e-6)
    american = revaluation.heston_values(BOOK.replace(is_american=True), MARKET, MODEL)
    assert np.isnan(american).tolist() == [True, True, False, False]


@pytest.mark.thorough
def test_a_chain_of_hestons_prices_gives_back_his_model_and_its_scenarios():
    def pricer(strike, time, _, is_call, spot):
        return heston_price(spot, strike, round(time * 365), MODEL, 0.05, 0.02, is_call)

    quotes = chains.quotes(days=(14, 28, 49, 98, 182, 364), pricer=pricer)
    assert_allclose(jaxrisk.fit_chain(quotes).heston().model, MODEL, rtol=0.1)
    book = [{"symbol": "SPX240419P00095000", "quantity": -1}]
    options = {"chain": quotes, "scenarios": 20_000, "method": "full"}
    fitted = jaxrisk.assess(book, model="heston", **options)
    stated = jaxrisk.assess(book, model=HestonScenarios(model=MODEL), **options)
    assert said(fitted, "fits its chain")
    assert fitted.risk[0].es == pytest.approx(stated.risk[0].es, rel=0.03)
    stock = {"symbol": "ABC", "quantity": 1, "price": 9}
    with pytest.raises(ValueError, match="an entry for each"):
        jaxrisk.assess([*book, stock], model=HestonScenarios(model=MODEL), **options)
