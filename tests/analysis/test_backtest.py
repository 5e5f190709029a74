import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxrisk
from jaxrisk import InputError
from jaxrisk.analysis.workflows.backtest.statistics import with_attribution
from tests.oracles import price, said, strict_json

HEADER = "underlying,type,quantity,strike,expiry,style,spot,vol\n"
PUT = HEADER + "XYZ,put,-2,95,2024-03-31,european,100,0.25"


def of_series(hits, **options):
    return jaxrisk.backtest(
        series=pd.DataFrame({"pnl": -2.0 * np.array(hits), "var": 1}), **options
    )


def test_each_day_is_what_assess_would_have_said_and_what_followed(write, prices, histories):
    shared = {"model": "filtered", "window": 40, **histories}
    result = jaxrisk.backtest(write(PUT), as_of="2024-03-01", **shared)
    day, (eve, today) = result.daily[-1], (prices.loc[x] for x in ("2024-02-29", "2024-03-01"))
    vol = eve["VOL"] / 100
    rolled = write(PUT.replace("03-31", "03-30").replace("0.25", str(vol)), "rolled.csv")
    (then,) = jaxrisk.assess(
        rolled, as_of="2024-02-29", confidence=0.99, method="full", **shared
    ).risk
    assert_allclose([day.var, day.es], [then.var, then.es])
    spot, index = today / eve
    later = price(100 * spot, 95, 29 / 365, vol * np.sqrt(index), is_call=False)
    assert_allclose(day.pnl, -200 * (later - price(100, 95, 30 / 365, vol, is_call=False)))
    assert (result.days, str(day.date)) == (299 - 40, "2024-03-01")
    assert said(result, "tests the scenarios, not the pricing")


@pytest.mark.thorough
def test_changing_the_future_changes_no_earlier_forecast(write, prices):
    changed = prices.copy()
    changed.iloc[100:] *= np.exp(np.random.default_rng(1).normal(0, 0.1, (220, 2)))
    heard = []
    first, second = (
        jaxrisk.backtest(
            write(PUT),
            as_of="2024-03-01",
            history=each[["XYZ"]],
            vol_history={"XYZ": each["VOL"]},
            model=["filtered", "stochastic-vol"],
            method=["full", "delta-normal"],
            confidence=0.95,
            window=40,
            scenarios=200,
            progress=lambda *counts: heard.append(counts),
        )
        for each in (prices, changed)
    )
    assert len(first.results) == 4
    for one, other in zip(first.results, second.results, strict=True):
        # The forecast made on day 99, for the first changed day, is the 60th.
        assert_array_equal([one.var[:60], one.es[:60]], [other.var[:60], other.es[:60]])
        assert one.var[60] != other.var[60]
    assert heard[-1] == (3 * 259, 3 * 259)


def test_longer_horizons_do_not_overlap_and_settle_on_the_path(write, prices):
    book = write(HEADER + "XYZ,call,1,50,2024-03-02,european,100,0.01")
    result = jaxrisk.backtest(
        book,
        as_of="2024-03-01",
        history=prices[["XYZ"]],
        window=40,
        horizon=10,
        start="2023-06-01",
        end="2023-12-31",
    )
    closes = prices["XYZ"]["2023-05-31":]
    assert [day.date for day in result.daily] == list(closes.index[10:151:10].date)
    assert_allclose([day.pnl for day in result.daily], 1e4 * closes.pct_change()[1:142:10])


def test_the_statistics_against_contingency_tables():
    hits = np.zeros(1000, bool)
    hits[[5, 6, 7, 100, 101, 300, 500, 501, 760, 800, 850, 900, 950, 951, 990]] = True
    result = of_series(hits)
    kupiec = stats.power_divergence([15, 985], [10, 990], lambda_=0)
    table = stats.contingency.crosstab(hits[:-1], hits[1:]).count
    independence = stats.chi2_contingency(table, correction=False, lambda_=0)
    assert_allclose(
        [result.kupiec_p, result.christoffersen_p], [kupiec.pvalue, independence.pvalue]
    )
    assert (result.exceptions, result.worst_250_days, result.zone) == (15, 7, "yellow")


def test_published_values_of_kupiecs_test():
    assert_allclose(of_series(np.arange(1043) < 57, confidence=0.95).kupiec_p, 0.49694, atol=1e-5)
    none = of_series(np.zeros(250))
    assert_allclose(stats.chi2.isf(none.kupiec_p, 1), 5.0252, atol=1e-4)
    assert none.to_dict()["christoffersen_p"] is None


