import functools
import itertools

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import jaxrisk
from jaxrisk.analysis import margin_rules
from jaxrisk.analysis.results.margin_pairing import Legs, Rates, cheapest
from jaxrisk.engine import portfolio_margin
from jaxrisk.report import to_html
from tests.oracles import strict_json

approx = pytest.approx
ONE_STRESS = {"spot_move": "-10%", "vol_move": "50%", "crisis": "2020"}
TODAY = {"as_of": "2024-03-01", **ONE_STRESS}
RATES = Rates(option=0.2, floor=0.1, stock=0.5, maintenance=0.25)
# From a table that Cboe published in 2007: legs, strategy margin and portfolio margin.
PUBLISHED = [
    ("IBM", [("call", -100, 100, 1.68)], 172_760, 115_429),
    ("IBM", [("put", -100, 100, 3.18)], 195_460, 137_527),
    ("IBM", [("stock", 10_000, None, None), ("call", -100, 100, 1.68)], 471_850, 129_804),
    ("IBM", [("stock", 10_000, None, None), ("put", 100, 95, 1.02)], 498_850, 37_538),
    ("IBM", [("call", 100, 95, 4.53), ("call", -100, 105, 0.40)], 41_300, 40_881),
    ("IBM", [("call", 100, 100, 1.68), ("put", 100, 100, 3.18)], 48_500, 7_500),
    ("SPX", [("put", -100, 1460, 22.55)], 2_176_785, 948_203),
    ("SPX", [("call", 100, 1460, 21.66), ("put", -100, 1460, 22.55)], 2_393_385, 1_162_261),
]


def stocks(cash=None, **values):
    rows = [{"underlying": x, "type": "stock", "quantity": y / 100} for x, y in values.items()]
    rows += [{"underlying": "USD", "type": "cash", "quantity": cash}] * (cash is not None)
    return pd.DataFrame([row | {"price": 100} if row["type"] == "stock" else row for row in rows])


@pytest.mark.thorough
def test_the_published_rows():
    for name, legs, strategy, portfolio in PUBLISHED:
        book = pd.DataFrame(legs, columns=["type", "quantity", "strike", "price"])
        book["expiry"] = np.where(book.type == "stock", None, "2007-04-20")
        market = {"spot": {name: {"IBM": 97.73, "SPX": 1451.19}[name]}, "rate": 0.0525}
        market |= {"dividend_yield": {name: 0.018 * (name == "SPX")}, "as_of": "2007-02-23"}
        result = jaxrisk.margin(book.assign(underlying=name), **market, **ONE_STRESS)
        assert result.strategy_margin == approx(strategy, rel=0.003)
        assert result.portfolio_margin == approx(portfolio, rel=0.01)


@pytest.mark.parametrize(
    ("held", "expected"),
    [
        ({"AAA": 1e5, "BBB": -1e5}, 30_000),
        ({"SPY": 1e5, "VOO": -1e5}, 0),
        ({"SPY": 1e5, "DIA": -1e5}, 8_000 - 0.9 * 8_000),
        ({"QQQ": 1e5, "IWM": -1e5}, 10_000 - 0.75 * 10_000),
        ({"SPY": -1e5, "IWM": 1e5}, 10_000 - 0.5 * 8_000),
        ({"TQQQ": 1e5, "AAA": 1e5}, 30_000 + 15_000),
        ({"SH": 1e5, "SPY": 2e5}, 8_000),
    ],
)
def test_gains_offset_losses_as_the_rules_say(held, expected):
    result = jaxrisk.margin(stocks(**held), **TODAY)
    assert result.portfolio_margin == approx(expected, abs=0.01)
    assert (result.account_value, result.margin_calls) == (None, ())
    assert any("--account-value" in each for each in result.warnings)


