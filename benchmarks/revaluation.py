"""Full revaluation against NumPy, Numba and C: `python -m benchmarks.revaluation`."""

import argparse
import functools

import jax
import numpy as np

import jaxrisk
from benchmarks import baselines
from benchmarks.books import LISTED_EXPIRY_DAYS, RATE, random_book, random_case
from benchmarks.harness import CORES, print_machine, print_table, race, require_equal
from benchmarks.numba_baseline import numba_value
from jaxrisk.engine import Revaluer


def compare(title: str, book: jaxrisk.Book, scenarios: int, rounds: int) -> None:
    """Time each implementation from the same NumPy arrays to the P&L of every scenario."""
    portfolio, market, shocks = random_case(book, scenarios)
    peers = {
        f"C, OpenMP, {CORES} threads": baselines.c_value,
        f"Numba, {CORES} threads": numba_value,
        f"NumPy and SciPy, {CORES} threads": functools.partial(
            baselines.numpy_value, threads=CORES
        ),
        "NumPy and SciPy, 1 thread": functools.partial(baselines.numpy_value, threads=1),
    }
    vols = {position.underlying: 0.3 for position in book.positions}
    contenders = {
        # What `jaxrisk risk` calls, with its planning, padding and copies.
        "jaxrisk": lambda: Revaluer(portfolio, market, shocks).pnl(shocks),
        **{
            name: functools.partial(baselines.pnl, value, portfolio, market, shocks)
            for name, value in peers.items()
        },
        "jaxrisk.revaluation.full": lambda: jaxrisk.revaluation.full(portfolio, market, shocks),
        # The same draws, with the intervals and the contributions on top.
        "jaxrisk.assess, by full": lambda: (
            jaxrisk.assess(book, rate=RATE, vol=vols, scenarios=scenarios, method="full").pnl
        ),
    }
    timings = race(contenders, rounds)
    expected = timings["NumPy and SciPy, 1 thread"].result
    errors = {
        name: float(np.max(np.abs(timing.result - expected)) / np.std(expected))
        for name, timing in timings.items()
    }
    print_table(title, timings, len(book) * scenarios, errors)
    require_equal(errors, 1e-10)


def main() -> None:
    """Run both shapes of book."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--options", type=int, default=10_000)
    parser.add_argument("--underlyings", type=int, default=50)
    parser.add_argument("--scenarios", type=int, default=100_000)
    parser.add_argument("--rounds", type=int, default=3)
    sizes = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    print_machine()
    print(
        f"{sizes.options:,} options on {sizes.underlyings} underlyings, {sizes.scenarios:,} spot "
        "and vol scenarios, float64. The error is the worst, over the P&L's standard deviation."
    )
    for title, days in (
        ("Twelve listed expiries", LISTED_EXPIRY_DAYS),
        ("Any expiry to two years, so that few options share one", range(7, 731)),
    ):
        book = random_book(sizes.options, sizes.underlyings, days)
        compare(title, book, sizes.scenarios, sizes.rounds)


if __name__ == "__main__":
    main()
