"""What holds of any `Simulation`, over every model and kind of position."""

import datetime as dt

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxrisk
from jaxrisk import revaluation, scenarios
from jaxrisk.analysis.scenarios.settings import MODELS
from jaxrisk.domain import (
    BarrierType,
    FactorKind,
    Origin,
    Position,
    PositionType,
    RiskFactor,
    Style,
)
from tests.oracles import said

DAY = dt.date(2024, 3, 1)
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(1, 4))]
every_model = pytest.mark.parametrize("model", MODELS)
every_seed = pytest.mark.parametrize("seed", SEEDS)


class Power(jaxrisk.Instrument):
    """Pays spot to the power in its terms."""

    name = "power"

    def price(self, contract):
        power, time = contract.terms[..., 0], contract.time_to_expiry
        return contract.spot**power * jnp.exp(power * (power - 1) * contract.vol**2 * time / 2)

    def columns(self, rows, spots):
        return {"terms": np.array([[row.rebate] for row in rows])}


POWER = Power()


def positions(seed, name="XYZ"):
    """One of each kind, some of which expire inside three days."""
    rng = np.random.default_rng(seed)

    def row(kind, days=None, **fields):
        expiry = days and DAY + dt.timedelta(days=days)
        return Position(
            0, name, kind, float(rng.choice([-3, -1, 2, 5])), 100.0, expiry=expiry, **fields
        )

    def option(days, **fields):
        terms = {"strike": float(rng.integers(94, 107)), "vol": rng.uniform(0.22, 0.28)}
        return row(
            PositionType(rng.integers(2)), days, **{"style": Style.EUROPEAN, **terms, **fields}
        )

    knock_out = {"barrier_type": BarrierType.DOWN_AND_OUT, "barrier": rng.uniform(94, 98)}
    return [
        option(40, **knock_out),
        row(PositionType.STOCK, price=100.0),
        option(int(rng.integers(20, 300))),
        option(int(rng.integers(20, 300)), style=Style.AMERICAN)._replace(type=PositionType.PUT),
        row(PositionType.FUTURE, 60, price=100.5),
        row(PositionType.CASH)._replace(underlying="USD"),
        POWER.position(name, -2, "2024-06-21", vol=0.25, rebate=2.0),
        option(int(rng.integers(3, 5))),
    ]


@pytest.fixture(scope="module")
def options(prices):
    history = prices[["XYZ"]].assign(ABC=prices["XYZ"] ** 0.5 * prices["VOL"] ** 0.1)
    return {
        "as_of": DAY,
        "rate": 0.04,
        "spot": {"XYZ": 100},
        "history": history,
        "vol_history": {"XYZ": prices["VOL"]},
        "horizon": 3,
        "window": 250,
        "scenarios": 256,
    }


@every_seed
@every_model
def test_a_positions_pnl_does_not_depend_on_what_else_is_held(options, model, seed):
    rows = positions(seed)
    simulation = jaxrisk.simulate(rows[:-1], model=model, **options)
    wider = simulation.with_trades([rows[-1], *positions(seed + 100, "ABC")])
    before, after = simulation.position_pnl(), wider.position_pnl()
    assert before[:, [0, 1, 2, 3, 4, 6]].std(axis=0).min() > 1
    assert_allclose(after[:, : len(rows) - 1], before, rtol=1e-9, atol=1e-6)


@every_model
def test_nor_on_which_other_scenarios_are_drawn(options, model):
    simulation = jaxrisk.simulate(positions(0), model=model, **options)
    whole, some = simulation.position_pnl(), simulation.shocks.take(np.arange(0, 200, 7))
    part = simulation.resolved.revaluer(some).position_pnl(some)
    # An American option is read from a table, to a ten-thousandth of a share's price.
    assert_allclose(part[:, 3], whole[:200:7, 3], atol=0.05)
    assert_allclose(np.delete(part, 3, 1), np.delete(whole[:200:7], 3, 1), atol=1e-7)
    if MODELS[model].is_simulated:
        fewer = jaxrisk.simulate(positions(0), model=model, **options | {"scenarios": 100})
        assert_allclose(fewer.shocks.log_spot, simulation.shocks.log_spot[:100], atol=1e-15)


