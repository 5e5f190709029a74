import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from jaxrisk.measures import (
    exponential_distortion,
    power_distortion,
    sampling_interval,
    spectral_risk,
)
from tests import oracles


@pytest.mark.parametrize("law", [stats.norm(), stats.t(4)])
@pytest.mark.parametrize("confidence", [0.975, 0.99])
def test_intervals_cover_the_truth_about_as_often_as_they_claim(law, confidence):
    var = law.ppf(confidence)
    es = law.expect(lb=var, conditional=True)
    samples = law.rvs((2000, 1000), random_state=np.random.default_rng(0))
    interval = jax.vmap(lambda pnl: sampling_interval(pnl, confidence))(samples)
    assert 0.93 < np.mean((interval.var_low <= var) & (var <= interval.var_high)) < 0.98
    assert 0.90 < np.mean((interval.es_low <= es) & (es <= interval.es_high)) < 0.98


def test_resampling_the_same_days_does_not_narrow_the_interval():
    days = np.random.default_rng(0).standard_t(4, 1000)
    draws = np.repeat(days, 100)
    honest = sampling_interval(draws, 0.99, observations=1000)
    assert_allclose(honest, sampling_interval(days, 0.99))
    naive = sampling_interval(draws, 0.99)
    assert honest.es_high - honest.es_low > 8 * (naive.es_high - naive.es_low)


def test_scenarios_with_no_probability_do_not_count_as_observations():
    pnl = np.random.default_rng(0).normal(size=2000)
    weighted = sampling_interval(pnl, 0.99, probabilities=np.repeat([1.0, 0.0], 1000))
    assert_allclose(weighted, sampling_interval(pnl[:1000], 0.99))


def test_too_few_observations_leave_no_upper_bound():
    # 250 days miss the true 99% tail altogether in 8% of samples.
    interval = sampling_interval(oracles.normal_grid(250), 0.99)
    assert interval.var_high == interval.es_high == np.inf
    assert 1.5 < interval.var_low < 2.33


def test_es_is_a_spectral_measure():
    rng = np.random.default_rng(0)
    pnl, probabilities = rng.normal(size=333), rng.random(333)
    risk = spectral_risk(pnl, lambda u: jnp.minimum(u / 0.05, 1), probabilities=probabilities)
    assert_allclose(risk, oracles.var_and_es(pnl, 0.95, probabilities)[1])


def test_the_exponential_measure_of_a_normal_matches_quadrature():
    def weighted_quantile(u):
        return -stats.norm.ppf(u) * 25 * np.exp(-25 * u) / -np.expm1(-25)

    risk = spectral_risk(oracles.normal_grid(200_000), exponential_distortion(25.0))
    assert_allclose(risk, integrate.quad(weighted_quantile, 0, 1)[0], rtol=1e-5)


def test_the_power_measure_of_a_uniform_loss_is_known():
    losses = (np.arange(200_000) + 0.5) / 200_000
    assert_allclose(spectral_risk(-losses, power_distortion(0.5)), 2 / 3, rtol=1e-6)


def test_a_spectral_measure_is_differentiable_and_passes_nan_on():
    def risk(pnl):
        return spectral_risk(pnl, power_distortion(0.5))

    assert_allclose(jax.jit(jax.grad(risk))(jnp.array([1.0, -1.0])), [0.5**0.5 - 1, -(0.5**0.5)])
    assert np.isnan(risk(jnp.array([1.0, np.nan])))
