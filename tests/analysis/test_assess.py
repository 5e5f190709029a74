import datetime as dt
import functools
import json

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import jaxrisk
from jaxrisk import InputError
from tests import oracles
from tests.oracles import said

HEADER = "underlying,type,quantity,strike,expiry,style,spot,vol\n"
STOCK = "XYZ,stock,100,,,,100,\n"
PUT = "XYZ,put,-2,95,2024-04-05,european,100,0.25\n"
STRADDLE = (
    "XYZ,put,-1,100,2024-04-05,european,100,0.25\nXYZ,call,-1,100,2024-04-05,european,100,0.25\n"
)
THREE_STOCKS = "A,stock,1,,,,100,0.2\nB,stock,2,,,,100,0.3\nC,stock,-1,,,,100,0.4"


@pytest.fixture
def assess(write):
    def assess(rows, **options):
        defaults = {"as_of": "2024-03-01", "method": "full", "window": 200}
        return jaxrisk.assess(write(HEADER + rows), **(defaults | options))

    return assess


def put_pnl(spot_moves, vol_factors, days_aged):
    later = oracles.price(
        100 * np.exp(spot_moves), 95, (35 - days_aged) / 365, 0.25 * vol_factors, is_call=False
    )
    return -200 * (later - oracles.price(100, 95, 35 / 365, 0.25, is_call=False))


@pytest.mark.parametrize(("horizon", "days_aged"), [(1, 3), (10, 14)])
def test_historical_risk_matches_a_calculation_in_pandas(
    assess, prices, histories, horizon, days_aged
):
    result = assess(PUT, model="historical", horizon=horizon, **histories)
    moves = np.log(prices[:"2024-03-01"].iloc[-201:]).diff(horizon).dropna()
    expected = put_pnl(moves["XYZ"], np.exp(0.5 * np.sqrt(30 / 35) * moves["VOL"]), days_aged)
    assert_allclose(result.pnl, expected, atol=1e-9)
    for figure in result.risk:
        assert_allclose([figure.var, figure.es], oracles.var_and_es(expected, figure.confidence))
    assert result.worst_scenarios[0].date == moves.index[np.argmin(expected)].date()
    assert result.scenarios.observations == 200 / horizon


def test_filtered_matches_a_calculation_in_pandas(assess, prices, histories):
    moves = np.log(prices[:"2024-03-01"]).diff().dropna()
    weighted = moves**2 * (1 - np.sign(moves) * [0.7, 0])
    squares = pd.concat([(moves[:30] ** 2).mean().to_frame().T, weighted], ignore_index=True)
    deviations = np.sqrt(squares.ewm(alpha=0.06, adjust=False).mean().to_numpy())
    spot, vol = (moves.to_numpy() / deviations[:-1] * deviations[-1])[-200:].T
    expected = put_pnl(spot, np.exp(0.5 * np.sqrt(30 / 35) * vol), 3)
    assert_allclose(assess(PUT, model="filtered", **histories).pnl, expected, atol=1e-9)


def test_history_after_the_as_of_date_changes_nothing(assess, prices):
    changed = prices.copy()
    changed["2024-03-04":] *= 3
    for model in ("filtered", "stochastic-vol"):
        first, second = (
            assess(
                PUT, history=each[["XYZ"]], vol_history={"XYZ": each["VOL"]}, model=model
            ).to_dict()
            for each in (prices, changed)
        )
        assert first.pop("run")["inputs"] != second.pop("run")["inputs"]
        assert first == second


def test_series_are_aligned_on_prices_so_no_move_is_lost_or_invented(assess):
    days = pd.bdate_range(end="2024-03-01", periods=4)
    frame = pd.DataFrame({"XYZ": [100, None, 90, 99], "ABC": [50, 60, 55, 55]}, days)
    result = assess(STOCK + "ABC,stock,1,,,,10,", history=frame, model="historical")
    assert_allclose(result.pnl, [-1000 + 1, 1000])
    assert said(result, "a gap on 1 day with no price for XYZ")


