import datetime as dt

import numpy as np
import pandas as pd
import pytest

from jaxrisk import InputError, read_chain
from jaxrisk.io._moments import moment_of

# Each holds a call at 10 to 11 and a put at 5 to 6, struck at 4700 for 2024-01-26.
LAYOUTS = {
    "cboe": """
        S&P 500 INDEX,Last: 4697.24,Change: 8.56
        "Date: January 7, 2024 at 10:52 AM EST",Bid: 4645.23,Ask: 4753.89
        Expiration Date,Calls,Last Sale,Bid,Ask,Strike,Puts,Last Sale,Bid,Ask
        Fri Jan 26 2024,SPXW240126C04700000,1,10,11,4700.00,SPXW240126P04700000,1,5,6""",
    "cboe_2019": """
        ^SPX (Standard & Poors 500 Index),4697.24,8.56
        Jan 05 2024 @ 17:55 ET,Bid,4645.23,Ask,4753.89
        Expiration Date,Calls,Last Sale,Bid,Ask,Strike,Puts,Last Sale,Bid,Ask
        01/26/2024,SPXW240126C04700000,1,10,11,4700.000,SPXW240126P04700000,1,5,6""",
    "cboe_2011": """
        SPX (S&P 500 INDEX),4697.24,+8.56,
        Jan 08 2024 @ 06:03 ET,
        Calls,Last Sale,Bid,Ask,Puts,Last Sale,Bid,Ask,
        24 Jan 4700.00 (SPXW2426A4700-E),1,10,11,24 Jan 4700.00 (SPXW2426M4700-E),1,5,6,""",
    "yfinance": """
        ,contractSymbol,lastTradeDate,strike,lastPrice,bid,ask
        0,SPXW240126C04700000,2024-01-05 21:10:00+00:00,4700.0,1,10,11
        1,SPXW240126P04700000,2023-12-28 15:00:00+00:00,4700.0,1,5,6""",
    "spx_eod": """
        [QUOTE_READTIME], [QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK]
        2024-01-05 16:00, 2024-01-05, 4697.24, 2024-01-26, 10, 11, 4700, 5, 6""",
    "spx_optionmetrics": """
        date,exdate,cp_flag,strike_price,best_bid,best_offer,impl_volatility
        20240105,20240126,C,4700000,10,11,-99.99
        20240105,20240126,P,4700000,5,6,0.1""",
    "rows_20240105": """
        underlying,underlying_last,optionroot,type,expiration,strike,bid,ask
        SPXW,4697.24,SPXW240126C04700000,call,01/26/2024,4700,10,11
        SPXW,4697.24,SPXW240126P04700000,put,01/26/2024,4700,5,6""",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_quotes(write, layout):
    chain = read_chain(write(LAYOUTS[layout], f"{layout}.csv"))
    found = np.column_stack([chain.is_call, chain.strike, chain.bid, chain.ask]).tolist()
    assert found == [[1, 4700, 10, 11], [0, 4700, 5, 6]]
    assert (chain.names, set(chain.expiry.tolist())) == (["SPX"], {dt.date(2024, 1, 26)})
    assert set(chain.moment.tolist()) == {dt.datetime(2024, 1, 5, 16)}
    assert not (chain.is_american | chain.settles_at_open).any()
    has_spot = layout not in ("yfinance", "spx_optionmetrics")
    np.testing.assert_array_equal(chain.spot, 4697.24 if has_spot else np.nan)


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("", "01-05 16:00"),
        ("00:00:00", "01-05 16:00"),
        ("at 2:03 PM EST", "01-05 14:03"),
        ("at 11:03 AM PST", "01-05 14:03"),
        ("13:03 CT", "01-05 14:03"),
        ("at 8:03 PM GMT+1", "01-05 14:03"),
        ("19:03:59+00:00", "01-05 14:03"),
        ("at 12:33 AM GMT+5:30", "01-04 14:03"),
        ("09:00 ET", "01-04 16:00"),
    ],
)
def test_a_stamp_is_put_on_new_yorks_clock_and_in_its_hours(text, moment):
    assert f"{moment_of(dt.date(2024, 1, 5), text):%m-%d %H:%M}" == moment


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2", "header of an option chain"),
        ("symbol,bid,ask", "no quotes"),
        ("symbol,bid,ask\nAAPL,1,2", "line 2: The row has no strike|has no type"),
        ("symbol,strike,bid,ask\nA240126C00047000,48,1,2", "strike is not that of the symbol"),
        ("symbol,bid,ask\nA240126C00047000,x,2", "'x' is not a number"),
        ("ticker,expiry,strike,type,bid,ask\nA,03/04/2025,5,C,1,2", "--date-order"),
        ("symbol,date,bid,ask\nA240126C00047000,2024-01-05 10:00 XYZ,1,2", "not a date"),
    ],
)
def test_a_chain_that_could_be_misread_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_chain(write(text))


def test_a_frame_that_names_no_underlying_needs_a_name():
    frame = pd.DataFrame({"expiry": ["2024-01-26"], "strike": 5, "type": "C", "bid": 1, "ask": 2})
    with pytest.raises(InputError, match="names no underlying"):
        read_chain(frame)
    assert read_chain(frame, name="xyz").names == ["XYZ"]


@pytest.mark.parametrize(
    ("path", "name", "quotes", "last", "spot"),
    [
        ("chains/cboe_spx_2024-01-05.csv", "SPX", 2 * 10_519, "2024-01-05T16:00", 4697.2402),
        ("chains/cboe_aapl_2019-08-23.dat", "AAPL", 2 * 699, "2019-08-23T16:00", 202.63),
        ("chains/cboe_spx_2011-01-24_old.csv", "SPX", 2 * 960, "2011-01-24T14:03", 1290.59),
        ("chains/yfinance_aapl_2025-03.csv", "AAPL", 2032, "2025-03-04T14:24", np.nan),
        ("chains/hod_agilent_2016-01.csv", "A", 208, "2016-01-05T16:00", 40.55),
        ("option_history/hod_spxw_2018.csv", "SPX", 14_438, "2018-02-28T16:00", 2713.78),
    ],
)
def test_the_real_chains(real_data, path, name, quotes, last, spot):
    chain = read_chain(real_data / path)
    assert (chain.names, len(chain), str(chain.moment.max())) == ([name], quotes, last)
    np.testing.assert_array_equal(chain.on(chain.dates[-1]).spot, spot)


def test_the_real_mangled_chain_is_refused(real_data):
    with pytest.raises(InputError, match="the file is damaged"):
        read_chain(real_data / "chains" / "cboe_aapl_2017-10-26_mangled.dat")
