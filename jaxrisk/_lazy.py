"""Names that are imported when first used, so that `jaxrisk --help` need not wait for JAX."""

import ast
import importlib
import sys
from collections.abc import Callable
from typing import Any


def on_first_use(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Returns `__getattr__` and `__dir__` for the imports under a package's `if TYPE_CHECKING`.

    Those lines are read from its source, so type checkers and the running program share one list.
    """
    module = sys.modules[package]
    loader: Any = module.__loader__
    sources = {
        alias.name: str(statement.module)
        for block in ast.parse(loader.get_source(package)).body
        if isinstance(block, ast.If)
        for statement in block.body
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
    }

    def find(name: str) -> Any:
        if name not in sources:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        if sources[name] == package:
            return importlib.import_module(f"{package}.{name}")
        value = getattr(importlib.import_module(sources[name]), name)
        setattr(module, name, value)
        return value

    return find, lambda: sorted({*vars(module), *sources})
