import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from jaxrisk import numerics, pricing
from tests import oracles

WEIGHTS = np.random.default_rng(0).normal(size=(3, 3))


def in_a_scan(function):
    return lambda x: jax.lax.map(function, x * jnp.ones(1))[0]


def second_difference(function, at, step):
    return (function(at + step) - 2 * function(at) + function(at - step)) / step**2


@pytest.mark.parametrize("wrap", [jax.jit, in_a_scan])
def test_the_matrix_root_has_second_derivatives_at_repeated_eigenvalues(wrap):
    def figure(correlation, root=numerics.matrix_root):
        return (WEIGHTS * root(np.eye(3) + correlation * (1 - np.eye(3))) ** 3).sum()

    hessian = jax.jit(jax.hessian(wrap(figure)))
    for at in (0.0, 0.1, -0.3):
        expected = second_difference(lambda x: figure(x, linalg.sqrtm), at, 1e-4)
        assert_allclose(hessian(at), expected, rtol=1e-5)


@pytest.mark.parametrize("strike", [100.0, 120.0])
def test_gamma_survives_reverse_mode_through_a_scan(strike):
    # At this yield and a strike of 100, d1 is 0.
    price = in_a_scan(lambda x: pricing.black_scholes(x, strike, 1.0, 0.5, dividend_yield=0.125))
    expected = second_difference(lambda x: oracles.price(x, strike, 1, 0.5, 0, 0.125), 100.0, 0.01)
    assert_allclose(jax.jit(jax.hessian(price))(100.0), expected, rtol=1e-6)


@pytest.mark.parametrize("cdf", [numerics.normal_cdf, numerics.quick_normal_cdf])
def test_the_normal_cdf_keeps_its_slope_at_zero_in_a_scan(cdf):
    assert_allclose(jax.hessian(in_a_scan(lambda x: x * cdf(x)))(0.0), 2 / np.sqrt(2 * np.pi))


def test_a_root_in_a_scan_has_a_first_derivative_and_no_wrong_second():
    def cube_root(x):
        return numerics.bracketed_root(lambda y: y**3 - x, 0 * x, 0 * x + 5, x > 0)

    assert_allclose(jax.jit(jax.hessian(cube_root))(8.0), -2 / 9 / 32)
    assert_allclose(jax.jit(jax.grad(in_a_scan(cube_root)))(8.0), 1 / 12)
    bend = jax.jit(jax.hessian(in_a_scan(cube_root)))(8.0)
    assert np.isnan(bend) or np.isclose(bend, -2 / 9 / 32)
