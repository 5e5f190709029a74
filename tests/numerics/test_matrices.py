import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from jaxrisk.numerics import matrix_root, nearest_correlation

IMPOSSIBLE = np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])


def test_repair_matches_highams_published_example():
    repaired = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    expected = [[1, 0.7607, 0.1573], [0.7607, 1, 0.7607], [0.1573, 0.7607, 1]]
    assert_allclose(repaired.correlation, expected, atol=5e-5)


def test_impossible_correlations_are_repaired_and_the_change_reported():
    # By symmetry the answer is (c, c, -c), whose least eigenvalue is 1 - 2c.
    repaired = nearest_correlation(IMPOSSIBLE)
    assert_allclose(repaired.largest_change, 0.4, atol=1e-9)
    assert np.isfinite(matrix_root(repaired.correlation)).all()


def test_a_valid_matrix_is_left_untouched():
    repaired = nearest_correlation(np.ones((3, 3)))
    assert_array_equal(repaired.correlation, np.ones((3, 3)))
    assert repaired.largest_change == 0


def test_root_exists_for_a_singular_matrix_and_not_for_an_indefinite_one():
    root = matrix_root(jnp.ones((3, 3)))
    assert_allclose(root @ root, np.ones((3, 3)), atol=1e-14)
    assert np.isnan(matrix_root(jnp.asarray(IMPOSSIBLE))).all()


def test_root_is_differentiable_at_the_identity():
    # sqrt([[1, c], [c, 1]]) has the off-diagonal (sqrt(1 + c) - sqrt(1 - c)) / 2.
    slope = jax.grad(lambda c: matrix_root(jnp.array([[1, c], [c, 1]]))[0, 1])
    assert_allclose(slope(0.0), 0.5)
    assert_allclose(slope(0.6), (1 / np.sqrt(1.6) + 1 / np.sqrt(0.4)) / 4)
