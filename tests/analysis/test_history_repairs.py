"""Switches of unit, filled weekends and splits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from jaxrisk import InputError
from jaxrisk.analysis.market.data import read_market_data
from jaxrisk.analysis.market.returns import filled_returns, vol_indices
from jaxrisk.analysis.options.declarations import MarketOptions
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader
from jaxrisk.io import read_history
from tests.oracles import said

DAYS = pd.bdate_range(end="2024-03-01", periods=60, name="Date")
CLEAN = pd.Series(70 * np.exp(np.random.default_rng(0).normal(0, 0.01, 60).cumsum()), DAYS)
DAY = "2024-02-05"


def before_the_day(factor):
    return CLEAN * np.where(DAYS < DAY, factor, 1)


def read(columns, **options):
    notes = Notes()
    options = {"as_of": "2024-03-01", "history": {"KO": pd.DataFrame(columns)}} | options
    data = read_market_data(None, OptionReader(options, MarketOptions, notes))[1]
    filled_returns(["KO"], {}, data, notes, window=30, least=1)
    return data.histories["KO"], notes


@pytest.mark.parametrize(
    "prices", [before_the_day(100), before_the_day(0.01), CLEAN.mask(DAYS == DAY, CLEAN / 100)]
)
def test_a_switch_of_unit_is_repaired(prices):
    series, notes = read({"Close": prices, "Low": prices * 0.99})
    assert_allclose([series.closes, series.lows], [CLEAN, CLEAN * 0.99])
    assert said(notes, "switch of unit")
    assert not said(notes, "split")


def test_a_vol_index_that_switches_from_points_to_decimals_is_repaired():
    index = read_history(pd.DataFrame({"VIX": before_the_day(100) / 300})).series
    found = vol_indices(index, DAYS[-1] + pd.Timedelta(hours=16), Notes())
    assert_allclose(found["VIX"].levels, CLEAN / 300)


def test_filled_weekends_are_left_out():
    series, notes = read({"Close": CLEAN.asfreq("D").ffill()})
    assert_allclose(series.closes, CLEAN)
    assert said(notes, "weekend prices of KO")


@pytest.mark.parametrize("ratio", [2, 4 / 3, 3 / 2, 0.1, 1 / 0.65])
def test_with_no_evidence_a_move_stays_and_the_warning_names_the_flag(ratio):
    series, notes = read({"Close": before_the_day(ratio)})
    assert_allclose(series.closes, before_the_day(ratio))
    assert said(notes, f"--split KO={DAY}:RATIO")


@pytest.mark.parametrize(
    ("ratio", "split"),
    [
        (2, f"KO={DAY}:2"),
        (4 / 3, f"KO={DAY}:4/3"),
        (4 / 3, "ko=2024-02-03:4-for-3"),
        (0.1, f"KO={DAY}:1:10"),
        (2, {"KO": (DAYS[40], 2)}),
    ],
)
def test_a_stated_split_is_taken_out(ratio, split):
    series, notes = read({"Close": before_the_day(ratio)}, split=split)
    assert_allclose(series.closes, CLEAN)
    assert said(notes, "adjusted for a split")
    assert not said(notes, "looks like")


@pytest.mark.parametrize(("column", "none"), [("Stock Splits", 0), ("splitFactor", 1)])
@pytest.mark.parametrize("ratio", [4, 1])
def test_a_column_of_splits_is_applied_only_to_prices_that_show_them(column, none, ratio):
    splits = pd.Series(np.where(DAYS == DAY, 4, none), DAYS)
    series, notes = read({"Close": before_the_day(ratio), column: splits}, split=None)
    assert_allclose(series.levels, CLEAN)
    assert not notes.warnings


def test_a_stated_split_is_not_taken_out_twice_nor_before_it_happens():
    split = f"KO={DAY}:2"
    series, notes = read({"Close": before_the_day(2), "Adj Close": CLEAN}, split=split)
    assert_allclose(series.levels, CLEAN)
    assert said(notes, "show no split")
    series, _ = read({"Close": before_the_day(2)}, split=split, as_of="2024-02-02")
    assert_allclose(series.closes, 2 * CLEAN[:"2024-02-02"])
    assert said(read({"Close": CLEAN}, split=f"PEP={DAY}:2")[1], "--split names PEP")


@pytest.mark.parametrize("split", [f"KO={DAY}", f"{DAY}:2", f"KO={DAY}:0", "KO=2:2", f"KO={DAY}:x"])
def test_a_bad_split_is_refused(split):
    with pytest.raises(InputError, match="--split"):
        read({"Close": CLEAN}, split=split)
