import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxrisk.measures import ParetoTail, fit_pareto_tail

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
    assert np.isnan(wild.value_at_risk(0.999))


def short_put(strike):
    """The P&L at expiry, with 5 of premium, on a standard normal move."""
    return 5 - 1000 * np.maximum(strike - stats.norm.ppf((np.arange(1000) + 0.5) / 1000), 0)


@pytest.mark.parametrize("strike", [-1.5, -1.8, -2.1])
def test_losses_that_tie_with_the_threshold_are_no_peaks(strike):
    tail = fit_pareto_tail(short_put(strike), 95)
    assert_allclose(tail.share, stats.norm.cdf(strike), atol=0.001)
    assert_allclose(
        tail.value_at_risk(0.9995), 1000 * (strike + stats.norm.isf(5e-4)) - 5, rtol=0.1
    )


@pytest.mark.parametrize("strike", [-2.5, -3.2, -9.0])
def test_too_few_peaks_above_the_ties_give_no_figure(strike):
    tail = fit_pareto_tail(short_put(strike) + RNG(0).normal(0, 1e-15, 1000), 95)
    assert np.isnan([tail.value_at_risk(0.9995), tail.expected_shortfall(0.9995)]).all()
    assert np.isnan(tail.var_interval(0.9995, 95, greatest_loss=1e6)).all()


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.6])
@pytest.mark.parametrize("most", [3.0, 7.0, 40.0])
def test_no_figure_passes_the_greatest_possible_loss(shape, most):
    tail, law = ParetoTail(*np.array([1, 2, shape, 0.1])), stats.genpareto(shape, 1, 2)
    capped = np.minimum(law.isf(0.1 * (np.arange(200_000) + 0.5) / 200_000), most)
    assert_allclose(tail.expected_shortfall(0.99, greatest_loss=most), capped.mean(), rtol=1e-5)
    assert_allclose(tail.value_at_risk(0.99, greatest_loss=most), min(law.isf(0.1), most))
    assert tail.var_interval(0.99, 20, greatest_loss=most)[1] <= most
