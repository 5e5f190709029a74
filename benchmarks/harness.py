"""Timing that is fair on a noisy machine."""

import os
import platform
import statistics
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Timing(NamedTuple):
    """The first call, which compiles, and then one warm call a round."""

    result: Any
    first: float
    rounds: list[float]


def race(contenders: Mapping[str, Callable[[], Any]], rounds: int) -> dict[str, Timing]:
    """Run the contenders in turn, round after round, so that a slow spell hits them alike."""
    timings = {name: Timing(*_timed(run), []) for name, run in contenders.items()}
    for _ in range(rounds):
        for name, run in contenders.items():
            timings[name].rounds.append(_timed(run)[1])
    return timings


def print_table(
    title: str, timings: Mapping[str, Timing], work: int, errors: Mapping[str, float]
) -> None:
    """Times, and each one's ratio to the first contender's: of the best runs, and the median."""
    ours = next(iter(timings.values()))
    print(f"\n{title}")
    print(f"{'':34}{'seconds':>8}{'ns each':>9}{'ratio':>7}{'median':>7}{'compile':>8}{'error':>9}")
    for name, timing in timings.items():
        best = min(timing.rounds)
        ratios = [theirs / own for theirs, own in zip(timing.rounds, ours.rounds, strict=True)]
        print(
            f"{name:34}{best:8.3f}{best / work * 1e9:9.2f}{best / min(ours.rounds):7.2f}"
            f"{statistics.median(ratios):7.2f}{max(timing.first - best, 0):8.2f}{errors[name]:9.0e}"
        )


def require_equal(errors: Mapping[str, float], tolerance: float) -> None:
    """A ratio means nothing unless the answers agree."""
    if wrong := {name: error for name, error in errors.items() if not error <= tolerance}:
        raise SystemExit(f"Results differ by more than {tolerance:g}: {wrong}")


def print_machine() -> None:
    """What the figures were measured on."""
    print(
        f"{platform.machine()}, {CORES} cores, Python {platform.python_version()}, "
        f"JAX {jax.__version__} on {jax.default_backend()}"
    )


def _timed(run: Callable[[], Any]) -> tuple[Any, float]:
    # Lets the last contender's worker threads stop spinning.
    time.sleep(0.05)
    start = time.perf_counter()
    result = jax.block_until_ready(run())
    return result, time.perf_counter() - start
