"""What can be checked without one: that the kernels lower, and that float32 is enough."""

import re

import jax
import jax.extend
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrisk
from jaxrisk import measures, pricing
from jaxrisk.engine import Revaluer, screened
from jaxrisk.revaluation import scenario_tile
from jaxrisk.runtime import _runner
from tests import oracles
from tests.hard_books import hard_case

BOOK = """
underlying,type,quantity,strike,expiry,style,spot,vol,price
A,put,-3,95,2024-04-05,european,100,,1.2
A,call,2,101,2024-03-04,european,100,0.2,
B,put,-4,48,2024-06-21,european,50,0.4,
B,put,-4,45,2024-06-21,european,50,0.4,
"""


def lower(function, *arguments):
    text = jax.export.export(function, platforms=["cuda", "tpu"])(*arguments).mlir_module()
    assert "callback" not in text


def test_every_kernel_of_a_run_lowers_for_cuda_and_tpu(calls, write, monkeypatch):
    methods = ["screened", "delta-gamma", "cornish-fisher"]
    jaxrisk.assess(write(BOOK), as_of="2024-03-01", horizon=2, scenarios=40_000, method=methods)
    programs = {name: (function, arguments) for name, function, arguments in calls}
    for kernel in ("table_pnl", "_by_position", "_each_pnl", "scenarios", "implied_vols"):
        assert any(kernel in name for name in programs)
    on_cpu = scenario_tile()
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert scenario_tile() > on_cpu
    for function, arguments in programs.values():
        lower(jax.jit(lambda *x, function=function: function(*x)), *arguments)


def american_case(options, scenarios):
    """Half the options have a cash dividend."""
    portfolio, market = oracles.random_book(options, underlyings=32)
    amounts = np.arange(options)[:, None] % 2 * 0.5
    market = market.replace(dividend_times=np.full((options, 1), 0.02), dividend_amounts=amounts)
    shocks = oracles.random_shocks(scenarios, underlyings=32)
    return portfolio.replace(is_american=np.ones(options, bool)), market, shocks


def serial_depth(jaxpr):
    """The turns of its loops, one after another. A loop of unknown length counts one turn."""

    def of(equation):
        inner = list(jax.extend.core.jaxprs_in_params(equation.params))
        is_loop = equation.primitive.name in ("scan", "while")
        return equation.params.get("length", 1) * max([is_loop, *map(serial_depth, inner)])

    return sum(map(of, jaxpr.eqns))


@pytest.mark.thorough
def test_an_accelerator_gets_few_calls_few_bytes_and_shallow_programs(calls, monkeypatch):
    options, scenarios, put, moved = 500, 65_536, jax.device_put, {"in": 0, "out": 0}
    portfolio, market, shocks = american_case(options, scenarios)

    def size(arrays):
        return sum(x.nbytes for x in jax.tree.leaves(arrays) if isinstance(x, np.ndarray))

    def device_put(arrays):
        moved["in"] += size(arrays)
        return put(arrays)

    def to_host(array):
        moved["out"] += array.nbytes
        return np.asarray(array)

    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(jax, "device_put", device_put)
    monkeypatch.setattr(_runner, "_to_host", to_host)
    Revaluer(portfolio, market, shocks).pnl(shocks)

    assert len(calls) <= 24
    # Far less than the P&L of every option in every scenario, in either direction.
    assert moved["out"] < 0.15 * 8 * options * scenarios
    assert moved["in"] + size([call[2] for call in calls]) < 5 * size(shocks)
    for function, arguments in {name: rest for name, *rest in calls}.values():
        assert serial_depth(jax.make_jaxpr(function)(*arguments).jaxpr) <= 32
        lower(jax.jit(lambda *x, function=function: function(*x)), *arguments)


def test_the_steps_of_a_grid_do_not_grow_with_its_batch_or_beyond_a_bound():
    times, count = np.linspace(0.1, 30, 64), np.ones(64)
    dividends = np.tile(np.arange(0.05, 30, 0.25), (64, 1))
    terms = pricing.Terms(
        *np.outer([100, 100], count),
        times,
        *np.outer([0.3, 0, 0, -1], count),
        dividends,
        dividends * 0 + 1,
    )
    rounds = np.asarray(pricing.lay_out(terms).rounds)
    assert rounds.sum(axis=1).max() <= 512 + dividends.shape[1]
    first = jax.tree.map(lambda field: field[:1], terms)
    assert np.array_equal(pricing.lay_out(first).rounds, rounds[:1])


@pytest.mark.thorough
def test_no_program_of_a_float32_revaluation_holds_a_float64_array(calls):
    case = jax.tree.map(narrowed, american_case(40, 4_000))
    assert screened(*case, 0.975).pnl.dtype == np.float32
    for name, (function, arguments) in {name: rest for name, *rest in calls}.items():
        text = jax.jit(function).lower(*arguments).as_text()
        assert not re.findall(r"tensor<[1-9][\dx]*xf64>", text), name


def narrowed(leaf):
    return np.float32(leaf) if np.asarray(leaf).dtype == float else leaf


def test_float32_holds_for_butterflies_a_thousandth_wide():
    strikes = np.add.outer([4_900.0, 5_000, 5_100], [-5, 0, 5]).ravel()
    ones = np.ones(len(strikes))
    portfolio = jaxrisk.Portfolio(
        type=np.zeros(9, int), quantity=np.tile([1.0, -2, 1], 3), multiplier=100 * ones,
        underlying=np.zeros(9, int), strike=strikes, time_to_expiry=30 / 365 * ones,
    )  # fmt: skip
    market = jaxrisk.Market(
        spot=np.array([5_000.0]), vol=0.15 * ones, rate=0.04 * ones, dividend_yield=0.01 * ones
    )
    shocks = oracles.random_shocks(20_000, underlyings=1)
    exact = oracles.position_pnl(portfolio, market, shocks).sum(axis=1)
    narrow = jax.tree.map(narrowed, (portfolio, market, shocks))
    single = Revaluer(*narrow).pnl(narrow[2])
    assert_allclose(oracles.var_and_es(single, 0.975), oracles.var_and_es(exact, 0.975), rtol=2e-3)


@pytest.mark.thorough
def test_the_slow_pricers_and_the_measures_lower_too():
    portfolio, market, shocks = hard_case("everything", 0)
    market = market.replace(dividend_times=np.array([0.01]), dividend_amounts=np.array([0.5]))

    def shortfall(portfolio, market, shocks):
        pnl = jaxrisk.revaluation.full(portfolio, market, shocks)
        return measures.expected_shortfall(pnl, 0.975, probabilities=shocks.probabilities)

    lower(jax.jit(shortfall), portfolio, market, shocks)
    heston = pricing.Heston(0.04, 1.5, 0.04, 0.5, -0.7)
    lower(jax.jit(pricing.heston), 100.0, np.array([90.0, 110.0]), 1.0, heston)


HARD = ("expiring inside it", "fat tails", "weighted", "american")


@pytest.mark.parametrize(
    "kind", ["plain", *(pytest.param(x, marks=pytest.mark.thorough) for x in HARD)]
)
def test_float32_keeps_var_and_es_within_1e_4(kind):
    case = hard_case(kind, 0)
    narrow = jax.tree.map(narrowed, case)
    exact, masses = Revaluer(*case).pnl(case[2]), case[2].probabilities
    pnl = screened(*narrow, 0.975).pnl
    assert pnl.dtype == np.float32
    for confidence in (0.975, 0.99):
        expected = oracles.var_and_es(exact, confidence, masses)
        assert_allclose(oracles.var_and_es(pnl, confidence, masses), expected, rtol=1e-4)
