import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import jaxrisk
from jaxrisk import InputError
from tests.oracles import price, said


def test_premiums_use_no_later_history_and_scale_with_spot(prices):
    options = {"law": "normal", "type": "put", "strike": 95, "days": 10, "rate": "5%"}
    result = jaxrisk.quote_premiums(history=prices[["XYZ"]], as_of="2024-03-01", **options)
    returns = np.log(prices["XYZ"][:"2024-03-01"]).diff().dropna()
    hedged, _, var, _ = result.premiums
    vol = returns.std() * 252**0.5
    assert_allclose(
        [hedged.price, hedged.implied_vol], [price(100, 95, 10 / 252, vol, 0.05, 0, False), vol]
    )
    final = 100 * np.exp(norm.ppf(0.1, 10 * returns.mean(), returns.std() * 10**0.5))
    assert_allclose(var.price, max(95 - final, 0) * np.exp(-0.5 / 252))
    assert said(result, "past drift")


def test_a_replay_breaks_even_in_sample_and_shows_a_change_of_regime():
    returns = np.random.default_rng(0).normal(0, 0.02, 20_000)

    def replayed(returns):
        history = pd.Series(np.exp(returns.cumsum()), pd.bdate_range("1940-01-01", periods=20_000))
        options = {"law": "normal", "type": "call", "days": 5, "replay": 10_000}
        rows = jaxrisk.quote_premiums(history={"XYZ": history}, **options).replay
        return {(row.sample, row.principle): row for row in rows}

    steady, changed = replayed(returns), replayed(returns * np.repeat([0.5, 1], 10_000))
    for sample in ("in", "out"):
        assert abs(steady[sample, "expected"].profit) < 0.002
        # Above 90%, since a call struck beyond the quantile is covered more often.
        assert 0.89 < steady[sample, "var"].coverage < 0.93
    assert changed["out", "var"].coverage < 0.85


def test_the_command_states_its_cap(run, prices, tmp_path):
    prices[["XYZ"]].rename_axis("date").to_csv(path := tmp_path / "prices.csv")
    status, out, _ = run(
        "premium", "--history", path, "--law", "arch1,historical", "--return-cap", 1
    )
    assert (status, max(map(len, out.splitlines())) <= 80) == (0, True)
    assert "capped at 1." in " ".join(out.split())
    with pytest.raises(InputError, match="prices of XYZ and VOL"):
        jaxrisk.quote_premiums(history=prices)
