"""Every command twice, each time in a new process with the defaults that a user has."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import jaxrisk
from jaxrisk.cli._app import app
from tests.oracles import strict_json
from tests.stored.commands import COMMANDS, FOLDER

# A command that is newer than the stored files gets its arguments here.
RUNS = {
    **COMMANDS,
    "margin": [
        "margin",
        "plain_book.csv",
        "--as-of",
        "2024-03-01",
        "--spot",
        "XYZ=100",
        "--account-value",
        "50000",
        "--json",
    ],
}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """One for all commands, so that each also loads what the others stored."""
    return tmp_path_factory.mktemp("home")


def test_every_command_is_run_twice():
    # `fetch` compiles nothing, and its own tests run it twice with no network.
    assert {*RUNS, "fetch"} == typer.main.get_command(app).commands.keys()


@pytest.mark.thorough
@pytest.mark.parametrize("arguments", RUNS.values(), ids=RUNS)
def test_the_second_run_prints_what_the_first_did(home, arguments):
    settings = {x: y for x, y in os.environ.items() if not x.startswith(("JAX", "XLA_", "XDG_"))}
    settings |= {"HOME": str(home), "PYTHONPATH": str(Path(jaxrisk.__file__).parents[1])}

    def output():
        command = [sys.executable, "-m", "jaxrisk", *arguments]
        done = subprocess.run(command, cwd=FOLDER, env=settings, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return strict_json(done.stdout)

    def cache():
        return {path: path.stat().st_mtime_ns for path in home.rglob("*.program")}

    first, kept = output(), cache()
    assert kept or any(home.rglob("*-cache"))
    assert output() == first
    # A stored program that failed to load would have been written again.
    assert cache().items() >= kept.items()
