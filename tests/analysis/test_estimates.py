import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import jaxrisk
from jaxrisk.domain.reference import profile_of
from jaxrisk.report import page_of

DAY, YEARS = "2024-03-01", 35 / 365
QUICK = {"as_of": DAY, "scenarios": 10_240, "method": "full"}


def black(kind, strike, vol=0.3, spot=100.0, years=YEARS):
    sign, total = (1 if kind == "call" else -1), vol * math.sqrt(years)
    d1 = math.log(spot / strike) / total + total / 2
    price = sign * (spot * norm.cdf(sign * d1) - strike * norm.cdf(sign * (d1 - total)))
    return round(price, 4), sign * norm.cdf(sign * d1)


def options(*legs, name="XYZ", expiry="2024-04-05", **market):
    return pd.DataFrame(
        {"underlying": name, "type": kind, "quantity": -10, "strike": strike, "expiry": expiry}
        | {"style": "european", "price": black(kind, strike, **market)[0]}
        for kind, strike in legs
    )


def stocks(**quantities):
    return pd.DataFrame(
        {"underlying": name, "type": "stock", "quantity": quantity, "price": 100}
        for name, quantity in quantities.items()
    )


def only_estimate(book, **more):
    (estimate,) = jaxrisk.resolve(book, as_of=DAY, rate=0, **more).estimates
    return estimate


@pytest.mark.parametrize(
    ("legs", "error"),
    [
        ([("call", 100), ("put", 100)], 0.001),
        ([("put", 90), ("call", 110)], 0.01),
        ([("call", 50)], 0.005),
        ([("put", 100), ("put", 95), ("put", 90)], 0.04),
        ([("put", 95)], 0.06),
    ],
    ids=["parity", "strangle", "deep in the money", "several strikes", "alone"],
)
def test_marks_give_the_spot_that_priced_them(legs, error):
    estimate = only_estimate(options(*legs))
    assert (estimate.underlying, estimate.input) == ("XYZ", "spot")
    assert estimate.value == pytest.approx(100, rel=error)
    assert estimate.low < 100 < estimate.high


def test_a_stated_vol_or_the_brokers_delta_pins_a_lone_options_spot():
    book = options(("put", 95), vol=0.7)
    assert only_estimate(book).value < 97
    assert only_estimate(book.assign(vol=0.7)).value == pytest.approx(100, rel=0.003)
    read = jaxrisk.read_book(book)
    row = read.positions[0]._replace(delta=black("put", 95, 0.7)[1])
    estimate = only_estimate(jaxrisk.Book(source="book", positions=(row,)))
    assert estimate.value == pytest.approx(100, rel=0.01)
    assert "deltas" in estimate.basis


def test_a_fund_gives_its_index():
    book = options(("put", 4800), name="SPX", spot=5000, vol=0.2)
    estimate = only_estimate(pd.concat([book, stocks(SPY=1).assign(price=498.5)]))
    assert estimate.value == pytest.approx(5000, rel=0.005)
    assert "SPY" in estimate.basis


def test_strict_refuses_a_missing_spot_or_vol():
    with pytest.raises(jaxrisk.InputError, match="no spot for XYZ"):
        jaxrisk.assess(options(("put", 95)), strict=True, **QUICK)
    with pytest.raises(jaxrisk.InputError, match="how much XYZ moves"):
        jaxrisk.assess(stocks(XYZ=100), strict=True, **QUICK)


def test_the_range_of_a_prior_vol_is_that_of_the_vols_at_its_ends():
    result = jaxrisk.assess(stocks(XYZ=1000), model="gbm", **QUICK)
    (estimate,) = result.estimates
    ends = 1e5 * -np.expm1(norm.ppf(0.01) * np.array([estimate.low, estimate.high]) / 252**0.5)
    assert result.estimate_doubt.var_range == pytest.approx(ends, rel=0.05)
    assert result.estimate_doubt.es_share == 1
    assert "--vol XYZ=VOL" in result.estimate_doubt.remedy


