import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxrisk import Horizon, Market, Portfolio, Shocks, VolRule
from jaxrisk.engine import Revaluer, ScenarioSource, es_contributions
from jaxrisk.revaluation import full, mean_position_pnl, position_pnl
from jaxrisk.scenarios import lognormal
from tests import oracles
from tests.oracles import CALL, CASH, FUTURE, PUT, STOCK

# Neither is a multiple of its tile, and both span several.
POSITIONS, SCENARIOS = 555, 1_100
RNG = np.random.default_rng(2)
KINDS_OF_SHOCK = {
    "index rule": {},
    "parallel": {"vol_rule": VolRule.PARALLEL},
    "vols fixed": {"log_vol": None},
    "rate moves": {"rate": RNG.normal(0, 0.01, SCENARIOS)},
    "expiries inside, no path": {"ageing_time": 14 / 365},
    "expiries inside, on a path": {
        "ageing_time": 14 / 365,
        "path_times": np.array([2, 7]) / 365,
        "path_log_spot": RNG.normal(0, 0.02, (SCENARIOS, 2, 3)),
    },
}


@pytest.mark.parametrize("fields", KINDS_OF_SHOCK.values(), ids=KINDS_OF_SHOCK)
def test_the_public_and_the_tuned_path_match_pricing_each_position_plainly(fields):
    book, shocks = oracles.random_book(POSITIONS), oracles.random_shocks(SCENARIOS, **fields)
    expected = oracles.position_pnl(*book, shocks).sum(axis=1)
    assert_allclose(full(*book, shocks), expected, rtol=0, atol=1e-8)
    assert_allclose(Revaluer(*book, shocks).pnl(shocks), expected, rtol=0, atol=1e-8)


def test_the_tuned_path_when_no_options_share_an_expiry():
    book = oracles.random_book(POSITIONS, expiry_days=np.arange(1, 2000))
    shocks = oracles.random_shocks(SCENARIOS)
    expected = oracles.position_pnl(*book, shocks).sum(axis=1)
    assert_allclose(Revaluer(*book, shocks).pnl(shocks), expected, rtol=0, atol=1e-8)


def test_contributions_are_each_positions_mean_loss_over_the_tail():
    book, shocks = oracles.random_book(POSITIONS), oracles.random_shocks(SCENARIOS)
    matrix = oracles.position_pnl(*book, shocks)
    assert_allclose(position_pnl(*book, shocks), matrix, rtol=0, atol=1e-8)
    assert_allclose(Revaluer(*book, shocks).position_pnl(shocks), matrix, rtol=0, atol=1e-8)
    worst = np.argsort(matrix.sum(axis=1))[:11]
    contributions = es_contributions(*book, shocks, 0.99)
    assert_allclose(contributions, -matrix[worst].mean(axis=0), rtol=0, atol=1e-8)
    assert_allclose(contributions.sum(), oracles.var_and_es(matrix.sum(axis=1), 0.99)[1])

    weights = np.zeros((SCENARIOS, 1))
    weights[worst] = 1 / 11
    on_host = Revaluer(*book, shocks).mean_position_pnl(ScenarioSource.of(shocks), weights)
    assert_allclose(-on_host[:, 0], contributions, rtol=0, atol=1e-8)


def test_a_null_shock_over_no_time_gives_exactly_zero_and_keeps_its_gradient():
    book = oracles.random_book(POSITIONS)
    none = np.zeros((SCENARIOS, 3))
    null = oracles.random_shocks(SCENARIOS, log_spot=none, log_vol=none, ageing_time=0.0)
    assert_array_equal(full(*book, null), 0)
    assert_array_equal(Revaluer(*book, null).pnl(null), 0)

    stock = Portfolio(type=STOCK, quantity=3, multiplier=1), Market(spot=50.0)
    assert jax.grad(lambda x: full(*stock, Shocks(log_spot=x))[0])(jnp.zeros((1, 1))) == 150


def test_with_no_move_stock_future_and_cash_stay_even_whatever_the_dividend():
    portfolio = Portfolio(type=np.array([STOCK, FUTURE, CASH]), quantity=100, multiplier=1)
    market = Market(spot=50.0, rate=0.05, dividend_yield=0.04)
    assert full(portfolio, market, Shocks(log_spot=np.zeros((1, 1)), ageing_time=0.5)) == 0


def test_a_one_day_put_does_not_protect_a_stock_for_ten_days():
    portfolio = Portfolio(
        type=np.array([STOCK, PUT]), quantity=1, multiplier=1, strike=100, time_to_expiry=1 / 252
    )
    market = Market(spot=100.0, vol=0.3)
    shocks = lognormal(jax.random.key(0), 0.09, Horizon.of_days(10), 20_000)
    spot_then, spot_finally = 100 * np.exp([shocks.path_log_spot[:, 0, 0], shocks.log_spot[:, 0]])
    premium = oracles.price(100, 100, 1 / 252, 0.3, is_call=False)
    pnl = full(portfolio, market, shocks)
    assert_allclose(pnl, spot_finally - 100 + np.maximum(100 - spot_then, 0) - premium, atol=1e-10)
    assert pnl.min() < -15


