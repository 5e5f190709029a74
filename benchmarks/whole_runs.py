"""From a file to `to_dict`, against NumPy's pricing alone: `python -m benchmarks.whole_runs`."""

import argparse
import functools
import tempfile
from pathlib import Path
from typing import Any

import jax

import jaxrisk
from benchmarks import baselines
from benchmarks.books import (
    AS_OF,
    LISTED_EXPIRY_DAYS,
    RATE,
    random_book,
    random_case,
    write_book,
    write_dividends,
)
from benchmarks.harness import print_machine, race, require_equal
from jaxrisk.domain import Style

# NumPy's time is linear in the scenarios, so it prices this many options in scenarios at most.
MOST_FOR_NUMPY = 2e8


def compare(
    options: int, names: int, scenarios: int, payers: int | None, rounds: int, **flags: Any
) -> None:
    """With a number of `payers` of dividends, the options are American. NumPy's never are."""
    style = Style.EUROPEAN if payers is None else Style.AMERICAN
    book = random_book(options, names, LISTED_EXPIRY_DAYS, style)
    sampled = min(scenarios, int(MOST_FOR_NUMPY / options))
    with jax.enable_x64(True):
        case = random_case(random_book(options, names, LISTED_EXPIRY_DAYS), sampled)
    by_numpy = functools.partial(baselines.numpy_value, threads=1)
    with tempfile.TemporaryDirectory() as folder:
        path = write_book(Path(folder) / "book.csv", book)
        flags |= {"as_of": AS_OF, "rate": RATE, "scenarios": scenarios}
        if payers:
            flags["dividends"] = write_dividends(Path(folder) / "dividends.csv", book, payers)
        contenders = {
            "assess": lambda: jaxrisk.assess(path, **flags).to_dict()["risk"][0],
            "NumPy": lambda: baselines.pnl(by_numpy, *case),
        }
        ours, theirs = race(contenders, rounds).values()
    best, peer = min(ours.rounds), min(theirs.rounds) * scenarios / sampled
    print(
        f"\n{options:,} {style} options on {names} names, {scenarios:,} scenarios, "
        f"by {ours.result['method']}: {best:.2f} s, and {ours.first:.1f} s the first time.\n"
        f"NumPy takes {peer:.1f} s ({peer / options / scenarios * 1e9:.1f} ns each): "
        f"a ratio of {peer / best:.2f}."
    )
    with jax.enable_x64(True):
        exact = jaxrisk.engine.Revaluer(*case).pnl(case.shocks)
    require_equal({"NumPy": abs(theirs.result - exact).max() / exact.std()}, 1e-9)


def main() -> None:
    """Run the parts asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=["american", "european"])
    parser.add_argument("--model", default="stochastic-vol")
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    print_machine()
    if "american" in given.parts:
        compare(2_000, 100, 100_000, 70, given.rounds, model=given.model)
    if "european" in given.parts:
        compare(50_000, 20, 200_000, None, given.rounds, model=given.model, confidence=0.975)


if __name__ == "__main__":
    main()
