"""The host solves each option on a lattice of its own, once, by one program for each solver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxrisk import Market, Portfolio, Shocks, VolRule
from jaxrisk.engine import Revaluer, ScenarioSource, host_greeks, host_implied_vols, host_values
from jaxrisk.pricing import ImpliedVolStatus
from jaxrisk.revaluation import position_greeks
from tests import quantlib_peer as peer
from tests.oracles import PUT

COUNT, DAY = 48, 1 / 365
_rng = np.random.default_rng(0)
PORTFOLIO = Portfolio(
    type=_rng.integers(2, size=COUNT),
    quantity=np.ones(COUNT),
    multiplier=1.0,
    strike=_rng.uniform(80, 125, COUNT),
    time_to_expiry=_rng.integers(5, 730, COUNT) * DAY,
    is_american=np.ones(COUNT, bool),
)
MARKET = Market(
    spot=np.array([100.0]),
    vol=_rng.uniform(0.12, 0.5, COUNT),
    rate=_rng.uniform(0, 0.06, COUNT),
    dividend_yield=_rng.choice([0, 0.03], COUNT),
    dividend_times=(_rng.integers(2, 92, (COUNT, 1)) + 91 * np.arange(8)[None]) * DAY,
    dividend_amounts=np.repeat(_rng.choice([0, 0.5, 1.5], (COUNT, 1)), 8, axis=1),
)


def shocks_of(spots, vols, rates=None):
    moves = (np.array(each, float)[:, None] for each in (spots, vols))
    return Shocks(log_spot=next(moves), log_vol=next(moves), rate=rates, ageing_time=DAY)


def test_far_scenarios_change_nothing_in_ordinary_ones():
    put = Portfolio(
        type=PUT, quantity=1, multiplier=1, strike=120.0, time_to_expiry=1.0, is_american=True
    )
    market = Market(
        spot=100.0, vol=0.2, rate=0.05, dividend_times=[100 * DAY], dividend_amounts=[1.0]
    )
    spots, vols = [-0.02, 0.03, 0, 0], [0.1, -0.05, np.log(0.5), np.log(4)]
    ordinary, with_far = (
        Revaluer(put, market, shocks).pnl(shocks)
        for shocks in (shocks_of(spots[:2], vols[:2]), shocks_of(spots, vols))
    )
    assert_allclose(with_far[:2], ordinary, rtol=0, atol=1e-12)

    def price(spot, vol, days):
        terms = (100 * np.exp(spot), 120, 365 - days, 0.2 * np.exp(vol), 0.05, 0, False)
        return peer.grid_price(*terms, ([100 - days], [1.0]), steps=600)

    expected = np.array(list(map(price, spots, vols, [1] * 4))) - price(0, 0, 0)
    assert_allclose(with_far, expected, rtol=0, atol=2e-3)


@pytest.mark.parametrize(
    ("spot", "vols", "rate", "tolerance"),
    [(0.06, (-0.3, 0.3), None, 2e-3), (0.4, (-1.6, 2), None, 1e-2), (0.06, (0, 0.3), 0.02, 1e-2)],
    ids=["ordinary", "far", "rates"],
)
def test_tables_match_solving_each_scenario(spot, vols, rate, tolerance):
    rng, count = np.random.default_rng(1), 8
    rates = rate and np.linspace(-rate, rate, count)
    shocks = shocks_of(rng.uniform(-spot, spot, count), np.linspace(*vols, count), rates)
    pnl = Revaluer(PORTFOLIO, MARKET, shocks).position_pnl(shocks)
    for at in range(count):
        # Prices scale, so each option's own fall by its yield can go into its strike.
        fall = np.exp(-MARKET.dividend_yield * DAY)
        later = PORTFOLIO.replace(
            strike=PORTFOLIO.strike / fall, time_to_expiry=PORTFOLIO.time_to_expiry - DAY
        )
        moved = MARKET.replace(
            spot=100 * np.exp(shocks.log_spot[at]),
            vol=MARKET.vol * np.exp(shocks.log_vol[at]),
            rate=MARKET.rate + (rates[at] if rate else 0),
            dividend_times=MARKET.dividend_times - DAY,
            dividend_amounts=MARKET.dividend_amounts / fall[:, None],
        )
        expected = fall * host_values(later, moved) - host_values(PORTFOLIO, MARKET)
        assert_allclose(pnl[at], expected, rtol=0, atol=tolerance)


def test_a_later_pass_solves_nothing_again(calls):
    shocks = shocks_of([-0.05, 0, 0.04], [0.2, 0, -0.1])
    revaluer = Revaluer(PORTFOLIO, MARKET, shocks)
    pnl = revaluer.pnl(shocks)
    assert any("_solvers" in name for name, *_ in calls)
    calls.clear()
    parts = revaluer.mean_position_pnl(ScenarioSource.of(shocks), np.eye(3))
    assert_allclose(parts.sum(axis=0), pnl)
    assert_allclose(revaluer.underlying_pnl(shocks)[:, 0], pnl)
    assert not any("_solvers" in name for name, *_ in calls)


def test_implied_vols_give_back_the_vols_or_say_why_not():
    prices = host_values(PORTFOLIO, MARKET).copy()
    has_vega = host_greeks(PORTFOLIO, MARKET).vega > 0.01
    puts = np.flatnonzero((PORTFOLIO.type == PUT) & (PORTFOLIO.strike > 105))[:3]
    prices[puts], has_vega[puts] = [1, 200, np.nan], False
    vol, status = host_implied_vols(PORTFOLIO, MARKET, prices)
    assert has_vega.sum() > 35
    assert_allclose(vol[has_vega], MARKET.vol[has_vega], rtol=1e-7)
    faults = [ImpliedVolStatus.BELOW_FLOOR, ImpliedVolStatus.ABOVE_CAP, ImpliedVolStatus.INVALID]
    assert_array_equal(status[puts], faults)


@pytest.mark.thorough
def test_the_hosts_greeks_are_the_automatic_derivatives():
    on_host, traced = host_greeks(PORTFOLIO, MARKET), position_greeks(PORTFOLIO, MARKET)
    assert_allclose(on_host.price, traced.price, rtol=0, atol=1e-10)
    assert_allclose(on_host[1:6], traced[1:6], rtol=1e-4, atol=1e-5)


def test_a_call_that_is_hardly_ever_exercised_moves_with_the_surface_as_a_european_one():
    calls = PORTFOLIO.replace(type=np.zeros(COUNT, int))
    market = Market(
        spot=100.0, vol=MARKET.vol, rate=0.05, dividend_yield=1e-7, smile_wing=0.2, smile_trough=1.0
    )
    shocks = shocks_of([-0.2, 0.01, 0.05], [1.2, -0.05, -0.3]).replace(
        vol_rule=VolRule.SURFACE, vol_shapes=np.full((3, 2, 1), 0.05)
    )
    tabled, plain = (
        Revaluer(each, market, shocks).position_pnl(shocks)
        for each in (calls, calls.replace(is_american=None))
    )
    assert_allclose(tabled, plain, rtol=0, atol=1e-4)