def test_a_limit_is_judged_on_the_top_of_the_range():
    book = stocks(XYZ=1000)
    first = jaxrisk.assess(book, **QUICK).full[0]
    (limit,) = jaxrisk.assess(book, max_var=1.1 * first.var, **QUICK).limits
    assert (limit.is_breached, limit.value) == (True, first.var_range[1])


def test_the_report_opens_with_the_estimates_and_marks_the_spot():
    result = jaxrisk.assess(options(("put", 95)), **QUICK)
    blocks = page_of(result).blocks
    assert blocks[3].text.startswith("This rests on estimates: the spot of XYZ. 100% of the ES")
    assert any(
        row[2].startswith("~")
        for x in blocks
        if "Spot" in getattr(x, "header", ())
        for row in x.rows
    )
    document = result.to_dict()
    assert list(document["estimates"][0]) == [
        "underlying",
        "input",
        "value",
        "low",
        "high",
        "basis",
    ]
    assert document["positions"][0]["spot_is_estimated"]


def test_names_that_track_one_index_hedge_each_other():
    def var(**quantities):
        return jaxrisk.assess(stocks(**quantities), **QUICK).full[0].var

    alone = var(SPY=3000)
    assert var(SPY=3000, VOO=-3000) < 0.12 * alone
    assert var(SPY=3000, SPXU=1000) < 0.12 * alone
    assert var(UPRO=1000) == pytest.approx(alone, rel=0.1)
    assert var(SHY=3000) < 0.2 * alone


@pytest.mark.parametrize(
    ("name", "details", "label", "leverage"),
    [
        ("CL", {}, "a stock", 1),
        ("CL", {"is_future": True}, "oil", 1),
        ("ABCD", {"described_as": "ACME GOLD MINING CORP"}, "a stock", 1),
        ("ABCD", {"described_as": "ACME SHORT-TERM TREASURY ETF"}, "short bonds", 1),
        ("ABCD", {"described_as": "ACME DAILY GOLD BEAR 2X ETF"}, "gold", -2),
    ],
)
def test_a_name_is_classed_by_the_table_or_the_brokers_words(name, details, label, leverage):
    profile = profile_of(name, **details)
    assert (profile.asset_class.label, profile.leverage) == (label, leverage)


@pytest.mark.parametrize("vol", [0.00001, 0.0625])
def test_a_placeholder_vol_gives_way_to_the_price(vol):
    book = options(("put", 95)).assign(spot=100, vol=vol)
    result = jaxrisk.value_positions(book, as_of=DAY)
    assert result.value == pytest.approx(-1000 * black("put", 95)[0])
    assert result.positions[0].vol == pytest.approx(0.3, abs=1e-4)
    assert sum("placeholder" in each for each in result.warnings) == 1


def test_a_mark_that_implies_a_wild_vol_is_not_used():
    book = options(("put", 80)).assign(spot=100)
    with pytest.raises(jaxrisk.InputError, match="implies a vol above 300%"):
        jaxrisk.assess(book.assign(price=60), **QUICK)


def test_many_stale_marks_are_one_warning_and_keep_their_value():
    book = options(("call", 100), ("call", 60), ("call", 61), ("call", 62)).assign(spot=100)
    book.loc[1:, "price"] = 99.8 - book.strike[1:]
    result = jaxrisk.value_positions(book, as_of=DAY)
    assert len(result.warnings) == 1
    assert result.value == pytest.approx(-1000 * book.price.sum())


@pytest.mark.parametrize("column", ["Adj Close", "Close"])
def test_an_adjusted_close_is_no_spot(column):
    """The closes are a later split's half of the real ones, and run on past the as-of date."""
    history = pd.DataFrame({"Date": pd.bdate_range("2024-02-01", "2024-03-08"), column: 50.0})
    book = options(("call", 100), ("put", 100))
    assert (
        jaxrisk.value_positions(book, as_of=DAY, history={"XYZ": history}).positions[0].spot is None
    )
    assert only_estimate(book, history={"XYZ": history}).value == pytest.approx(100, rel=0.002)
