from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import jaxrisk
from jaxrisk import InputError
from tests import oracles
from tests.oracles import price, said, strict_json

HEADER = "underlying,type,quantity,strike,expiry,style,spot,vol\n"
PUT = HEADER + "XYZ,put,-5,100,2024-04-05,european,100,0.25"
CANDIDATES = """underlying,type,strike,expiry,style,vol,bid,ask
    XYZ,put,95,2024-04-05,european,0.25,1.1,1.2
    XYZ,put,90,2024-04-05,european,0.25,0.25,0.3
    XYZ,call,105,2024-04-05,european,0.25,1.2,1.3"""


@pytest.fixture
def options(histories):
    return {
        "as_of": "2024-03-01",
        "model": "historical",
        "window": 200,
        "confidence": 0.9,
        **histories,
    }


def test_unrestricted_the_underlying_is_traded_in_the_best_whole_amount(write, options):
    result = jaxrisk.hedge(write(PUT), unrestricted=True, **options)
    (trade,) = result.trades
    returns = options["history"]["XYZ"][:"2024-03-01"].pct_change()[-200:].to_numpy()
    objective = {
        shares: oracles.var_and_es(result.pnl_before + shares * 100 * returns, 0.9)[1]
        - 0.01 * shares
        for shares in range(-500, 1)
    }
    assert trade.quantity == min(objective, key=objective.get)
    assert_allclose([trade.price, result.cost], [99.99, -0.01 * trade.quantity])
    assert (result.status, result.check) == ("optimal", "held-out half")
    assert result.after.check_es < result.before.check_es


@pytest.mark.thorough
def test_a_limit_on_margin_binds_and_leaves_the_best_trade_within_it(write, options):
    def margin(shares):
        moves = np.linspace(-0.15, 0.15, 11)
        spread = 0.25 * np.sqrt(35 / 365)
        d = np.log1p(moves) / spread + spread / 2
        puts = 100 * (norm.cdf(spread - d) - (1 + moves) * norm.cdf(-d))
        return np.max(500 * (puts - puts[5]) - shares * 100 * moves)

    (free,) = jaxrisk.hedge(write(PUT), **options).trades
    needs = {shares: margin(shares) for shares in range(-500, 1, 10)}
    most = (needs[free.quantity] + min(needs.values())) / 2
    result = jaxrisk.hedge(write(PUT), max_margin=most, **options)
    nearest = min((x for x in needs if needs[x] <= most), key=lambda x: abs(x - free.quantity))
    assert result.trades[0].quantity == nearest != free.quantity
    assert_allclose([result.margin_before, result.margin_after], [needs[0], needs[nearest]], 1e-3)

    result = jaxrisk.hedge(write(PUT), max_margin=100, **options)
    assert (result.status, result.trades) == ("infeasible", ())
    assert any("--max-margin" in each for each in result.warnings)


def test_limits_hold_and_purchases_are_at_the_ask(write, options):
    options |= {"candidates": write(CANDIDATES, "candidates.csv"), "window": 100}
    free = jaxrisk.hedge(write(PUT), **options)
    held = jaxrisk.hedge(write(PUT), max_cost=500, long_only=True, max_legs=1, **options)
    (trade,) = held.trades
    assert (trade.strike, trade.quantity, trade.price) == (95, 4, 1.2)
    assert_allclose([held.cost, held.spread_cost], [480, 20])
    assert free.after.es < held.after.es < held.before.es
    assert held.check == "earlier history"
    flat = jaxrisk.hedge(write(PUT), max_greek={"vega_per_point": 5}, **options)
    assert abs(flat.after.vega_per_point) <= 5 < abs(flat.before.vega_per_point)
    none = jaxrisk.hedge(write(PUT), max_cost=-1, long_only=True, **options)
    assert (none.status, none.trades) == ("infeasible", ())
    assert said(none, "--max-cost")


def test_a_replicating_fit_is_judged_by_full_revaluation(write, options):
    result = jaxrisk.hedge(write(PUT), method="replicating", unrestricted=True, **options)
    delta = (
        500 * np.diff(price(np.array([99.99, 100.01]), 100, 35 / 365, 0.25, is_call=False)) / 0.02
    )
    assert result.trades[0].quantity == round(delta[0])
    assert result.after.es > 0.1 * result.before.es


@pytest.mark.thorough
def test_an_overfitted_hedge_shows(write):
    names = [f"N{at}" for at in range(8)]
    moves = pd.DataFrame(
        np.random.default_rng(0).normal(0, 0.01, (100, 9)), columns=["XYZ", *names]
    )
    others = pd.DataFrame({"underlying": names, "type": "stock", "price": 100})
    book = write(HEADER + "XYZ,stock,20,,,,100,")
    result = jaxrisk.hedge(book, shocks=moves, candidates=others, confidence=0.9)
    assert result.after.check_es > result.before.check_es
    assert said(result, "may be overfitted")


