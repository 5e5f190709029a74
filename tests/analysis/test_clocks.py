"""Holidays, half days, the time of an export and markets that never close."""

import dataclasses
import datetime as dt

import numpy as np
import pandas as pd
import pytest

import jaxrisk
from jaxrisk import analysis
from jaxrisk.io import read_book
from tests.chains import DAY, quotes
from tests.oracles import price, said

HEADER = "underlying,type,quantity,strike,expiry,style,spot,price,currency"
DAILY = 0.6 / np.sqrt(365)


def call(write, expiry, hours, name="XYZ", currency="USD"):
    """At the money, and marked at a vol of 15% with this long to go."""
    mark = price(100, 100, hours / 24 / 365, 0.15)
    return write(f"{HEADER}\n{name},call,1,100,{expiry},european,100,{mark},{currency}")


@pytest.fixture(scope="module")
def coin():
    """Every day's move is, up and down in turn, that of a vol of 60% on 365 days."""
    days = pd.date_range(end="2025-06-29", periods=1500)
    moves = DAILY * (-1) ** np.arange(len(days))
    return pd.DataFrame({"COIN": 100 * np.exp(np.cumsum(moves))}, days)


@pytest.mark.parametrize("as_of", ["2024-03-28", "2024-03-29", "2024-03-30"])
def test_a_book_ages_over_a_holiday(write, as_of):
    book = call(write, "2024-04-01", 96)
    result = jaxrisk.assess(book, as_of=as_of, model="gbm", scenarios=1000)
    assert (result.as_of, result.scenarios.ageing_days) == (dt.datetime(2024, 3, 28, 16), 4)
    # It expires at the horizon, worthless in half the scenarios.
    assert result.risk[0].var == pytest.approx(100 * price(100, 100, 4 / 365, 0.15))


@pytest.mark.parametrize(
    ("as_of", "expiry", "hours"),
    [("2025-11-28 11:00", "2025-11-28", 2), ("2025-11-28", "2025-12-01", 75)],
)
def test_a_half_day_closes_at_one(write, as_of, expiry, hours):
    (row,) = analysis.value_positions(call(write, expiry, hours), as_of=as_of).positions
    assert row.vol == pytest.approx(0.15)


@pytest.mark.parametrize(
    ("stamp", "as_of", "moment"),
    [
        ("10:00", None, "2025-06-30 10:00"),
        ("10:00", "2025-06-30", "2025-06-30 10:00"),
        ("10:00", "2025-06-30 16:00", "2025-06-30 16:00"),
        ("10:00", "2025-07-01", "2025-07-01 16:00"),
        ("08:15", None, "2025-06-27 16:00"),
        ("21:00", None, "2025-06-30 16:00"),
    ],
)
def test_the_time_of_the_export_sets_the_moment(write, stamp, as_of, moment):
    dated = {"as_of": dt.date(2025, 6, 30), "as_of_time": dt.time.fromisoformat(stamp)}
    book = dataclasses.replace(read_book(call(write, "2025-07-02", 54)), **dated)
    result = analysis.value_positions(book, as_of=as_of)
    assert result.as_of == dt.datetime.fromisoformat(moment)
    assert said(result, "New York time") == (moment in ("2025-06-30 10:00", "2025-06-27 16:00"))


@pytest.mark.parametrize(("name", "currency"), [("SAP", "EUR"), ("SAP.DE", "")])
def test_new_yorks_holidays_do_not_stop_other_exchanges(write, name, currency):
    book = call(write, "2025-07-18", 336, name, currency)
    terms = {"shocks": write(f"{name}\n-1%\n1%", "shocks.csv")}
    assert jaxrisk.assess(book, as_of="2025-07-04", **terms).as_of == dt.datetime(2025, 7, 4, 16)
    assert jaxrisk.assess(book, as_of="2025-07-03", **terms).scenarios.ageing_days == 1


@pytest.mark.parametrize(
    ("as_of", "days"), [("2025-06-26", 1), ("2025-06-27", 3), ("2025-06-28", 2)]
)
@pytest.mark.parametrize("model", ["historical", "filtered"])
def test_a_seven_day_market_moves_until_the_next_close(write, coin, model, as_of, days):
    book = write("underlying,type,quantity,price\nCOIN,stock,1,100")
    result = jaxrisk.assess(book, as_of=as_of, history=coin, model=model, asymmetry=0)
    assert result.risk[0].var == pytest.approx(-100 * np.expm1(-DAILY * np.sqrt(days)), rel=1e-3)
    assert result.as_of.date().isoformat() == as_of


