import gc
import os
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from jaxrisk.cli import main
from jaxrisk.runtime._cache import Program

os.environ["JAXRISK_CACHE"] = "off"
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")

MOST_MAPS = 30_000
# These compile many programs that no other test shares, so they wait for `make thorough`.
SLOW_TO_COMPILE = """
    actuarial model_risk optimize report test_examples
    analysis/test_awkward_histories analysis/test_backtest analysis/test_bonds analysis/test_chains
    analysis/test_currencies analysis/test_explain analysis/test_futures analysis/test_hedge
    analysis/test_invariants analysis/test_large_moves analysis/test_margin analysis/test_model_risk
    analysis/test_premium analysis/test_real_backtest analysis/test_surface_moves
    analysis/test_whole_account engine/test_path engine/test_simulation pricing/test_barrier
    pricing/test_heston pricing/test_smile revaluation/test_approximations revaluation/test_slow
    revaluation/test_value_tables runtime/test_accelerators runtime/test_devices
    scenarios/test_heston scenarios/test_moving_surface
"""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    slow = tuple(f"tests/{each}" for each in SLOW_TO_COMPILE.split())
    for item in items:
        if item.nodeid.startswith(slow):
            item.add_marker(pytest.mark.thorough)


@pytest.fixture(scope="session", autouse=True)
def _share_compiled_programs(tmp_path_factory):
    """Between the workers of this run, or between runs if the environment names a folder."""
    own = tmp_path_factory.getbasetemp()
    folder = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    chosen = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    jax.config.update("jax_compilation_cache_dir", chosen or str(folder / "compiled"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0 if chosen else 0.5)


@pytest.fixture(autouse=True)
def _stay_within_the_systems_memory_maps():
    """Each compiled kernel holds a few, and Linux kills a process at about 65,000."""
    yield
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > MOST_MAPS:
        for each in gc.get_objects():
            if type(each) is Program:
                each._loaded.clear()
        jax.clear_caches()
        gc.collect()


@pytest.fixture(scope="session")
def real_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real broker exports and price histories in ../shared/data are absent")
    return folder


@pytest.fixture
def write(tmp_path):
    """Write indented lines of text to a file, and return its path as a string."""

    def write(text, name="book.csv"):
        path = tmp_path / name
        path.write_text(
            "\n".join(line.strip() for line in text.strip().splitlines()) + "\n", "utf-8"
        )
        return str(path)

    return write


@pytest.fixture
def run(monkeypatch, capsys):
    """Run a command, and return its status, standard output and standard error."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["jaxrisk", *map(str, arguments)])
        monkeypatch.setenv("COLUMNS", "80")
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def compilations():
    """The programs that XLA compiles while the test runs."""
    compiled = []

    def listen(event, _duration, **details):
        if event.endswith("backend_compile_duration"):
            compiled.append(details.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield compiled
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture
def calls(monkeypatch):
    """Each call that the host makes of a compiled program: its name, function and arguments."""
    seen, call = [], Program.__call__

    def record(self, *arguments):
        seen.append((str(self._name), self._jitted.__wrapped__, arguments))
        return call(self, *arguments)

    monkeypatch.setattr(Program, "__call__", record)
    return seen


@pytest.fixture(scope="session")
def prices():
    """Simulated closes of XYZ and its vol index. Row 299 is 2024-03-01, a Friday, at 100."""
    rng = np.random.default_rng(0)
    moves = rng.standard_t(5, (320, 2)) @ [[0.01, -0.04], [0, 0.03]]
    levels = np.exp(np.cumsum(moves, axis=0))
    dates = pd.DatetimeIndex(np.busday_offset("2024-03-01", np.arange(-299, 21)))
    return pd.DataFrame(levels / levels[299] * [100, 20], dates, ["XYZ", "VOL"])


@pytest.fixture
def histories(prices):
    return {"history": prices[["XYZ"]], "vol_history": {"XYZ": prices["VOL"]}}
