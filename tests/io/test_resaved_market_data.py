"""Histories and chains as vendors, pandas and spreadsheets leave them."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxrisk.errors import InputError
from jaxrisk.io import read_book, read_chain, read_history
from tests.chains import quotes

DAYS = pd.bdate_range("2025-03-03", "2025-04-11")
CLOSES = 100.0 + np.arange(len(DAYS))


def dates_read(stamps):
    frame = pd.DataFrame({"Date": stamps, "X": CLOSES[: len(stamps)]})
    return read_history(frame).series["X"].dates


@pytest.mark.parametrize("clock", ["00:00", "09:30", "16:00"])
@pytest.mark.parametrize("shown_in", ["UTC", "America/Los_Angeles", "Asia/Tokyo"])
@pytest.mark.parametrize("exchange", ["Europe/Berlin", "Asia/Kolkata", "America/New_York"])
def test_a_stamp_in_another_zone_keeps_the_exchanges_day(exchange, shown_in, clock):
    stamps = (DAYS + pd.Timedelta(f"{clock}:00")).tz_localize(exchange).tz_convert(shown_in)
    assert_array_equal(dates_read(stamps.astype(str)), DAYS.to_numpy("datetime64[D]"))


def test_a_few_midweek_midnights_and_a_table_of_two_zones():
    assert dates_read(["2025-05-05 22:00:00+00:00"]).tolist() == [dt.date(2025, 5, 6)]
    parts = {
        name: pd.Series(CLOSES, DAYS.tz_localize(zone).tz_convert("UTC"))
        for name, zone in (("SAP", "Europe/Berlin"), ("IBM", "America/New_York"))
    }
    for series in read_history(pd.DataFrame(parts)).series.values():
        assert_array_equal(series.dates, DAYS.to_numpy("datetime64[D]"))
        assert_array_equal(series.closes, CLOSES)


def test_a_seven_day_history_stamped_late_in_the_day_is_not_moved():
    days = pd.date_range("2025-03-03", periods=30)
    assert_array_equal(dates_read([f"{x.date()}T23:59:59Z" for x in days]), days.to_numpy("M8[D]"))


def test_every_reader_takes_a_spreadsheets_serial_dates(write):
    # Excel shows 1 January 2025 as 45658.
    assert dates_read(["45659", "45660.0"]).tolist() == [dt.date(2025, 1, 2), dt.date(2025, 1, 3)]
    book = read_book(write("underlying,type,quantity,strike,expiry\nX,put,1,90,45674"))
    assert book.positions[0].expiry == dt.date(2025, 1, 17)
    chain = read_chain(
        write("date,expiry,strike,type,bid,ask\n45659.625,45674,90,put,1,2", "x.csv")
    )
    assert (str(chain.moment[0]), str(chain.expiry[0])) == ("2025-01-02T15:00", "2025-01-17")


@pytest.mark.parametrize("row", ["Total,,3", "Grand Total:,,", ",Average,1.5"])
def test_a_total_under_a_history_is_left_out_and_said(write, row):
    rows = "Date,Symbol,Close\n2025-01-02,X,1\n2025-01-03,X,2\n"
    history = read_history(write(rows + row))
    assert history.series["X"].closes.tolist() == [1, 2]
    assert "line 4" in history.assumptions[0]
    with pytest.raises(InputError, match="line 4"):
        read_history(write(rows + "Tomorrow,X,3"))


def test_a_total_under_a_chain_is_left_out(write):
    text = quotes().to_csv(index=False)
    assert len(read_chain(write(text + "Total,,,,,,9,9"))) == len(quotes())


def test_a_file_of_adjusted_closes_alone_says_so(write):
    for header, is_adjusted in (("Adj Close,Volume", True), ("Adj Close,Close", False)):
        series = read_history(write(f"Date,{header}\n2025-01-02,1,2", "x.csv")).series["X"]
        assert series.closes_are_adjusted == is_adjusted


@pytest.mark.parametrize("level", [0.05, 1, 20])
@pytest.mark.parametrize("unit", [1, 1000, None])
@pytest.mark.parametrize("has_spot", [False, True])
def test_optionmetrics_symbols_hold_unpadded_thousandths(level, unit, has_spot):
    known = quotes()
    known[["spot", "strike", "bid", "ask"]] *= level
    frame = known[["date", "bid", "ask", *["spot"] * has_spot]].assign(
        symbol=[
            f"A {x.expiry:%y%m%d}{x.type[0].upper()}{x.strike * 1000:.0f}"
            for x in known.itertuples()
        ]
    )
    if unit:
        frame["strike_price"] = (known.strike * unit).round(3)
    chain = read_chain(frame)
    assert_allclose(chain.strike, known.strike)
    assert chain.names == ["A"]


def test_a_symbol_of_that_form_in_dollars_stays_so(write):
    chain = read_chain(write("symbol,bid,ask\nNDX 250718C21000,410,415\nNDX 250718C22000,20,21"))
    assert chain.strike.tolist() == [21000, 22000]
