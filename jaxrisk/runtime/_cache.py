"""Compiled programs kept on disk from one run to the next.

JAX's own cache is keyed by the traced program, and tracing takes seconds. This one is keyed by the
function's name, the types of its arguments and the source of jaxrisk, so a second run does neither.
Loading an entry runs its code, so the folder must be the user's alone. Any fault only costs time.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import sys
import tempfile
import threading
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jaxlib.version
import numpy as np
from jax.experimental import serialize_executable

from jaxrisk.runtime._custom_calls import custom_calls, make_ready

_MOST_BYTES = 1 << 30
_folder: Path | None = None


def keep_programs_in(root: Path) -> Path | None:
    """Start keeping them. Returns the folder for this machine and code, unless `root` is unsafe."""
    global _folder
    try:
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        owner = root.stat()
        if hasattr(os, "getuid") and (owner.st_uid != os.getuid() or owner.st_mode & 0o022):
            return None
        folder = root.resolve() / _fingerprint()
        folder.mkdir(mode=0o700, exist_ok=True)
    except OSError:
        return None
    _folder = folder
    return folder


class Program:
    """A compiled function that is looked for on disk first. `name` must tell it from any other."""

    def __init__(self, jitted: Any, name: str | None) -> None:
        self._jitted, self._name = jitted, name
        self._loaded: dict[Any, Callable[..., Any]] = {}
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled_for(*arguments)(*arguments)

    def compiled_for(self, *arguments: Any) -> Callable[..., Any]:
        """Returns the program for arguments of these types, waiting if it is being compiled."""
        leaves, structure = jax.tree.flatten(arguments)
        key = (structure, *map(_type_of, leaves), jax.config.read("jax_enable_x64"))
        if key not in self._loaded:
            with self._lock:
                if key not in self._loaded:
                    self._loaded[key] = self._make(key, arguments)
        return self._loaded[key]

    def _make(self, key: Any, arguments: tuple[Any, ...]) -> Any:
        if _folder is None or self._name is None or _holds_others_code(key[0]):
            return self._jitted.lower(*arguments).compile()
        digest = hashlib.sha256(repr((self._name, key, jax.devices())).encode())
        return self._find(_folder / f"{digest.hexdigest()}.program", arguments)

    def _find(self, path: Path, arguments: tuple[Any, ...]) -> Any:
        with contextlib.suppress(Exception):
            return _load(path.read_bytes())
        lowered = self._jitted.lower(*arguments)
        compiled, calls = lowered.compile(), custom_calls(lowered)
        if not make_ready(calls):
            return compiled
        with contextlib.suppress(Exception), tempfile.TemporaryDirectory(dir=path.parent) as drafts:
            entry = zlib.compress(
                pickle.dumps((calls, *serialize_executable.serialize(compiled))), 1
            )
            try:
                jax.block_until_ready(_load(entry)(*arguments))
            except jax.errors.JaxRuntimeError:
                # A program from JAX's own cache serialises to one that loads but cannot run.
                for stale in path.parent.glob("*-cache"):
                    stale.unlink()
                raise
            draft = Path(drafts) / "draft"
            draft.write_bytes(entry)
            draft.replace(path)
            _prune(path.parents[1])
        return compiled


@functools.lru_cache(maxsize=256)
def _holds_others_code(structure: Any) -> bool:
    """Whether a model or an instrument is of a class whose source the fingerprint leaves out."""
    kind, fields = structure.node_data() or (tuple, None)
    kinds = (kind, *map(type, jax.tree.leaves(fields)))
    is_foreign = any(x.__module__.partition(".")[0] not in ("jaxrisk", "builtins") for x in kinds)
    return is_foreign or any(map(_holds_others_code, structure.children()))


def _type_of(leaf: Any) -> Any:
    # `jax.typeof` takes ten times as long, which is felt in a call of a millisecond.
    if hasattr(leaf, "dtype"):
        return leaf.shape, leaf.dtype, getattr(leaf, "weak_type", False)
    return type(leaf)


def _load(entry: bytes) -> Any:
    # zlib's checksum refuses a damaged entry before any of it is believed.
    calls, code, inputs, outputs = pickle.loads(zlib.decompress(entry))
    if not make_ready(calls):
        raise LookupError(f"Not all of {sorted(calls)} can be set up without compiling.")
    return serialize_executable.deserialize_and_load(
        code, inputs, outputs, execution_devices=jax.local_devices()[:1]
    )


def _fingerprint() -> str:
    """Of all that a program's machine code depends on, besides its arguments."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    features = ""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    settings = sorted((x, y) for x, y in os.environ.items() if x.startswith(("XLA_", "JAX_")))
    versions = (sys.version, jax.__version__, jaxlib.version.__version__, np.__version__)
    digest.update(
        repr((versions, platform.machine(), features or platform.node(), settings)).encode()
    )
    return digest.hexdigest()[:20]


def _prune(root: Path) -> None:
    """The oldest go first."""
    entries = [*root.glob("*/*.program"), *root.glob("*/*-cache")]
    total = 0
    for path in sorted(entries, key=lambda path: -path.stat().st_mtime):
        if (total := total + path.stat().st_size) > _MOST_BYTES:
            path.unlink()