def test_an_option_that_has_settled_is_cash():
    portfolio = Portfolio(type=CALL, quantity=1, multiplier=100, strike=90, time_to_expiry=0.0)
    assert full(portfolio, Market(spot=100.0, vol=0.2), Shocks(log_spot=np.full((1, 1), -0.2))) == 0


def test_float32_on_a_book_worth_fifty_million_keeps_a_small_pnl():
    portfolio, market = oracles.random_book(POSITIONS)
    portfolio = portfolio.replace(quantity=np.abs(portfolio.quantity) * 4)
    shocks = oracles.random_shocks(
        SCENARIOS, log_spot=RNG.normal(0, 1e-3, (SCENARIOS, 3)), log_vol=None
    )
    single = jax.tree.map(
        lambda x: np.asarray(x, "float32") if np.asarray(x).dtype == float else x,
        (portfolio, market, shocks),
    )
    pnl, expected = full(*single), oracles.position_pnl(portfolio, market, shocks).sum(axis=1)
    assert pnl.dtype == np.float32
    assert np.max(np.abs(pnl - expected)) < 1e-3 * np.std(expected)


def test_padding_and_edge_rows_put_no_nan_in_any_gradient():
    def total(quantity, strike, time, spot, vol):
        kinds = np.array([CALL, PUT, CALL, CASH, STOCK])
        portfolio = Portfolio(
            type=kinds, quantity=quantity, multiplier=1, strike=strike, time_to_expiry=time
        )
        return jnp.sum(
            full(portfolio, Market(spot=spot, vol=vol), oracles.random_shocks(4, underlyings=1))
        )

    gradients = jax.grad(total, argnums=range(5))(
        jnp.array([0.0, 1, 1, 1, 1]),
        jnp.array([0.0, 100, 100, 0, np.nan]),
        jnp.array([0.0, 1 / 365, 1, 0, np.nan]),
        100.0,
        jnp.array([0.0, 0.2, 0, 0, np.nan]),
    )
    assert all(np.isfinite(gradient).all() for gradient in gradients)


@pytest.mark.parametrize(
    "change",
    [
        {"underlying": 1},
        {"underlying": -1},
        {"type": 9},
        {"strike": -1.0},
        {"time_to_expiry": -1.0},
        {"time_to_expiry": np.nan},
    ],
)
def test_an_impossible_position_gives_nan_and_not_a_plausible_number(change):
    portfolio = Portfolio(type=0, quantity=1.0, multiplier=1.0, strike=100.0, time_to_expiry=1.0)
    shocks = oracles.random_shocks(4, underlyings=1)
    assert np.isnan(full(portfolio.replace(**change), Market(spot=100.0, vol=0.2), shocks)).all()


@pytest.mark.parametrize("field", ["log_spot", "log_vol"])
def test_a_nan_move_spoils_its_own_scenario_alone(field):
    book, shocks = oracles.random_book(POSITIONS), oracles.random_shocks(SCENARIOS)
    getattr(shocks, field)[7, 1] = np.nan
    assert np.flatnonzero(np.isnan(full(*book, shocks))).tolist() == [7]


def test_shapes_that_do_not_fit_are_refused_at_trace_time():
    portfolio, market = oracles.random_book(5)
    with pytest.raises(ValueError, match="3 underlyings"):
        full(portfolio, market, oracles.random_shocks(4, underlyings=2))
    with pytest.raises(ValueError, match="one entry a position"):
        full(portfolio, market.replace(vol=np.ones(3)), oracles.random_shocks(4))
    with pytest.raises(ValueError, match="weights"):
        mean_position_pnl(portfolio, market, oracles.random_shocks(4), np.ones(3))


def test_memory_stays_far_below_scenarios_times_positions_even_under_grad():
    portfolio, market = oracles.random_book(4096)
    shocks = oracles.random_shocks(32_768)

    def total(vol):
        return jnp.sum(full(portfolio, market.replace(vol=vol), shocks) ** 2)

    for function in (total, jax.grad(total)):
        memory = jax.jit(function).lower(market.vol).compile().memory_analysis()
        assert memory.temp_size_in_bytes < 4096 * 32_768 * 8 / 50


@pytest.mark.thorough
def test_a_second_derivative_in_spot_is_right_over_several_tiles():
    book = Portfolio(type=PUT, quantity=1.0, multiplier=1.0, strike=95.0, time_to_expiry=0.5)
    moves = np.random.default_rng(0).normal(0, 0.05, (5_000, 1))

    @jax.jit
    def mean_square(spot, moves):
        return jnp.mean(full(book, Market(spot=spot, vol=0.2), Shocks(log_spot=moves)) ** 2)

    low, middle, high = (mean_square(100.0 + x, moves) for x in (-0.01, 0, 0.01))
    bend = jax.jit(jax.hessian(mean_square))(100.0, moves)
    assert_allclose(bend, (low - 2 * middle + high) / 1e-4, rtol=1e-5)