@every_seed
@every_model
def test_positions_sum_to_the_book_and_the_traced_path_agrees(options, model, seed):
    simulation = jaxrisk.simulate(positions(seed), model=model, method="full", **options)
    by_position, book = simulation.position_pnl(), simulation.resolved
    assert_allclose(by_position.sum(axis=1), simulation.assess().pnl, atol=1e-6)
    shocks = jax.tree.map(jnp.asarray, simulation.shocks).take(slice(200))
    traced = revaluation.position_pnl(book.portfolio, book.market, shocks)
    assert_allclose(traced, by_position[:200], atol=0.05)
    assert_allclose(np.delete(traced, 3, 1), np.delete(by_position[:200], 3, 1), atol=1e-7)


@every_model
def test_every_workflow_gives_the_same_var_and_warnings(options, model):
    rows = positions(0)[1:3]
    rows[1] = rows[1]._replace(strike=100.0, expiry=dt.date(2024, 4, 5), vol=0.25, price=4.0)
    options = options | {"model": model, "horizon": 1, "confidence": 0.99}
    risk = jaxrisk.assess(rows, method="full", **options)
    hedge, doubts = jaxrisk.hedge(rows, **options), jaxrisk.assess_model_risk(rows, **options)
    assert [hedge.before.var, doubts.var] == pytest.approx([risk.risk[0].var] * 2, rel=1e-9)
    assert said(risk, "over 10% from the stated")
    assert set(risk.warnings) <= set(hedge.warnings) & set(doubts.warnings)


@every_model
def test_a_backtests_forecast_is_that_of_risk(prices, model):
    # A fund has no announcements, which `risk` would expect and a rolled book never meets.
    book = [positions(0, "VTI")[2]._replace(strike=100.0, spot=100.0, quantity=-1.0)]
    shared = {"history": {"VTI": prices["XYZ"]}, "model": model, "window": 40, "scenarios": 20_000}
    tested = jaxrisk.backtest(book, as_of="2024-03-04", start="2024-03-04", **shared)
    # The rolled option has the time to expiry that it has on the as-of date.
    earlier = [book[0]._replace(expiry=book[0].expiry - dt.timedelta(days=3))]
    risk = jaxrisk.assess(earlier, as_of=DAY, method="full", **shared)
    # A backtest has draws of its own for each day.
    noise = 0.04 if MODELS[model].is_simulated else 1e-6
    assert tested.daily[-1].var == pytest.approx(risk.risk[0].var, rel=noise)


def test_a_trade_in_a_new_name_is_correlated_as_its_history_says(options, prices):
    options = options | {"horizon": 1, "scenarios": 20_000, "model": "gbm"}
    trade = positions(0, "ABC")[1:2]
    pnl = jaxrisk.simulate(positions(0)[1:2], **options).with_trades(trade).shocks.log_spot
    returns = np.diff(np.log(options["history"][:"2024-03-01"]), axis=0)[-250:]
    moments = returns.T * 0.94 ** np.arange(250)[::-1] @ returns
    wanted = moments[0, 1] / np.sqrt(moments[0, 0] * moments[1, 1])
    assert np.corrcoef(pnl.T)[0, 1] == pytest.approx(
        wanted, abs=3 * (1 - wanted**2) / np.sqrt(20_000)
    )


def test_with_no_history_a_names_draws_are_its_own_in_any_book():
    def moves(*names):
        book = pd.DataFrame({"underlying": names, "type": "stock", "quantity": 1, "price": 100})
        shocks = jaxrisk.simulate(book, as_of=DAY, scenarios=256).shocks
        return dict(zip(names, shocks.log_spot.T, strict=True))

    few, many = moves("XYZ", "SPY"), moves("TLT", "SPY", "QQQ", "TQQQ", "ABC", "XYZ")
    for name, own in few.items():
        assert_allclose(many[name], own, atol=1e-15)


