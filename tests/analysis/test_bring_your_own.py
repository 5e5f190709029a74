"""Books and scenarios that come as Python objects."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrisk
from jaxrisk import InputError, Market, Portfolio, PositionType, Shocks, VolRule, revaluation
from tests.oracles import price, said

DAY = {"as_of": "2024-03-01"}
PUT = {"type": "put", "strike": 95, "expiry": "2024-04-19", "vol": 0.2, "multiplier": 100}
RECORDS = [
    {"underlying": "XSP", "quantity": -2, "spot": 100, **PUT},
    {"underlying": "ABC", "type": "stock", "quantity": 30, "spot": 50},
]
ARRAYS = Portfolio(
    type=np.array([PositionType.PUT, PositionType.STOCK]),
    quantity=np.array([-2, 30]),
    multiplier=np.array([100, 1]),
    underlying=np.array([0, 1]),
    strike=95.0,
    time_to_expiry=49 / 365,
)
MARKET = Market(spot=np.array([100, 50]), vol=0.2)
SPOTS, VOLS = np.random.default_rng(0).normal(0, [[[0.02]], [[0.1]]], (2, 200, 2))
SHOCKS = Shocks(log_spot=SPOTS, log_vol=VOLS, ageing_time=3 / 365, variance_time=1 / 252)


def expected(time=49 / 365, ageing=3 / 365, share=1.0, rate=0.0):
    vols = 0.2 * np.exp(share * VOLS[:, 0])
    after = price(100 * np.exp(SPOTS[:, 0]), 95, time - ageing, vols, rate, 0, False)
    puts = -200 * (after - price(100, 95, time, 0.2, rate, 0, False))
    return np.column_stack([puts, 1500 * np.expm1(SPOTS[:, 1])])


def test_records_and_shocks_give_the_pnl_of_the_formula():
    simulation = jaxrisk.simulate(RECORDS, shocks=SHOCKS, method="full", **DAY)
    assert_allclose(simulation.position_pnl(), expected(), atol=1e-7)
    result = simulation.assess()
    assert result.risk[0].es == pytest.approx(-np.sort(expected().sum(1))[:2].mean())
    assert (result.scenarios.horizon, result.scenarios.ageing_days) == (1, 3)
    assert said(result, "are XSP and ABC, in that order")
    assert result.run.options["shocks"] == "Shocks"
    with pytest.raises(InputError, match="no column for NEW"):
        simulation.what_if([{"underlying": "NEW", "type": "stock", "quantity": 1, "spot": 9}])


def test_shocks_keep_their_names_their_rule_and_their_times():
    rule = VolRule(share=jnp.array(0.5), damping=0.0)
    turned = Shocks(log_spot=SPOTS[:, ::-1], log_vol=VOLS[:, ::-1], vol_rule=rule)
    given = {"shocks": turned, "underlyings": ["abc", "XSP"], **DAY}
    for options, pnl in (
        ({}, expected(ageing=0, share=0.5)),
        ({"horizon": 1, "vol_rule": VolRule(share=0.25, damping=0.0)}, expected(share=0.25)),
    ):
        found = jaxrisk.simulate(RECORDS, **given, **options).position_pnl()
        assert_allclose(found, pnl, atol=1e-7)


def test_a_portfolio_keeps_its_exact_times_and_rates():
    book, market = ARRAYS.replace(time_to_expiry=0.1234), MARKET.replace(rate=0.07)
    simulation = jaxrisk.simulate(book, market=market, shocks=SHOCKS)
    assert_allclose(simulation.position_pnl(), expected(0.1234, rate=0.07), atol=1e-7)
    # The first spot is not held, and its column must not be taken for the second's.
    stock = book.replace(quantity=np.array([0, 30]))
    alone = jaxrisk.simulate(stock, market=market, shocks=SHOCKS).position_pnl()
    assert_allclose(alone, expected()[:, 1:], atol=1e-7)


@pytest.mark.thorough
def test_every_workflow_gives_a_portfolio_the_figures_of_its_records():
    def both(workflow, **options):
        arrays = {"market": MARKET, "underlyings": ["XSP", "ABC"]}
        return workflow(RECORDS, **options, **DAY), workflow(ARRAYS, **arrays, **options, **DAY)

    for workflow, options, figure in (
        (jaxrisk.value_positions, {}, lambda x: x.value),
        (jaxrisk.assess, {"scenarios": 2000, "vol": {"ABC": 0.3}}, lambda x: x.risk[0].es),
        (jaxrisk.stress, {"shocks": SHOCKS}, lambda x: [row.pnl for row in (*x.grid, *x.shocks)]),
        (jaxrisk.margin, {}, lambda x: [x.portfolio_margin, x.strategy_margin]),
        (jaxrisk.hedge, {"shocks": SHOCKS}, lambda x: x.after.es),
        (jaxrisk.assess_model_risk, {"shocks": SHOCKS}, lambda x: x.value),
    ):
        of_records, of_arrays = both(workflow, **options)
        assert_allclose(figure(of_arrays), figure(of_records), rtol=1e-6)
        assert "XSP" in jaxrisk.report.to_html(of_arrays)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"shocks": Shocks(log_spot=SPOTS[:, :1])}, "a column for each of U0"),
        ({"shocks": SHOCKS.replace(log_vol=VOLS * np.nan)}, "log_vol is not finite"),
        ({"shocks": SHOCKS.replace(probabilities=SPOTS[:, 0])}, "probability is negative"),
        ({"shocks": SHOCKS.replace(ageing_time=5)}, "in years"),
        ({"horizon": 5}, "cover 1 trading day, not 5"),
        ({"underlyings": ["A"]}, "1 names for 2 spots"),
        ({"underlyings": ["A", "a"]}, "repeated"),
        ({"market": None}, "needs its prices"),
        ({"market": Market(spot=MARKET.spot)}, r"vol is not above 0 \(line 1"),
        ({"market": MARKET.replace(vol=np.ones(3))}, "shapes"),
        ({"market": MARKET.replace(spot=100.0)}, r"underlying is unknown \(line 2"),
        ({"spot": {"U0": 90}}, "Market alone"),
    ],
)
def test_bad_arrays_are_refused(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        jaxrisk.simulate(ARRAYS, **{"market": MARKET, "shocks": SHOCKS} | changes)


def test_a_workflow_that_needs_dates_refuses_a_portfolio():
    with pytest.raises(InputError, match="no dates"):
        jaxrisk.explain(ARRAYS, **DAY)


def test_grad_reaches_a_vol_rule():
    def pnl(rule):
        return revaluation.full(ARRAYS, MARKET, SHOCKS.replace(vol_rule=rule)).sum()

    slope = jax.grad(pnl)(VolRule.PARALLEL)
    by_share = (expected(share=1.0001) - expected(share=0.9999)).sum() / 2e-4
    assert_allclose([slope.share, slope.damping], by_share * np.array([1, np.log(30 / 49)]), 1e-6)


def test_a_rule_of_plain_numbers_adds_no_leaf_to_shocks():
    shocks = jax.jit(lambda x: x)(Shocks(log_spot=SPOTS, vol_rule=VolRule.INDEX))
    assert {shocks.vol_rule} == {VolRule(share=0.5)}
    axes = shocks.replace(log_spot=0, ageing_time=None, variance_time=None)
    assert_allclose(jax.vmap(lambda x: x.log_spot.sum(), (axes,))(shocks), SPOTS.sum(1))
