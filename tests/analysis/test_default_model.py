"""What the default model makes of a user's book: earnings, proxies, funds and their indices."""

import datetime as dt

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxrisk
from jaxrisk import InputError
from tests.oracles import price, said

DAY = "2024-03-01"
QUICK = {"as_of": DAY, "scenarios": 10_240, "method": "full"}
HEADER = "underlying,type,quantity,strike,expiry,style,spot,vol"


def stocks(**quantities):
    rows = ({"underlying": name, "quantity": size} for name, size in quantities.items())
    return pd.DataFrame(rows).assign(type="stock", price=100)


def straddles(jump, after):
    """Marked at 30% on each trading day, with a jump for those that expire `after` so many."""
    rows = []
    for expiry, days in (("2024-03-06", 3), ("2024-03-15", 10), ("2024-03-28", 19)):
        years = (dt.date.fromisoformat(expiry) - dt.date.fromisoformat(DAY)).days / 365
        vol = np.sqrt((0.3**2 * days / 252 + jump**2 * (days > after)) / years)
        rows += [f"XYZ,{kind},-1,100,{expiry},european,100,{vol}" for kind in ("call", "put")]
    return "\n".join([HEADER, *rows])


@pytest.mark.parametrize(
    ("earnings", "days"),
    [
        ("XYZ=2024-03-08:bmo", (5, 5)),
        ("XYZ=2024-03-08:amc", (6, 6)),
        ({"XYZ": dt.date(2024, 3, 8)}, (5, 6)),
        (
            pd.DataFrame(
                {"ticker": "XYZ", "report_date": ["2023-12-01", "2024-03-07"], "timing": "amc"}
            ),
            (5, 5),
        ),
        (None, (4, 10)),
    ],
)
def test_an_announcement_is_sized_by_its_step_in_the_term_structure(write, earnings, days):
    resolved = jaxrisk.resolve(write(straddles(0.09, 4)), as_of=DAY, earnings=earnings)
    event = resolved.data.surfaces["XYZ"].event
    assert (event[:2], event.is_inferred) == (days, earnings is None)
    assert event.variance**0.5 == pytest.approx(0.09, rel=0.08)
    assert event.ordinary_vol == pytest.approx(0.3, rel=0.08)


def test_a_flat_term_structure_or_an_index_has_none(write):
    for name, jump in (("XYZ", 0), ("SPY", 0.09)):
        book = write(straddles(jump, 4).replace("XYZ", name))
        assert jaxrisk.resolve(book, as_of=DAY).data.surfaces[name].event is None


def test_earnings_tonight_jump_spot_and_crush_the_vols(write):
    simulation = jaxrisk.simulate(write(straddles(0.1, 0)), earnings=f"XYZ={DAY}:amc", **QUICK)
    assert said(simulation.assess(), "Earnings fall in the horizon")
    moves, pnl = np.expm1(simulation.shocks.log_spot[:, 0]), simulation.position_pnl()[:, :2].sum(1)
    assert moves.std() == pytest.approx(np.hypot(0.1, 0.3 / np.sqrt(252)), rel=0.06)
    today, after = (
        200 * price(100, 100, 1, x**0.5) for x in (0.01 + 0.09 * 3 / 252, 0.09 * 2 / 252)
    )
    assert np.median(pnl[abs(moves) < 0.003]) == pytest.approx(today - after, rel=0.08)


def test_a_bad_earnings_date_is_refused(write):
    with pytest.raises(InputError, match=r"--earnings.*DATE:bmo"):
        jaxrisk.resolve(stocks(XYZ=1), as_of=DAY, earnings="XYZ=2024-03-08:noon")
    with pytest.raises(InputError, match=r"dates\.csv, line 3"):
        jaxrisk.resolve(
            stocks(XYZ=1),
            as_of=DAY,
            earnings=write("ticker,date\nA,2024-01-02\nB,soon", "dates.csv"),
        )


def test_a_past_announcement_is_kept_out_of_the_vol(prices):
    jumped = prices[["XYZ"]].copy()
    jumped[:"2024-02-27"] *= 0.8

    def var(history, **more):
        return jaxrisk.assess(stocks(XYZ=1), history=history, **QUICK, **more).risk[0].var

    quiet = var(prices[["XYZ"]])
    assert var(jumped) > 2 * quiet
    assert var(jumped, earnings="XYZ=2024-02-27:amc") == pytest.approx(quiet, rel=0.1)


def test_contradictory_marks_are_pooled(write):
    held = f"{HEADER}\nXYZ,stock,1000,,,,100,\nXYZ,put,-10,96,2024-04-05,european,100,0.2"
    alone = jaxrisk.assess(write(held), **QUICK)
    both = jaxrisk.assess(write(f"{held}\nXYZ,put,1,100,2024-03-08,european,100,0.6"), **QUICK)
    assert said(both, "contradict each other")
    assert both.risk[0].es < 1.6 * alone.risk[0].es


@pytest.mark.parametrize("model", ["surface", "filtered"])
def test_an_inverse_fund_hedges_its_index(prices, model):
    gains = prices["XYZ"].pct_change().fillna(0)
    history = pd.DataFrame({"SPY": prices["XYZ"], "SPXU": (1 - 3 * gains).cumprod()})

    def var(**quantities):
        options = {"history": history, "model": model, "as_of": DAY, "scenarios": 10_240}
        return jaxrisk.assess(stocks(**quantities), **options).risk[0].var

    assert var(SPY=3, SPXU=1) < 0.08 * var(SPY=3)
    assert var(SPXU=-1) == pytest.approx(var(SPY=3), rel=0.08)