def test_doubts_about_a_history_are_stated(assess, prices):
    halved = prices[["XYZ"]].copy()
    halved["2024-01-02":] /= 2
    assert said(assess(STOCK, history=halved), "looks like a split")
    assert said(assess(STOCK, history=prices[:"2024-01-31"]), "history is stale")
    assert said(assess(PUT, history=prices, model="filtered"), "vega risk is missing")
    with pytest.raises(InputError, match="not daily"):
        assess(STOCK, history=prices.iloc[::5])
    with pytest.raises(InputError, match="share 0 days"):
        assess(STOCK, history=prices["2024-03-04":])


def test_a_proxy_lends_its_spot_moves_with_a_beta_and_its_vol_moves_whole(
    assess, prices, histories
):
    result = assess(PUT.replace("XYZ", "ABC"), proxy="ABC=XYZ:2", model="historical", **histories)
    moves = np.log(prices[:"2024-03-01"]).diff()[-200:]
    assert_allclose(
        result.pnl, put_pnl(2 * moves["XYZ"], np.exp(0.5 * np.sqrt(30 / 35) * moves["VOL"]), 3)
    )
    assert said(result, "basis risk is left out")


def test_a_vol_proxy_lends_vol_moves_alone(assess):
    shocks = pd.DataFrame({"XYZ": [-0.1], "SPX": [0.5], "SPX.vol": [0.44]})
    result = assess(PUT, shocks=shocks, vol_proxy={"XYZ": ("SPX", 0.5)})
    assert_allclose(result.pnl, put_pnl(np.log(0.9), 1.2, 3))


def test_the_users_shocks_with_probabilities(assess):
    shocks = pd.DataFrame(
        {"name": ["ruin", "dip", "flat"], "XYZ": [-1, -0.05, 0], "probability": [0.005, 0.1, 0.895]}
    )
    result = assess(STOCK, shocks=shocks, confidence=0.99, spectral=1e-6)
    assert_allclose([result.risk[0].var, result.risk[0].es], [500, 5250])
    assert_allclose(result.spectral[0].risk, 100, rtol=1e-5)
    assert [row.label for row in result.worst_scenarios] == ["ruin", "dip", "flat"]


def test_a_null_shock_over_a_null_horizon_is_exactly_zero(assess):
    result = assess(PUT + STOCK, shocks=pd.DataFrame({"XYZ": [0.0], "XYZ.vol": [0.0]}), horizon=0)
    assert (result.risk[0].var, result.risk[0].es) == (0, 0)


def test_an_option_expiring_inside_the_horizon_settles_on_its_own_day(assess, prices):
    rows = STOCK + "XYZ,put,1,100,2024-03-05,european,100,0.25"
    result = assess(rows, history=prices, model="historical", horizon=10)
    closes = prices["XYZ"][:"2024-03-01"].to_numpy()[-201:]
    payoff = np.maximum(100 - 100 * closes[2:-8] / closes[:-10], 0)
    premium = oracles.price(100, 100, 4 / 365, 0.25, is_call=False)
    assert_allclose(
        result.pnl, 100 * (100 * closes[10:] / closes[:-10] - 100 + payoff - premium), atol=1e-8
    )
    assert said(assess(rows, shocks=pd.DataFrame({"XYZ": [-0.1]}), horizon=10), "have no path")


def test_lognormal_risk_of_a_stock_is_the_closed_form(assess):
    result = assess(
        STOCK, model="gbm", vol={"XYZ": 0.3}, horizon=10, method=["delta-normal", "full"]
    )
    sd, z = 0.3 * np.sqrt(10 / 252), norm.ppf(0.99)
    exact, _, linear, _ = result.risk
    assert (exact.method, linear.method) == ("full", "delta-normal")
    assert_allclose(
        [exact.var, exact.es],
        [-1e4 * np.expm1(-z * sd - sd**2 / 2), 1e4 * (1 - norm.cdf(-z - sd) / 0.01)],
        rtol=0.015,
    )
    assert_allclose(linear.var, 1e4 * z * sd)


