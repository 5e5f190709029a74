"""Short, stale and missing histories, on a market whose betas and risks are known."""

import dataclasses
import datetime as dt

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxrisk
from jaxrisk import InputError
from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.fill_noise import keyed_noise
from jaxrisk.analysis.market.returns import (
    backtest_returns,
    filled_returns,
    replayed_returns,
    with_real_outcomes,
)
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain import FactorKind, Level, Origin, Series
from jaxrisk.domain.calendar import NYSE
from tests.oracles import said

AS_OF = dt.datetime(2024, 3, 1, 16)
DATES = NYSE.shift(AS_OF.date(), np.arange(-1000, 1))
RANDOM = np.random.default_rng(0)
MARKET = 0.01 * RANDOM.standard_normal(1000)
STOCK = 1.5 * MARKET + 0.008 * RANDOM.standard_normal(1000)
OTHER = 0.5 * MARKET + 0.02 * RANDOM.standard_normal(1000)
VOL = -0.03 * MARKET / 0.01 + 0.02 * RANDOM.standard_normal(1000)


def series(moves, days=slice(None)):
    closes = 100 * np.exp(np.append(0, np.cumsum(moves)))
    return Series(source="test", dates=DATES[days], closes=closes[days])


def market(**histories):
    return MarketData(as_of=AS_OF, histories=histories)


def returns_of(names, data, vols=None, notes=None, **more):
    notes = Notes() if notes is None else notes
    return filled_returns(names, vols or {}, data, notes, window=1000, least=1, **more)


def beta_and_risk(moves, donor):
    beta = moves @ donor / (donor @ donor)
    return beta, np.std(moves - beta * donor)


def vol_today(moves, asymmetry=0.0):
    squares = pd.Series(moves**2 * (1 - asymmetry * np.sign(moves)))
    return np.sqrt(252 * squares.ewm(alpha=0.06).mean().iloc[-1])


def test_the_noise_is_students_t_and_depends_on_name_and_date_alone():
    dates = np.datetime64("1950-01-01") + np.arange(20_000)
    noise = keyed_noise("A", dates)
    assert stats.kstest(noise, stats.t(4, scale=0.5**0.5).cdf).pvalue > 0.01
    assert_array_equal(keyed_noise("A", dates[7::3]), noise[7::3])
    assert abs(stats.spearmanr(noise, keyed_noise("B", dates))[0]) < 0.03
    assert abs(stats.spearmanr(noise[1:], noise[:-1])[0]) < 0.03


@pytest.mark.parametrize(
    "days", [slice(-18, None), slice(-40), slice(-1), slice(0), slice(None, None, 5), None]
)
def test_an_awkward_history_leaves_the_others_as_they_were(days):
    awkward = {} if days is None else {"NEW": series(OTHER, days)}
    notes = Notes()
    returns = returns_of(["ABC", "NEW"], market(ABC=series(STOCK), **awkward), notes=notes)
    assert_array_equal(returns.dates, DATES)
    assert_allclose(returns.spot[:, 0], STOCK, atol=1e-14)
    is_filled = returns.is_filled[:, 1]
    assert_allclose(returns.spot[~is_filled, 1], OTHER[~is_filled], atol=1e-14)
    assert np.isfinite(returns.spot).all()
    assert is_filled.any()
    assert not returns.is_filled[:, 0].any()
    (warning,) = notes.warnings
    assert "NEW (" in warning
    assert "from ABC" in warning


def test_many_series_with_a_few_gaps_each_do_not_eat_the_window():
    random = np.random.default_rng(1)
    data = market(**{f"S{at}": series(STOCK, random.random(1001) > 0.03) for at in range(30)})
    assert len(returns_of([*data.histories], data).dates) > 900


@pytest.mark.parametrize(("moves", "beta", "risk"), [(STOCK, 1.5, 0.008), (OTHER, 0.5, 0.02)])
def test_a_fill_has_the_beta_and_the_risk_of_the_overlap(moves, beta, risk):
    data = market(SPY=series(MARKET), NEW=series(moves, slice(700, None)))
    found = beta_and_risk(returns_of(["NEW"], data).spot[:700, 0], MARKET[:700])
    assert found[0] == pytest.approx(beta, abs=0.25)
    assert found[1] == pytest.approx(risk, rel=0.15)