@pytest.mark.parametrize(
    ("count", "zone"), [(0, "green"), (4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_basels_table(count, zone):
    assert of_series(np.arange(250) < count).zone == zone


def test_the_exact_binomial_test_and_the_pinball_loss():
    result = of_series(np.arange(250) < 6)
    chances = [math.comb(250, k) * 0.01**k * 0.99 ** (250 - k) for k in range(251)]
    assert_allclose(result.binomial_p, sum(x for x in chances if x <= chances[6]))
    # Each exception misses by 1 at a weight of 0.99, and each other day by 1 at 0.01.
    assert_allclose(result.pinball_loss, (6 * 0.99 + 244 * 0.01) / 250)
    assert_allclose(result.relative_pinball_loss, result.pinball_loss / (12 / 250))
    assert result.pnl_source == "given"


@pytest.mark.parametrize(
    ("early", "late", "days", "zone", "words"),
    [
        (0, 2, 250, "green", "That rate passes"),
        (0, 5, 250, "yellow", "in doubt"),
        (0, 8, 250, "yellow", "is too low"),
        (0, 10, 250, "red", "is too low"),
        (0, 10, 1000, "red", "lately been too low"),
        (30, 1, 1000, "green", "too low over the whole test, though"),
        (0, 1, 1000, "green", "too high"),
        (0, 5, 2000, "yellow", "in doubt"),
    ],
)
def test_the_verdict_agrees_with_the_zone(early, late, days, zone, words):
    result = of_series((np.arange(days) < early) | (np.arange(days) >= days - late))
    assert (result.zone, words in result.verdict, zone in result.verdict) == (zone, True, True)


@pytest.mark.parametrize(
    ("shift", "is_reversed", "zone"),
    [
        (8, False, "green"),
        (9, False, "amber"),
        (12, False, "amber"),
        (13, False, "red"),
        (0, True, "red"),
    ],
)
def test_the_zones_of_pnl_attribution(shift, is_reversed, zone):
    pnl = np.arange(100.0)
    found = with_attribution(of_series(pnl < 1), pnl, (pnl[::-1] if is_reversed else pnl) + shift)
    assert_allclose([found.spearman, found.kolmogorov_smirnov], [1 - 2 * is_reversed, shift / 100])
    assert found.attribution_zone == zone


def test_the_es_test_passes_the_truth_and_fails_a_thin_tail():
    rng, var = np.random.default_rng(0), stats.t.ppf(0.975, 4)
    true_es = stats.t(4).expect(lb=var, conditional=True)

    def rejections(es):
        frames = (
            pd.DataFrame({"pnl": rng.standard_t(4, 2000), "var": var, "es": es}) for _ in range(40)
        )
        return sum(jaxrisk.backtest(series=each, confidence=0.975).es_p < 0.05 for each in frames)

    assert rejections(true_es) <= 5
    assert rejections(var * 2.338 / 1.96) >= 34


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pnl,var\n1,-2\n1,-3", "negative"),
        ("date,pnl,var\n2024-03-01,1,2\n2024-03-01,1,3", "line 3: 2024-03-01 appears twice"),
        ("pnl,var\n1,2\n1,", "line 3: The row has no var"),
        ("a,b\n1,2", "columns var and pnl"),
    ],
)
def test_a_bad_series_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        jaxrisk.backtest(series=write(text))


def test_the_command(run, write):
    series = write("Date,P&L,VaR\n2024-03-04,-3,2\n2024-03-01,1,2")
    status, out, err = run("backtest", "--series", series)
    assert (status, err, max(map(len, out.splitlines())) <= 80) == (0, "", True)
    assert strict_json(run("backtest", "--series", series, "--json")[1])["daily"][1]["is_exception"]
    assert run("backtest")[0] == 2


@pytest.mark.thorough
@pytest.mark.parametrize(
    "legs", [["call,-1,100", "put,-1,100"], ["put,-1,95"], ["call,1,100"]], ids=str
)
def test_the_default_model_holds_on_the_real_sp500(real_data, write, legs):
    book = write(HEADER + "\n".join(f"SPX,{leg},2022-05-05,european,100,0.2" for leg in legs))
    options = {
        "as_of": "2022-04-05",
        "history": {"SPX": real_data / "prices" / "stooq_spx.csv"},
        "vol_history": {"SPX": real_data / "prices" / "cboe_VIX_History.csv"},
        "confidence": 0.99,
    }
    result = jaxrisk.backtest(book, **options)
    assert result.days == 7123
    assert 0.008 < result.exception_rate < 0.0125
    assert result.worst_250_days < 10
    assert jaxrisk.backtest(book, horizon=10, **options).kupiec_p > 0.05
