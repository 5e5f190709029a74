import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxrisk import Market, Portfolio
from jaxrisk.engine import Revaluer, ScenarioSource, revalue, screened
from jaxrisk.engine._screening import _settle
from jaxrisk.measures import host_tail
from jaxrisk.pricing import european
from tests import oracles
from tests.hard_books import KINDS, SCENARIOS, hard_case

SLOW_TO_COMPILE = ("barriers", "american, dividends", "everything")
CASES = [
    pytest.param(kind, seed, marks=[pytest.mark.thorough] * (seed > 1 or kind in SLOW_TO_COMPILE))
    for kind in KINDS
    for seed in range(20)
]


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_screening_gives_the_figures_and_the_tail_of_full_revaluation(kind, seed):
    portfolio, market, shocks = hard_case(kind, seed)
    lowest = (0.975, 0.95, 0.99)[seed % 3]
    pnl, is_exact, screening = screened(portfolio, market, shocks, lowest)
    full = Revaluer(portfolio, market, shocks).pnl(shocks)
    for confidence in (lowest, 0.999):
        expected = oracles.var_and_es(full, confidence, shocks.probabilities)
        assert_allclose(oracles.var_and_es(pnl, confidence, shocks.probabilities), expected, 1e-9)
    # Contributions are means over the tail, so agree if the same scenarios are in it.
    var = oracles.var_and_es(full, lowest, shocks.probabilities)[0]
    assert is_exact[full <= -var].all()
    assert_allclose(pnl[is_exact], full[is_exact], atol=1e-9 * abs(var))
    assert screening.repriced == is_exact.sum()


@pytest.mark.parametrize("kind", ["plain", "expiring inside it", "fat tails", "weighted", "hedged"])
def test_few_scenarios_are_repriced_and_those_as_scipy_prices_them(kind):
    case = hard_case(kind, 0)
    pnl, is_exact, screening = screened(*case, 0.975)
    assert screening.fallback is None
    assert screening.repriced < 0.15 * SCENARIOS
    assert (screening.direct_positions > 0) >= (kind == "expiring inside it")
    assert_allclose(pnl[is_exact], oracles.position_pnl(*case).sum(axis=1)[is_exact], atol=1e-7)


def test_the_tables_hold_the_shapes_of_a_surface_and_an_announcement():
    case = hard_case("surface", 0)
    screening = screened(*case, 0.975).screening
    assert screening.fallback is None
    assert screening.direct_positions < np.sum(case[0].underlying == 0) / 4
    assert screening.repriced < 0.15 * SCENARIOS


def test_many_underlyings_are_screened_alike():
    portfolio, market = oracles.random_book(250, underlyings=130, expiry_days=(30, 91))
    shocks = oracles.random_shocks(4_096, underlyings=130)
    pnl, _, screening = screened(portfolio, market, shocks, 0.975)
    full = oracles.position_pnl(portfolio, market, shocks).sum(axis=1)
    assert screening.repriced < 1_000
    assert_allclose(oracles.var_and_es(pnl, 0.975), oracles.var_and_es(full, 0.975), rtol=1e-9)


def test_a_scenario_beyond_the_tables_is_repriced_even_if_it_is_a_gain():
    portfolio, market, shocks = hard_case("plain", 0)
    shocks.log_spot[[1, 2]] = [[0.9, 0.9, 0.9], [-0.9, -0.9, -0.9]]
    pnl, is_exact, screening = screened(portfolio, market, shocks, 0.975)
    assert is_exact[[1, 2]].all()
    assert pnl[[1, 2]].max() > 0
    assert screening.outside >= 2


def test_moving_rates_fall_back_on_full_revaluation_and_say_so():
    portfolio, market, shocks = hard_case("plain", 0)
    shocks = shocks.replace(rate=np.linspace(-0.01, 0.01, SCENARIOS))
    _, is_exact, screening = screened(portfolio, market, shocks, 0.975)
    assert is_exact.all()
    assert "rates move" in screening.fallback


@pytest.mark.parametrize(("noise", "falls_back"), [(0.05, False), (3.0, True)])
def test_poor_tables_widen_the_search_and_useless_ones_give_it_up(noise, falls_back):
    rng = np.random.default_rng(0)
    truth = rng.standard_normal(20_000)
    pnl = truth + noise * rng.uniform(-1, 1, len(truth))

    def reprice(indices):
        pnl[indices] = truth[indices]

    is_exact, screening = _settle(pnl, np.zeros_like(pnl), reprice, lambda: np.sort(pnl)[500])
    assert_array_equal(np.sort(pnl)[:501], np.sort(truth)[:501])
    assert screening.widenings > 0
    assert (screening.fallback is not None) == is_exact.all() == falls_back


@pytest.mark.parametrize("tail", [None, 0.025])
@pytest.mark.parametrize("kind", ["expiring inside it", "american"])
def test_a_stream_gives_the_same_result_in_blocks_of_any_size(kind, tail):
    portfolio, market, shocks = hard_case(kind, 0)
    revaluer = Revaluer(portfolio, market, shocks)
    whole, parts = (
        revalue(revaluer, ScenarioSource(SCENARIOS, shocks.take, block), tail)
        for block in (SCENARIOS, 3_000)
    )
    assert_array_equal(parts.is_exact, whole.is_exact)
    assert_allclose(parts.pnl[whole.is_exact], whole.pnl[whole.is_exact], atol=1e-9)


def test_a_large_book_reuses_its_tail_for_the_contributions(calls):
    portfolio, market = oracles.random_book(2_100)
    source = ScenarioSource.of(oracles.random_shocks(30_000))
    revaluer = Revaluer(portfolio, market, source.take(slice(1)))
    pnl = revalue(revaluer, source, 0.1).pnl
    weights = np.column_stack([host_tail(pnl, level).weights for level in (0.9, 0.95)])
    calls.clear()
    reused = revaluer.mean_position_pnl(source, weights)
    priced = len(calls)
    again = Revaluer(portfolio, market, source.take(slice(1))).mean_position_pnl(source, weights)
    assert 0 < 2 * priced < len(calls) - priced
    assert_allclose(reused, again, rtol=0, atol=1e-8)
    assert_allclose(reused.sum(axis=0), pnl @ weights)


def test_dividends_listed_once_for_all_and_a_portfolio_of_scalars():
    market = Market(spot=100.0, vol=0.2, dividend_times=np.array([0.1]), dividend_amounts=[2.0])
    shocks = oracles.random_shocks(600, underlyings=1)
    for strike in (100.0, np.array([100.0, 105.0])):
        calls = Portfolio(type=0, quantity=-1, multiplier=100, strike=strike, time_to_expiry=0.25)
        spots = np.append(100, 100 * np.exp(shocks.log_spot[:20, 0]))[:, None]
        ages = np.append(0, np.full(20, shocks.ageing_time))[:, None]
        vols = 0.2 * np.exp(shocks.vol_rule.loading(0.25) * np.append(0, shocks.log_vol[:20]))
        prices = european(
            spots,
            np.reshape(strike, (1, -1)),
            0.25 - ages,
            vols[:, None],
            dividends=((0.1 - ages)[..., None], [2.0]),
        ).sum(axis=1)
        pnl, is_exact, _ = screened(calls, market, shocks, 0.4)
        assert is_exact.all()
        assert_allclose(pnl[:20], -100 * (prices[1:] - prices[0]), rtol=0, atol=0.05)
