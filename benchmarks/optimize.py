"""Minimum ES against skfolio, and at scale. Run `python -m benchmarks.optimize`."""

import argparse
import resource
import sys
import time

import jax
import numpy as np

from benchmarks.harness import print_machine, print_table, race, require_equal
from jaxrisk import Market, Portfolio, Shocks
from jaxrisk.measures import expected_shortfall
from jaxrisk.optimize import factor_replicating, minimize_expected_shortfall

CONFIDENCE = 0.95


def fat_tailed_returns(scenarios: int, count: int) -> np.ndarray:
    """Five common factors, and a part of each instrument's own."""
    rng = np.random.default_rng(0)
    returns = rng.standard_t(4, (scenarios, count))
    returns *= rng.uniform(0.007, 0.02, count)
    loadings = rng.normal(0.004, 0.003, (5, count))
    for block in np.array_split(returns, 20):
        block += rng.standard_t(4, (len(block), 5)) @ loadings
    return returns


def against_skfolio(scenarios: int, count: int) -> None:
    """Long only and fully invested."""
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    returns = fat_tailed_returns(scenarios, count)
    peer = MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=CONFIDENCE)
    contenders = {
        "jaxrisk": lambda: (
            minimize_expected_shortfall(returns, CONFIDENCE, lower=0, upper=1, budget=1).weights
        ),
        "skfolio": lambda: peer.fit(returns).weights_,
    }
    timings = race(contenders, rounds=1)
    es = {
        name: float(expected_shortfall(returns @ each.result, CONFIDENCE))
        for name, each in timings.items()
    }
    errors = {name: abs(value / es["jaxrisk"] - 1) for name, value in es.items()}
    require_equal(errors, 1e-6)
    print_table(f"Minimum ES, {scenarios:,} x {count}", timings, returns.size, errors)


def at_scale(scenarios: int, options: int, underlyings: int) -> None:
    """Hedge a book with 1,000 contracts, each at a cost, over the replicating representation."""
    rng = np.random.default_rng(1)
    portfolio = Portfolio(
        type=rng.integers(2, size=options),
        quantity=1.0,
        multiplier=100.0,
        underlying=rng.integers(underlyings, size=options),
        strike=rng.uniform(80, 120, options),
        time_to_expiry=rng.uniform(0.1, 1, options),
    )
    market = Market(
        spot=np.full(underlyings, 100.0), vol=rng.uniform(0.15, 0.5, options), rate=0.04
    )
    shocks = Shocks(log_spot=fat_tailed_returns(scenarios, underlyings), ageing_time=1 / 365)
    start = time.perf_counter()
    pnl = factor_replicating(portfolio, market, shocks)
    del shocks
    base = np.asarray(pnl.returns) @ rng.normal(1e5, 1e5, underlyings)
    best = minimize_expected_shortfall(
        pnl,
        CONFIDENCE,
        lower=-1,
        upper=1,
        gross=options / 10,
        costs=rng.uniform(2, 10, options),
        base=base,
    )
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**30 if sys.platform == "darwin" else 2**20
    )
    before = float(expected_shortfall(base, CONFIDENCE))
    print(f"\n{scenarios:,} scenarios x {options:,} options on {underlyings} underlyings")
    print(f"{best.status}: ES from {before:,.0f} to {best.objective:,.2f}, gap {best.gap:.1e}")
    print(f"{seconds:.0f} s with compilation, {peak:.2f} GiB at the peak")


def main() -> None:
    """The large problem goes first, so that the peak of memory is its own."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="of the number of scenarios")
    scale = parser.parse_args().scale
    jax.config.update("jax_enable_x64", True)
    print_machine()
    at_scale(round(1_000_000 * scale), 10_000, 100)
    against_skfolio(round(50_000 * scale), 200)


if __name__ == "__main__":
    main()