def test_the_fill_of_a_halt_adds_up_to_the_real_move():
    data = market(SPY=series(MARKET), NEW=series(OTHER, np.r_[:500, 560:1001]))
    returns = returns_of(["NEW"], data)
    assert returns.is_filled.sum() == 61
    assert returns.spot[499:560].sum() == pytest.approx(OTHER[499:560].sum())


def test_a_last_price_that_a_vendor_repeats_is_stale_and_not_calm():
    data = market(SPY=series(MARKET), OLD=series(STOCK * (np.arange(1000) < 900)))
    returns = returns_of(["OLD"], data)
    assert returns.is_filled.sum() == 100
    expected = np.hypot(1.5 * vol_today(MARKET), 0.008 * 252**0.5)
    assert vol_today(returns.spot[:, 0]) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("asymmetry", [0.0, 0.7])
def test_todays_vol_of_a_missing_name_is_the_stated_one_and_not_luck(asymmetry):
    names = [f"N{at}" for at in range(40)]
    data = dataclasses.replace(market(SPY=series(MARKET)), vols=dict.fromkeys(names, 0.6))
    notes = Notes()
    spot = returns_of(names, data, notes=notes).spot
    vols = np.array([vol_today(column, asymmetry) for column in spot.T])
    assert vols.mean() == pytest.approx(0.6, rel=0.08 if asymmetry else 0.01)
    assert vols.std() < 0.015
    assert np.corrcoef(spot.T)[np.triu_indices(40, 1)].mean() == pytest.approx(0.5, abs=0.04)
    assert not notes.estimates


def test_a_missing_names_vol_is_an_estimate_from_the_other_stocks_that_leans():
    random = np.random.default_rng(2)
    moves = MARKET + 0.04 * random.standard_normal((9, 1000))
    data = market(**{f"S{at}": series(each) for at, each in enumerate(moves)})
    for lean in (-1, 0, 1):
        notes = Notes(lean=lean)
        spot = returns_of(["NEW"], data, notes=notes).spot[:, 0]
        (estimate,) = notes.estimates
        assert estimate.value == pytest.approx(np.median([*map(vol_today, moves)]))
        assert vol_today(spot) == pytest.approx(estimate.value * 1.7**lean, rel=0.03)


def test_a_missing_name_is_wild_when_the_market_is():
    crash = MARKET * np.where(np.arange(1000) < 970, 1, 5)
    calm, wild = (returns_of(["NEW"], market(SPY=series(x))).spot[:, 0] for x in (MARKET, crash))
    assert vol_today(wild) > 2 * vol_today(calm)


def test_names_that_track_one_benchmark_are_filled_alike_with_their_leverage():
    notes = Notes()
    data = market(SPX=series(MARKET))
    spxu, tsla, tsll = np.expm1(returns_of(["SPXU", "TSLA", "TSLL"], data, notes=notes).spot).T
    for fund, donor, leverage in ((spxu, np.expm1(MARKET), -3), (tsll, tsla, 2)):
        beta, risk = beta_and_risk(fund, donor)
        assert beta == pytest.approx(leverage, rel=0.01)
        assert risk < 0.07 * fund.std()
    assert [each.underlying for each in notes.estimates] == ["TSLA", "TSLL"]


def test_bonds_are_filled_from_bonds_and_no_stock_from_a_vol_index():
    data = market(ABC=series(STOCK), TLT=series(OTHER - 0.5 * MARKET), VIX=series(VOL))
    ief, new = returns_of(["IEF", "NEW"], data).spot.T
    assert np.corrcoef(ief, OTHER - 0.5 * MARKET)[0, 1] == pytest.approx(0.9 * 0.95, abs=0.05)
    assert np.corrcoef(new, STOCK)[0, 1] == pytest.approx(0.5, abs=0.08)