def test_a_proxy_has_an_estimated_beta_and_keeps_its_basis(prices):
    leader = prices["XYZ"].pct_change().fillna(0)
    own = 0.5 * leader.std() * np.random.default_rng(1).standard_normal(len(leader))
    history = prices[["XYZ"]].assign(ABC=(1 + 1.5 * leader + own).cumprod())
    book = stocks(XYZ=-1.5, ABC=1)
    simulation = jaxrisk.simulate(book, history=history, proxy="ABC=XYZ", **QUICK)
    xyz, abc = np.expm1(simulation.shocks.log_spot).T
    assert_allclose([abc @ xyz / (xyz @ xyz), np.std(abc - 1.5 * xyz) / xyz.std()], [1.5, 0.5], 0.1)

    stated = jaxrisk.simulate(book, vol={"XYZ": 0.2, "ABC": 0.5}, proxy="ABC=XYZ:1.5", **QUICK)
    xyz, abc = np.expm1(stated.shocks.log_spot).T * np.sqrt(252)
    assert_allclose([abc @ xyz / (xyz @ xyz), abc.std()], [1.5, 0.5], 0.05)


def test_a_history_never_holds_the_vols_fixed(write, prices):
    result = jaxrisk.assess(write(straddles(0, 0)), history=prices[["XYZ"]], **QUICK)
    assert (result.scenarios.model, str(result.scenarios.last_date)) == ("surface", DAY)
    assert all(each.vol_changes["XYZ"] for each in result.worst_scenarios)


def test_a_file_of_shocks_moves_skew_and_term(write):
    rows = (
        "XYZ,put,1,90,2024-03-31,european,100,0.3",
        "XYZ,call,1,100,2024-03-10,european,100,0.3",
    )
    shocks = pd.DataFrame({"XYZ": 0, "XYZ.skew": [0.1, 0], "XYZ.term": [0, 0.1]})
    book = write("\n".join([HEADER, *rows]))
    pnl = jaxrisk.simulate(book, as_of=DAY, shocks=shocks, horizon=0).position_pnl()
    deviations = np.log(100 / 90) / 0.3 / np.sqrt(30 / 365)
    low, high = (price(100, 90, 30 / 365, x, is_call=False) for x in (0.3, 0.3 * 1.1**deviations))
    assert pnl[0, 0] == pytest.approx(100 * (high - low), rel=0.15)
    call = price(100, 100, 9 / 365, 0.33) - price(100, 100, 9 / 365, 0.3)
    assert_allclose([pnl[1, 1], pnl[1, 0], pnl[0, 1]], [100 * call, 0, 0], atol=0.2)


@pytest.mark.parametrize("strike", [80, 97])
def test_a_tail_fit_never_goes_beyond_what_the_book_can_lose(write, prices, strike):
    book = write(f"{HEADER}\nXYZ,put,-1,{strike},2024-03-04,european,100,0.2")
    options = {"history": prices[["XYZ"]], "model": "filtered", "confidence": 0.9999}
    result = jaxrisk.assess(book, as_of=DAY, **options)
    fits = [each.var for each in result.extreme if each.method == "full"]
    assert all(result.risk[0].var * 0.5 <= var <= 100 * strike for var in fits)
    assert bool(fits) != said(result, "No Pareto law fits the tail of the full")


@pytest.mark.parametrize("correlation", [None, {"AAA:BBB": 0.9}])
def test_another_name_compiles_no_other_program_and_padding_changes_no_draw(calls, correlation):
    class Unpadded(jaxrisk.scenarios.MovingSurface):
        """A subclass is drawn at its own width."""

    def spots(count, **options):
        names = ["AAA", "BBB", "CCC", "DDD"][:count]
        flags = QUICK | {"vol": dict.fromkeys(names, 0.3), "correlation": correlation} | options
        return jaxrisk.simulate(stocks(**dict.fromkeys(names, 1)), **flags).shocks.log_spot

    three, _ = spots(3), spots(4)
    draws = [arguments for name, _, arguments in calls if "draws" in name]
    assert len({tuple(map(np.shape, jax.tree.leaves(each))) for each in draws}) == 1
    assert_allclose(three, spots(3, model=Unpadded()), rtol=0, atol=1e-15)


def test_a_few_quiet_days_are_not_taken_for_a_low_vol():
    closes = pd.DataFrame(
        {"XYZ": 100 + 0.1 * (np.arange(7) % 2)}, pd.bdate_range(end="2024-03-01", periods=7)
    )
    book = [{"underlying": "XYZ", "type": "stock", "quantity": 100, "price": 100}]
    result = jaxrisk.assess(book, as_of="2024-03-01", history=closes, scenarios=2048)
    (estimate,) = result.estimates
    assert estimate.value == pytest.approx(0.35 * (10 / 16) ** 0.5, rel=0.01)
    assert (
        result.risk[0].var_range[0]
        < 2.6 * 1e4 * estimate.value / 252**0.5
        < result.risk[0].var_range[1]
    )


def test_one_round_vol_for_every_expiry_implies_no_announcement():
    terms = {"underlying": "XYZ", "type": "put", "quantity": 1, "strike": 100, "spot": 100}
    book = [
        terms | {"expiry": x, "vol": 0.3, "style": "european"} for x in ("2024-05-17", "2024-09-20")
    ]
    assert jaxrisk.resolve(book, as_of="2024-03-01").data.surfaces["XYZ"].event is None
