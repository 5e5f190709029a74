"""A second `jaxrisk risk` against a bare import: `python -m benchmarks.start_up`."""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.books import AS_OF, LISTED_EXPIRY_DAYS, RATE, random_book
from benchmarks.harness import print_machine, race
from jaxrisk.domain import Style
from jaxrisk.report import book_text


def main() -> None:
    """On 50 options and five underlyings, with every default."""
    print_machine()
    positions = random_book(50, 5, LISTED_EXPIRY_DAYS).positions
    with tempfile.TemporaryDirectory() as folder:
        commands = {"import jax, pandas": ["-c", "import jax, pandas"]}
        for style in Style:
            book = Path(folder) / f"{style}.csv"
            book.write_text(book_text([x._replace(style=style) for x in positions]))
            flags = ["--as-of", str(AS_OF), "--rate", str(RATE)]
            commands[f"risk, {style}"] = ["-m", "jaxrisk", "risk", str(book), *flags]
        settings = os.environ | {"JAXRISK_CACHE": f"{folder}/cache"}
        run = functools.partial(subprocess.check_output, env=settings)
        timings = race(
            {x: functools.partial(run, [sys.executable, *y]) for x, y in commands.items()}, 7
        )
    bare = min(timings["import jax, pandas"].rounds)
    for name, timing in timings.items():
        best = min(timing.rounds)
        print(f"{name:20} first {timing.first:5.1f} s, then {best:.2f} s ({best - bare:+.2f})")


if __name__ == "__main__":
    main()
