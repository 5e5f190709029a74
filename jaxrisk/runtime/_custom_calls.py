"""Making ready the outside routines, such as LAPACK's, that a stored program calls.

JAX sets up a custom call as a side effect of lowering it. A stored program is loaded without being
lowered, so it would call a null pointer and kill the process (jax-ml/jax issue 28908). It may run
only once this process has lowered each of its calls, which a tiny function does in milliseconds.
JAX's own cache is safe, because it has to lower a program to find that program's key.
"""

import functools
import re
from collections.abc import Callable, Set
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

_TARGET = re.compile(r'custom_call @"?([\w.$-]+)|call_target_name = "([^"]+)"')
# A program with a call that none of these makes is not stored. It still works, and starts slower.
_SAMPLES: tuple[Callable[[Any], Any], ...] = (
    lambda x: lax.linalg.tridiagonal_solve(x[0], x[0], x[0], x),
    lambda x: lax.linalg.triangular_solve(x, x),
    lambda x: lax.linalg.qr(x),
)


def custom_calls(lowered: jax.stages.Lowered) -> frozenset[str]:
    """The names of the outside routines that a program calls."""
    return frozenset(short or long for short, long in _TARGET.findall(lowered.as_text()))


def make_ready(calls: Set[str]) -> bool:
    """Lower samples until each of these calls has been lowered. Returns whether all were."""
    for sample in _SAMPLES:
        if calls:
            calls = calls - _lower(sample, jnp.result_type(float))
    return not calls


@functools.cache
def _lower(sample: Callable[[Any], Any], dtype: Any) -> frozenset[str]:
    return custom_calls(jax.jit(sample).lower(jax.ShapeDtypeStruct((3, 3), dtype)))
