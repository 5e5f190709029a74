"""Time to read a book, as it grows. Run `python -m benchmarks.reading`."""

import functools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import print_machine, print_table, race, require_equal
from jaxrisk import read_book


def write_book(path: Path, rows: int) -> None:
    """Options on 500 underlyings, each with a vol of its own."""
    rng = np.random.default_rng(0)
    table = {
        "underlying": np.char.add("S", rng.integers(500, size=rows).astype(str)),
        "type": rng.choice(["call", "put"], rows),
        "quantity": rng.choice([-10, -2, -1, 1, 5, 20], rows),
        "strike": rng.integers(100, 300, rows) / 2,
        "expiry": np.datetime64("2030-01-04") + 7 * rng.integers(100, size=rows),
        "vol": rng.uniform(0.1, 0.6, rows).round(6),
    }
    pd.DataFrame(table).to_csv(path, index=False)


def main() -> None:
    """pandas only splits and converts the cells, so it is a floor and not a peer."""
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        for rows in (10_000, 100_000, 1_000_000):
            write_book(path := Path(folder) / "book.csv", rows)
            readers = {"jaxrisk": read_book, "pandas.read_csv": pd.read_csv}
            timings = race({k: functools.partial(read, path) for k, read in readers.items()}, 2)
            book, frame = (timing.result for timing in timings.values())
            gap = np.abs([row.vol for row in book.positions] - frame["vol"].to_numpy()).max()
            require_equal(errors := dict.fromkeys(readers, float(gap)), 1e-15)
            print_table(f"{rows:,} rows", timings, rows, errors)


if __name__ == "__main__":
    main()
