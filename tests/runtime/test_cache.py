import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxrisk.runtime import _cache, keep_programs_in

X = np.arange(4.0)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(_cache, "_folder", None)
    # A program that JAX's own cache supplies is not kept.
    threshold = jax.config.jax_persistent_cache_min_compile_time_secs
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 1e9)
    yield keep_programs_in(tmp_path / "cache")
    jax.config.update("jax_persistent_cache_min_compile_time_secs", threshold)


@pytest.fixture
def new_run():
    """Calls a program as a new process would, and says whether it had to be traced."""

    def new_run(x=X):
        traces = []

        def doubled(x):
            traces.append(x)
            return 2 * x

        assert_array_equal(_cache.Program(jax.jit(doubled), "doubled")(x), 2 * x)
        return bool(traces)

    return new_run


def test_a_second_run_traces_nothing_unless_the_types_differ(folder, new_run):
    assert [new_run(), new_run(), new_run(X[:3]), new_run(np.float32(X))] == [1, 0, 1, 1]
    assert folder.parent.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    "damage",
    [lambda x: b"", lambda x: x[:-9], lambda x: x[:200] + bytes([x[200] ^ 1]) + x[201:]],
    ids=["empty", "cut short", "one bit"],
)
def test_a_damaged_entry_is_made_again(folder, new_run, damage):
    new_run()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [new_run(), new_run()] == [True, False]


def test_a_folder_that_cannot_be_written_only_costs_time(folder, new_run):
    folder.rmdir()
    folder.write_text("in the way")
    assert [new_run(), new_run()] == [True, True]
    assert keep_programs_in(folder / "below a file") is None


def test_a_folder_that_others_can_write_to_is_not_used(tmp_path):
    tmp_path.chmod(0o777)
    assert keep_programs_in(tmp_path) is None
    assert not list(tmp_path.iterdir())


@pytest.mark.thorough
def test_the_command_gives_one_answer_with_its_cache_new_warm_or_damaged(tmp_path):
    settings = {x: y for x, y in os.environ.items() if x != "JAXRISK_CACHE"}
    settings["XDG_CACHE_HOME"] = str(tmp_path)

    def demo():
        command = [sys.executable, "-m", "jaxrisk", "demo", "--json"]
        done = subprocess.run(command, env=settings, capture_output=True, text=True, check=True)
        assert done.stderr == ""
        return done.stdout

    def entries(pattern):
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob(f"jaxrisk/*/{pattern}")}

    first, kept = demo(), entries("*.program")
    assert kept
    assert demo() == first
    assert entries("*.program") == kept
    # Only JAX's own entries are left whole, and they cannot be stored a second time.
    for path in [*kept, *list(entries("*-cache"))[::2]]:
        path.write_bytes(b"damaged")
    assert demo() == demo() == first


def test_a_program_with_a_call_that_cannot_be_set_up_is_not_stored(folder):
    assert_array_equal(_cache.Program(jax.jit(jnp.linalg.eigvalsh), "eigh")(np.diag(X)), X)
    assert not list(folder.iterdir())


def test_a_stored_program_that_calls_lapack_runs_in_a_process_that_never_lowered_it(tmp_path):
    script = """if True:
        import pathlib, sys, jax, numpy as np
        from jaxrisk.runtime import _cache

        def solve(x):
            print("traced", end=" ")
            return jax.lax.linalg.triangular_solve(x, 3 * x, left_side=True)

        _cache.keep_programs_in(pathlib.Path(sys.argv[1]))
        print(_cache.Program(jax.jit(solve), "solve")(np.eye(2, dtype="float32")).sum())
    """
    settings = {x: y for x, y in os.environ.items() if not x.startswith("JAX")}
    command = [sys.executable, "-c", script, str(tmp_path / "cache")]
    runs = [subprocess.check_output(command, env=settings, text=True) for _ in range(2)]
    assert runs == ["traced 6.0\n", "6.0\n"]
