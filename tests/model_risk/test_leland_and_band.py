import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxrisk import Market, Portfolio, Shocks
from jaxrisk.engine import delta_hedge
from jaxrisk.model_risk import leland_number, leland_vol, parity_check, rehedging_cost, vol_band
from tests import oracles
from tests.oracles import CALL, PUT, price

DAY = 1 / 252


def slope(function, spot):
    return (function(spot * 1.00001) - function(spot * 0.99999)) / (2e-5 * spot)


def options(quantity, strike, time=0.5, kind=CALL):
    columns = np.broadcast_arrays(kind, np.array(quantity, float), np.array(strike, float), time)
    kind, quantity, strike, time = columns
    return Portfolio(type=kind, quantity=quantity, multiplier=1, strike=strike, time_to_expiry=time)


def test_lelands_figures_and_a_simulated_rehedge():
    def delta(spot, time=0.25):
        return slope(lambda s: price(s, 100, time, 0.2, 0.05), spot)

    gamma = slope(delta, 100.0)
    assert_allclose(leland_number(0.2, 0.01, DAY), 0.633301, atol=5e-7)
    costs = rehedging_cost(100, 0.2, np.array([gamma, -gamma]), 0.01, DAY)
    assert_allclose(costs, 0.0197469, atol=1e-7)
    later = 100 * np.exp(0.2 * DAY**0.5 * oracles.normal_grid(10_000))
    paid = 0.005 * later * abs(delta(later, 0.25 - DAY) - delta(100.0))
    assert_allclose(paid.mean(), costs[0], rtol=0.01)


def test_a_hedge_at_lelands_vol_pays_for_its_own_trading():
    steps = 0.2 * DAY**0.5 * np.random.default_rng(0).normal(size=(20_000, 63)) - 0.02 * DAY
    paths = 100 * np.exp(np.pad(steps, [(0, 0), (1, 0)]).cumsum(axis=1))
    vol = float(leland_vol(0.2, -1, 0.01, DAY))
    outcome = delta_hedge(paths, np.arange(1, 64) * DAY, 100, vol, cost_rate=0.01)
    # Leland leaves out the first purchase and the last sale.
    opening = 100 * slope(lambda spot: price(spot, 100, 0.25, vol), 100.0)
    ends = 0.005 * (opening + np.mean(paths[:, -1] * (paths[:, -1] > 100)))
    loading = price(100, 100, 0.25, vol) - price(100, 100, 0.25, 0.2)
    assert_allclose(outcome.costs.mean() - ends, loading, rtol=0.03)
    assert abs(outcome.error.mean() + ends) < 0.03 * loading


def test_the_published_band_of_a_call_spread():
    spread, spots = options([1, -1], [90, 100]), np.arange(75.0, 96, 5)

    def band(spot):
        return vol_band(spread, Market(spot=spot, rate=0.05), 0.1, 0.4, expiries=1)

    worst, best, worst_delta, best_delta = np.squeeze(jax.vmap(band)(spots))
    assert_allclose(best, [2.69, 3.73, 4.90, 6.15, 7.44], atol=0.02)
    assert_allclose(worst, [0.02, 0.19, 0.79, 1.80, 2.83], atol=0.02)
    differences = np.squeeze(jax.vmap(band)(spots + 0.2)) - np.squeeze(jax.vmap(band)(spots - 0.2))
    assert_allclose([worst_delta, best_delta], differences[:2] / 0.4, atol=2e-3)


@pytest.mark.parametrize("is_long", [False, True])
def test_no_width_or_no_change_of_gamma_gives_black_scholes(is_long):
    portfolio, market = oracles.random_book(40)
    low = np.array([0.15, 0.3, 0.6])
    high = 1.5 * low if is_long else low
    portfolio = portfolio.replace(quantity=abs(portfolio.quantity)) if is_long else portfolio
    units = portfolio.quantity * portfolio.multiplier * (portfolio.type <= PUT)

    def value(vols, spots):
        names, terms = portfolio.underlying, (market.rate, market.dividend_yield)
        contract = (spots[names], portfolio.strike, portfolio.time_to_expiry, vols[names])
        return np.bincount(names, units * price(*contract, *terms, portfolio.type == CALL))

    band, gross = vol_band(portfolio, market, low, high), abs(units).sum() / 3
    for vols, found, delta in ((low, band.worst, band.worst_delta), (high, *band[1::2])):
        assert_allclose(
            found / market.spot, value(vols, market.spot) / market.spot, atol=1e-5 * gross
        )
        assert_allclose(delta, slope(lambda s, v=vols: value(v, s), market.spot), atol=1e-4 * gross)


def test_a_calendar_spread_matches_an_explicit_lattice():
    # A trinomial tree that takes the better vol at every node.
    steps, low, high = 4000, 0.1, 0.4
    rise = high * (1 / steps) ** 0.5
    spots = 90 * np.exp(rise * np.arange(-steps, steps + 1))
    values = np.maximum(spots - 90, 0) * np.array([[-1], [1]])
    for step in range(steps - 1, -1, -1):
        up, middle, down = values[:, 2:], values[:, 1:-1], values[:, :-2]
        bend = ((1 - rise / 2) * up + (1 + rise / 2) * down) / 2 - middle
        values, spots = middle + np.where(bend > 0, 1, (low / high) ** 2) * bend, spots[1:-1]
        if step == steps // 2:
            values = values - np.maximum(spots - 100, 0) * np.array([[-1], [1]])
    calendar = options([1, -1], [90, 100], np.array([1, 0.5]))
    band = vol_band(calendar, Market(spot=90.0), low, high, expiries=2)
    assert_allclose([-band.worst, band.best], values, atol=0.01)


@pytest.mark.thorough
def test_the_band_has_derivatives_and_single_precision():
    def best(high):
        return vol_band(options([1], [100]), Market(spot=100.0), 0.1, high, expiries=1).best[0]

    assert_allclose(jax.grad(best)(0.3), slope(lambda x: price(100, 100, 0.5, x), 0.3), rtol=1e-3)
    with jax.enable_x64(False):
        assert_allclose(best(0.3), price(100, 100, 0.5, 0.3), rtol=1e-4)


def test_what_the_band_cannot_take_is_nan():
    market = Market(spot=100.0, rate=0.05)
    puts = options([1, 1], [90, 100], np.array([1, 0.5]), PUT)
    assert np.isnan(vol_band(puts, market, 0.1, 0.2, expiries=1)).all()
    assert np.isnan(vol_band(puts.replace(is_american=True), market, 0.1, 0.2, expiries=2)).all()


def test_parity_holds_by_replication_and_fails_by_delta():
    shocks = Shocks(log_spot=np.array([[-0.1], [0.05]]), ageing_time=DAY)
    accrual, pnl = parity_check(100, 95, 0.5, 0.2, shocks, rate=0.05, dividend_yield=0.02)
    assert_allclose(accrual, 95 * (np.exp(-0.05 * (0.5 - DAY)) - np.exp(-0.025)))
    assert_allclose(pnl["full"], accrual, rtol=1e-9)
    assert_allclose([pnl["replicating"], pnl["delta-gamma"]], accrual, rtol=2e-4)
    assert_allclose([pnl["delta"], pnl["delta-gamma, no theta"]], 0, atol=1e-12)
