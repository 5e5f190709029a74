"""The default model as pure functions: its moments against its parameters, and its derivatives."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxrisk import Horizon, Market, Portfolio, PositionType, Shocks, VolRule, revaluation
from jaxrisk.measures import expected_shortfall
from jaxrisk.scenarios import MovingSurface, Observations, Traits
from tests.oracles import price

COUNT, DAY = 200_000, Horizon.of_days(1)
VOLS = np.array([0.13, 0.3, 0.3])


@jax.jit
def draw(observations, model=MovingSurface(), horizon=DAY):  # noqa: B008
    parameters = model.calibrate(observations, horizon)
    return parameters, model.draw(parameters, jax.random.key(0), jnp.arange(COUNT), horizon)


def known(**traits):
    kinds = {"index_weight": np.array([1.0, 0, 0]), "lean": np.array([1.0, 1, -1])}
    return Observations(vols={"stated": VOLS}, traits=Traits(**kinds | traits))


def test_spots_have_their_vols_and_fat_tails_and_vols_move_against_them():
    parameters, shocks = draw(known())
    moves = np.expm1(shocks.log_spot) / VOLS * np.sqrt(252)
    assert_allclose(moves.mean(axis=0), 0, atol=0.01)
    assert_allclose(moves.std(axis=0), 1, atol=0.01)
    # A normal draw times a lognormal scale has a kurtosis of 3 exp(4 s^2).
    assert np.mean(moves[:, 1] ** 4) == pytest.approx(3 * np.exp(4 * 0.35**2), rel=0.06)
    low, high = np.quantile(moves[:, 0], [0.01, 0.99])
    assert -low > 1.1 * high
    slopes = np.mean(moves * shocks.log_vol, axis=0)
    assert_allclose(slopes, parameters.dynamics.links[0], atol=0.005)
    assert slopes[0] < slopes[1] < 0 < slopes[2]
    assert (np.std(shocks.vol_shapes, axis=0) > 0.003).all()


def test_an_announcement_adds_its_variance_on_one_of_its_days():
    days = np.array([[0, 1, 1], [0, 1, 4]])
    _, shocks = draw(known(event_size=np.array([0, 0.05, 0.05]), event_days=days))
    assert_allclose(shocks.event.mean(axis=0), [0, 1, 0.25], atol=0.005)
    variance = np.var(np.expm1(shocks.log_spot), axis=0)
    assert_allclose(variance, VOLS**2 / 252 + 0.05**2 * np.array([0, 1, 0.25]), rtol=0.03)


def test_a_follower_is_beta_times_its_leader_plus_its_basis():
    terms = {"beta": np.array([1, -3.0, 1.5]), "basis": np.array([0, 0, 2.0])}
    _, shocks = draw(known(leader=np.zeros(3, int), **terms))
    leader, fund, stock = np.expm1(shocks.log_spot).T
    assert_allclose(fund, -3 * leader, atol=1e-12)
    assert np.std(stock - 1.5 * leader) == pytest.approx(2 * np.std(leader), rel=0.02)


def test_a_wild_vol_index_or_wild_past_chains_scale_the_vols_moves():
    usual = draw(known())[1].log_vol.std(axis=0)
    swings = np.array([np.nan, 2 * usual[1], np.nan]) * (np.arange(1_000) % 2)[:, None]
    by_index = draw(known().replace(index_levels=np.exp(swings)))[1].log_vol.std(axis=0)
    assert_allclose(by_index / usual, [1, 2, 1], rtol=0.05)
    past = np.full((60, 5, 3), np.nan)
    past[:, 1, 2] = 0.05
    shapes = draw(known().replace(surface_moves=past))[1].vol_shapes.std(axis=0)
    assert shapes[0, 2] > 2 * shapes[0, 1]
    assert shapes[1, 2] == pytest.approx(float(shapes[1, 1]), rel=0.02)


def straddle(days):
    calls = np.array([PositionType.CALL, PositionType.PUT])
    return Portfolio(type=calls, quantity=1, multiplier=1, strike=100.0, time_to_expiry=days / 365)


def test_a_weekend_takes_one_days_variance_and_an_announcement_its_own():
    market = Market(spot=100.0, vol=0.4, trading_time=5 / 252, event_variance=0.002)
    still = {"log_spot": np.zeros((2, 1)), "event": np.array([[0.0], [1.0]])}
    shocks = Shocks(**still, vol_rule=VolRule.SURFACE, ageing_time=3 / 365, variance_time=1 / 252)
    today = 0.4**2 * 7 / 365
    left = (today - 0.002) * 4 / 5 + np.array([0.002, 0])
    expected = 2 * (price(100, 100, 1, np.sqrt(left)) - price(100, 100, 1, np.sqrt(today)))
    assert_allclose(revaluation.full(straddle(7), market, shocks), expected, rtol=1e-9)


@pytest.mark.thorough
def test_the_es_has_a_true_gradient_in_every_parameter():
    market = Market(spot=100.0, vol=0.2, smile_wing=0.29, smile_trough=1.3, trading_time=0.04)
    book = straddle(14).replace(quantity=-1, strike=np.array([103.0, 96.0]))
    seen = Observations(vols={"implied": np.array([0.2])}, traits=Traits(index_weight=0.5))

    @jax.jit
    def shortfall(model):
        shocks = model.draw(model.calibrate(seen, DAY), jax.random.key(0), jnp.arange(500), DAY)
        return expected_shortfall(revaluation.full(book, market, shocks), 0.9)

    model = jax.tree.map(jnp.asarray, MovingSurface())
    slopes = jax.jit(jax.grad(shortfall))(model)
    rng = np.random.default_rng(0)
    step = jax.tree.map(lambda x: 1e-6 * rng.standard_normal() * x, model)
    up, down = (shortfall(jax.tree.map(lambda x, y, s=s: x + s * y, model, step)) for s in (1, -1))
    along = sum(jax.tree.leaves(jax.tree.map(jnp.vdot, slopes, step)))
    assert along == pytest.approx(float(up - down) / 2, rel=1e-4)
    assert slopes.tail_weight > 0
