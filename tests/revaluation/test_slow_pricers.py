"""Full revaluation solves at a few vols; here each scenario is priced on its own instead."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxrisk import BarrierType, Horizon, Market, Portfolio, Shocks
from jaxrisk.engine import Revaluer, es_contributions
from jaxrisk.pricing import american, barrier_option, european
from jaxrisk.revaluation import full
from jaxrisk.scenarios import lognormal
from tests import oracles
from tests.oracles import CALL, PUT, STOCK

SCENARIOS, AGEING = 40, 3 / 365
#        type, strike, days, is_american, dividend yield, ex-day, amount
ROWS = [
    (PUT, 112, 200, True, 0.0, 0, 0),
    (PUT, 100, 10, True, 0.0, 0, 0),
    (CALL, 85, 400, True, 0.07, 0, 0),
    (CALL, 100, 90, True, 0.0, 0, 0),
    (PUT, 101, 2, True, 0.0, 0, 0),
    (CALL, 95, 60, True, 0.0, 45, 2),
    (PUT, 110, 300, True, 0.0, 200, 1),
    (CALL, 100, 120, False, 0.0, 30, 3),
    (PUT, 100, 120, True, 0.0, 1, 2),
    (STOCK, 0, 0, False, 0.0, 1, 2),
]
KIND, STRIKE, DAYS, IS_AMERICAN, YIELD, EX_DAY, AMOUNT = np.array(ROWS, float).T
PORTFOLIO = Portfolio(
    type=KIND.astype(int),
    quantity=np.ones(len(ROWS)),
    multiplier=1.0,
    strike=STRIKE,
    time_to_expiry=DAYS / 365,
    is_american=IS_AMERICAN > 0,
)
MARKET = Market(
    spot=np.array([100.0]),
    vol=0.25,
    rate=0.05,
    dividend_yield=YIELD,
    dividend_times=EX_DAY[:, None] / 365,
    dividend_amounts=AMOUNT[:, None],
)
SHOCKS = oracles.random_shocks(SCENARIOS, underlyings=1, ageing_time=AGEING)


def directly(shocks):
    """(scenarios, positions) P&L by the public pricers."""
    elapsed = np.minimum(DAYS / 365, AGEING)
    spot = 100 * np.exp(shocks.log_spot - YIELD * elapsed) - AMOUNT * (elapsed >= EX_DAY / 365)
    loading = 0.5 * np.minimum(np.sqrt(30 / np.maximum(DAYS, 1)), 2)
    rate = 0.05 + (0 if shocks.rate is None else shocks.rate[:, None])

    def prices(spot, elapsed, vol, rate):
        spot, elapsed, vol, rate, _ = np.broadcast_arrays(
            spot, elapsed, vol, rate, np.zeros((SCENARIOS, len(ROWS)))
        )
        terms = {"rate": rate, "dividend_yield": YIELD, "is_call": KIND != PUT}
        terms["dividends"] = ((EX_DAY / 365 - elapsed)[..., None], AMOUNT[:, None])
        contract = (spot, STRIKE, DAYS / 365 - elapsed, vol)
        return np.where(IS_AMERICAN > 0, american(*contract, **terms), european(*contract, **terms))

    pnl = prices(spot, elapsed, 0.25 * np.exp(loading * shocks.log_vol), rate) - prices(
        100.0, 0.0, 0.25, 0.05
    )
    pnl[:, -1] = 100 * np.expm1(shocks.log_spot[:, 0])
    return pnl


@pytest.mark.parametrize(
    "rate",
    [None, pytest.param(np.linspace(-0.01, 0.02, SCENARIOS), marks=pytest.mark.thorough)],
    ids=["fixed", "moving"],
)
def test_each_position_matches_pricing_every_scenario(rate):
    shocks = SHOCKS.replace(rate=rate)
    revaluer = Revaluer(PORTFOLIO, MARKET, shocks)
    by_position = revaluer.position_pnl(shocks)
    assert_allclose(by_position, directly(shocks), rtol=0, atol=2e-3)
    if rate is None:
        assert_allclose(revaluer.pnl(shocks), by_position.sum(axis=1), rtol=0, atol=1e-9)


@pytest.mark.thorough
def test_the_traceable_path_gives_the_same_and_its_contributions_add_up():
    pnl = Revaluer(PORTFOLIO, MARKET, SHOCKS).pnl(SHOCKS)
    assert_allclose(full(PORTFOLIO, MARKET, SHOCKS), pnl, rtol=0, atol=1e-8)
    parts = es_contributions(PORTFOLIO, MARKET, SHOCKS, 0.9)
    assert_allclose(parts.sum(), oracles.var_and_es(pnl, 0.9)[1])

    none = np.zeros((SCENARIOS, 1))
    null = SHOCKS.replace(log_spot=none, log_vol=none, ageing_time=0.0)
    assert_array_equal(full(PORTFOLIO, MARKET, null), 0)


@pytest.mark.thorough
def test_a_deep_call_does_not_lose_a_dividend_inside_the_horizon():
    call = PORTFOLIO.replace(quantity=np.eye(len(ROWS))[5], strike=STRIKE / 2)
    market = MARKET.replace(dividend_times=np.full((len(ROWS), 1), 1 / 365))
    still = SHOCKS.replace(log_spot=np.zeros((SCENARIOS, 1)))
    assert_allclose(full(call, market, still), 0, atol=0.01)


@pytest.mark.thorough
def test_the_gradient_through_an_american_book_matches_finite_differences():
    def mean_square(x):
        return (full(PORTFOLIO, MARKET.replace(spot=x[:1], vol=x[1]), SHOCKS) ** 2).mean()

    point, steps = np.array([100.0, 0.25]), np.diag([1e-2, 1e-4])
    differences = [(mean_square(point + h) - mean_square(point - h)) / (2 * h.sum()) for h in steps]
    assert_allclose(jax.grad(mean_square)(point), differences, rtol=2e-3)


def barrier_book(kind, level):
    portfolio = Portfolio(
        type=CALL, quantity=1, multiplier=1, strike=100, time_to_expiry=0.25,
        barrier_type=int(kind), barrier=float(level), rebate=1.0,
    )  # fmt: skip
    return portfolio, Market(spot=100.0, vol=0.3)


@pytest.mark.parametrize("kind", list(BarrierType)[1:])
@pytest.mark.thorough
def test_a_barrier_option_is_a_fair_game_over_a_horizon_in_which_it_is_often_hit(kind):
    horizon = Horizon(variance_time=0.04, ageing_time=0.04)
    shocks = lognormal(jax.random.key(0), 0.09, horizon, 200_000)
    pnl = full(*barrier_book(kind, 106 if kind >= BarrierType.UP_AND_OUT else 96), shocks)
    assert abs(pnl.mean()) < 4 * pnl.std() / np.sqrt(len(pnl))


def test_a_barrier_that_the_path_touches_stays_hit():
    shocks = Shocks(
        log_spot=np.zeros((2, 1)),
        ageing_time=0.01,
        path_times=np.array([0.005]),
        path_log_spot=np.log([[[0.95]], [[0.99]]]),
    )
    today, later = (
        barrier_option(
            100.0, 100.0, time, 0.3, barrier=96.0, is_up=False, is_knock_in=False, rebate=1.0
        )
        for time in (0.25, 0.24)
    )
    assert_allclose(
        full(*barrier_book(BarrierType.DOWN_AND_OUT, 96), shocks), [1 - today, later - today]
    )