@pytest.mark.parametrize("covariance", ["ewma", "shrunk"])
def test_the_interval_of_a_fitted_model_reflects_the_days_and_not_the_draws(
    assess, prices, covariance
):
    result = assess(STOCK, model="gbm", history=prices, covariance=covariance)
    squares = np.log(prices["XYZ"][:"2024-03-01"]).diff()[-200:] ** 2
    variance, days = squares.mean(), 200
    if covariance == "ewma":
        variance, days = squares.ewm(alpha=0.06).mean().iloc[-1], 1.94 / 0.06
    figure = result.risk[0]
    assert_allclose(figure.var, 1e4 * norm.ppf(0.99) * np.sqrt(variance), rtol=0.03)
    assert_allclose(
        np.diff(figure.var_interval) / figure.var, 2 * 1.96 / np.sqrt(2 * days), rtol=0.05
    )


def test_without_a_history_hes_model_runs_on_stated_defaults(assess):
    assess = functools.partial(assess, model="stochastic-vol")
    result = assess(STRADDLE)
    assert (result.scenarios.model, result.scenarios.count) == ("stochastic-vol", 100_000)
    for words in ("XYZ 25.0%", "--vol-of-vol is 1", "--spot-vol-correlation is -0.5"):
        assert said(result, words)
    assert assess(STRADDLE).risk == result.risk
    assert assess(STRADDLE, seed=1).risk != result.risk
    assert assess(STRADDLE, vol_of_vol=3).risk[0].es > 1.3 * result.risk[0].es


def test_correlations_are_stated_given_or_repaired(assess):
    def delta_normal(**options):
        result = assess(THREE_STOCKS, model="gbm", method="delta-normal", scenarios=1000, **options)
        return result, (result.risk[0].var / norm.ppf(0.99)) ** 2 * 252

    def variance(ab, ac, bc):
        return 20**2 + 60**2 + 40**2 + 2 * (20 * 60 * ab - 20 * 40 * ac - 60 * 40 * bc)

    result, actual = delta_normal()
    assert_allclose(actual, variance(0.5, 0.5, 0.5))
    assert said(result, "0.5 between stocks")
    assert_allclose(delta_normal(correlation=1)[1], variance(1, 1, 1))
    result, actual = delta_normal(correlation=["0.9", "B:C=-0.9"])
    assert_allclose(actual, variance(0.5, 0.5, -0.5))
    assert said(result, "changes one by 0.4")


def test_contributions_sum_to_the_es(assess, histories):
    result = assess(
        PUT + STRADDLE + "ABC,stock,-30,,,,100,\nUSD,cash,5,,,,,", proxy="ABC=XYZ", **histories
    )
    for figure, parts in zip(result.risk, result.contributions, strict=True):
        assert_allclose(sum(row.es for row in parts.by_position), figure.es)
        assert_allclose(sum(row.es for row in parts.by_underlying), figure.es)
        assert [row.underlying for row in parts.by_underlying] == ["XYZ", "ABC"]


def test_every_fast_method_stands_beside_full_and_a_bad_one_is_called_out(assess, histories):
    result = assess(STRADDLE, method=None, confidence=0.99, **histories)
    figures = {figure.method: figure for figure in result.risk}
    assert list(figures) == [
        "full",
        "delta-gamma",
        "cornish-fisher",
        "replicating",
        "delta",
        "delta-normal",
    ]
    assert_allclose(figures["delta"].var_error, figures["delta"].var / figures["full"].var - 1)
    assert abs(figures["delta-gamma"].es_error) < -figures["replicating"].es_error
    assert said(result, "Do not rely on replicating for this book: it understates")
    json.dumps(result.to_dict(), allow_nan=False)


def test_on_a_linear_book_the_linear_methods_are_exact_and_pass_in_silence(assess, histories):
    result = assess(STOCK, method=["delta", "replicating"], rate=0.05, **histories)
    assert [figure.method for figure in result.risk] == ["replicating"] * 2 + ["delta"] * 2
    assert_allclose([figure.es_error for figure in result.risk], 0, atol=1e-12)
    assert not result.method_warnings


