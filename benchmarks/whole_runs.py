"""From a file to `to_dict`, against NumPy's pricing alone: `python -m benchmarks.whole_runs`."""

import argparse
import functools
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxrisk
from benchmarks import baselines
from benchmarks.books import (
    AS_OF,
    LISTED_EXPIRY_DAYS,
    RATE,
    Case,
    random_book,
    write_book,
    write_dividends,
)
from benchmarks.harness import print_machine, race, require_equal
from jaxrisk.domain import Style

PLAIN_MODEL, DEFAULT_MODEL = "stochastic-vol", "surface"
# NumPy's time is linear in the scenarios, so it prices this many options in scenarios at most.
MOST_FOR_NUMPY = 2e8
CHECKED_SCENARIOS = 4_000


class Seconds(NamedTuple):
    """Of the best round."""

    numpy: float
    plain_model: float
    default_model: float


def american(rounds: int) -> Seconds:
    """2,000 options on 100 names, 70 of which pay quarterly dividends."""
    return compare(2_000, 100, 100_000, 70, rounds)


def european(rounds: int) -> Seconds:
    """50,000 options on 20 names."""
    return compare(50_000, 20, 200_000, None, rounds, confidence=0.975)


def compare(
    options: int, names: int, scenarios: int, payers: int | None, rounds: int, **flags: Any
) -> Seconds:
    """With a number of `payers` of dividends, the options are American. NumPy's never are."""
    style = Style.EUROPEAN if payers is None else Style.AMERICAN
    book = random_book(options, names, LISTED_EXPIRY_DAYS, style)
    sampled = min(scenarios, int(MOST_FOR_NUMPY / options))
    with tempfile.TemporaryDirectory() as folder:
        path = write_book(Path(folder) / "book.csv", book)
        flags |= {"as_of": AS_OF, "rate": RATE, "scenarios": scenarios}
        if payers:
            flags["dividends"] = write_dividends(Path(folder) / "dividends.csv", book, payers)

        def assess(model: str) -> jaxrisk.Assessment:
            result = jaxrisk.assess(path, model=model, **flags)
            result.to_dict()
            return result

        cases = {
            PLAIN_MODEL: first_scenarios(path, sampled, model=PLAIN_MODEL, **flags),
            DEFAULT_MODEL: first_scenarios(path, CHECKED_SCENARIOS, model=DEFAULT_MODEL, **flags),
        }
        by_numpy = functools.partial(baselines.numpy_value, threads=1)
        contenders: dict[str, Any] = {model: functools.partial(assess, model) for model in cases}
        contenders["NumPy"] = lambda: baselines.pnl(by_numpy, *cases[PLAIN_MODEL])
        timings = race(contenders, rounds)

    peer = min(timings["NumPy"].rounds) * scenarios / sampled
    print(f"\n{options:,} {style} options on {names} names, {scenarios:,} scenarios")
    print(f"{'NumPy':16}{peer:7.2f} s, or {peer / options / scenarios * 1e9:.1f} ns each")
    for model, case in cases.items():
        timing, is_by_numpy = timings[model], payers is None and model == PLAIN_MODEL
        best, counts = min(timing.rounds), timing.result.screening
        repriced = scenarios if counts is None else counts.repriced
        print(f"{model:16}{best:7.2f} s, {peer / best:.2f}x NumPy's speed; {repriced:,} repriced")
        check(timing.result, timings["NumPy"].result if is_by_numpy else in_full(case))
    return Seconds(peer, *(min(timings[model].rounds) for model in cases))


def first_scenarios(path: str, count: int, **flags: Any) -> Case:
    """Returns the book as `assess` sees it, with so many of its scenarios."""
    simulation = jaxrisk.simulate(path, **flags)
    with jax.enable_x64(True):
        shocks = simulation.scenarios.source.take(slice(count))
    return Case(simulation.resolved.portfolio, simulation.resolved.market, shocks)


def in_full(case: Case) -> np.ndarray:
    """Returns the P&L in the first scenarios, with no screening."""
    shocks = case.shocks.take(slice(CHECKED_SCENARIOS))
    with jax.enable_x64(True):
        return jaxrisk.engine.Revaluer(case.portfolio, case.market, shocks).pnl(shocks)


def check(result: jaxrisk.Assessment, expected: np.ndarray) -> None:
    """The run must have the `expected` P&L in each of the first scenarios that is in its tail."""
    in_tail = np.flatnonzero(expected <= -result.risk[0].var)
    error = abs(result.pnl[in_tail] - expected[in_tail]).max() / expected.std()
    require_equal({"P&L in the tail": error}, 1e-9)


def main() -> None:
    """Run the parts asked for."""
    parts = {"american": american, "european": european}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    print_machine()
    for part in given.parts:
        parts[part](given.rounds)


if __name__ == "__main__":
    main()
