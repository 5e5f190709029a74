"""Screening against full revaluation and NumPy, and at scale: `python -m benchmarks.screening`."""

import argparse
import functools
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable

import jax
import numpy as np

import jaxrisk
from benchmarks.books import LISTED_EXPIRY_DAYS, RATE, Case, random_book, random_case
from benchmarks.harness import CORES, print_machine, print_table, race, require_equal
from jaxrisk.engine import Revaluer, screened
from jaxrisk.measures import host_var_and_es

CONFIDENCE = 0.975


def by_screening(case: Case) -> np.ndarray:
    """With its planning, tables and checks."""
    return screened(*case, CONFIDENCE).pnl


def in_full(case: Case) -> np.ndarray:
    """As `--method full` runs it."""
    return Revaluer(*case).pnl(case.shocks)


def risk(revalue: Callable[[Case], np.ndarray], case: Case) -> np.ndarray:
    """VaR and ES."""
    return np.array(host_var_and_es(revalue(case), CONFIDENCE, None))


def compare(options: int, underlyings: int, scenarios: int, rounds: int) -> None:
    """From the same NumPy arrays to VaR and ES."""
    from benchmarks import baselines

    case = random_case(random_book(options, underlyings, LISTED_EXPIRY_DAYS), scenarios)
    threaded = functools.partial(baselines.numpy_value, threads=CORES)
    ways = {
        "screened": by_screening,
        "full": in_full,
        f"NumPy and SciPy, {CORES} threads": lambda case: baselines.pnl(threaded, *case),
    }
    timings = race({name: functools.partial(risk, x, case) for name, x in ways.items()}, rounds)
    *_, expected = (timing.result for timing in timings.values())
    errors = {name: float(np.max(abs(x.result / expected - 1))) for name, x in timings.items()}
    title = f"{options:,} options on {underlyings} underlyings, {scenarios:,} given scenarios"
    print_table(title, timings, options * scenarios, errors)
    print(screened(*case, CONFIDENCE).screening)
    require_equal(errors, 1e-9)


def scale(options: int, underlyings: int, scenarios: int, rounds: int) -> None:
    """A tenth of the positions, or of the scenarios, should take at least a tenth of the time."""
    sizes = [(options, scenarios), (options // 10, scenarios), (options, scenarios // 10)]
    cases = {
        f"{held:,} x {drawn:,}": random_case(
            random_book(held, underlyings, LISTED_EXPIRY_DAYS), drawn
        )
        for held, drawn in sizes
    }
    for way in (by_screening, in_full):
        timings = race({name: functools.partial(risk, way, x) for name, x in cases.items()}, rounds)
        whole, *tenths = (min(timing.rounds) for timing in timings.values())
        growth = (f"{whole / tenth:.1f}" for tenth in tenths)
        print(
            "{}: ten times the positions take {}x, and the scenarios {}x".format(
                way.__name__, *growth
            )
        )


def whole_run(options: int, underlyings: int, scenarios: int) -> None:
    """All of `jaxrisk.assess`, compilation included. Run it in a process of its own."""
    book, start = random_book(options, underlyings, LISTED_EXPIRY_DAYS), time.perf_counter()
    result = jaxrisk.assess(book, rate=RATE, scenarios=scenarios, confidence=CONFIDENCE)
    unit = 2**30 if sys.platform == "darwin" else 2**20
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    print(
        f"assess, drawing {scenarios:,} scenarios, by {result.risk[0].method}: "
        f"{time.perf_counter() - start:.0f} s and {peak:.2f} GiB at the peak",
        flush=True,
    )


def main() -> None:
    """Run all three."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--options", type=int, default=100_000)
    parser.add_argument("--underlyings", type=int, default=500)
    parser.add_argument("--scenarios", type=int, default=100_000)
    parser.add_argument("--rounds", type=int, default=2)
    given = parser.parse_args()
    sizes = (given.options, given.underlyings)
    # These come first, since a child's peak of memory starts at its parent's.
    for scenarios in (given.scenarios, 10 * given.scenarios):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            pool.apply(whole_run, (*sizes, scenarios))
    jax.config.update("jax_enable_x64", True)
    print_machine()
    scale(*sizes, given.scenarios, given.rounds)
    compare(*sizes, given.scenarios, given.rounds)


if __name__ == "__main__":
    main()
