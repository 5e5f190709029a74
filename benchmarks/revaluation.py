"""Full revaluation against NumPy, Numba and C: `python -m benchmarks.revaluation`."""

import argparse
import datetime as dt
import functools

import jax
import numpy as np

import jaxrisk
from benchmarks import baselines
from benchmarks.harness import CORES, print_machine, print_table, race, require_equal
from jaxrisk.domain import Position, Style
from jaxrisk.engine import Revaluer
from jaxrisk.scenarios import StochasticVol, stochastic_vol

AS_OF = dt.date(2025, 6, 30)
RATE = 0.04
LISTED_EXPIRY_DAYS = (11, 18, 25, 46, 81, 109, 144, 172, 263, 353, 536, 718)


def random_book(options: int, underlyings: int, expiry_days: np.ndarray) -> jaxrisk.Book:
    """Long and short calls and puts, struck within 30% of spot."""
    rng = np.random.default_rng(0)
    spots = rng.uniform(50, 500, underlyings)
    positions = (
        Position(
            line=line,
            underlying=f"U{name}",
            type=jaxrisk.PositionType(rng.integers(2)),
            quantity=float(rng.integers(1, 20) * rng.choice([-1, 1])),
            multiplier=100.0,
            strike=spots[name] * rng.uniform(0.7, 1.3),
            expiry=AS_OF + dt.timedelta(int(rng.choice(expiry_days))),
            style=Style.EUROPEAN,
            spot=spots[name],
            vol=rng.uniform(0.15, 0.6),
            dividend_yield=0.01,
        )
        for line, name in enumerate(rng.integers(underlyings, size=options), 2)
    )
    return jaxrisk.Book(source="random book", positions=tuple(positions), as_of=AS_OF)


def compare(title: str, book: jaxrisk.Book, scenarios: int, rounds: int) -> None:
    """Time each implementation from the same NumPy arrays to the P&L of every scenario."""
    resolved = jaxrisk.resolve(book, rate=RATE)
    portfolio, market, count = resolved.portfolio, resolved.market, len(resolved.underlyings)
    model = StochasticVol(vol=np.full(count, 0.3), correlation=(np.eye(count) + 1) / 2)
    horizon = jaxrisk.Horizon(variance_time=1 / 252, ageing_time=1 / 365)
    shocks = jax.device_get(stochastic_vol(jax.random.key(0), model, horizon, scenarios, rate=RATE))
    peers = {
        f"C, OpenMP, {CORES} threads": baselines.c_value,
        f"Numba, {CORES} threads": baselines.numba_value,
        f"NumPy and SciPy, {CORES} threads": functools.partial(
            baselines.numpy_value, threads=CORES
        ),
        "NumPy and SciPy, 1 thread": functools.partial(baselines.numpy_value, threads=1),
    }
    vols = dict.fromkeys(resolved.underlyings, 0.3)
    contenders = {
        # What `jaxrisk risk` calls, with its planning, padding and copies.
        "jaxrisk": lambda: Revaluer(portfolio, market, shocks).pnl(shocks),
        **{
            name: functools.partial(baselines.pnl, value, portfolio, market, shocks)
            for name, value in peers.items()
        },
        "jaxrisk.revaluation.full": lambda: jaxrisk.revaluation.full(portfolio, market, shocks),
        # The same draws, with every method, the intervals and the contributions on top.
        "jaxrisk.assess, the whole report": lambda: (
            jaxrisk.assess(book, rate=RATE, vol=vols, scenarios=scenarios).pnl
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
        ("Twelve listed expiries", np.array(LISTED_EXPIRY_DAYS)),
        ("Any expiry to two years, so that few options share one", np.arange(7, 731)),
    ):
        book = random_book(sizes.options, sizes.underlyings, days)
        compare(title, book, sizes.scenarios, sizes.rounds)


if __name__ == "__main__":
    main()
