import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jaxrisk import InputError, read_history
from jaxrisk.io import read_shocks

DAYS = np.array(["2022-01-03", "2022-01-04", "2022-01-05"], "datetime64[D]")


@pytest.mark.parametrize(
    "text",
    [
        "Date,Open,High,Low,Close,Volume\n2022-01-03,1,1,1,100,0\n2022-01-04,1,1,1,,0\n2022-01-05,1,1,1,90,0",
        "DATE,OPEN,HIGH,LOW,CLOSE\n01/03/2022,1,1,1,100.0\n01/04/2022,1,1,1,\n01/05/2022,1,1,1,90.0",
        "Date,Close\n2022-01-05,90\n2022-01-04,null\n2022-01-03,100\n2022-01-03,100",
        "date,XYZ\n2022-01-03,100\n2022-01-04,.\n2022-01-05,90",
        "symbol,date,close\nxyz,2022-01-03,100\nxyz,2022-01-04,\nxyz,2022-01-05,90",
    ],
)
def test_each_layout_gives_rising_dates_and_keeps_a_blank(write, text):
    series = read_history(write(text, "xyz.csv")).series["XYZ"]
    assert_array_equal(series.dates, DAYS)
    assert_array_equal(series.levels, [100, np.nan, 90])


def test_adjusted_closes_give_returns_and_raw_ones_the_spot(write):
    series = read_history(write("Date,Close,Adj Close\n2022-01-03,100,49"), name="A").series["A"]
    assert (series.closes[0], series.levels[0]) == (100, 49)


def test_a_wide_table_names_its_series_and_a_name_picks_one(write):
    path = write("Date,LOW,^SPX\n2022-01-03,1,2")
    assert list(read_history(path).series) == ["LOW", "SPX"]
    assert read_history(path, name="spx").series["SPX"].closes == [2]
    with pytest.raises(InputError, match="none is called B"):
        read_history(path, name="B")


def test_a_dataframe_or_series_indexed_by_date():
    frame = pd.DataFrame({"A": [1.5, None, 3]}, index=pd.DatetimeIndex(DAYS))
    for source in (frame, frame["A"], frame.set_index(frame.index.date)):
        series = read_history(source).series["A"]
        assert_array_equal(series.dates, DAYS)
        assert_array_equal(series.closes, [1.5, np.nan, 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Close\n2022-01-03,1\n2022-01-03,2", "line 3: 2022-01-03 appears twice"),
        ("Date,Close\n2022-01-03,0", "line 2: In close, the price is 0"),
        ("Date,Close\n2022-01-03,abc", "'abc' is not a number"),
        ("Date,Close\n,5", "no date"),
        ("Date,Close\n2022-01-03,", "no prices"),
        ("Date,Open,High\n2022-01-03,1,2", "header of a price history"),
        ("Date,Close\n01/02/2022,1\n01/03/2022,1\n01/04/2022,1", "--date-order"),
    ],
)
def test_a_bad_history_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_history(write(text))


def test_the_real_stooq_and_cboe_files(real_data):
    for name, day, close in (
        ("stooq_spx", "2021-12-13", 4668.97),
        ("cboe_VIX_History", "1990-01-03", 18.19),
    ):
        path = real_data / "prices" / f"{name}.csv"
        series = read_history(path, name="X").series["X"]
        assert_array_equal(series.closes, pd.read_csv(path).iloc[:, 4])
        assert series.closes[series.dates == np.datetime64(day)] == [close]


def test_shocks_with_labels_percentages_and_probabilities(write):
    table = read_shocks(
        write("My scenarios\nscenario,spx,SPX.vol,probability\ncrash,-10%,0.5,25%\n,0.01,0,0.75")
    )
    assert table.labels == ("crash", "line 4")
    assert_array_equal(table.spot_returns["SPX"], [-0.1, 0.01])
    assert_array_equal(table.vol_changes["SPX"], [0.5, 0])
    assert_array_equal(table.probabilities, [0.25, 0.75])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SPX\n-10", "If -10% is meant"),
        ("SPX,SPX.vol\n0.1,", "SPX.VOL is blank"),
        ("SPX,SPX.vol\n0.1,-1", "fall of 100%"),
        ("SPX,probability\n0.1,0.5", "add up to 0.5"),
        ("SPX,spx\n0.1,0.2", "appears twice"),
        ("SPX", "no scenarios"),
        ("name,SPX\nup,0.1\nTotal,0.1", "not a scenario"),
        ("SPX\nabc\n0.1", "'abc' is not a number"),
    ],
)
def test_bad_shocks_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_shocks(write(text))