def test_a_call_on_borrowed_stock_comes_where_algebra_puts_it():
    result = jaxrisk.margin(stocks(AAA=6e4, BBB=4e4, cash=-4e4), **TODAY)
    assert (result.strategy_margin, result.maintenance_margin) == approx((50_000, 25_000))
    assert [row[2:] for row in result.margin_calls] == [
        (approx(0.4 / (1 - share) - 1, abs=2e-5), None) for share in (0.15, 0.25)
    ]
    assert result.stresses[0][3:] == approx((-10_000, 50_000, 13_500, 22_500))

    changes = {"rule": {"stock_move": "30%"}, "margin_group": "BBB=high-cap"}
    changes |= {"account_value": 30_000, "other_margin": 6_000}
    result = jaxrisk.margin(stocks(AAA=6e4, BBB=-4e4), **changes, **TODAY)
    assert result.portfolio_margin == approx(18_000 + 2_400)
    assert result.margin_calls[1][2:] == (0, 0)


def test_bad_rules_are_refused_together():
    rules = {"stock_move": 20, "stok": 0.1}
    with pytest.raises(jaxrisk.InputError) as error:
        jaxrisk.margin(stocks(AAA=1e5), rule=rules, margin_group="AAA=big", horizon=5, **TODAY)
    assert len(error.value.problems) == 4


def test_a_short_put_under_stress_against_black_scholes(write, run):
    def put(spot, vol=0.3):
        d = np.log(spot / 90) / vol + vol / 2
        return 1000 * (90 * norm.cdf(vol - d) - spot * norm.cdf(-d))

    def needs(spot, vol=0.3):
        by_strategy = 1000 * max(0.2 * spot - max(spot - 90, 0), 9)
        return put(0.85 * spot, vol) - put(spot, vol), by_strategy

    book = write("""
        underlying,type,quantity,strike,expiry,style,vol,spot
        XYZ,put,-10,90,2025-03-05,european,30%,100
        USD,cash,25000,,,,,""")
    flags = ["--as-of", "2024-03-05", "--spot-move", "-10%", "--vol-move", "50%", "--crisis", 2020]
    found = strict_json(run("margin", book, *flags, "--json")[1])
    assert (found["portfolio_margin"], found["strategy_margin"]) == approx(needs(100))
    cell, crisis = found["stresses"]
    assert cell["value"] == approx(25_000 - put(90, 0.45))
    assert (cell["portfolio_margin"], cell["maintenance_margin"]) == approx(needs(90, 0.45))
    calls = {(row["rules"], row["vols"]): row["fall"] for row in found["margin_calls"]}
    for at, rules in enumerate(["portfolio", "strategy"]):
        spot = brentq(lambda x, at=at: 25_000 - put(x) - needs(x)[at], 70, 100)
        assert calls[rules, "fixed"] == approx(spot / 100 - 1, abs=1e-4)
        assert calls[rules, "fixed"] < calls[rules, "moving"] < 0
    assert crisis["pnl"] == approx(
        strict_json(run("stress", book, *flags, "--json")[1])["crises"][0]["pnl"]
    )
    text = " ".join(run("margin", book, *flags)[1].split())
    assert f"a call comes at a move of {calls['portfolio', 'moving']:.1%}" in text
    assert "Brokers charge more" in text


@pytest.mark.thorough
def test_what_the_rules_do_not_cover_is_named_and_the_array_function_agrees(write):
    book = write("""
        underlying,type,quantity,strike,expiry,style,multiplier,vol,price,spot,currency
        SPX,put,-2,4800,2024-06-21,european,100,20%,,5000,USD
        SPX,call,3,9000,2024-06-21,european,100,20%,,5000,USD
        IWM,stock,-300,,,,,,200,,USD
        SAP,call,-4,180,2024-06-21,european,100,25%,,170,EUR
        /GCM4,future,1,,2024-06-26,,100,,2100,,USD
        /GCM4,put,-1,2000,2024-05-28,european,100,15%,,2100,USD
        T,bond,50000,,2029-02-28,,,,97,,USD
        EUR,cash,10000,,,,,,,,EUR""")
    market = {"as_of": "2024-03-01", "fx": {"EURUSD": 1.08}, "currency": "USD"}
    result = jaxrisk.margin(book, **market, **ONE_STRESS)
    assert [row.line for row in result.not_covered] == [6, 7, 8, 9]
    assert "without 4 positions that the rules do not cover" in to_html(result)
    assert any("another currency (line 5)" in each for each in result.warnings)
    assert result.to_frame().set_index("underlying").strategy_margin["SAP"] == approx(
        400 * 1.08 * (0.2 * 170 - 10)
    )
    stressed = jaxrisk.stress(book, days=0, **market, **ONE_STRESS)
    assert [x.pnl for x in result.stresses] == approx(
        [stressed.grid[0].pnl, stressed.crises[0].pnl]
    )

    resolved = jaxrisk.resolve(book, **market)
    held, rules = resolved.portfolio, margin_rules(resolved)
    total, slopes = jax.value_and_grad(
        lambda x: portfolio_margin(held.replace(quantity=x), resolved.market, rules)
    )(held.quantity)
    assert total == approx(result.portfolio_margin)
    assert slopes @ held.quantity == approx(total)
    assert not slopes[4:].any()


