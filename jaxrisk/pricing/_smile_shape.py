"""The shape of a smile in standard deviations, which changes far less than its level does."""

from typing import Any

import jax
import jax.numpy as jnp

# How gradually the two wings meet, in standard deviations.
_ROUNDNESS = 1.25


def smile_ratio(moneyness: Any, wing: Any, trough: Any, level: Any = 1.0) -> Any:
    """A strike's vol over the at-the-money vol: a hyperbola through 1 at the forward.

    It takes NumPy and JAX arrays alike.

    Args:
        moneyness: `log(strike / forward) / (at-the-money vol * sqrt(time to expiry))`.
        wing: how much the ratio rises for each standard deviation, far out on either side.
        trough: the moneyness of the lowest vol. Above 0, puts are dearer than calls.
        level: a factor by which the at-the-money vol has since moved. The result is then over
            the old one, and the smile keeps its shape in the new standard deviations.

    Returns:
        The ratio, in the shape to which the arguments broadcast.

    >>> print(f"{smile_ratio(-3.0, 0.29, 1.3):.2f}")
    1.78
    """
    reach = _root((moneyness - trough * level) ** 2 + (_ROUNDNESS * level) ** 2)
    return level * (1 - wing * _root(trough * trough + _ROUNDNESS**2)) + wing * reach


def _root(x: Any) -> Any:
    # XLA has no vector power on a CPU, and one can leave a whole pricing loop scalar.
    return jnp.sqrt(x) if isinstance(x, jax.Array) else x**0.5
