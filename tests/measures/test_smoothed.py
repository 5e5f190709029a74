import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from jaxrisk.errors import InputError
from jaxrisk.measures import expected_shortfall, smoothed_expected_shortfall, tail_weights

RNG = np.random.default_rng(0)
PNL, MASSES = RNG.standard_t(4, 200), RNG.uniform(size=200)


@pytest.mark.parametrize("smoothing", [1e-6, 0.05, 30.0])
def test_it_is_the_minimum_in_its_formula_and_within_its_bound_of_the_es(smoothing):
    def formula(level):
        hinge = smoothing * np.logaddexp(0, (-PNL - level) / smoothing)
        return level + np.average(hinge, weights=MASSES) / 0.05

    found = smoothed_expected_shortfall(PNL, 0.95, smoothing, probabilities=MASSES)
    assert_allclose(found, optimize.minimize_scalar(formula, tol=1e-12).fun, rtol=1e-10)
    excess = found - expected_shortfall(PNL, 0.95, probabilities=MASSES)
    assert 0 < excess < smoothing * (1 - np.log(0.05))


def test_its_gradient_tends_to_the_tail_weights():
    slopes = jax.grad(smoothed_expected_shortfall)(PNL, 0.95, 1e-5)
    assert_allclose(-slopes, tail_weights(PNL, 0.95), atol=1e-9)


def test_bad_input_raises_or_is_nan_where_it_cannot():
    with pytest.raises(InputError, match="smoothing is -1"):
        smoothed_expected_shortfall(PNL, 0.95, -1.0)
    assert np.isnan(jax.jit(smoothed_expected_shortfall)(PNL, 0.95, -1.0))
    assert np.isnan(smoothed_expected_shortfall(np.append(PNL[1:], np.nan), 0.95, 0.1))
