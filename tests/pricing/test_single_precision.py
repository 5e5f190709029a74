import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxrisk.pricing import american, european
from tests import oracles


@pytest.mark.thorough
@pytest.mark.parametrize("pricer", [american, european])
def test_asking_for_precision_in_float32_loses_none(pricer):
    # A dividend this small sends the call to the grid, and leaves its closed form true.
    strikes, tiny = np.float32([100, 130, 150]), (np.float32([0.1]), np.float32([1e-6]))
    prices = pricer(100.0, strikes, 0.5, 0.2, rate=0.05, dividends=tiny, precise=True)
    assert prices.dtype == np.float32
    assert_allclose(prices, oracles.price(100, strikes.astype(float), 0.5, 0.2, 0.05), atol=3e-3)