def test_a_thin_tail_is_a_warning_and_an_open_interval(assess, histories):
    result = assess(PUT, model="filtered", **histories)
    assert said(result, "99% tail rests on only 2 ")
    assert result.to_dict()["risk"][0]["var_interval"][1] is None


def test_it_runs_in_float64_whatever_the_global_setting_and_in_float32_on_request(
    assess, histories
):
    expected = assess(PUT, **histories)
    with jax.enable_x64(False):
        assert assess(PUT, **histories).risk == expected.risk
        assert not jax.config.read("jax_enable_x64")
    single = assess(PUT, float32=True, method=None, **histories)
    assert single.pnl.dtype == np.float32
    assert_allclose(single.risk[0].es, expected.risk[0].es, rtol=1e-4)


def test_books_of_any_size_share_one_compilation(assess, histories, compilations):
    def rows(count):
        expiries = (dt.date(2024, 4, 1) + dt.timedelta(7 * (i % 9)) for i in range(count))
        return "".join(
            f"XYZ,put,1,{80 + i % 40},{day},european,100,0.25\n" for i, day in enumerate(expiries)
        )

    assess(rows(45), method=None, **histories)
    compilations.clear()
    for count in (3, 200, 971):
        assert len(assess(rows(count), method=None, **histories).positions) == count
    assert not compilations


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confidence": 0.05}, "Give 0.95"),
        ({"confidence": 1}, "--confidence: 1 is out of range"),
        ({"horizon": 0}, "--horizon"),
        ({"horizon": 1.5}, "whole number"),
        ({"scenarios": 10**12}, "--scenarios"),
        ({"method": "magic"}, "delta-gamma"),
        ({"horzion": 5}, "Use horizon"),
        ({"theta": "false"}, "True or False"),
        ({"spot": "100"}, "NAME=100"),
        ({"spot": ["XYZ=1", "XYZ=2"]}, "given twice"),
        ({"proxy": ["XYZ=A", "A=XYZ"]}, "circle"),
        ({"model": "historical"}, "no history for XYZ"),
        ({"as_of": "2024-03-01 25:00"}, "not a time"),
        ({"shocks": pd.DataFrame({"ABC": [0.1]})}, "no column for XYZ"),
        ({"shocks": pd.DataFrame({"XYZ": [0.1]}), "model": "gbm"}, "Keep one"),
    ],
)
def test_a_bad_option_is_refused_with_its_remedy(assess, options, message):
    with pytest.raises(InputError, match=message):
        assess(PUT, **options)


def test_a_confidence_in_percent_is_read_so(assess, histories):
    result = assess(PUT, confidence=[99.9, "99.9%", "0.95"], **histories)
    assert [figure.confidence for figure in result.risk] == [0.999, 0.95]
    assert said(result, "99.9 is read as 99.9%")


def test_problems_in_options_and_files_come_as_one_error(assess):
    with pytest.raises(InputError) as caught:
        assess(PUT.replace("-2", "x"), rate="abc", history="absent.csv", seed=-1)
    assert len(caught.value.problems) == 4


def test_everything_that_the_market_lacks_comes_as_one_error(assess, prices):
    rows = "A,stock,1,,,,,\nB,stock,1,,,,5,\n" + STOCK
    with pytest.raises(InputError) as caught:
        assess(rows, history=prices, model="filtered", strict=True)
    messages = [problem.message.partition(" (")[0] for problem in caught.value.problems]
    assert messages == ["There is no spot for A", "There is no history for B"]


def test_a_time_of_day_does_not_move_the_day_on_which_an_option_settles(assess, prices):
    rows = STOCK + "XYZ,put,1,100,2024-03-04,european,100,0.25"
    options = {"history": prices[:"2024-02-29"], "model": "historical", "horizon": 2}
    at_close, just_before = (
        assess(rows, as_of=f"2024-03-01 {time}", **options) for time in ("16:00", "15:59")
    )
    assert_allclose(just_before.pnl, at_close.pnl, atol=0.05)