def margin_of(*legs, shares=0.0):
    """Each leg is a quantity, a sign, a strike, an expiry and a price. Spot is 100."""
    quantity, *terms = np.array(legs, float).T
    found = cheapest(Legs(quantity, np.full(len(legs), 100.0), *terms), shares, 100.0, RATES)
    assert [sum(x.contracts.get(at, 0) for x in found) for at in range(len(legs))] == [*quantity]
    assert sum(x.shares for x in found) == shares
    return sum(x.margin for x in found)


def test_the_usual_strategies():
    condor = (1, -1, 85, 1, 0.5), (-1, -1, 95, 1, 2), (-1, 1, 105, 1, 2), (1, 1, 110, 1, 1)
    assert margin_of(*condor) == approx(1000 - 250)
    assert margin_of((1, 1, 95, 1, 7), (-2, 1, 100, 1, 4), (1, 1, 105, 1, 2)) == approx(100)
    assert margin_of((-1, 1, 100, 1, 3), (1, 1, 100, 2, 5)) == approx(200)
    assert margin_of((-1, 1, 100, 2, 5), (1, 1, 100, 1, 3)) == approx(2000 + 300)
    assert margin_of((-1, 1, 105, 1, 2), (-1, -1, 98, 1, 3)) == approx(1800)
    assert margin_of((-2, 1, 105, 1, 2), shares=150) == approx(7500 - 200 + 1500)
    assert margin_of((-1, -1, 95, 1, 2), shares=-100) == approx(5000 - 200)
    # The loan is three quarters of the strike, and the call's premium pays the rest but for this.
    assert margin_of((-1, 1, 20, 1, 80), shares=100) == approx(500)


def test_pairing_finds_the_best_of_every_possible_one():
    def alone(leg):
        quantity, sign, strike, _, price = leg
        floor = 0.1 * (100 if sign > 0 else strike)
        return price if quantity > 0 else max(20 - max(sign * (strike - 100), 0), floor)

    def together(short, other):
        if short[0] < 0 > other[0] and short[1] != other[1]:
            return alone(max(short, other, key=lambda leg: alone(leg) + leg[4]))
        if short[0] < 0 < other[0] and short[1] == other[1] and short[3] < other[3]:
            return max(max(short[1] * (other[2] - short[2]), 0) + other[4] - short[4], 0)
        return np.inf

    @functools.cache
    def best(legs):
        if not legs:
            return 0
        first, *rest = legs
        paired = (
            min(together(first, x), together(x, first)) + best((*rest[:at], *rest[at + 1 :]))
            for at, x in enumerate(rest)
        )
        return min(itertools.chain([alone(first) + best(tuple(rest))], paired))

    rng = np.random.default_rng(0)
    for _ in range(25):
        sides, signs = rng.choice([-1, 1], (2, 8))
        terms = rng.uniform(85, 115, 8), rng.permutation(8), rng.uniform(1, 6, 8)
        legs = tuple(zip(sides, signs, *terms, strict=True))
        assert margin_of(*legs) == approx(100 * best(legs))
