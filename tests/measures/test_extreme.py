import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxrisk.measures import fit_pareto_tail

RNG = np.random.default_rng


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.3])
def test_the_fit_is_near_scipys_and_the_true_tail(shape):
    law = stats.genpareto(shape, scale=2.0)
    losses = np.sort(law.rvs(100_000, random_state=RNG(0)))
    tail = fit_pareto_tail(-losses, 10_000)
    peer_shape, _, peer_scale = stats.genpareto.fit(losses[-10_000:] - losses[-10_001], floc=0)
    assert_allclose(tail.shape, peer_shape, atol=0.002)
    assert_allclose(tail.scale, peer_scale, rtol=0.003)
    var = law.ppf(0.9999)
    assert_allclose(tail.value_at_risk(0.9999), var, rtol=0.1)
    fitted = stats.genpareto(float(tail.shape), float(tail.threshold), float(tail.scale))
    beyond = fitted.expect(lb=fitted.isf(0.001), conditional=True)
    assert_allclose(tail.expected_shortfall(0.9999), beyond, rtol=1e-6)


def test_the_interval_holds_the_true_var_of_a_student_t():
    samples = RNG(0).standard_t(4, (600, 1000))
    low, high = jax.jit(jax.vmap(lambda x: fit_pareto_tail(x, 95).var_interval(0.999, 95)))(samples)
    truth = stats.t.ppf(0.999, 4)
    assert 0.88 < np.mean((low < truth) & (truth < high)) < 0.99


def test_it_commutes_with_scaling_and_shifting_as_mitra_needs():
    pnl = RNG(1).standard_t(4, 1000)

    def var(size):
        return fit_pareto_tail(size * pnl + 7, 95).value_at_risk(0.9995)

    assert_allclose(var(3.0), 3 * (var(1.0) + 7) - 7)
    assert_allclose(jax.grad(var)(3.0), var(1.0) + 7)


def test_the_edges():
    flat = fit_pareto_tail(np.maximum(np.linspace(-3, 1, 1000), -1), 95)
    assert flat.value_at_risk(0.9999) == flat.expected_shortfall(0.9999) == 1
    wild = fit_pareto_tail(-(RNG(2).uniform(size=1000) ** -2), 95)
    assert wild.expected_shortfall(0.999) == np.inf
    assert np.isnan(wild.value_at_risk(0.8))