@pytest.mark.parametrize(("as_of", "days"), [("2025-06-26", 1), ("2025-06-27", 3)])
def test_so_it_does_beside_a_stock(write, coin, as_of, days):
    book = write("underlying,type,quantity,price\nCOIN,stock,1,100\nXYZ,stock,1e-9,100")
    history = coin.assign(XYZ=coin["COIN"].where(coin.index.day_of_week < 5))
    result = jaxrisk.assess(book, as_of=as_of, history=history, model="historical", confidence=0.8)
    assert result.risk[0].var == pytest.approx(-100 * np.expm1(-DAILY * np.sqrt(days)), rel=1e-3)
    assert not said(result, "gap")


def test_a_backtest_expects_three_days_of_it_on_a_monday(write, coin):
    book = write("underlying,type,quantity,price\nCOIN,stock,1,100\nXYZ,stock,1e-9,100")
    history = coin.assign(XYZ=coin["COIN"].where(coin.index.day_of_week < 5))
    terms = {"model": "historical", "confidence": 0.8, "start": "2025-06-23"}
    monday, tuesday, *_ = analysis.backtest(
        book, as_of="2025-06-27", history=history, **terms
    ).daily
    assert [monday.var, tuesday.var] == pytest.approx(-100 * np.expm1(-DAILY * np.sqrt([3, 1])))
    closes = coin["COIN"]
    assert monday.pnl == pytest.approx(100 * (closes["2025-06-23"] / closes["2025-06-20"] - 1))


def test_a_premium_on_it_has_the_vol_of_365_days(coin):
    result = analysis.quote_premiums(history=coin, days=5, law="normal")
    assert result.premiums[0].implied_vol == pytest.approx(0.6, rel=2e-3)


def test_a_chain_dated_on_a_holiday_is_of_the_close_before():
    frame = quotes(day=dt.date(2024, 2, 16))
    friday, monday = (analysis.fit_chain(x) for x in (frame, frame.assign(date="2024-02-19")))
    assert (monday.as_of, monday.vol_index) == (friday.as_of, friday.vol_index)
    assert said(monday, "closed on 2024-02-19")


@pytest.mark.parametrize("ratio", [4, 2, 1.5, 0.1])
@pytest.mark.parametrize("has_spot", [True, False])
def test_strikes_from_before_a_split_are_left_out(ratio, has_spot):
    clean = quotes() if has_spot else quotes().drop(columns="spot")
    stale = clean[(clean.strike % 2 == 1) & (clean.expiry > DAY + dt.timedelta(14))].copy()
    stale[["strike", "bid", "ask"]] *= ratio
    stale["strike"] += 0.01
    result, expected = (analysis.fit_chain(x) for x in (pd.concat([clean, stale]), clean))
    assert result.vol_index == pytest.approx(expected.vol_index, abs=1e-3)
    assert sum("before a split" in warning for warning in result.warnings) == 1
    assert not said(expected, "before a split")


@pytest.mark.parametrize("ratio", [4, 0.1])
@pytest.mark.parametrize("side", ["call", "put"])
def test_so_they_are_from_a_chain_of_one_side(side, ratio):
    clean = quotes().query("type == @side")
    stale = clean.assign(**{x: clean[x] * ratio for x in ("strike", "bid", "ask")})
    terms = {"rate": 0.05, "dividend_yield": {"SPX": 0.02}}
    result, expected = (analysis.fit_chain(x, **terms) for x in (pd.concat([clean, stale]), clean))
    assert result.vol_index == pytest.approx(expected.vol_index, abs=1e-3)


@pytest.mark.parametrize(("as_of", "days"), [("2025-06-26", 1), ("2025-06-27", 3)])
def test_a_simulated_seven_day_market_has_the_variance_of_its_days(write, coin, as_of, days):
    book = write("underlying,type,quantity,price\nCOIN,stock,1,100")
    result = jaxrisk.assess(book, as_of=as_of, history=coin, model="gbm")
    assert np.log1p(result.pnl / 100).std() == pytest.approx(DAILY * np.sqrt(days), rel=0.01)
    assert said(result, "COIN 60.0%")
