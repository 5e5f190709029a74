"""Futures, the VIX, bonds and currencies in one book."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxrisk
from jaxrisk.io import read_book
from jaxrisk.report import book_text

HEADER = "underlying,type,quantity,strike,expiry,style,price,spot,currency,coupon\n"
ROWS = {
    "index": "SPX,put,-2,4500,2024-03-15,,45,4697,USD,\n",
    "vix": "VIX,call,20,15,2024-02-14,,1.5,,,\nVIX,put,1,15,2024-02-14,,1.2,,,\n",
    "crude": "/CLH4,future,2,,,,73,,,\n/CLZ4,call,-1,75,2024-11-15,european,6,71,,\n",
    "euros": "SAP,stock,100,,,,140,,EUR,\nEUR,cash,50000,,,,,,EUR,\n",
    "bond": "T,bond,100000,,2033-11-15,,103-16,,USD,4.5%\n",
}
TODAY = {"as_of": "2024-01-05", "rate": "5%", "fx": "EURUSD=1.1"}
DRAWS = {**TODAY, "scenarios": 4000}


def book_of(*kinds):
    return HEADER + "".join(ROWS[kind] for kind in kinds or ROWS)


def test_each_kind_takes_its_exchanges_terms_and_currency(write):
    book = read_book(write(book_of() + "DAX,call,1,17000,2024-03-15,,200,16594,,\n"))
    terms = [(x.currency or book.currency, x.multiplier) for x in book.positions]
    assert terms[1:5] == [("USD", 100), ("USD", 100), ("USD", 1000), ("USD", 1000)]
    assert (terms[-1], str(book.positions[-1].style)) == (("EUR", 5), "european")
    assert (book.positions[-2].price, book.warnings) == (103.5, ())


def test_a_written_book_is_read_back_on_the_same_months(write):
    more = (
        "CL,stock,10,,,,80,,USD,\nVIX,call,1,15,2024-01-24,,1,,,\nVIX,put,1,15,2024-01-24,,1.4,,,\n"
        "NG,future,1,,2024-01-29,,2.9,,,\nNG,future,-1,,2024-02-27,,2.6,,,\n"
        "/ZSK4,put,1,1200,2024-04-26,european,30,1250,,\n"
    )
    first = jaxrisk.resolve(write(book_of() + more), **TODAY)
    rows = [x._replace(currency=x.currency or "USD") for x in first.positions]
    again = jaxrisk.resolve(write(book_text(rows), "again.csv"), **TODAY)
    assert again.underlyings == first.underlyings
    assert_allclose(again.greeks.delta, first.greeks.delta)
    assert_allclose(again.greeks.price, first.greeks.price)


def test_a_months_price_is_estimated_from_its_exchange_rate_or_its_neighbour(write):
    rows = (
        "/6EH4,call,1,1.13,2024-03-08,european,0.004,,,\n/ZSH4,future,1,,,,1256,,,\n"
        "/ZSK4,put,1,1200,2024-04-26,european,20,,,\nEUR,cash,5,,,,,,EUR,\n"
    )
    spots = {x.underlying: x for x in jaxrisk.resolve(write(HEADER + rows), **TODAY).estimates}
    (unaided,) = jaxrisk.resolve(write(HEADER + rows.split()[0]), **TODAY).estimates
    assert unaided.low < spots["6E"].low < 1.1 < spots["6E"].high < 1.12
    (alone,) = jaxrisk.resolve(write(HEADER + rows.split()[2]), **TODAY).estimates
    assert spots["ZSK4"].low < 1256 < spots["ZSK4"].high
    assert spots["ZSK4"].high - spots["ZSK4"].low < 0.7 * (alone.high - alone.low)


def test_a_micro_future_hedges_the_same_month_of_the_full_one(write):
    rows = "symbol,quantity,price\n/CLH4,1,73\n/CLZ5,1,67\n/MCLZ5,-10,67"
    pnl = jaxrisk.simulate(write(rows), **DRAWS).position_pnl()
    assert pnl[:, 1:].sum(axis=1).std() < 0.15 * pnl[:, 1].std()


def test_a_vix_spread_is_as_risky_as_the_real_one(real_data, write):
    near, far = (
        pd.read_csv(real_data / f"futures/CFE_{x}16_VX.csv", index_col=0)["Settle"] for x in "NQ"
    )
    real = np.log(pd.concat([near, far], axis=1).dropna().iloc[-81:-1]).diff().dropna().to_numpy()
    rows = "symbol,quantity,price\n/VXN6,1,17.5\n/VXQ6,-1,17.5"
    pnl = jaxrisk.simulate(write(rows), as_of="2016-06-01", scenarios=4000).position_pnl()
    share = (real @ [1, -1]).std() / real[:, 0].std()
    assert pnl.sum(axis=1).std() / pnl[:, 0].std() == pytest.approx(share, rel=0.25)


def test_a_replay_takes_a_vix_future_as_far_as_the_crisis_does(write):
    days = pd.bdate_range("2020-02-19", "2020-03-20")
    vix = pd.DataFrame({"Date": days, "Close": np.geomspace(14.38, 66.04, len(days))})
    result = jaxrisk.stress(
        write("symbol,quantity,price\n/VXH4,1,16"),
        vol_history={"SPX": vix},
        replay="2020-02-19:2020-03-20",
        crisis="2020",
        as_of="2024-01-05",
    )
    assert result.replays[0].pnl == pytest.approx(result.crises[0].pnl)


@pytest.mark.thorough
def test_a_box_spread_is_warned_of_its_rate_risk(write):
    legs = (("call", 1, 4000), ("put", -1, 4000), ("call", -1, 5000), ("put", 1, 5000))
    rows = "".join(f"SPX,{x},{y},{z},2026-01-05,4697,0.18\n" for x, y, z in legs)
    book = write(f"underlying,type,quantity,strike,expiry,spot,vol\n{rows}")
    cost = 100_000 * np.exp(-0.05 * 731 / 365) * 731 / 365 * 0.0015
    warnings = jaxrisk.assess(book, method="full", **DRAWS).warnings
    assert any(f"would cost {cost:.0f} more" in each for each in warnings)


@pytest.mark.thorough
@pytest.mark.parametrize("held", [("index", "crude"), ("vix", "bond", "euros")])
def test_trades_of_every_other_kind_leave_the_books_pnl_alone(write, held):
    before = jaxrisk.simulate(write(book_of(*held)), currency="USD", **DRAWS)
    others = [kind for kind in ROWS if kind not in held]
    pnl = before.position_pnl()
    after = before.with_trades(write(book_of(*others), "trades.csv")).position_pnl()
    assert_allclose(after[:, : pnl.shape[1]], pnl, atol=1e-7)
    assert after.shape[1] == 8
    assert after.std(axis=0).min() > 0


@pytest.mark.thorough
def test_a_band_of_vols_leaves_a_bond_alone(write):
    def band(*kinds):
        result = jaxrisk.assess_model_risk(write(book_of(*kinds)), **DRAWS)
        return np.subtract(
            next(x for x in result.ranges if x.source == "vol-band").value, result.value
        )

    assert_allclose(band("index", "bond"), band("index"))
