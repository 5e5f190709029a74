"""The base of the immutable array containers."""

import dataclasses
from typing import Any, Self, dataclass_transform

import jax


def static(*, default: Any = dataclasses.MISSING) -> Any:
    """Mark a field as part of the compiled program, not an array that is traced."""
    return dataclasses.field(default=default, metadata={"static": True})


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(static,))
class Pytree:
    """A subclass is a frozen dataclass that passes through `jit`, `vmap` and `grad`.

    Fields are keyword-only so that more can be added without breaking a caller.
    """

    def __init_subclass__(cls, *, flattens_itself: bool = False) -> None:
        dataclasses.dataclass(frozen=True, kw_only=True, eq=False)(cls)
        if not flattens_itself:
            jax.tree_util.register_dataclass(cls)

    def replace(self, **changes: Any) -> Self:
        """A copy with the given fields changed."""
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]
