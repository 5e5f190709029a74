"""Crises, betas, leveraged funds, vol shocks and replays under the surface rule."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import jaxrisk
from jaxrisk.analysis.scenarios.crises import CRISES
from jaxrisk.analysis.scenarios.grid import surface_shocks
from jaxrisk.analysis.scenarios.market_moves import vol_move_from_spot, vol_share
from jaxrisk.domain import by_position
from jaxrisk.domain.reference import profile_of
from jaxrisk.revaluation._vol_moves import log_vol_moves
from jaxrisk.scenarios import Historical
from tests.oracles import price

HEADER = "underlying,type,quantity,strike,expiry,style,spot,vol\n"
PUT = "XYZ,put,-2,95,2024-04-05,european,100,0.25\n"
CRASH = 2304.92 / 3386.15


@pytest.fixture
def stress(write):
    def stress(rows, **options):
        return jaxrisk.stress(write(HEADER + rows), **{"as_of": "2024-03-01", "days": 0} | options)

    return stress


def stocks(**values):
    return "".join(f"{name},stock,{value / 100},,,,100,\n" for name, value in values.items())


def closes(path):
    table = pd.read_csv(path, index_col=0, parse_dates=True)
    return table.rename(columns=str.lower)["close"]


def test_the_crises_are_the_real_closes(real_data):
    index, vix = closes(real_data / "prices/stooq_spx.csv"), closes(real_data / "vol/vix_daily.csv")
    for crisis in CRISES:
        days = [str(crisis.start), str(crisis.end)]
        assert_allclose(crisis.closes, index[days])
        if crisis.start.year >= 1990:
            assert_allclose(crisis.vol_index, vix[days])


def test_a_stocks_vol_share_lies_between_apples_and_amazons_in_2020(real_data):
    names = ("cboe_VXAZN_History", "cboe_VXAPL_History", "vix_daily")
    levels = (closes(real_data / f"vol/{name}.csv") for name in names)
    amazon, apple, vix = (np.log(x["2020-03-20"] / x["2020-02-19"]) for x in levels)
    assert amazon / vix < vol_share(profile_of("XYZ")) < apple / vix


def test_the_vol_move_from_spot_is_near_the_vixs_own(real_data):
    index, vix = closes(real_data / "prices/stooq_spx.csv"), closes(real_data / "vol/vix_daily.csv")
    spot, vol = np.log(pd.concat([index, vix], axis=1, join="inner")).diff(5).dropna().to_numpy().T
    error = vol - vol_move_from_spot(profile_of("SPX"), spot)
    assert error.var() < 0.5 * vol.var()
    assert_allclose(vol_move_from_spot(profile_of("SPX"), np.log(CRASH)), 1.52, atol=0.06)
    # An inverse fund rises as its index falls, and its vol rises too.
    assert vol_move_from_spot(profile_of("SPXU"), np.array(0.3)) > 0.3


def test_a_beta_is_stated_or_regressed_or_a_prior(stress):
    market = np.random.default_rng(0).normal(0, 0.01, 100).cumsum()
    days = pd.bdate_range(end="2024-03-01", periods=100)
    history = pd.DataFrame(
        100 * np.exp(np.outer(market - market[-1], [1, 1.7])), days, ["SPY", "ABC"]
    )
    result = stress(
        stocks(VOO=100, ABC=100, DEF=100, GHI=100, TLT=100),
        history=history,
        proxy="DEF=SPX:0.5",
        crisis="2020",
        beta_weighted=True,
        spot_move="-10%",
        vol_move=0,
    )
    betas = np.array([1, 1.7, 0.5, 1.2, 0])
    assert_allclose([x.beta for x in result.betas], betas)
    assert [x.basis for x in result.betas][1:] == ["history", "proxy", "prior", "prior"]
    assert_allclose([*result.grid[0].by_underlying.values()], 100 * (0.9**betas - 1))
    assert_allclose([*result.crises[0].by_underlying.values()], 100 * (CRASH**betas - 1))
    assert any("GHI 1.20 and TLT 0.00" in x for x in result.warnings)


@pytest.mark.parametrize(
    ("index", "fund", "proxy"),
    [
        ("SPY", "SPXU", None),
        ("SPY", "SPXU", "SPXU=SPY:-3"),
        ("QQQ", "SQQQ", None),
        ("QQQ", "SQQQ", "QQQ=SPY:1.4"),
    ],
)
def test_an_inverse_fund_hedges_its_index_in_a_move_at_once(stress, index, fund, proxy):
    result = stress(stocks(**{index: 300_000, fund: 100_000}), proxy=proxy)
    assert_allclose([row.pnl for row in (*result.grid, *result.crises)], 0, atol=1e-6)
    assert result.grid[0].by_underlying[fund] >= 60_000 - 1e-6


def test_a_fund_loses_no_more_than_all_and_a_plain_proxy_takes_its_leverage_away(stress):
    rows = stocks(UPRO=100, SSO=100, SVIX=100) + "UPRO,put,1,80,2024-04-05,european,100,0.5"
    result = stress(rows, spot_move="-40%", vol_move=0, proxy="SSO=SPY", crisis="February 2018")
    put = 100 * (80 - price(100, 80, 35 / 365, 0.5, is_call=False))
    assert_allclose([*result.grid[0].by_underlying.values()], [put - 100, -40, 40])
    # The inverse VIX funds of the time lost most of their value, though stocks fell only 4%.
    assert result.crises[0].by_underlying["SVIX"] < -70


def test_crises_and_vol_shocks_count_only_when_named(stress):
    mild = {"spot_move": "-1%", "vol_move": 0, "max_loss": 100}
    result = stress(PUT, **mild)
    assert (len(result.crises), len(result.vol_shocks)) == (6, 7)
    assert (result.worst_pnl, result.limits[0].is_breached) == (result.grid[0].pnl, False)
    named = stress(PUT, crisis=[2020, "august-2024"], **mild)
    assert (named.worst_pnl, named.limits[0].is_breached) == (result.crises[3].pnl, True)
    assert stress(PUT, vol_points=10, **mild).worst_pnl == result.vol_shocks[2].pnl


def test_vol_points_are_added_and_floored(stress):
    rows = stress(PUT + stocks(ABC=100), vol_points="-30,0.5%,5").vol_shocks[:3]
    values = price(100, 95, 35 / 365, np.array([0.25, 0.001, 0.255, 0.3]), is_call=False)
    assert_allclose([row.pnl for row in rows], -200 * (values[1:] - values[0]))
    assert [row.by_underlying["ABC"] for row in rows] == [0, 0, 0]


def test_skew_and_term_moves_are_of_the_size_that_they_say(stress):
    away = np.exp(0.25 * np.sqrt(30 / 365))
    terms = {"A": (100 / away, 30), "B": (100 * away, 30), "C": (100, 9), "D": (100, 120)}
    rows = "".join(
        f"{name},put,1,{strike},{np.datetime64('2024-03-05') + days},european,100,0.25\n"
        for name, (strike, days) in terms.items()
    )
    *_, skew, term = stress(rows, as_of="2024-03-05", skew_move="10%", term_move="10%").vol_shocks

    def moves(row):
        for name, (strike, days) in terms.items():
            value = price(100, strike, days / 365, 0.25, is_call=False)
            value += row.by_underlying[name] / 100
            yield implied(value, 100, strike, days / 365) / 0.25 - 1

    assert_allclose([*moves(skew)], [0.1, -0.1, 0, 0], atol=0.025)
    assert_allclose([*moves(term)], [0, 0, 0.1, -0.02], atol=0.005)


def implied(value, spot, strike, time):
    return brentq(lambda vol: price(spot, strike, time, vol, is_call=False) - value, 0.01, 5)


def test_a_weekend_costs_one_days_variance_on_the_grid_and_in_a_replay(stress):
    row = "SPX,put,1,100,2024-03-08,european,100,0.2"
    history = pd.DataFrame({"SPX": 100.0}, pd.bdate_range("2024-02-01", "2024-03-01"))
    still = {"spot_move": 0, "vol_move": 0, "days": 1}
    cell = stress(row, vol_rule="surface", **still).grid[0]
    (replay,) = stress(row, history=history, replay="2024-02-06").replays
    before, after = price(100, 100, np.array([1, 4 / 5]) * 7 / 365, 0.2, is_call=False)
    assert_allclose([cell.pnl, replay.pnl], 100 * (after - before), rtol=1e-6)


def test_an_announcement_leaves_the_vols_once_its_day_has_passed(stress):
    rows = "XYZ,put,1,100,2024-03-08,european,100,0.8\nXYZ,put,1,100,2024-04-05,european,100,0.45"
    options = {"vol_rule": "surface", "spot_move": 0, "vol_move": 0, "days": "1,2,3"}
    result = stress(rows, earnings="XYZ=2024-03-05:bmo", **options)
    first, second, third = np.diff([0, *(cell.pnl for cell in result.grid)])
    assert second < 5 * min(first, third) < 0


def test_a_replay_with_no_vol_history_moves_the_vols_against_spot(stress):
    history = pd.DataFrame({"XYZ": [125.0, 100]}, pd.to_datetime(["2024-02-29", "2024-03-01"]))
    result = stress(PUT, history=history, replay="2024-03-01")
    assert 0.3 < result.replays[0].vol_changes["XYZ"] < 1
    assert (
        [x for x in result.warnings if "usually goes with" in x or "held fixed" in x]
        == [x for x in result.warnings if "In a replay the vols of XYZ" in x]
        != []
    )
    fixed = stress(PUT, history=history, replay="2024-03-01", vol_rule="index").replays[0]
    before, after = price(np.array([100, 80]), 95, 35 / 365, 0.25, is_call=False)
    assert_allclose(fixed.instant_pnl, -200 * (after - before))
    assert result.replays[0].instant_pnl < fixed.instant_pnl


def test_a_vol_that_is_high_already_rises_by_a_smaller_factor_to_a_higher_level(stress):
    today = np.array([0.1438 / 1.2, 0.5])
    rows = (f"SPX,put,1,100,2024-04-01,european,100,{vol}" for vol in today)
    calm, high = (1 + stress(row, crisis=2020).crises[0].vol_changes["SPX"] for row in rows)
    assert_allclose(calm, 66.04 / 14.38, rtol=0.02)
    assert calm * today[0] < high * today[1] < 0.6 * calm * today[1]


def test_reverse_stress_leaves_out_a_models_shapes(stress, histories):
    class Bending(Historical):
        def draw(self, *arguments):
            shocks = super().draw(*arguments)
            shapes = jnp.stack([shocks.log_vol, -shocks.log_vol], axis=1)
            return shocks.replace(vol_shapes=shapes, event=jnp.ones_like(shocks.log_spot))

    options = {"reverse": True, "vol_rule": "surface", **histories}
    plain, bent = (stress(PUT, model=x(window=200), **options) for x in (Historical, Bending))
    assert_allclose(bent.reverse.pnl, plain.reverse.pnl, rtol=1e-6)
    assert any("skew and term structure are left out" in x for x in bent.assumptions)


def test_a_real_accounts_replay_of_2020_is_the_loss_that_the_real_chain_gives(real_data):
    result = jaxrisk.stress(
        real_data / "positions/ibkr_tws_portfolio_2021-12-13.csv",
        as_of="2021-12-13",
        history={"SPX": real_data / "prices/stooq_spx.csv"},
        vol_history={"SPX": real_data / "vol/vix_daily.csv"},
        proxy=["SPY=SPX", "MES=SPX"],
        replay="2020-02-19:2020-03-20",
    )
    # Its puts, marked on the chain of 2020-03-20 at the same moneyness and tenor, lose 90,000.
    assert_allclose([result.replays[0].instant_pnl, result.crises[3].pnl], -90_000, rtol=1 / 3)


def test_the_crash_of_2020_takes_the_chain_of_2024_to_the_real_vols(real_data):
    shares, days = (x.ravel() for x in np.meshgrid(np.linspace(0.5, 1, 6), [30, 60, 90, 120]))

    def puts(chain, day, start):
        expiries = pd.Timestamp(day) + pd.to_timedelta(days, "D")
        book = pd.DataFrame({"strike": start * shares, "expiry": expiries})
        book = book.assign(underlying="SPX", type="put", quantity=1, settlement="pm")
        return book, {"as_of": day, "chain": real_data / "chains" / chain}

    book, options = puts("cboe_spx_2020-03-20.dat", "2020-03-20", 3386.15)
    real = jaxrisk.resolve(book, **options).market.vol
    book, options = puts("cboe_spx_2024-01-05.csv", "2024-01-05", 4697.24)
    before = jaxrisk.resolve(book, **options)
    (crisis,) = jaxrisk.stress(book, crisis=2020, days=0, **options).crises
    spot, vol = (np.log1p([[x["SPX"]]]) for x in (crisis.spot_returns, crisis.vol_changes))
    shocks = surface_shocks(before, spot, vol)
    assert_allclose(before.revaluer(shocks).pnl(shocks), crisis.pnl)
    moves = jax.jit(log_vol_moves)(by_position(before.portfolio, before.market), shocks)
    after = before.market.vol * np.exp(moves[:, 0])
    assert np.sqrt(np.mean((after - real) ** 2)) < 0.07
