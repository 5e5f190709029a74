"""The speeds that a user meets, each beside its aim: `python -m benchmarks.summary`."""

import argparse

import jax

from benchmarks import american, start_up, whole_runs
from benchmarks.harness import print_machine

MOST_START_UP = {
    start_up.HELP: 0.3,
    start_up.FIRST: 4.0,
    start_up.AGAIN: 1.7,
    start_up.LARGER: 1.7,
    start_up.LONGER: 1.7,
}


def main() -> None:
    """Print each benchmark's own figures, and then one table of ratios."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=2)
    rounds = parser.parse_args().rounds
    print_machine()
    starts = start_up.compare(rounds)
    books = {
        "2,000 American": whole_runs.american(rounds),
        "50,000 European": whole_runs.european(rounds),
    }
    with jax.enable_x64(True):
        by_quantlib = american.compare_prices(rounds=7)
        american.compare_with_dividends(30)

    print(f"\n{'':58}{'ratio':>8}  aim")
    for name, most in MOST_START_UP.items():
        print_row(f"{name}, over the import", starts[name], most, is_most=True)
    for (name, seconds), least in zip(books.items(), (1, 100), strict=True):
        print_row(f"NumPy over {name}", seconds.numpy / seconds.plain_model, least, is_most=False)
        ratio = seconds.default_model / seconds.plain_model
        print_row(f"{name}, surface over stochastic-vol", ratio, 3, is_most=True)
    print_row("QuantLib's fastScheme over pricing.american", by_quantlib, 6, is_most=False)


def print_row(name: str, ratio: float, aim: float, *, is_most: bool) -> None:
    """The `aim` is the most that the ratio should be, or else the least."""
    verdict = "met" if (ratio <= aim if is_most else ratio >= aim) else "missed"
    print(f"{name:58}{ratio:7.2f}x  at {'most' if is_most else 'least'} {aim:g}x: {verdict}")


if __name__ == "__main__":
    main()