def test_a_candidate_that_cannot_be_valued_is_named_in_its_own_file(write, options):
    with pytest.raises(InputError, match=r"others.csv, line 2: An option on XYZ has no vol"):
        jaxrisk.hedge(
            write(PUT),
            candidates=write("symbol\nXYZ240405P00095000", "others.csv"),
            strict=True,
            **options,
        )


def test_no_output_goes_over_an_input(run, write):
    book = write(PUT)
    status, _, err = run("hedge", book, "--as-of", "2024-03-01", "--output", book)
    assert (status, Path(book).read_text().strip()) == (2, PUT)
    assert "also an input" in err


def test_a_strangle_hedged_from_the_real_chain_is_confirmed_by_risk(
    run, write, real_data, tmp_path
):
    book = write(
        "underlying,type,quantity,strike,expiry\nSPX,put,-10,4500,2024-02-16\nSPX,call,-10,4900,2024-02-16"
    )
    flags = ["--chain", real_data / "chains" / "cboe_spx_2024-01-05.csv", "--scenarios", 10_000]
    trades, combined = tmp_path / "trades.csv", tmp_path / "combined.csv"
    out = run(
        "hedge",
        book,
        *flags,
        "--max-cost",
        8000,
        "--output",
        trades,
        "--combined",
        combined,
        "--json",
    )[1]
    result = strict_json(out)
    assert 1 <= len(result["trades"]) <= 4
    assert result["cost"] <= 8000
    assert result["after"]["check_es"] < 0.2 * result["before"]["check_es"]
    assert result["after"]["worst_stress"] >= result["before"]["worst_stress"]
    appended = write(Path(book).read_text() + trades.read_text(), "appended.csv")
    for each in (appended, combined):
        (risk, _) = strict_json(run("risk", each, *flags, "--method", "full", "--json")[1])["risk"]
        assert_allclose(risk["es"], result["after"]["es"], rtol=1e-9)


def test_the_report_fits_the_terminal(run, write):
    status, out, _ = run("hedge", write(PUT), "--as-of", "2024-03-01", "--scenarios", 1000)
    assert (status, max(map(len, out.splitlines())) <= 80) == (0, True)
    assert "ES on the fresh draws" in out


def test_one_tradable_name_stands_for_an_index_in_round_lots(write):
    book = write(f"{HEADER}SPX,put,-20,5000,2024-04-05,european,5000,0.15")
    result = jaxrisk.hedge(book, as_of="2024-03-01", scenarios=2048)
    (trade,) = result.trades
    assert (trade.underlying, trade.quantity % 100, trade.held) == ("SPY", 0, 0)
    # The put's delta is 9,800 shares of SPY, and its vol rises as the market falls.
    assert -15_000 < trade.quantity == trade.held_after < -9_800
    assert result.headline == (result.before.check_es, result.after.check_es)
    closing = 0.01 * 2000 * price(5000, 5000, 35 / 365, 0.15, is_call=False)
    assert result.ladder[-1][:3] == ("close", 1, pytest.approx(closing))


def test_many_names_get_the_index_first_and_no_stock_is_turned_short(write):
    rows = "".join(f"N{at},stock,{100 * (at + 1)},,,,100,0.3\n" for at in range(12))
    options = {"as_of": "2024-03-01", "scenarios": 2048}
    assert said(jaxrisk.hedge(write(HEADER + rows), **options), "--spot SPY=PRICE")
    result = jaxrisk.hedge(write(HEADER + rows), spot={"SPY": 500}, **options)
    first, *others, _ = result.ladder
    assert (first.kind, first.legs) == ("index", 1)
    assert first.removed > 0.5
    assert [x.es for x in others] == sorted((x.es for x in others), reverse=True)
    assert len(result.trades) <= 6
    assert all(0 <= x.held_after < x.held for x in result.trades if x.underlying != "SPY")


def test_a_candidates_drift_in_the_scenarios_is_not_taken_for_safety(write, options):
    rising = 100 * 1.01 ** np.arange(-299, 21) * (1 + 1e-4 * np.sin(np.arange(320)))
    options |= {"history": options["history"].assign(ABC=rising)}
    options["candidates"] = write("underlying,type,price\nABC,stock,100", "candidates.csv")
    assert jaxrisk.hedge(write(PUT), unrestricted=True, max_quantity=1e4, **options).after.es < 0
    assert jaxrisk.hedge(write(PUT), max_quantity=1e4, **options).trades == ()


def test_selling_the_stock_under_a_covered_call_is_warned_of(write, options):
    covered = f"{HEADER}XYZ,call,-5,110,2024-04-05,european,100,0.25\nXYZ,stock,500,,,,100,"
    assert said(jaxrisk.hedge(write(covered), **options), "short calls on XYZ uncovered")
    assert not said(jaxrisk.hedge(write(PUT), **options), "uncovered")
