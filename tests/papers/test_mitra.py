import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxrisk import Market, Portfolio, Shocks
from jaxrisk.measures import expected_shortfall, value_at_risk
from jaxrisk.revaluation import (
    delta,
    delta_gamma,
    full,
    replicating,
    replicating_holdings,
    replicating_risk,
)
from tests.oracles import CALL, PUT, STOCK

RATE, EXPIRY, DAY = 0.05, 100 / 252, 1 / 252


def even_grid(reach):
    return Shocks(log_spot=np.log1p(np.linspace(-reach, reach, 1000))[:, None], ageing_time=DAY)


def option(strike, vol, kind=CALL, quantity=1.0):
    portfolio = Portfolio(
        type=kind, quantity=quantity, multiplier=1, strike=strike, time_to_expiry=EXPIRY
    )
    return portfolio, Market(spot=1000.0, vol=vol, rate=RATE)


def percent_errors(strike, vol, reach):
    book = (*option(strike, vol), even_grid(reach))
    return [
        100 * np.mean(np.abs(method(*book) / full(*book) - 1)) for method in (replicating, delta)
    ]


def test_replicating_beats_delta_in_all_sixty_cells():
    cells = itertools.product(range(900, 1101, 50), (0.05, 0.1, 0.15, 0.2), (0.01, 0.02, 0.05))
    errors = np.array([percent_errors(*cell) for cell in cells])
    assert np.sum(errors[:, 0] < errors[:, 1]) == 60


def test_the_first_cell():
    by_replication, by_delta = percent_errors(900, 0.05, 0.01)
    assert_allclose(by_replication, 0.0035, atol=5e-5)
    assert_allclose(by_delta, 15.565, atol=5e-4)


def test_only_replication_keeps_put_call_parity():
    book = (*option(950, 0.2, np.array([PUT, CALL, STOCK]), np.array([1, -1, 1])), even_grid(0.05))
    bond = 950 * np.exp(-RATE * EXPIRY)
    assert_allclose(replicating(*book), bond * RATE * DAY, rtol=1e-10)
    assert_allclose(full(*book), bond * np.expm1(RATE * DAY), rtol=1e-10)
    assert_allclose(delta(*book), 0, atol=1e-11)
    assert_allclose(delta_gamma(*book, theta=False), 0, atol=1e-11)


@pytest.mark.parametrize("measure", [value_at_risk, expected_shortfall])
@pytest.mark.parametrize(("kind", "quantity"), [(CALL, 1.0), (CALL, -2.0), (PUT, 3.0)])
def test_the_closed_form_is_the_risk_of_the_replicating_pnl_for_either_sign(
    measure, kind, quantity
):
    book = option(1000, 0.2, kind, quantity)
    returns = np.random.default_rng(0).gumbel(0, 0.01, 1000)
    shocks = Shocks(log_spot=np.log1p(returns)[:, None], ageing_time=DAY)
    long, short = measure(1000 * returns, 0.99), measure(-1000 * returns, 0.99)
    risk = replicating_risk(replicating_holdings(*book), long, short, rate=RATE, ageing_time=DAY)
    assert_allclose(risk, measure(replicating(*book, shocks), 0.99))
