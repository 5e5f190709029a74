"""What can be checked without one: that the kernels lower, and that float32 is enough."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrisk
from jaxrisk import measures, pricing
from jaxrisk.engine import Revaluer, screened
from jaxrisk.revaluation import scenario_tile
from jaxrisk.runtime import _cache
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


@pytest.fixture
def programs(monkeypatch):
    """Each one that the host runs, with its arguments."""
    seen, call = {}, _cache.Program.__call__

    def record(self, *arguments):
        seen[self._name] = (self._jitted.__wrapped__, arguments)
        return call(self, *arguments)

    monkeypatch.setattr(_cache.Program, "__call__", record)
    return seen


def test_every_kernel_of_a_run_lowers_for_cuda_and_tpu(programs, write, monkeypatch):
    methods = ["screened", "delta-gamma", "cornish-fisher"]
    jaxrisk.assess(write(BOOK), as_of="2024-03-01", horizon=2, scenarios=40_000, method=methods)
    for kernel in ("table_pnl", "_pnl", "_by_underlying", "_weighted", "_draws", "implied_vols"):
        assert any(kernel in str(name) for name in programs)
    on_cpu = scenario_tile()
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert scenario_tile() > on_cpu
    for function, arguments in programs.values():
        lower(jax.jit(lambda *x, function=function: function(*x)), *arguments)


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
    narrow = jax.tree.map(lambda x: np.float32(x) if np.asarray(x).dtype == float else x, case)
    exact, masses = Revaluer(*case).pnl(case[2]), case[2].probabilities
    pnl = screened(*narrow, 0.975).pnl
    assert pnl.dtype == np.float32
    for confidence in (0.975, 0.99):
        expected = oracles.var_and_es(exact, confidence, masses)
        assert_allclose(oracles.var_and_es(pnl, confidence, masses), expected, rtol=1e-4)
