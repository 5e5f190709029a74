import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from jaxrisk import Horizon
from jaxrisk.scenarios import (
    Factors,
    StochasticVol,
    fewest_factors,
    lognormal,
    stochastic_vol,
    student_t,
)

KEY = jax.random.key(0)
DRAWS = 200_000
VOLS = np.array([0.2, 0.5])
CORRELATION = np.array([[1, -0.6], [-0.6, 1]])
COVARIANCE = CORRELATION * np.outer(VOLS, VOLS)
YEAR = Horizon(variance_time=1.0, ageing_time=1.0)


def test_lognormal_has_the_asked_covariance_and_expected_return():
    shocks = lognormal(KEY, COVARIANCE, YEAR, DRAWS, drift=0.05)
    assert_allclose(np.cov(shocks.log_spot.T), COVARIANCE, rtol=0.015)
    assert_allclose(np.mean(np.exp(shocks.log_spot), axis=0), np.exp(0.05), rtol=0.004)
    assert shocks.log_vol is None


def test_a_correlation_of_exactly_one_simulates():
    log_spot = lognormal(KEY, np.full((2, 2), 0.04), YEAR, DRAWS, drift=0.05).log_spot
    assert_allclose(log_spot[:, 0], log_spot[:, 1], atol=1e-14)
    assert_allclose(np.std(log_spot[:, 0]), 0.2, rtol=0.01)


def test_the_bridge_is_brownian_and_leaves_the_final_moves_alone():
    horizon = YEAR.replace(steps=10, path_steps=np.array([1, 4]), path_times=np.array([0.1, 0.4]))
    shocks = lognormal(KEY, COVARIANCE, horizon, DRAWS, drift=0.05)
    assert_allclose(
        shocks.log_spot, lognormal(KEY, COVARIANCE, YEAR, DRAWS, drift=0.05).log_spot, atol=1e-14
    )
    points = np.hstack([shocks.path_log_spot.reshape(DRAWS, -1), shocks.log_spot])
    times = np.array([0.1, 0.4, 1])
    assert_allclose(
        np.cov(points.T), np.kron(np.minimum.outer(times, times), COVARIANCE), rtol=0.05
    )
    assert_allclose(points.mean(axis=0), np.kron(times, 0.05 - VOLS**2 / 2), atol=0.004)


def test_stochastic_vol_correlates_spots_and_vols_across_underlyings():
    beta, rho = np.array([1.0, 2.0]), np.array([-0.7, 0.3])
    model = StochasticVol(
        vol=VOLS, vol_of_vol=beta, spot_vol_correlation=rho, correlation=CORRELATION
    )
    shocks = stochastic_vol(KEY, model, Horizon.of_days(1), DRAWS)
    moves = np.hstack([shocks.log_spot, shocks.log_vol])
    correlation = np.corrcoef(moves.T)
    assert_allclose(moves.std(axis=0) * np.sqrt(252), [*VOLS, *beta], rtol=0.01)
    assert_allclose(
        [correlation[0, 1], correlation[0, 2], correlation[1, 3]], [-0.6, *rho], atol=0.01
    )
    assert_allclose(np.cov(moves.T) * 252, model.covariance(), rtol=0.05)


def test_stochastic_vol_records_its_path_and_with_no_vol_of_vol_is_lognormal():
    model = StochasticVol(vol=0.3, vol_of_vol=0.0)
    shocks = stochastic_vol(KEY, model, Horizon.of_days(4), DRAWS)
    points = np.hstack([shocks.path_log_spot[:, :, 0], shocks.log_spot])
    days = np.arange(1, 5)
    assert_allclose(np.cov(points.T), 0.09 * np.minimum.outer(days, days) / 252, rtol=0.03)
    assert_allclose(shocks.path_times, days[:-1] / 252)


def test_the_vol_has_the_papers_drift():
    vol, rate, beta, rho = 0.8, 0.1, 0.2, -0.5
    model = StochasticVol(vol=vol, vol_of_vol=beta, spot_vol_correlation=rho)
    horizon = Horizon(variance_time=0.2, ageing_time=0.2)
    log_vol = stochastic_vol(KEY, model, horizon, DRAWS, rate=rate).log_vol
    drift = vol**3 / 24 - rate * vol + (rate - vol**2 / 2) * beta * rho
    assert_allclose(np.mean(vol * np.expm1(log_vol)) / 0.2, drift, atol=0.003)


def test_wild_parameters_over_a_year_stay_finite():
    model = StochasticVol(vol=np.array([2.0, 0.0]), vol_of_vol=5.0)
    shocks = stochastic_vol(KEY, model, YEAR.replace(steps=252), 2000, rate=0.05)
    assert np.isfinite(shocks.log_spot).all()
    assert np.isfinite(shocks.log_vol).all()
    assert_array_equal(np.std(shocks.log_spot[:, 1]) < 1e-12, True)


def test_scenarios_are_differentiable_in_their_parameters():
    def mean_square(vol):
        return jnp.mean(
            lognormal(KEY, vol**2 * jnp.eye(2), YEAR, DRAWS, drift=vol**2 / 2).log_spot ** 2
        )

    assert_allclose(jax.grad(mean_square)(0.3), 0.6, rtol=0.01)


@pytest.mark.parametrize("horizon", [Horizon.of_days(1), Horizon.of_days(3)])
def test_float32_parameters_give_float32_moves(horizon):
    for shocks in (
        lognormal(KEY, COVARIANCE.astype("float32"), horizon, 8),
        stochastic_vol(KEY, StochasticVol(vol=VOLS.astype("float32")), horizon, 8),
    ):
        assert {rows.dtype.name for rows in shocks.by_scenario().values()} == {"float32"}


@pytest.mark.parametrize("simulate", [stochastic_vol, student_t])
@pytest.mark.thorough
def test_a_scenario_depends_on_its_number_alone(simulate):
    model, numbers = StochasticVol(vol=np.array([0.2, 0.3, 0.4])), np.array([17, 3, 49])
    whole = simulate(jax.random.key(1), model, Horizon.of_days(2), 50)
    some = simulate(jax.random.key(1), model, Horizon.of_days(2), 3, numbers=numbers)
    for name, rows in some.by_scenario().items():
        assert_allclose(rows, getattr(whole, name)[numbers], rtol=1e-12)


def test_draws_from_factors_are_normal_with_the_covariance_that_they_stand_for():
    loadings, own = np.array([[0.3, 0.2, -0.1], [0, 0.1, 0.2]]), np.array([0.1, 0.2, 0.0])
    year = Horizon(variance_time=1.0, ageing_time=1.0)
    moves = np.asarray(lognormal(jax.random.key(2), Factors(loadings, own), year, 200_000).log_spot)
    assert_allclose(np.cov(moves.T), loadings.T @ loadings + np.diag(own**2), atol=1e-3)
    for column in stats.zscore(moves).T:
        assert stats.kstest(column, "norm").pvalue > 0.01
        assert abs(stats.kurtosis(column)) < 0.04


@pytest.mark.parametrize(("days", "factors"), [(0, 1), (5, 4), (200, 40)])
def test_the_fewest_factors_give_the_correlation_back(days, factors):
    returns = np.random.default_rng(0).standard_normal((40, days))
    correlation = np.corrcoef(returns) if days else (np.eye(40) + 1) / 2
    found = fewest_factors(correlation)
    assert len(found.loadings) == factors
    assert_allclose(found.matrix(), correlation, atol=1e-12)
