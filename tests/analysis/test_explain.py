import datetime as dt

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxrisk
from jaxrisk import InputError
from tests.chains import DAY, RATE, YIELD, european, quotes, true_vol
from tests.moving_chains import two_days
from tests.oracles import price, said, strict_json

MONDAY = DAY + dt.timedelta(3)
BOOK = """underlying,type,quantity,strike,expiry
    SPX,put,-2,92,2024-04-19
    SPX,call,3,103,2024-08-30
    SPX,stock,10,,"""


def flat(vol, **day):
    return quotes(pricer=lambda strike, time, _, *rest: european(strike, time, vol, *rest), **day)


def by_strike(**day):
    """Quotes in which a strike has one vol, whatever the expiry, the day and the spot."""

    def pricer(strike, time, _, is_call, spot):
        return price(spot, strike, time, true_vol(strike, 49 / 365), RATE, YIELD, is_call)

    return quotes(pricer=pricer, **day)


@pytest.fixture(scope="module")
def sticky():
    return by_strike(day=MONDAY, spot=98.0)


@pytest.mark.thorough
def test_spot_sliding_along_the_smile_is_not_taken_for_a_move_in_vol(write, sticky):
    result = jaxrisk.explain(write(BOOK), chain=by_strike(), next_chain=sticky)
    put, _, stock = result.positions
    vol = true_vol(92, 49 / 365)
    prices = price(np.array([100, 98]), 92, np.array([49, 46]) / 365, vol, RATE, YIELD, False)
    assert_allclose([put.actual, stock.actual], [-200 * np.diff(prices)[0], -20])
    assert result.moves[0].next_vol_index > 1.05 * result.moves[0].vol_index
    assert result.unexplained_share < 0.02
    blind = jaxrisk.explain(write(BOOK), chain=by_strike(), next_chain=sticky, vol_rule="index")
    assert blind.unexplained_share > 0.05
    assert put.delta < put.gamma < 0 < put.theta
    assert abs(put.rest) < 0.1 * abs(put.predicted)


def test_a_rise_in_every_vol_is_vega(write):
    result = jaxrisk.explain(
        write(BOOK),
        chain=pd.concat([flat(0.2), flat(0.21, day=MONDAY)]),
        as_of=DAY,
        vol_rule="parallel",
    )
    assert result.next_as_of.date() == MONDAY
    assert result.unexplained_share < 0.02
    assert_allclose(
        result.positions[1].vega + result.positions[1].theta, result.positions[1].actual, rtol=0.1
    )


def test_the_vol_move_is_split_into_level_skew_and_term(run, write, tmp_path):
    two_days(-0.01, [0.08, 0.02, -0.03, 0, 0]).to_csv(chain := tmp_path / "days.csv", index=False)
    book = write("underlying,type,quantity,strike,expiry\nXSP,put,1,95,2024-04-19")
    (move,) = jaxrisk.explain(book, chain=chain, as_of=DAY).moves
    assert_allclose([move.vol_level, move.vol_skew, move.vol_term], [0.08, 0.02, -0.03], atol=1e-3)
    out = run("explain", book, "--chain", chain, "--as-of", str(DAY))[1]
    assert "XSP +8.0% +2.0% -3.0%" in " ".join(out.split())


def test_what_has_no_quote_is_named_and_the_order_of_days_is_checked(run, write, sticky, tmp_path):
    book = write(BOOK + "\nSPX,put,1,92.5,2024-04-19")
    quotes().to_csv(first := tmp_path / "first.csv", index=False)
    sticky.to_csv(second := tmp_path / "second.csv", index=False)
    status, out, _ = run("explain", book, "--chain", first, "--next-chain", second)
    assert (status, max(map(len, out.splitlines())) <= 80) == (0, True)
    assert "The totals leave out line 5" in out
    document = strict_json(
        run("explain", book, "--chain", first, "--next-chain", second, "--json")[1]
    )
    assert document["positions"][3]["actual"] is None
    with pytest.raises(InputError, match="no quotes dated after 2024-03-04"):
        jaxrisk.explain(book, chain=second, next_chain=first)


@pytest.mark.thorough
def test_risk_takes_the_smile_rule_by_default_with_a_chain(write):
    # A day on which the index did only what a fall of 3% does to it with every vol fixed.
    surface = jaxrisk.fit_chain(quotes()).surface
    index = surface.vol_index(30 / 365, np.log([1, 0.97]))
    history = pd.DataFrame(
        {"SPX": [100 / 0.97, 100], "VOL": index}, pd.bdate_range(end=DAY, periods=2)
    )
    options = {
        "chain": quotes(),
        "history": history[["SPX"]],
        "model": "historical",
        "method": "full",
    }
    fixed = jaxrisk.assess(write(BOOK), **options)
    moved = jaxrisk.assess(write(BOOK), vol_history={"SPX": history["VOL"]}, **options)
    assert_allclose(moved.pnl, fixed.pnl, rtol=1e-3)
    assert moved.worst_scenarios[0].vol_changes["SPX"] > 0.05
    assert said(fixed, "vega risk is missing")


def test_a_chain_calibrates_the_stochastic_vol_model(write):
    result = jaxrisk.assess(
        write(BOOK), chain=quotes(), scenarios=1000, method="full", model="stochastic-vol"
    )
    assert said(result, "--vol-of-vol is 2.")
    assert said(result, "for SPX: fitted to the chain's smile")


def test_the_real_spx_over_the_shock_of_february_2018(real_data):
    chain = jaxrisk.read_chain(real_data / "option_history" / "hod_spxw_2018.csv")
    strikes = np.arange(2600, 2900, 20)
    book = pd.DataFrame(
        {
            "underlying": "SPX",
            "type": np.where(strikes < 2760, "put", "call"),
            "quantity": 1,
            "strike": strikes,
            "expiry": "2018-02-28",
        }
    )
    assert jaxrisk.explain(book, chain=chain, as_of="2018-02-02").unexplained_share < 0.2
