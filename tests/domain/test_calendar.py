import datetime as dt

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxrisk.domain import Series
from jaxrisk.domain.calendar import (
    NYSE,
    SEVEN_DAYS,
    WEEKDAYS,
    calendar_of,
    shared_calendar,
    traded_dates,
    years_to_expiry,
)
from jaxrisk.io import read_history

at = dt.datetime.fromisoformat
DAYS = np.arange("2024-01-01", "2025-01-01", dtype="datetime64[D]")
WALK = 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.02, len(DAYS))))


def test_new_yorks_days_are_those_on_which_spy_traded(real_data):
    dates = read_history(real_data / "prices" / "SPY.csv").series["SPY"].dates
    assert_array_equal(NYSE.following_days(dates[0], len(dates) - 1), dates[1:])
    assert_array_equal(NYSE.shift(dates[-1], 1 - len(dates)), dates[0])
    assert NYSE.days_between(dates[0], dates[-1]) == len(dates) - 1


@pytest.mark.parametrize(
    ("moment", "last"),
    [
        ("2024-03-28 11:00", "2024-03-28 11:00"),
        ("2024-03-29 11:00", "2024-03-28 16:00"),
        ("2024-04-01 09:00", "2024-03-28 16:00"),
        ("2024-11-29 14:00", "2024-11-29 13:00"),
        ("2024-12-01 12:00", "2024-11-29 13:00"),
        ("2025-01-02 08:00", "2024-12-31 16:00"),
    ],
)
def test_the_last_trading_moment(moment, last):
    assert NYSE.last_trading_moment(at(moment)) == at(last)
    assert SEVEN_DAYS.last_trading_moment(at(moment)) == at(moment)


@pytest.mark.parametrize(
    ("calendar", "start", "end", "days"),
    [
        (NYSE, "2024-03-28 12:45", "2024-03-28 16:00", 0.5),
        (NYSE, "2024-03-28 12:45", "2024-04-01 09:30", 0.5),
        (NYSE, "2024-03-30 10:00", "2024-04-02 12:45", 1.5),
        (NYSE, "2024-11-27 16:00", "2024-11-29 11:15", 0.5),
        (NYSE, "2024-04-01 16:00", "2024-03-27 16:00", -2),
        (NYSE, "2024-04-01 16:00", "2024-03-30 16:00", -1),
        (WEEKDAYS, "2024-03-28 16:00", "2024-04-01 16:00", 2),
        (SEVEN_DAYS, "2024-03-28 04:00", "2024-04-01 16:00", 4.5),
    ],
)
def test_trading_time_counts_part_of_a_session(calendar, start, end, days):
    assert calendar.trading_time(at(start), at(end)) == pytest.approx(days)


@pytest.mark.parametrize(
    ("calendar", "as_of", "expiry", "hours"),
    [
        (NYSE, "2025-04-16 16:00", "2025-04-18", 24),
        (NYSE, "2014-04-16 16:00", "2014-04-19", 24),
        (NYSE, "2025-11-28 11:00", "2025-11-28", 2),
        (NYSE, "2025-07-02 16:00", "2025-07-04", 21),
        (WEEKDAYS, "2026-06-17 16:00", "2026-06-19", 48),
        (SEVEN_DAYS, "2025-07-03 16:00", "2025-07-05", 48),
    ],
)
def test_an_option_expires_at_the_last_real_close(calendar, as_of, expiry, hours):
    years = years_to_expiry(at(as_of), at(expiry).date(), False, calendar)
    assert years * 365 * 24 == pytest.approx(hours)


def test_a_name_or_a_currency_tells_the_calendar():
    for calendar, names in {
        SEVEN_DAYS: "BTC-USD ETHUSD SOL/USDT PEPE24478-USD",
        WEEKDAYS: "VOD.L SAP.DE 7203.T DAX",
        NYSE: "SPX BRK.B BTC ETH IBIT EUR-USD",
    }.items():
        assert set(map(calendar_of, names.split())) == {calendar}
    assert calendar_of("SAP", "EUR") == WEEKDAYS
    assert shared_calendar(["BTC-USD", "SAP.DE", "SPY"]) == NYSE
    assert shared_calendar(["BTC-USD", "SAP.DE"]) == WEEKDAYS


@pytest.mark.parametrize("filling", ["forward", "backward", "straight"])
def test_filled_weekends_are_no_market_and_no_days(filling):
    traded = np.flatnonzero(NYSE.is_trading_day(DAYS))
    rows = np.arange(traded[0], traded[-1] + 1)
    closes = {
        "forward": WALK[traded[np.searchsorted(traded, rows, "right") - 1]],
        "backward": WALK[traded[np.searchsorted(traded, rows)]],
        "straight": np.interp(rows, traded, WALK[traded]),
    }[filling]
    series = Series(source="", dates=DAYS[rows], closes=closes.round(4))
    assert calendar_of("X", history=series) == NYSE
    assert_array_equal(traded_dates(series, NYSE), DAYS[traded])
    assert calendar_of("X", history=Series(source="", dates=DAYS, closes=WALK)) == SEVEN_DAYS


def test_frankfurts_history_shows_that_it_keeps_other_holidays(real_data):
    history = read_history(real_data / "prices" / "stooq_dax.csv", name="X").series["X"]
    assert history.closes[0] == 12871.39
    assert calendar_of("X", history=history) == WEEKDAYS


def test_a_cut_history_knows_where_its_file_ends():
    cut = Series(source="", dates=DAYS, closes=WALK).until(dt.date(2024, 6, 1))
    assert (cut.dates[-1].item(), cut.last_date) == (dt.date(2024, 6, 1), dt.date(2024, 12, 31))