def test_a_vol_history_is_checked_too(assess, prices):
    def run(vols):
        return assess(PUT, history=prices[["XYZ"]], vol_history={"XYZ": vols})

    slipped = prices["VOL"].copy()
    slipped["2024-02-01"] *= 10
    assert said(run(slipped), "looks like a slip")
    assert said(run(prices["VOL"][::20].reindex(prices.index).ffill()), "vol is unchanged on")
    with pytest.raises(InputError, match="looks like a price"):
        run(prices["XYZ"] * 40)


def test_a_far_wing_does_not_set_the_vol_of_spot_unless_nothing_else_can(assess, prices):
    rows = STOCK + "XYZ,put,1,50,2024-04-05,european,100,0.7"
    assert said(assess(rows, model="stochastic-vol", history=prices), "from its price history")
    assert any("far from the money" in warning for warning in assess(rows).warnings)


def test_a_vol_history_calibrates_the_simulated_models(assess, prices, histories):
    changes = np.log(prices["VOL"][:"2024-03-01"]).diff()[-200:]
    result = assess(PUT, model="student-t", scenarios=1000, **histories)
    assert said(result, f"--vol-of-vol is {np.sqrt(np.mean(changes**2) * 252):.3g} for XYZ: fitted")
    assert said(result, "takes 50% of the log vol move")
    assert said(result, "cap of 15 standard deviations")


def test_a_level_beyond_the_sample_gets_a_warning_and_extreme_value_figures(assess, histories):
    result = assess(STOCK, confidence=0.999, model="filtered", **histories)
    assert said(result, "rests on only 0.2 independent observations")
    full, replicating = result.extreme
    assert_allclose(full.var, jaxrisk.measures.fit_pareto_tail(result.pnl, 20).value_at_risk(0.999))
    # A stock is its own replicating portfolio, but only the full tail stops at what it can lose.
    assert_allclose(replicating.var, full.var)
    assert full.var < full.es < replicating.es


MANY = "".join(
    f"{name},{kind},{quantity},{strike},{expiry},european,100,0.3\n"
    for name, kind, quantity in [("A", "put", -2), ("A", "call", 1), ("B", "call", -3)]
    for strike in (90, 100, 105)
    for expiry in ("2024-03-04", "2024-04-19", "2024-09-20")
)


def figures_of(result):
    document = result.to_dict()
    parts = [each["by_position"] for each in document["contributions"]]
    return [
        *(x for each in result.risk for x in (each.var, each.es, *each.var_interval)),
        *(x for each in result.risk for x in each.es_interval),
        *(row["es"] for part in parts for row in part),
        *(each.pnl for each in result.worst_scenarios),
    ]


@pytest.mark.parametrize("model", ["stochastic-vol", "student-t"])
def test_screened_and_streamed_runs_give_every_figure_of_full(assess, monkeypatch, model):
    options = {"scenarios": 20_000, "horizon": 2, "model": model}
    full, quick = (assess(MANY, method=method, **options) for method in ("full", "screened"))
    assert (full.screening, full.is_exact.all()) == (None, True)
    assert (quick.risk[0].method, quick.screening.direct_positions) == ("screened", 9)
    assert quick.screening.repriced < 3_000
    assert_allclose(figures_of(quick), figures_of(full), rtol=1e-9, atol=1e-9)

    monkeypatch.setattr("jaxrisk.engine._source._MOVES_A_BLOCK", 1 << 15)
    monkeypatch.setattr("jaxrisk.analysis.scenarios.draws._MOST_ROWS", 1_024)
    streamed = assess(MANY, method="screened", **options)
    assert_allclose(figures_of(streamed), figures_of(full), rtol=1e-12, atol=1e-9)


@pytest.mark.thorough
def test_auto_screens_only_a_book_that_is_large_enough(assess):
    assert assess(PUT, method="auto").risk[0].method == "full"
    assert assess(MANY.replace("03-04", "03-22") * 200, method="auto").risk[0].method == "screened"
