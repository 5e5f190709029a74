"""Totals, what is coming, P&L curves and what-if trades."""

import datetime as dt
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import jaxrisk
from tests.oracles import price, strict_json

HEADER = "underlying,type,quantity,strike,expiry,style,spot,vol,account\n"
MIXED = f"""{HEADER}XYZ,put,-5,100,2024-03-15,european,100,0.25,A
    XYZ,call,2,110,2024-09-20,european,100,0.2,B
    SPY,stock,-30,,,,500,0.15,B
    USD,cash,50000,,,,,,A"""
OPTIONS = {"as_of": "2024-03-01", "scenarios": 2048, "proxy": "XYZ=SPY:1.5"}


def curves(write, rows, **options):
    result = jaxrisk.assess(write(HEADER + rows), as_of="2024-03-01", scenarios=2048, **options)
    return {(x.label, str(x.date)): x for x in result.pnl_curves()}


def test_totals_are_in_money(write):
    def options(spot=100, vol=0.0, days=0):
        put = price(spot, 100, (14 - days) / 365, 0.25 + vol, is_call=False)
        return np.array([-500 * put, 200 * price(spot, 110, (203 - days) / 365, 0.2 + vol)])

    delta = 100 * (options(100.001) - options(99.999)).sum() / 0.002
    gamma = 100 * (options(100.01) - 2 * options() + options(99.99)).sum() / 1e-4
    vega = (options(vol=1e-5) - options(vol=-1e-5)) / 2e-3
    theta = (options(days=1e-3) - options(days=-1e-3)).sum() / 2e-3
    totals, weighted = jaxrisk.assess(write(MIXED), **OPTIONS).totals, 1.5 * delta - 15_000
    expected = [delta - 15_000, delta + 15_000, weighted, weighted / 500, gamma, vega.sum(), theta]
    assert_allclose(totals[:7], expected, rtol=1e-4)
    assert dict(totals.vega_by_tenor) == pytest.approx(
        {"to 1 month": vega[0], "to 1 year": vega[1]}
    )


def test_no_total_is_given_where_a_position_has_no_greeks(write):
    book = write("symbol,quantity,price\nXYZ240315P00095000,1,2\nABC,10,50")
    assert jaxrisk.value_positions(book, as_of="2024-03-01").totals.net_delta_cash is None


def test_the_es_is_split_by_expiry_and_account(write):
    simulation = jaxrisk.simulate(write(MIXED), **OPTIONS, confidence=1 - 16 / 2048)
    pnl, parts = simulation.position_pnl(), simulation.assess().contributions[0]
    put, call, stock, _ = -pnl[np.argsort(pnl.sum(axis=1))[:16]].mean(axis=0)
    assert dict(parts.by_account) == pytest.approx({"A": put, "B": call + stock})
    by_expiry = {dt.date(2024, 3, 15): put, dt.date(2024, 9, 20): call, None: stock}
    assert dict(parts.by_expiry) == pytest.approx(by_expiry)


def test_what_is_coming(write):
    book = """underlying,type,quantity,strike,expiry,style,spot,price
        XYZ,put,-1,130,2024-06-21,american,100,30.02
        XYZ,put,-1,102,2024-03-06,american,100,2.6
        XYZ,put,1,130,2024-06-21,american,100,30.02
        XYZ,put,-1,102,2024-06-21,american,100,6"""
    result = jaxrisk.value_positions(
        write(book),
        as_of="2024-03-01",
        earnings=["XYZ=2024-03-12:amc", "XYZ=2024-06-12", "XYZ=2023-12-12"],
        dividends=write("underlying,ex_date,amount\nXYZ,2024-03-20,0.1", "dividends.csv"),
    )
    assert [(x.date.day, x.event) for x in result.upcoming] == [
        *((1, "assignment"), (6, "assignment"), (6, "expiry")),
        *((12, "earnings"), (20, "ex-dividend")),
    ]