def test_a_return_that_may_be_a_bare_percentage_is_flagged(write):
    assert "1 means +100%" in read_shocks(write("SPX\n5")).warnings[0]
    assert read_shocks(write("SPX,SPX.vol\n-0.1,50")).warnings


def test_no_label_makes_a_scenario_vanish(write):
    frame = pd.DataFrame({"SPX": [-0.2, 0.1]}, ["# 1 crash", "2020 rally"])
    for source in (frame, write(frame.to_csv(index_label="scenario"))):
        assert read_shocks(source).labels == ("# 1 crash", "2020 rally")


@pytest.mark.parametrize(
    ("file", "name", "names", "first", "last"),
    [
        ("yahoo_googl.csv", None, 1, "2004-08-19", "2021-08-30"),
        ("yfinance_multiheader_googl.csv", "GOOGL", 1, "2025-01-02", "2025-03-28"),
        ("investing_spx.csv", None, 1, "1990-01-02", "2026-07-23"),
        ("fred_VIXCLS.csv", "VIXCLS", 1, "1990-01-02", "2020-02-13"),
        ("nasdaq_aapl.csv", None, 1, "2010-03-01", "2020-02-28"),
        ("wide_50_stocks.csv", "BRK.B", 50, "2010-01-04", "2025-12-30"),
        ("tiingo_long_multi.csv", None, 11, "2017-01-03", "2017-05-19"),
    ],
)
def test_the_real_price_files(real_data, file, name, names, first, last):
    history = read_history(real_data / "prices" / file)
    series = history.series[name] if name else next(iter(history.series.values()))
    assert (len(history.series), str(series.dates[0]), str(series.dates[-1])) == (
        names,
        first,
        last,
    )
    assert np.nanmax(np.abs(np.diff(np.log(series.levels)))) < 0.8


def test_two_vendors_agree_on_the_real_spx(real_data):
    stooq, investing = (
        read_history(real_data / "prices" / f"{vendor}_spx.csv", name="SPX").series["SPX"]
        for vendor in ("stooq", "investing")
    )
    days, here, there = np.intersect1d(stooq.dates, investing.dates, return_indices=True)
    assert len(days) > 9000
    assert np.median(np.abs(stooq.closes[here] / investing.closes[there] - 1)) < 1e-4


@pytest.mark.parametrize("ticker_first", [False, True])
def test_a_yfinance_frame_and_the_file_it_saves(tmp_path, ticker_first):
    columns = pd.MultiIndex.from_product(
        [["Close", "Volume"], ["AAA", "BBB"]], names=["Price", "Ticker"]
    )
    frame = pd.DataFrame(
        [[10.0, 20, 5, 6], [11, 19, 7, 8]],
        pd.DatetimeIndex(["2024-03-01", "2024-03-04"], name="Date"),
        columns,
    )
    frame = frame.swaplevel(axis=1) if ticker_first else frame
    frame.to_csv(tmp_path / "saved.csv")
    for source in (frame, tmp_path / "saved.csv"):
        closes = {name: each.closes.tolist() for name, each in read_history(source).series.items()}
        assert closes == {"AAA": [10, 11], "BBB": [20, 19]}


def test_a_folder_names_each_series_by_its_file(write, tmp_path):
    write("Date,Close\n2024-03-01,10\n2024-03-04,11", "aaa.us.txt")
    write("Date,Close\n2024-03-04,19\n2024-03-01,20", "BBB_history.csv")
    closes = {name: each.closes.tolist() for name, each in read_history(tmp_path).series.items()}
    assert closes == {"AAA": [10, 11], "BBB": [20, 19]}


def test_a_column_of_remarks_is_no_series(write):
    history = read_history(write("Date,AAA,Notes\n2024-03-01,10,checked\n2024-03-04,11,"))
    assert list(history.series) == ["AAA"]
    assert "no prices are under NOTES" in history.warnings[0]
