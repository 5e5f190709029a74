"""`backtest` on past chains."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxrisk
from jaxrisk import InputError
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.workflows.backtest import real_quotes
from tests.moving_chains import RATE, many_days
from tests.oracles import said, strict_json

SPOTS = [100.0, 102.0, 99.0, 104.0, 103.0]
DAYS = [dt.date(2024, 3, day) for day in (1, 4, 5, 6, 7)]
USUAL = {"as_of": "2020-06-01", "rate": RATE, "scenarios": 500}


def book(*legs, name="XSP"):
    """Legs of type, quantity, strike and days to expiry. The spot is 200, and the year 2020."""
    rows = [
        (name, kind, size, strike, days and dt.date(2020, 6, 1) + dt.timedelta(days), 200)
        for kind, size, strike, days in legs
    ]
    return pd.DataFrame(
        rows, columns=["underlying", "type", "quantity", "strike", "expiry", "spot"]
    )


STRADDLE = book(("call", -1, 200, 25), ("put", -1, 200, 25))


@pytest.fixture(scope="module")
def quotes():
    return many_days(SPOTS, [0.2, 0.21, 0.25, 0.22, 0.22])


@pytest.fixture
def books(monkeypatch):
    """The book of each day that is forecast."""
    seen: list[Resolved] = []
    build = real_quotes.build_scenarios
    monkeypatch.setattr(
        real_quotes, "build_scenarios", lambda own, *rest: seen.append(own) or build(own, *rest)
    )
    return seen


def mid(quotes, day, expiry, strike, kind):
    is_same = (quotes.date == day) & (quotes.expiry == pd.Timestamp(expiry))
    return quotes[is_same & (quotes.strike == strike) & (quotes.type == kind)].bid.item()


def test_the_pnl_is_that_of_the_nearest_listed_contracts_at_the_same_notional(quotes):
    held = book(("put", -3, 190, 25), ("stock", 40, None, None))
    result = jaxrisk.backtest(held, chain=quotes, **USUAL)
    expected = []
    for at, strike in enumerate([95, 97, 94, 99]):
        before, after = (mid(quotes, x, "2024-03-28", strike, "put") for x in DAYS[at : at + 2])
        expected.append(
            (40 * (SPOTS[at + 1] - SPOTS[at]) - 300 * (after - before)) * 200 / SPOTS[at]
        )
    assert_allclose([day.pnl for day in result.daily], expected, rtol=1e-6)
    assert [day.date for day in result.daily] == DAYS[1:]
    assert (result.pnl_source, result.left_out) == ("real", ())


@pytest.mark.parametrize("model", ["surface", "filtered"])
def test_a_forecast_is_what_risk_said_that_day(quotes, model):
    dates = pd.bdate_range(end="2024-03-07", periods=400)
    history = pd.DataFrame({"XSP": 100 + np.sin(np.arange(400.0) ** 2)}, dates)
    shared = {"history": history, "window": 60, "model": model, "method": ["full", "delta"]}
    result = jaxrisk.backtest(STRADDLE, chain=quotes, end=DAYS[1], **shared, **USUAL)
    marks = [mid(quotes, DAYS[0], "2024-03-28", 100, kind) for kind in ("call", "put")]
    then = STRADDLE.assign(quantity=-2, strike=100, spot=100, expiry="2024-03-28", price=marks)
    risk = jaxrisk.assess(
        then, seed=DAYS[0].toordinal(), **shared, **USUAL | {"as_of": DAYS[0]}
    ).risk
    assert_allclose(
        [(x.var[0], x.es[0]) for x in result.results], [(x.var, x.es) for x in risk], rtol=1e-6
    )


def test_later_quotes_change_no_forecast_and_earlier_ones_size_the_moves(quotes, books):
    other = many_days([*SPOTS[:3], 90.0, 95.0], [0.2, 0.21, 0.25, 0.4, 0.3])
    first, second = (jaxrisk.backtest(STRADDLE, chain=x, **USUAL) for x in (quotes, other))
    assert_array_equal(first.var[:3], second.var[:3])
    assert second.var[3] > 1.2 * first.var[3]
    assert [x.data.past_moves["XSP"].dates.tolist() for x in books[:3]] == [
        [],
        DAYS[1:2],
        DAYS[1:3],
    ]


def test_legs_stay_apart_and_in_order(quotes, books):
    legs = [("put", 1, 199.6, 20), ("put", -1, 200.2, 20), ("call", 1, 200.2, 20)]
    jaxrisk.backtest(book(*legs, ("call", 1, 200, 22)), chain=quotes, end=DAYS[1], **USUAL)
    found = [(row.strike, str(row.expiry)) for row in books[0].positions]
    near, far = "2024-03-22", "2024-03-28"
    assert found == [(99, near), (100, near), (100, near), (100, far)]


def test_a_split_costs_one_day_and_changes_no_other(quotes):
    split = quotes.copy()
    split.loc[split.date >= DAYS[2], ["strike", "bid", "ask"]] /= 4
    whole, result = (jaxrisk.backtest(STRADDLE, chain=x, **USUAL) for x in (quotes, split))
    assert result.left_out == ((DAYS[2], "XSP split"),)
    assert_allclose([x.pnl for x in result.daily], np.delete([x.pnl for x in whole.daily], 1))
    assert said(result, "1 day is left out, as XSP split: 2024-03-05")


def test_parity_prices_a_deep_option_and_what_it_cannot_is_left_out(quotes):
    whole = jaxrisk.backtest(STRADDLE, chain=quotes, **USUAL)
    is_deep = (quotes.date == DAYS[3]) & (quotes.strike == 99) & (quotes.type == "call")
    is_gone = (quotes.date == DAYS[1]) & (quotes.strike == 100)
    result = jaxrisk.backtest(STRADDLE, chain=quotes[~is_deep & ~is_gone], **USUAL)
    assert_allclose([x.pnl for x in result.daily], [x.pnl for x in whole.daily[1:]], rtol=1e-6)
    assert result.left_out == ((DAYS[1], "a XSP option was not quoted again"),)
    assert said(result, "For 2024-03-06: An option was not quoted again")
    assert said(result, "may flatter the VaR")


def test_a_missing_day_costs_two_and_a_longer_horizon_steps_over_it(quotes):
    gap = quotes[quotes.date != DAYS[1]]
    assert [x.date for x in jaxrisk.backtest(STRADDLE, chain=gap, **USUAL).left_out] == DAYS[1:3]
    shares = book(("stock", 1, None, None))
    result = jaxrisk.backtest(shares, chain=gap, horizon=2, **USUAL)
    assert_allclose([x.pnl for x in result.daily], [200 * (99 / 100 - 1), 200 * (103 / 99 - 1)])


def test_an_option_that_expires_pays_off():
    quotes = many_days([100.0, 97.0], first=DAYS[4])
    (day,) = jaxrisk.backtest(book(("put", 1, 200, 1)), chain=quotes, **USUAL).daily
    assert_allclose(day.pnl, 200 * (3 - mid(quotes, DAYS[4], "2024-03-08", 100, "put")))


def test_a_stock_with_no_chain_takes_its_closes_and_an_option_is_refused(quotes):
    both = pd.concat([STRADDLE, book(("stock", 5, None, None), name="ABC")])
    history = pd.DataFrame({"ABC": [49.0, 50, 55]}, pd.bdate_range(end=DAYS[1], periods=3))
    options = {"chain": quotes, "end": DAYS[1], **USUAL}
    alone = jaxrisk.backtest(STRADDLE, **options).daily[0].pnl
    assert_allclose(jaxrisk.backtest(both, history=history, **options).daily[0].pnl, alone + 100)
    both = pd.concat([STRADDLE, book(("put", 5, 200, 25), name="ABC")])
    with pytest.raises(InputError, match=r"line 4: There are no past prices for the ABC"):
        jaxrisk.backtest(both, **options)
    result = jaxrisk.backtest(both, skip_unsupported=True, **options)
    assert ([x.line for x in result.skipped], result.daily[0].pnl) == ([4], alone)


@pytest.mark.parametrize(
    ("held", "options", "message"),
    [
        (book(("put", 1, 200, 400)), {}, "no XSP expiry is near enough"),
        (book(("put", 1, 100, 25)), {}, "no XSP strike is near enough"),
        (book(("put", 1, 200, 25), name="ABC"), {}, "holds nothing that is quoted"),
        (STRADDLE, {"start": "2025-01-01"}, "run only from 2024-03-01 to 2024-03-07"),
        (STRADDLE, {"model": "historical"}, "--history"),
    ],
)
def test_a_test_with_no_day_is_refused(quotes, held, options, message):
    with pytest.raises(InputError, match=message):
        jaxrisk.backtest(held, chain=quotes, **USUAL | options)


def test_attribution_passes_the_model_that_has_the_factors_that_moved(compilations):
    rng = np.random.default_rng(0)
    spots, levels = (x * np.exp(rng.normal(0, y, 25)) for x, y in ((100, 0.002), (0.2, 0.1)))
    options = {"chain": many_days(spots, levels.tolist()), "model": ["surface", "gbm"], **USUAL}
    jaxrisk.backtest(STRADDLE, end=DAYS[3], confidence=0.99, **options)
    compilations.clear()
    moving, fixed = jaxrisk.backtest(STRADDLE, confidence=0.99, **options).results
    assert not compilations
    assert (moving.attribution_zone, fixed.attribution_zone) == ("green", "red")
    assert moving.spearman > 0.99


def test_the_command_says_which_pnl_it_used(run, quotes, tmp_path):
    (folder := tmp_path / "chains").mkdir()
    for day, own in quotes.groupby("date"):
        own.to_csv(folder / f"{day}.csv", index=False)
    held = STRADDLE.assign(strike=100, expiry="2024-03-28").drop(columns="spot")
    held.to_csv(path := tmp_path / "book.csv", index=False)
    command = ("backtest", path, "--chain", folder, "--as-of", "2024-03-01", "--scenarios", "500")
    status, out, err = run(*command)
    assert (status, err, max(map(len, out.splitlines())) <= 80) == (0, "", True)
    assert "The P&L is real" in " ".join(out.split())
    assert strict_json(run(*command, "--json")[1])["days"] == 4
    status, _, err = run(*command, "--modelled")
    assert (status, "--history" in err) == (2, True)


@pytest.mark.thorough
def test_the_real_spx_around_february_2018(real_data):
    held = book(("call", -1, 200, 14), ("put", -1, 200, 14), name="SPX")
    chain = real_data / "option_history" / "hod_spxw_2018.csv"
    result = jaxrisk.backtest(held, chain=chain, **USUAL | {"rate": 0.015})
    assert result.days + len(result.left_out) == 39
    assert min(result.daily, key=lambda day: day.pnl).date == dt.date(2018, 2, 5)
    assert result.spearman > 0.9
