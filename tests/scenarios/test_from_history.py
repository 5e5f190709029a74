import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

from jaxrisk import Horizon, Shocks, VolRule
from jaxrisk.scenarios import (
    borrow,
    ewma_covariance,
    filtered_historical,
    historical,
    shrunk_covariance,
)

RETURNS = np.random.default_rng(0).standard_t(4, (400, 2)) * [0.01, 0.06]


def test_historical_scenarios_are_runs_of_consecutive_days():
    shocks = historical(RETURNS[:, :1], Horizon.of_days(3), vol_returns=RETURNS[:, 1:], window=100)
    sums = pd.DataFrame(RETURNS[-100:]).rolling(3).sum().dropna()
    assert_allclose(np.hstack([shocks.log_spot, shocks.log_vol]), sums, atol=1e-15)
    assert_allclose(shocks.path_log_spot[0, :, 0], np.cumsum(RETURNS[-100:-98, 0]))
    assert shocks.vol_rule == VolRule.INDEX


def test_filtering_replays_standardised_returns_while_updating_the_ewma():
    def news(moves):
        return moves**2 * [1.7 if moves[0] < 0 else 0.3, 1]

    variances = [np.mean(RETURNS[:30] ** 2, axis=0)]
    for day in RETURNS:
        variances.append(0.94 * variances[-1] + 0.06 * news(day))
    standardised = RETURNS / np.sqrt(variances[:-1])
    paths = []
    for start in range(300, 396):
        variance, steps = variances[-1], []
        for residual in standardised[start : start + 5]:
            steps.append(residual * np.sqrt(variance))
            variance = 0.94 * variance + 0.06 * news(steps[-1])
        paths.append(np.cumsum(steps, axis=0))

    shocks = filtered_historical(
        RETURNS[:, :1], Horizon.of_days(5), vol_returns=RETURNS[:, 1:], window=100
    )
    assert_allclose(
        np.hstack([shocks.log_spot, shocks.log_vol]), np.array(paths)[:, -1], atol=1e-14
    )
    assert_allclose(shocks.path_log_spot, np.array(paths)[:, :-1, :1], atol=1e-14)


def test_ten_day_vol_moves_keep_the_pull_to_the_mean():
    rng, level = np.random.default_rng(0), [0.0]
    for noise in rng.normal(0, 0.07, 20_000):
        level.append(0.85 * level[-1] + noise)
    changes = np.diff(level)[:, None]
    horizon = Horizon(variance_time=10 / 252, ageing_time=14 / 365, steps=10)
    true_sd = 0.07 * np.sqrt(2 * (1 - 0.85**10) / (1 - 0.85**2))
    assert true_sd < 0.75 * np.sqrt(10) * changes.std()
    assert_allclose(
        np.std(historical(changes, horizon, vol_returns=changes).log_vol), true_sd, rtol=0.05
    )
    one_day, ten_days = (
        np.std(filtered_historical(changes, each, vol_returns=changes).log_vol)
        for each in (Horizon.of_days(1), horizon)
    )
    assert_allclose(ten_days / one_day, true_sd / changes.std(), rtol=0.05)


def test_a_move_after_a_long_stillness_is_not_blown_up_without_limit():
    returns = np.zeros((400, 2))
    returns[300:, 0] = 0.01 * (-1) ** np.arange(100)
    shocks = filtered_historical(returns, Horizon.of_days(1))
    assert 0.01 < np.max(np.abs(shocks.log_spot[:, 0])) < 0.25
    assert_array_equal(shocks.log_spot[:, 1], 0)


def test_ewma_covariance_matches_pandas():
    products = pd.DataFrame((RETURNS[:, :, None] * RETURNS[:, None, :]).reshape(-1, 4))
    expected = products.ewm(alpha=0.06).mean().iloc[-1].to_numpy().reshape(2, 2)
    assert_allclose(ewma_covariance(RETURNS), expected)


def test_shrinking_comes_closer_to_the_truth_and_keeps_the_variances():
    rng = np.random.default_rng(0)
    loadings = rng.uniform(0.5, 0.8, 40)
    truth = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    returns = rng.multivariate_normal(np.zeros(40), truth, 30)
    sample, shrunk = returns.T @ returns / 30, np.asarray(shrunk_covariance(returns))

    def error(covariance):
        deviations = np.sqrt(np.diag(covariance))
        return np.linalg.norm(covariance / np.outer(deviations, deviations) - truth)

    assert error(shrunk) < 0.8 * error(sample)
    assert_allclose(np.diag(shrunk), np.diag(sample))
    assert np.linalg.eigvalsh(shrunk).min() > 0.01


def test_with_ample_data_there_is_little_shrinking():
    truth = np.array([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]])
    returns = np.random.default_rng(0).multivariate_normal(np.zeros(3), truth, 20_000)
    assert_allclose(shrunk_covariance(returns), truth, atol=0.03)


def test_borrowing_scales_the_moves_of_the_chosen_columns():
    shocks = Shocks(
        log_spot=RETURNS,
        log_vol=RETURNS * 3,
        path_times=np.ones(1),
        path_log_spot=RETURNS[:, None] / 2,
    )
    borrowed = borrow(shocks, np.array([1, 1, 0]), spot_betas=np.array([1, -2, 1]))
    assert_allclose(borrowed.log_spot, RETURNS[:, [1, 1, 0]] * [1, -2, 1])
    assert_allclose(borrowed.path_log_spot[:, 0], borrowed.log_spot / 2)
    assert_allclose(borrowed.log_vol, 3 * RETURNS[:, [1, 1, 0]])
