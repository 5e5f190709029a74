import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxrisk import numerics


def exact(function, points):
    with mpmath.workdps(40):
        return np.array([float(function(mpmath.mpf(float(x)))) for x in points])


def mills(x):
    return mpmath.ncdf(-x) / mpmath.npdf(x)


def test_mills_ratio_has_full_relative_precision():
    x = np.concatenate([[0], np.geomspace(1e-4, 1000, 400)])
    assert_allclose(numerics.mills_ratio(jnp.asarray(x)), exact(mills, x), rtol=2e-15)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 5e-16), ("float32", 2e-7)])
def test_short_mills_fraction_gives_tail_probabilities_to_rounding(dtype, tolerance):
    x = np.linspace(0, 12, 400).astype(dtype)
    top, bottom = numerics.short_mills_fraction(jnp.asarray(x))
    tails = exact(mpmath.npdf, x) * np.asarray(top / bottom)
    assert_allclose(tails, exact(lambda x: mpmath.ncdf(-x), x), rtol=0, atol=tolerance)


def test_normal_cdf_keeps_its_digits_deep_in_the_tail():
    x = np.linspace(-36, 9, 361)
    assert_allclose(numerics.normal_cdf(jnp.asarray(x)), exact(mpmath.ncdf, x), rtol=1e-14)
    assert_allclose(numerics.normal_cdf(jnp.array([-np.inf, np.inf])), [0, 1])


def test_bounded_exp_and_its_derivative():
    x = np.linspace(-72, 40, 1001)
    assert_allclose(jax.jit(numerics.bounded_exp)(x), np.exp(x), rtol=2e-14)
    assert_allclose(jax.grad(numerics.bounded_exp)(1.5), np.exp(1.5), rtol=1e-15)
    assert np.isnan(numerics.bounded_exp(jnp.array(np.nan)))


def test_positive_log_is_exact_to_rounding_near_one_and_far_from_it():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 999), 1 + np.linspace(-1e-9, 1e-9, 21)])
    assert_allclose(jax.jit(numerics.positive_log)(x), np.log(x), rtol=1e-15)
