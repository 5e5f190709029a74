"""What the program sets for its whole process: where compiled code is kept, and its peers.

JAX is imported only once a command runs, so that `--help` answers at once.
"""

import atexit
import contextlib
import gc
import logging
import os
import sys
import warnings
from pathlib import Path
from typing import NoReturn

import platformdirs

from jaxrisk.errors import InputError, Problem

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def collect_garbage_seldom() -> None:
    """Importing and tracing make many objects that stay, and Python would search them often."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def start_cache() -> None:
    """In `$JAXRISK_CACHE`, unless that is `off`; by default, in the user's own cache folder."""
    import jax

    from jaxrisk.runtime import keep_programs_in

    chosen = os.environ.get("JAXRISK_CACHE")
    if chosen == "off":
        return
    with contextlib.suppress(RuntimeError):  # An account may have no home.
        if folder := keep_programs_in(Path(chosen) if chosen else _default_cache()):
            # JAX's own cache takes the small programs, and need not report what it recovers from.
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
            warnings.filterwarnings("ignore", "Error .* persistent compilation cache")
            logging.getLogger("jax._src.compiler").setLevel(logging.ERROR)


def _default_cache() -> Path:
    # On Windows, and on macOS in its older releases, platformdirs would ignore this variable.
    if home := os.environ.get("XDG_CACHE_HOME"):
        return Path(home) / "jaxrisk"
    folder = platformdirs.user_cache_path("jaxrisk", appauthor=False)
    # With no home the path still starts with a tilde, and this raises.
    return folder.expanduser()


def join(
    coordinator: str | None, processes: int | None, rank: int | None, bind: str | None
) -> None:
    """Join the other processes of a run, if there are any."""
    if coordinator is not None and processes is not None and rank is not None:
        from jaxrisk.runtime import join_processes

        join_processes(coordinator, processes, rank, bind=bind)
    elif any(each is not None for each in (coordinator, processes, rank, bind)):
        message = "A run on several processes is described only in part"
        raise InputError(Problem(message, "Give --coordinator, --processes and --rank together"))


def has_peers() -> bool:
    """Whether this process has joined others."""
    return "jax" in sys.modules and bool(sys.modules["jax"].distributed.is_initialized())


def is_speaker() -> bool:
    """Whether this is the one process that prints and writes the result."""
    return not has_peers() or bool(sys.modules["jax"].process_index() == 0)


def fail(message: str, status: int) -> NoReturn:
    """With peers, leave at once: an orderly exit would wait for them while they wait for us."""
    print(f"Error: {message}", file=sys.stderr, flush=True)
    if has_peers():
        os._exit(status)
    sys.exit(status)
