import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxrisk.measures import host_sampling_interval, host_tail, sampling_interval, summarise_tail


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("confidence", [0.9, 0.975, 0.999])
def test_the_host_and_the_traced_measures_agree_with_ties_too(confidence, is_weighted):
    rng = np.random.default_rng(0)
    pnl, masses = rng.normal(size=250).round(1), rng.random(250) if is_weighted else None
    pairs = zip(
        host_tail(pnl, confidence, masses), summarise_tail(pnl, confidence, masses), strict=True
    )
    for on_host, traced in pairs:
        assert_allclose(on_host, traced, atol=1e-12)
    expected = sampling_interval(pnl, confidence, probabilities=masses, observations=200)
    assert_allclose(host_sampling_interval(pnl, confidence, masses, 200, 0.95), expected)
