"""Positions and cash in several currencies, against sums that are worked by hand."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxrisk
from jaxrisk import InputError, revaluation
from jaxrisk.engine import screened

BOOK = """underlying,type,quantity,price,multiplier,currency
AAA,stock,100,50,,USD
BBB,stock,10,20,,USD
SAP,stock,40,200,,EUR
FDAX,future,1,1000,5,EUR
EUR,cash,-3000,,,EUR
"""
SHOCKS = "AAA,BBB,SAP,FDAX,EURUSD\n0.1,0,-0.2,0.05,0.25\n0,0,0,0,-0.1\n"
TODAY = {"as_of": "2025-06-30", "fx": "EURUSD=1.2"}


@pytest.fixture
def book(tmp_path):
    (tmp_path / "book.csv").write_text(BOOK)
    return tmp_path / "book.csv"


@pytest.mark.parametrize("currency", ["USD", "EUR"])
def test_pnl_is_value_times_rate_after_less_before(book, currency):
    (shocks := book.with_name("shocks.csv")).write_text(SHOCKS)
    simulation = jaxrisk.simulate(book, shocks=shocks, currency=currency, **TODAY)
    in_euros = np.array([0, 0, 1, 1, 1])
    before = np.array([5000, 200, 8000, 0, -3000])
    after = np.array([[5500, 200, 6400, 250, -3000], before])
    power = in_euros - (currency == "EUR")
    expected = after * np.array([[1.5], [1.08]]) ** power - before * 1.2**power
    assert_allclose(simulation.position_pnl(), expected, atol=1e-8)
    result, resolved = simulation.assess(), simulation.resolved
    assert_allclose(result.pnl, expected.sum(axis=1))
    assert (result.currency, result.value) == (currency, pytest.approx(before @ 1.2**power))
    with jax.enable_x64(True):
        traced = revaluation.full(resolved.portfolio, resolved.market, simulation.shocks)
        assert_allclose(traced, expected.sum(axis=1))
    parts = result.contributions[0]
    for rows in (parts.by_position, parts.by_underlying, parts.by_factor):
        assert sum(row.es for row in rows) == pytest.approx(parts.es)
    rate = next(row for row in result.underlyings if row.underlying == "EURUSD")
    assert (rate.factor, rate.delta_cash) == (
        "currency",
        pytest.approx(6000 if power[2] else -5200 / 1.2),
    )
    assert [row.delta for row in result.positions[:3]] == pytest.approx([100, 10, 40])


def test_a_missing_rate_is_estimated_in_the_open_or_refused(book):
    estimates = jaxrisk.resolve(book, as_of="2025-06-30").estimates
    assert [(x.underlying, x.low < 1.17 < x.high) for x in estimates] == [("EURUSD", True)]
    with pytest.raises(InputError, match="--fx EURUSD=RATE"):
        jaxrisk.resolve(book, as_of="2025-06-30", strict=True)
    assert jaxrisk.value_positions(book, as_of="2025-06-30").value is None


@pytest.mark.parametrize("fx", [["USDEUR=0.8"], ["EUR/GBP=1", "GBPUSD=1.25"]])
def test_a_rate_may_be_inverted_or_crossed(book, fx):
    value = jaxrisk.value_positions(book, as_of="2025-06-30", fx=fx, currency="USD").value
    assert value == pytest.approx(5200 + 5000 * 1.25)


def test_a_pair_is_worth_nothing_and_gains_in_its_second_currency(tmp_path):
    (book := tmp_path / "pair.csv").write_text(
        "symbol,type,quantity,price,currency\nUSD/JPY,forex,10000,150,\nUSD,cash,5,,USD\n"
    )
    (shocks := tmp_path / "shocks.csv").write_text("USDJPY\n0.1\n")
    result = jaxrisk.assess(book, as_of="2025-06-30", shocks=shocks)
    assert (result.value, result.pnl[0]) == pytest.approx((5, 10_000 * 15 / 165))


def test_the_grid_leaves_the_currency_still(book):
    result = jaxrisk.stress(book, spot_move="-10%", vol_move="0", days="0", currency="USD", **TODAY)
    assert result.grid[0].pnl == pytest.approx(-0.1 * (5200 + 1.2 * 13_000))


def test_screening_and_the_delta_method_see_the_currency(book):
    book.write_text(BOOK + "".join(f"S{at},stock,1,10,,USD\n" for at in range(3)))
    simulation = jaxrisk.simulate(book, scenarios=4000, method=["full", "delta"], **TODAY)
    full, delta = (x for x in simulation.assess().risk if x.confidence == 0.99)
    assert delta.var == pytest.approx(full.var, rel=0.03)
    resolved = simulation.resolved
    with jax.enable_x64(True):
        found = screened(resolved.portfolio, resolved.market, simulation.shocks, 0.99)
    assert found.screening.direct_positions == 3
    assert_allclose(np.sort(found.pnl)[:40], np.sort(simulation.position_pnl().sum(axis=1))[:40])


def test_a_market_that_closes_earlier_does_not_look_unrelated(tmp_path):
    (book := tmp_path / "two.csv").write_text(
        "underlying,type,quantity,price,currency\nAAA,stock,1,50,USD\nSAP,stock,1,50,EUR\n"
    )
    # Both follow one walk, which Frankfurt sees two thirds of a day sooner.
    walk = np.exp(np.random.default_rng(0).normal(0, 0.006, 1800).cumsum())
    days = pd.bdate_range(end="2025-06-30", periods=600)
    prices = pd.DataFrame({"Date": days, "AAA": walk[2::3], "SAP": walk[::3]})
    assert np.corrcoef(np.diff(np.log(prices[["AAA", "SAP"]]), axis=0).T)[0, 1] < 0.4
    moves = jaxrisk.simulate(book, history=prices, scenarios=4000, **TODAY).shocks.log_spot
    assert np.corrcoef(np.asarray(moves).T)[0, 1] > 0.7


def test_the_euro_account_has_the_brokers_value_and_its_futures_hedge(real_data):
    result = jaxrisk.assess(
        real_data / "positions/ibkr_activity_eur_2025-05-08.csv", scenarios=4000
    )
    assert (result.currency, result.skipped) == ("EUR", ())
    assert result.value == pytest.approx(11_797.51 - 55.46, abs=0.5)
    deltas = {x.underlying: x.delta_cash for x in result.underlyings if x.factor == "currency"}
    exposure = deltas.pop("EURUSD")
    assert abs(exposure + sum(deltas.values())) < 0.3 * abs(exposure)


@pytest.mark.thorough
def test_a_book_in_two_currencies_passes_kupiecs_test(real_data, tmp_path):
    (book := tmp_path / "two.csv").write_text(
        "underlying,type,quantity,price,currency\nSPX,stock,10,4000,USD\nDAX,stock,3,15000,EUR\n"
    )
    result = jaxrisk.backtest(
        book,
        as_of="2023-04-28",
        start="2005-01-01",
        currency="USD",
        history={
            "SPX": real_data / "prices/stooq_spx.csv",
            "DAX": real_data / "prices/stooq_dax.csv",
        },
        fx_history=real_data / "fx/ecb_eurofxref-hist.csv",
    )
    assert result.kupiec_p > 0.05