@pytest.mark.parametrize("paid", [0, 0.05])
def test_a_credit_spread_has_its_textbook_break_even_loss_and_chance(write, paid):
    rows = (
        "XYZ,put,-1,100,2024-04-05,european,100,0.25,\nXYZ,put,1,93,2024-04-05,european,100,0.25,"
    )
    found, time = curves(write, rows, dividend_yield={"XYZ": paid}), 35 / 365
    credit = np.diff(price(100, np.array([93, 100]), time, 0.25, 0, paid, is_call=False))[0]
    last, deviation = found["expiry", "2024-04-05"], 0.25 * time**0.5
    assert_allclose([*last.break_evens, last.greatest_loss], [-credit / 100, 700 - 100 * credit])
    chance = norm.sf(math.log(1 - credit / 100) / deviation + deviation / 2)
    assert last.chance_of_profit == pytest.approx(chance, abs=0.01)
    week = found["chosen date", "2024-03-08"]
    later = price(100 + 100 * week.moves[:, None], [100, 93], 28 / 365, 0.25, 0, paid, False)
    assert_allclose(week.pnl, 100 * (credit + later @ [-1, 1]), atol=1e-6)


def test_a_naked_call_can_lose_without_bound_and_a_covered_one_cannot(write):
    call = "XYZ,call,-1,105,2024-04-05,european,100,0.25,"
    assert curves(write, call)["expiry", "2024-04-05"].greatest_loss == math.inf
    covered = curves(write, f"{call}\nXYZ,stock,100,,,,100,,")["expiry", "2024-04-05"]
    assert covered.greatest_loss == pytest.approx(1e4 - 100 * price(100, 105, 35 / 365, 0.25), 1e-5)


def test_the_books_curve_moves_each_name_by_its_beta(write):
    result = pickle.loads(pickle.dumps(jaxrisk.assess(write(MIXED), **OPTIONS)))
    today = result.pnl_curves()[0]
    spots = 100 * (1 + np.append(today.moves, 0)) ** 1.5
    value = -500 * price(spots, 100, 14 / 365, 0.25, is_call=False)
    value += 200 * price(spots, 110, 203 / 365, 0.2)
    assert (today.underlying, today.label) == ("beta-weighted book", "today")
    assert_allclose(today.pnl, value[:-1] - value[-1] - 15_000 * today.moves, atol=1e-5)


def test_what_if_shows_before_and_after_and_limits_judge_the_trades(run, write):
    book, trades = (
        write(MIXED),
        write(f"{HEADER}XYZ,put,-20,95,2024-04-19,european,,0.27,", "t.csv"),
    )
    simulation = jaxrisk.simulate(book, **OPTIONS)
    before, after = simulation.assess(), simulation.what_if(trades)
    flags = [x for name, value in OPTIONS.items() for x in (f"--{name.replace('_', '-')}", value)]
    flags += ["--what-if", trades, "--pnl-date", "2024-03-12"]
    status, out, _ = run("risk", book, *flags, "--json", "--max-var", before.risk[0].var + 1)
    document = strict_json(out)
    sides = [document["what_if"][side] for side in ("before", "after")]
    assert [x["es"] for x in sides] == pytest.approx([before.risk[0].es, after.risk[0].es])
    stressed = jaxrisk.stress(book, days=0, **OPTIONS)
    assert sides[0]["worst_stress"] == pytest.approx(min(x.pnl for x in stressed.grid))
    margin = jaxrisk.margin(book, as_of="2024-03-01", account_value=1e5)
    assert sides[0]["strategy_margin"] == margin.strategy_margin < sides[1]["strategy_margin"]
    assert sides[0]["portfolio_margin"] == margin.portfolio_margin
    assert (status, document["risk"][0]["es"]) == (3, sides[0]["es"])
    assert "2024-03-12" in {x["date"] for x in document["curves"]}
    out = run("risk", book, *flags)[1]
    assert "short 20 XYZ 2024-04-19 95 put" in out
    assert max(map(len, out.splitlines())) <= 80


def test_names_that_lack_a_spot_share_one_warning(write):
    book = write("symbol,quantity,price\nXYZ240315P00095000,1,2\nABC240315P00095000,1,2")
    (warning,) = jaxrisk.value_positions(book, as_of="2024-03-01").warnings
    assert warning.startswith(
        "There is no spot for XYZ and ABC, so there are no Greeks for lines 2"
    )
