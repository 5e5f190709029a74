import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxrisk.runtime import map_rows, map_tiles, size_bucket, sum_tiles


@pytest.mark.parametrize("count", [3, 8, 24, 27])
def test_tiles_give_the_untiled_value_and_gradient(count):
    x = jnp.arange(1.0, count + 1)
    assert_allclose(map_tiles(jnp.log, x, 8), np.log(x))
    gradient = jax.grad(lambda x: sum_tiles(lambda tile: jnp.sum(tile**2), x, 8))(x)
    assert_allclose(gradient, 2 * x)


def scaled(rows, factor):
    return {"product": rows[0] * rows[1] * factor}


@pytest.mark.parametrize("count", [1, 63, 64, 65, 1000])
def test_map_rows_puts_every_row_in_its_place(count):
    x = np.arange(float(count))
    result = map_rows(scaled, (x, x + 1), 3.0, chunk=64)
    assert_array_equal(result["product"], x * (x + 1) * 3)


def test_map_rows_carries_the_callers_precision_into_its_threads():
    x = np.ones(1000)
    with jax.enable_x64(False):
        assert map_rows(scaled, (x, x), 3.0, chunk=64)["product"].dtype == np.float32


def test_buckets_hold_their_rows_and_waste_little_on_large_books():
    counts = np.arange(1, 200_000, 37)
    buckets = np.array([size_bucket(int(count)) for count in counts])
    assert (buckets >= counts).all()
    assert (buckets / counts)[counts > 4096].max() < 1.07