def test_a_column_depends_neither_on_the_other_names_nor_on_a_trades_marks():
    data = market(ABC=series(STOCK), NEW=series(OTHER, slice(-30, None)))
    first = returns_of(["NEW", "TSLA"], data)
    assert_array_equal(returns_of(["X", "TSLA", "ABC", "NEW"], data).spot[:, [3, 1]], first.spot)
    marked = data.completed(FactorKind.VOL, {"TSLA": Level(0.9, Origin.IMPLIED, "the book")})
    wider = returns_of(["NEW", "TSLA", "TSLL"], marked, like=first)
    assert_array_equal(wider.spot[:, :2], first.spot)
    assert beta_and_risk(wider.spot[:, 2], first.spot[:, 1])[0] == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(
    ("name", "days", "slope", "risk"),
    [("SPY", 0, -0.06, 0.045), ("ABC", 0, -0.023, 0.033), ("SPY", 500, -0.03, 0.02)],
)
def test_a_short_vol_index_is_filled_from_its_spot(name, days, slope, risk):
    index = {name: series(VOL, slice(1000 - days, None))}
    returns = returns_of([name], market(**{name: series(MARKET)}), index)
    is_filled = returns.vol_is_filled[:, 0]
    assert is_filled.sum() == 1000 - days
    found = beta_and_risk(returns.vol[is_filled, 0], MARKET[is_filled] / 0.01)
    assert_allclose(found, [slope, risk], rtol=0.2)


def test_a_replay_takes_the_beta_of_later_days_and_no_noise():
    data, notes = market(SPY=series(MARKET), NEW=series(STOCK, slice(700, None))), Notes()
    until = dt.datetime.combine(DATES[120].item(), dt.time(16))
    returns = replayed_returns(["NEW"], {}, data, notes, since=DATES[100].item(), until=until)
    beta, risk = beta_and_risk(returns.spot[:, 0], MARKET[100:120])
    assert beta == pytest.approx(1.5, abs=0.1)
    assert risk < 1e-12
    assert said(notes, "none of their own moves")


def test_a_backtest_scores_real_outcomes_alone_and_its_fill_does_not_look_ahead():
    def run(names, moves, notes):
        data = market(SPY=series(MARKET), NEW=series(moves, slice(700, 951)))
        span = {"since": dt.date.min, "until": AS_OF, "window": 300, "least": 302}
        returns = backtest_returns(names, {}, data, notes, **span)
        return returns, with_real_outcomes(returns, np.arange(300, 599), 2, notes)

    notes = Notes()
    returns, known = run(["SPY", "NEW"], STOCK, notes)
    assert_array_equal(returns.dates[known], DATES[700:949])
    assert said(notes, "50 of 299 forecasts are left out")
    assert_array_equal(run(["SPY", "NEW"], OTHER, Notes())[0].spot[:300], returns.spot[:300])
    with pytest.raises(InputError, match="for want of a history of ABSENT"):
        run(["SPY", "ABSENT"], STOCK, Notes())


@pytest.mark.parametrize("model", ["filtered", "historical", "gbm", "surface"])
def test_one_share_of_an_awkward_name_changes_no_models_risk(write, model):
    columns = {"ABC": series(STOCK), "GONE": series(OTHER, slice(-60))}
    columns["NEW"] = series(OTHER, slice(-18, None))
    history = pd.DataFrame({name: pd.Series(x.closes, x.dates) for name, x in columns.items()})
    options = {"as_of": "2024-03-01", "history": history, "model": model, "method": "full"}
    header, held = "underlying,type,quantity,spot\n", "ABC,stock,1000,100\n"
    awkward = "GONE,stock,1,1\nNEW,stock,1,1\nABSENT,stock,1,1\n"
    alone = jaxrisk.simulate(write(header + held), **options)
    together = jaxrisk.assess(write(header + held + awkward), **options)
    expected = alone.assess().risk[0].var
    assert together.risk[0].var == pytest.approx(expected, rel=0.02)
    assert said(together, "Returns are filled in")
    assert [each.underlying for each in together.estimates] == ["ABSENT"]
    assert alone.what_if(write(header + awkward)).risk[0].var == pytest.approx(expected, abs=1)
