"""The command line against a bare import: `python -m benchmarks.start_up`."""

import argparse
import dataclasses
import datetime as dt
import functools
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.books import AS_OF, LISTED_EXPIRY_DAYS, RATE, random_book, write_book
from benchmarks.harness import print_machine, race
from jaxrisk.domain import Book, Style

BARE, HELP = "import jax, pandas", "jaxrisk --help"
FIRST, AGAIN = "first risk, 45 American options", "the same again"
LARGER, LONGER = "then 200 options on 7 names, not 5", "then a history a day longer"


def write_history(path: Path, names: int, days: int) -> str:
    """Returns the path of random daily closes that end on the as-of date."""
    moves = np.random.default_rng(0).normal(0, 0.015, (days, names))
    dates = np.busday_offset(AS_OF, np.arange(1 - days, 1)).astype(dt.date)
    rows = zip(dates, 100 * np.exp(moves.cumsum(axis=0)), strict=True)
    lines = [",".join([str(date), *(f"{x:.4f}" for x in closes)]) for date, closes in rows]
    path.write_text("\n".join([",".join(["date", *(f"U{x}" for x in range(names))]), *lines]))
    return str(path)


def american_book(options: int, names: int) -> Book:
    """Returns a book of one vol. Random vols would imply announcements in some books only."""
    book = random_book(options, names, LISTED_EXPIRY_DAYS, Style.AMERICAN)
    return dataclasses.replace(book, positions=tuple(x._replace(vol=0.3) for x in book.positions))


def contenders(folder: Path) -> dict[str, Callable[[], Any]]:
    """Returns the runs in order. A round starts with an empty cache, which its runs share."""
    settings = {x: y for x, y in os.environ.items() if not x.startswith("JAX")}
    # An installed package has its bytecode, whatever this shell's settings.
    settings |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    run = functools.partial(
        subprocess.check_output, env=settings | {"JAXRISK_CACHE": str(folder / "cache")}
    )

    def risk(options: int, names: int, days: int = 0) -> Callable[[], Any]:
        book = american_book(options, names)
        words = ["risk", write_book(folder / f"{options}-{names}.csv", book)]
        words += ["--as-of", str(AS_OF), "--rate", str(RATE)]
        if days:
            words += ["--history", write_history(folder / f"{days}.csv", names, days)]
        return lambda: run([sys.executable, "-m", "jaxrisk", *words])

    risk(3, 1)()
    run([sys.executable, "-c", BARE])
    run([sys.executable, "-m", "jaxrisk", "--help"])

    def bare() -> Any:
        shutil.rmtree(folder / "cache", ignore_errors=True)
        return run([sys.executable, "-c", BARE])

    return {
        BARE: bare,
        HELP: lambda: run([sys.executable, "-m", "jaxrisk", "--help"]),
        FIRST: risk(45, 5),
        AGAIN: risk(45, 5),
        LARGER: risk(200, 7),
        "then 200 options on 20 names": risk(200, 20),
        "then 45 with 600 days of history": risk(45, 5, 600),
        LONGER: risk(45, 5, 601),
    }


def compare(rounds: int) -> dict[str, float]:
    """Returns each run's best time over that of the bare import."""
    with tempfile.TemporaryDirectory() as folder:
        timings = race(contenders(Path(folder)), rounds - 1)
    if timings[FIRST].result != timings[AGAIN].result:
        raise SystemExit("The stored programs changed the report.")
    best = {name: min([each.first, *each.rounds]) for name, each in timings.items()}
    print("\nEach in a new process")
    for name, seconds in best.items():
        print(f"{name:36}{seconds:6.2f} s{seconds / best[BARE]:6.2f}x")
    return {name: seconds / best[BARE] for name, seconds in best.items()}


def main() -> None:
    """With every default."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    print_machine()
    compare(rounds)


if __name__ == "__main__":
    main()
