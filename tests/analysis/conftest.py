import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def prices():
    """Simulated closes of XYZ and its vol index. Row 299 is 2024-03-01, a Friday, at 100."""
    rng = np.random.default_rng(0)
    moves = rng.standard_t(5, (320, 2)) @ [[0.01, -0.04], [0, 0.03]]
    levels = np.exp(np.cumsum(moves, axis=0))
    dates = pd.DatetimeIndex(np.busday_offset("2024-03-01", np.arange(-299, 21)))
    return pd.DataFrame(levels / levels[299] * [100, 20], dates, ["XYZ", "VOL"])


@pytest.fixture
def histories(prices):
    return {"history": prices[["XYZ"]], "vol_history": {"XYZ": prices["VOL"]}}
