import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from jaxrisk.pricing import Surface, fit_smile
from tests import chains
from tests.oracles import price

K = np.linspace(-0.4, 0.25, 40)


def true_vol(k, time=0.5):
    return chains.true_vol(100 * np.exp(k + 0.03 * time), time)


@pytest.fixture(scope="module")
def surface():
    smiles = [fit_smile(K, true_vol(K, time), np.full(40, 1e-4), time) for time in (0.25, 0.5)]
    stacked = jax.tree.map(lambda *fields: jnp.stack(fields), *smiles)
    return Surface(jnp.asarray(100.0), jnp.array([0.04, 0.05]), jnp.array([0.01, 0.02]), stacked)


def test_noise_and_a_wild_quote_are_smoothed_away():
    vols = true_vol(K) + np.random.default_rng(0).uniform(-0.002, 0.002, 40)
    vols[12], vols[30] = 0.5, np.nan
    smile = fit_smile(K, vols, np.full(40, 0.003), 0.5)
    assert_allclose(smile.vol(K), true_vol(K), atol=0.002)
    assert smile.density_ratio(smile.grid()).min() > 0


def test_one_quote_gives_a_flat_smile():
    smile = fit_smile(K, np.where(np.arange(40) == 25, 0.3, np.nan), np.full(40, 0.01), 0.5)
    assert_allclose(smile.vol(K), 0.3, rtol=1e-6)


@pytest.mark.thorough
def test_the_density_is_that_of_butterflies_and_the_wings_join_smoothly(surface):
    smile = jax.tree.map(lambda field: field[1], surface.smiles)
    k, step = np.array([-0.6, -0.2, 0.013, 0.2, 0.4]), 1e-4
    strikes = np.exp(k)[:, None] + [-step, 0, step]
    calls = price(1.0, strikes, 0.5, np.asarray(smile.vol(np.log(strikes))), 0, 0, True)
    total = np.sqrt(smile.total_variance(k))
    lognormal = np.exp(-((k / total + total / 2) ** 2) / 2 - k) / total / np.sqrt(2 * np.pi)
    assert_allclose(smile.density_ratio(k) * lognormal, calls @ [1, -2, 1] / step**2, rtol=1e-3)
    slopes = jax.vmap(jax.grad(smile.vol))(
        jnp.array([-0.4, 0.25])[:, None].repeat(2) + jnp.array([-1e-7, 1e-7] * 2)
    )
    assert_allclose(slopes[::2], slopes[1::2], rtol=1e-4)


@pytest.mark.thorough
def test_the_fit_is_differentiable_in_the_quotes():
    def vol(shift):
        return fit_smile(K, true_vol(K) * jnp.exp(shift), 0.003 * jnp.exp(shift), 0.5).vol(0.0)

    assert jax.grad(vol)(0.0) == pytest.approx(float(vol(1e-5) - vol(-1e-5)) / 2e-5, rel=1e-6)


def test_total_variance_and_log_discount_are_linear_in_time(surface):
    times = np.array([0.1, 0.25, 0.375, 0.5, 2.0])
    near, far = true_vol(-0.1, 0.25), true_vol(-0.1, 0.5)
    between = np.sqrt((near**2 * 0.25 + far**2 * 0.5) / 0.75)
    expected = [near, near, between, far, far]
    assert_allclose(surface.vol_at_moneyness(-0.1, times), expected, atol=2e-4)
    assert_allclose(surface.rate(times) * times, [0.004, 0.01, 0.0175, 0.025, 0.1])
    assert_allclose(surface.forward(0.5), 100 * np.exp(0.015))


@pytest.mark.thorough
def test_the_vol_index_is_the_strip_of_cboes_formula(surface):
    def weighted(k):
        return price(1.0, np.exp(k), 0.5, true_vol(k), 0, 0, k > 0) / np.exp(k)

    # The quotes end at -0.4, so the strip ends 4.5 standard deviations out.
    reach = 4.5 * 0.2 * np.sqrt(0.5)
    area = quad(weighted, -reach, 0)[0] + quad(weighted, 0, reach)[0]
    assert jax.jit(Surface.vol_index)(surface, 0.5) == pytest.approx(np.sqrt(4 * area), rel=1e-3)
