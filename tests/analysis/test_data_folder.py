"""`--data`: a folder of downloads as they came."""

import datetime as dt

import pandas as pd
import pytest

import jaxrisk
from jaxrisk.domain import FactorKind
from tests.oracles import said

BOOK = """underlying,type,quantity,strike,expiry,style,spot,vol
    SPY,put,-5,100,2024-07-19,european,100,0.25
    ABC,stock,100,,,,50,
    XYZ,stock,100,,,,50,"""
OPTIONS = {"as_of": "2024-03-01", "scenarios": 2048, "window": 200}


@pytest.fixture
def folder(tmp_path, prices):
    (folder := tmp_path / "market" / "deeper").mkdir(parents=True)
    prices = prices.rename_axis("Date").round(2)
    prices["XYZ"].rename("Close").to_csv(folder / "stooq_spy_us_d.csv")
    prices["VOL"].rename("VIXCLS").to_csv(folder.parent / "download (1).csv")
    prices["VOL"].rename("Close").to_csv(folder / "ABC.csv.gz")
    prices["XYZ"][:100].rename("Close").to_csv(folder / "ABC_history.csv")
    prices["VOL"].rename("Close").to_csv(folder / "abc_v_xyz.csv")
    pd.DataFrame(dict.fromkeys(["XYZ", "ABC", "KO"], prices["VOL"] / 100)).to_csv(folder / "t.csv")
    paid = "2023-03-17,0.4\n2023-06-16,0.5\n2023-09-15,0.5\n2023-12-15,0.6\n2023-12-29,9"
    (folder / "SPY_dividends.csv").write_text(f"Date,Dividend\n{paid}")
    (folder / "calendar.csv").write_text("Symbol,Earnings Date\nABC,2024-03-20\nKO,2024-03-04")
    (folder / "rates.csv").write_text("Date,3 Mo,1 Yr,10 Yr\n02/29/2024,5,5,5\n03/04/2024,9,9,9")
    (folder / "XYZ.csv").write_text("Date,Close\n2024-03-01,-3")
    (folder / "book.csv").write_text("Symbol,Date,Quantity,Price\nXYZ,2024-03-01,1,7")
    return folder.parent


def test_a_folder_gives_what_the_flags_would(write, folder):
    deeper = folder / "deeper"
    result = jaxrisk.assess(write(BOOK), data=folder, **OPTIONS)
    paid = "SPY,2024-03-15,0.4\nSPY,2024-06-14,0.5\nSPY,2024-09-13,0.5"
    flagged = jaxrisk.assess(
        write(BOOK),
        history={"SPY": deeper / "stooq_spy_us_d.csv", "ABC": deeper / "ABC.csv.gz"},
        vol_history={"SPY": folder / "download (1).csv"},
        dividends=write(f"underlying,ex_date,amount\n{paid}", "paid.csv"),
        earnings="ABC=2024-03-20",
        curve=deeper / "rates.csv",
        **OPTIONS,
    )
    assert (result.value, result.risk[0].es) == (flagged.value, flagged.risk[0].es)
    assert said(result, "lacks prices of XYZ.")
    assert said(result, "XYZ.csv, line 2")
    assert said(result, "abc_v_xyz.csv and book.csv")
    assert [each[:2] for each in result.estimates] == [("XYZ", "vol")]


def test_a_flag_wins(write, folder, prices):
    options = {"rate": 0.01, "history": {"ABC": prices["XYZ"]}, "dividend_yield": {"SPY": 0.02}}
    data = jaxrisk.resolve(write(BOOK), data=folder, as_of="2024-03-01", **options).data
    assert (data.curve, data.dividends, data.histories["ABC"].source) == (None, {}, "DataFrame")
    assert data.histories["SPY"].dates[-1] == dt.date(2024, 3, 1)


def test_a_close_between_cents_is_not_taken_for_a_spot(write, tmp_path, prices):
    (folder := tmp_path / "market").mkdir()
    book, origins = write("symbol,quantity,price\nXYZ240419P00100000,1,4"), []
    for scale in (1, 0.91234567):
        closes = scale * prices["XYZ"].round(2)
        closes.rename("Close").rename_axis("Date").to_csv(folder / "XYZ.csv")
        data = jaxrisk.resolve(book, data=folder, as_of="2024-03-01").data
        origins.append(data.level(FactorKind.SPOT, "XYZ").origin)
    assert origins[1] == "estimated" != origins[0]


def test_a_missing_folder_is_an_error(write):
    with pytest.raises(jaxrisk.InputError, match="nowhere: It is not a folder"):
        jaxrisk.assess(write(BOOK), data="nowhere", **OPTIONS)


def test_real_downloads_are_each_put_to_their_use(write, real_data):
    book = """underlying,type,quantity,strike,expiry,spot,vol,currency
        AAPL,call,1,180,2022-06-17,175,0.3,USD
        KO,call,1,60,2022-06-17,60,0.2,USD
        DAX,stock,1,,,14000,,EUR"""
    data = jaxrisk.resolve(write(book), data=real_data, as_of="2022-03-01", currency="USD").data
    found = [*data.histories.values(), *data.vol_histories.values(), data.curve]
    assert {each.source.rpartition("/")[2] for each in found} >= {
        *("AAPL.csv", "wide_50_stocks.csv", "stooq_dax.csv", "cboe_VXAPL_History.csv"),
        *("skfolio_20_stocks_implied_vol.csv.gz", "treasury_par_1990-2024.csv"),
    }
    assert data.spot("EURUSD") == pytest.approx(1.1162)
    assert data.histories["KO"].levels[-1] > 50


def test_two_files_that_disagree_and_an_empty_one_are_named(write, folder, prices):
    prices["XYZ"].rename("Close").rename_axis("Date").to_csv(folder / "ABC_daily.csv")
    (folder / "SPY.csv").touch()
    result = jaxrisk.resolve(
        write(BOOK), data=folder, as_of="2024-03-01", earnings="ACB=2024-03-05"
    )
    assert said(result, "both claim to hold ABC")
    assert said(result, "SPY.csv is empty")
    assert said(result, "--earnings names ACB")
