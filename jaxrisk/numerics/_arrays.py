"""The precision rules that every array function shares."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def as_floats(*values: ArrayLike) -> tuple[Array, ...]:
    """Convert to the one floating dtype the values imply. Python numbers follow the arrays."""
    arrays = [jnp.asarray(value) for value in values]
    floats = [array for array in arrays if jnp.issubdtype(array.dtype, jnp.floating)]
    dtype = jnp.result_type(*floats, float)
    return tuple(array.astype(dtype) for array in arrays)


def matmul(left: Array, right: Array) -> Array:
    """Matrix product in full precision; by default a GPU would round the operands to TF32."""
    return jnp.matmul(left, right, precision="highest")
