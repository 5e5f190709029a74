import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxrisk import Horizon
from jaxrisk.pricing import implied_vol
from jaxrisk.scenarios import (
    StochasticVol,
    calibrate_to_history,
    calibrate_to_smile,
    stochastic_vol,
    student_t,
)

KEY = jax.random.key(0)


def test_a_history_gives_back_the_parameters_that_made_it():
    beta, rho, days = np.array([0.4, 0.8]), np.array([-0.7, 0.3]), 5000
    spot, apart = np.random.default_rng(0).normal(size=(2, days, 2)) / np.sqrt(252)
    changes = beta * (rho * spot + np.sqrt(1 - rho**2) * apart)
    vols = 0.2 * np.exp(np.vstack([[0, 0], np.cumsum(changes, axis=0)]))
    model = calibrate_to_history(vols[:-1] * spot, vols)
    # Three standard errors.
    assert_allclose(model.vol_of_vol, beta, rtol=3 / np.sqrt(2 * days))
    assert_allclose(model.spot_vol_correlation, rho, atol=3 / np.sqrt(days))
    assert_allclose(model.vol, vols[-1])


def test_a_reverting_vol_has_less_vol_of_vol_over_longer_horizons():
    noise, level = np.random.default_rng(1).normal(0, 0.05, 40_000), [0.0]
    for each in noise:
        level.append(0.9 * level[-1] + each)
    model = calibrate_to_history(noise, np.exp(level), days=10)
    variance = 2 * 0.05**2 * (1 - 0.9**10) / (1 - 0.9**2)
    assert_allclose(model.vol_of_vol, np.sqrt(variance * 252 / 10), rtol=0.03)


@pytest.mark.parametrize(("beta", "rho"), [(1.0, -0.5), (2.0, 0.4)])
def test_the_smile_of_simulated_paths_gives_back_their_parameters(beta, rho):
    time, k = 21 / 252, np.linspace(-0.085, 0.085, 13)
    month = Horizon(variance_time=time, ageing_time=time, steps=21)
    truth = StochasticVol(vol=0.2, vol_of_vol=beta, spot_vol_correlation=rho)
    spots = np.exp(np.asarray(stochastic_vol(KEY, truth, month, 1_000_000).log_spot[:, 0]))
    spots, side = spots / spots.mean(), np.where(k > 0, 1, -1)
    prices = np.array(
        [np.maximum(s * (spots - np.exp(x)), 0).mean() for s, x in zip(side, k, strict=True)]
    )
    model = calibrate_to_smile(
        k, implied_vol(prices, 1.0, np.exp(k), time, is_call=k > 0).vol, time
    )
    assert_allclose(model.vol, 0.2, rtol=0.01)
    assert_allclose(model.vol_of_vol, beta, rtol=0.06)
    assert_allclose(model.spot_vol_correlation, rho, atol=0.04)


def test_student_t_moves_have_its_quantiles_the_models_correlation_and_a_cap():
    model, sd = StochasticVol(vol=0.2), 0.2 / np.sqrt(252)
    shocks = student_t(KEY, model, Horizon.of_days(1), 400_000, degrees_of_freedom=5.0, cap=8.0)
    moves = (np.asarray(shocks.log_spot[:, 0]) + sd**2 / 2) / sd
    levels = [0.001, 0.01, 0.25, 0.9, 0.999]
    assert_allclose(np.quantile(moves, levels), stats.t.ppf(levels, 5) * np.sqrt(3 / 5), rtol=0.04)
    assert_allclose([moves.min(), moves.max()], [-8, 8])
    assert_allclose(np.corrcoef(moves, shocks.log_vol[:, 0])[0, 1], -0.5, atol=0.01)