def test_what_if_is_the_risk_of_the_book_with_the_trades_on_the_same_market(write):
    header = "underlying,type,quantity,strike,expiry,style,spot,vol"
    held = "XYZ,stock,1000,,,,100,\nXYZ,put,-10,96,2024-04-05,european,100,0.2"
    weekly = "XYZ,put,1,100,2024-03-08,european,100,0.6"
    options = {"as_of": DAY, "scenarios": 10_240, "model": "stochastic-vol", "method": "full"}
    simulation = jaxrisk.simulate(write(f"{header}\n{held}"), **options)
    trades = write(f"{header}\n{weekly}", "trades.csv")
    before, after = simulation.assess(), simulation.what_if(trades)
    assert simulation.levels[RiskFactor(FactorKind.VOL, "XYZ")][:2] == (0.2, Origin.IMPLIED)
    assert [row.line for row in after.positions] == [2, 3, 4]
    assert 0.85 * before.risk[0].es < after.risk[0].es < before.risk[0].es
    assert after.run.options["what_if"] == trades
    assert simulation.assess().to_dict() == before.to_dict()

    del options["method"]
    hedge = jaxrisk.hedge(write(f"{header}\n{held}"), candidates=trades, **options)
    assert hedge.before.es == pytest.approx(before.risk[0].es, rel=1e-9)
    both = jaxrisk.assess(write(f"{header}\n{held}\n{weekly}"), **options)
    assert said(both, "contradict each other")
    assert both.risk[0].es < 1.5 * before.risk[0].es


def test_a_bad_trade_is_refused_by_its_own_file_and_line(write):
    simulation = jaxrisk.simulate(positions(0)[1:2], as_of=DAY, scenarios=256)
    trades = write("symbol,quantity,price\nXYZ,1,100\nXYZ240216P00095000,1,2", "trades.csv")
    with pytest.raises(jaxrisk.InputError, match=r"trades\.csv, line 3.*expired"):
        simulation.what_if(trades)


def test_a_barrier_sees_each_close_whatever_else_is_held():
    terms = {"strike": 100.0, "expiry": dt.date(2024, 6, 21), "spot": 100.0, "vol": 0.2}
    call = Position(0, "XYZ", PositionType.CALL, 1, 100, style=Style.EUROPEAN, **terms)
    book = [call._replace(barrier_type=BarrierType.DOWN_AND_OUT, barrier=90.0)]
    closes = pd.DataFrame({"XYZ": [100, 99, 80, 95, 99, 100.0]}, pd.bdate_range(end=DAY, periods=6))
    result = jaxrisk.assess(book, as_of=DAY, history=closes, model="historical", horizon=5)
    assert result.pnl == pytest.approx([-result.value])


def test_an_unknown_kind_is_an_error():
    with pytest.raises(jaxrisk.InputError, match="no known kind"):
        jaxrisk.assess([Position(0, "XYZ", 7, 1, 1, price=100)], as_of=DAY)


def test_a_model_of_ones_own_serves_risk_and_backtest(prices):
    class Coin(scenarios.ScenarioModel):
        def calibrate(self, observations, horizon):
            return jnp.abs(observations.spot_returns[-1])

        def draw(self, parameters, key, numbers, horizon):
            return jaxrisk.Shocks(log_spot=jnp.outer(numbers % 2 * 2.0 - 1, parameters))

    book, sizes = positions(0)[1:2], np.abs(np.diff(np.log(prices["XYZ"][:"2024-03-01"])))
    book = [book[0]._replace(quantity=1.0)]
    options = {
        "as_of": DAY,
        "history": prices[["XYZ"]],
        "model": Coin(window=200),
        "scenarios": 256,
    }
    losses = -10_000 * np.expm1(-sizes)
    assert jaxrisk.assess(book, **options).risk[0].var == pytest.approx(losses[-1])
    assert_allclose(jaxrisk.backtest(book, **options).var[-20:], losses[-21:-1])
