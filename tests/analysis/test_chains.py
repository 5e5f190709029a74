import datetime as dt

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from jaxrisk import InputError, assess, fit_chain, resolve, value_positions
from tests import quantlib_peer
from tests.chains import DAY, RATE, YIELD, european, quotes, true_vol
from tests.oracles import strict_json

BOOK = (
    "underlying,type,quantity,strike,expiry\nSPX,put,-1,92,2024-04-19\nSPX,call,2,104.5,2024-06-21"
)


def column(result, name):
    return np.array([getattr(row, name) for row in result.expiries])


def assert_true_market(result, rate_error, vol_error):
    time = column(result, "time_to_expiry")
    assert_allclose(column(result, "forward"), 100 * np.exp((RATE - YIELD) * time), atol=0.01)
    assert_allclose(column(result, "rate"), RATE, atol=rate_error)
    assert_allclose(column(result, "atm_vol"), 0.2, atol=vol_error)


def test_a_known_market_is_found_and_bad_quotes_are_counted():
    frame = quotes()
    frame.loc[60, ["bid", "ask"]] = [9, 8]
    frame.loc[[71, 72], "bid"] = [0, np.nan]
    # A stale quote, deep in the money, must not move the forward.
    frame.loc[110, ["bid", "ask"]] += 2
    expired, adjusted = frame[:3].assign(expiry=DAY), frame[:4].assign(root="SPX1")
    dead = int((~(frame["bid"] > 0)).sum())
    result = fit_chain(pd.concat([frame, frame[100:102], expired, adjusted]))
    assert result.dropped == (4, 3, 2, dead, 1)
    assert_true_market(result, 2e-4, 2e-4)
    assert [(row.kind, row.found_in, row.strike) for row in result.arbitrage] == [
        ("butterfly", "quotes", frame.loc[110, "strike"])
    ]


def test_early_exercise_is_allowed_for_on_an_american_chain():
    def american(strike, time, vol, is_call, spot):
        return quantlib_peer.american_option(
            spot, strike, round(time * 365), vol, RATE, YIELD, is_call
        ).NPV()

    frame = quotes("XYZ", days=(49, 182, 364), pricer=american)
    assert_true_market(fit_chain(frame), 1e-3, 3e-4)
    as_european = fit_chain(frame.assign(style="european"))
    assert abs(as_european.expiries[-1].rate - RATE) > 0.01


def test_a_falling_total_variance_is_calendar_arbitrage():
    result = fit_chain(pd.concat([quotes(days=[49], level=0.3), quotes(days=[63])]))
    assert [row[:2] for row in result.arbitrage] == [("calendar", "quotes")]


def test_calls_alone_need_the_rate_and_the_yield():
    calls = quotes().query("type == 'call'")
    result = fit_chain(calls, rate=RATE, dividend_yield={"SPX": YIELD})
    assert_true_market(result, 0, 3e-4)
    assert "follows --rate and --dividend-yield" in result.warnings[0]
    with pytest.raises(InputError, match="--spot SPX=PRICE"):
        fit_chain(calls.drop(columns="spot"))


def test_positions_take_spot_rate_forward_and_vol_from_the_chain(write):
    result = value_positions(write(BOOK), chain=quotes())
    assert (result.as_of.date(), result.warnings) == (DAY, ())
    for row in result.positions:
        time = (row.expiry - DAY).days / 365
        price = european(row.strike, time, true_vol(row.strike, time), row.type == 0, 100)
        assert row.price == pytest.approx(price, abs=0.02)
    quoted, between = resolve(write(BOOK), chain=quotes()).positions
    assert (quoted.ask - quoted.bid, between.bid) == (pytest.approx(0.01), None)


@pytest.mark.thorough
def test_cash_dividends_are_not_counted_again_in_the_chains_forward(write):
    schedule = write("underlying,ex_date,amount\nSPX,2024-04-01,1", "dividends.csv")
    plain, paying = (
        value_positions(write(BOOK), chain=quotes(), dividends=x) for x in (None, schedule)
    )
    assert_allclose(
        [row.price for row in paying.positions], [row.price for row in plain.positions], atol=0.005
    )


def test_of_many_days_the_as_of_date_picks_one_and_never_a_later_one(write):
    monday = dt.date(2024, 3, 4)
    both = pd.concat([quotes(), quotes(day=monday, spot=97.0)])
    assert (fit_chain(both).spot, fit_chain(both, as_of=DAY).spot) == (97, 100)
    with pytest.raises(InputError, match="no quotes of 2024-02-29"):
        fit_chain(quotes(), as_of="2024-02-29")
    assert (
        "before the as-of date"
        in value_positions(write(BOOK), chain=quotes(), as_of=monday).warnings[0]
    )


def test_a_position_beyond_the_quotes_is_a_warning(write):
    result = value_positions(write(BOOK.replace("2024-06-21", "2026-06-19")), chain=quotes())
    assert "as line 3, where the vol is extrapolated" in result.warnings[0]


def test_all_that_is_missing_is_in_one_message_and_a_market_file_supplies_it(write):
    book = write("""underlying,type,quantity,strike,expiry,price
        AAA,call,1,100,2024-04-19,3
        BBB,stock,10,,,50
        CCC,stock,10,,,""")
    with pytest.raises(InputError) as caught:
        assess(book, strict=True)
    for part in (
        "--as-of",
        "no spot for AAA",
        "no spot for CCC",
        "how much BBB, CCC move",
        "--market",
    ):
        assert part in str(caught.value)
    market = write("underlying,spot,vol\nAAA,90,\nBBB,,30%\nCCC,20,0.4\nDDD,1,0.1", "market.csv")
    result = value_positions(book, as_of=DAY, market=market, spot={"AAA": 99})
    assert ([row.spot for row in result.positions], result.warnings) == ([99, 50, 20], ())


def test_the_real_spx_chain(real_data, run):
    status, out, _ = run("chain", real_data / "chains" / "cboe_spx_2024-01-05.csv", "--json")
    result = strict_json(out)
    forwards = {(row["root"], row["expiry"]): row["forward"] for row in result["expiries"]}
    assert (status, result["as_of"]) == (0, "2024-01-05")
    assert forwards["SPX", "2024-03-15"] == pytest.approx(4736.9, abs=1.5)
    assert forwards["SPX", "2024-12-20"] == pytest.approx(4871.4, abs=1.5)
    assert ("SPXW", "2024-03-15") in forwards
    assert result["rms_vol_error"] < 0.0015
    # Cboe's VIX closed at 13.35 that day, a quarter of an hour after these quotes' spot.
    assert result["vol_index"] == pytest.approx(0.1335, abs=0.004)


def test_the_report_fits_the_terminal(run, write):
    status, out, _ = run("chain", write(quotes().to_csv(index=False), "chain.csv"))
    assert status == 0
    assert "2025-02-28" in out
    assert max(len(line) for line in out.splitlines() if "chain.csv" not in line) <= 80
