"""One premium for several options on correlated assets (Fratini, section 10.1)."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.actuarial._fourier import FourierSum
from jaxrisk.actuarial._law import Law
from jaxrisk.actuarial._premium import Principle, checked_level, premium
from jaxrisk.measures import summarise_tail
from jaxrisk.numerics import as_floats, matmul, matrix_root, normal_cdf

# Each law's quantiles are tabulated at so many normal scores, out to this one.
_SCORES, _FARTHEST = 257, 4.2


class BasketPremium(NamedTuple):
    """`price = sum(separate) - diversification`.

    Attributes:
        separate: each option's own premium, times its quantity.
        return_caps: of each option's law, or None.
    """

    price: Array
    separate: Array
    diversification: Array
    return_caps: tuple[Array | None, ...]


def basket_premium(
    key: Array,
    laws: Sequence[Law],
    correlation: ArrayLike,
    spots: ArrayLike,
    strikes: ArrayLike,
    *,
    quantities: ArrayLike = 1.0,
    rate: ArrayLike = 0.0,
    is_call: ArrayLike = True,
    principle: Principle = "expected",
    confidence: ArrayLike | None = None,
    paths: int = 100_000,
) -> BasketPremium:
    """Applies the principle to the summed, discounted payoffs of one option on each law.

    Only the diversification is simulated, with a Gaussian copula on the summed returns. Expected
    values have none, and that of the VaR can be negative.

    Args:
        key: a JAX random key.
        laws: one for each option. Two options on one asset have a correlation of 1.
        correlation: (options, options).
        spots: price of each underlying. This and the next four are scalars, or have one entry an
            option.
        strikes: exercise prices.
        quantities: written, and not negative.
        rate: continuously compounded, per period.
        is_call: False for a put.
        principle: as for `premium`.
        confidence: of `var` and `es`.
        paths: how many to simulate.

    Returns:
        The price, each option's own premium, and what diversification takes off their sum.

    Example:
        >>> laws, terms = [NormalReturns(0.0, 0.1, 20)] * 2, dict(principle="es", confidence=0.9)
        >>> both = basket_premium(jax.random.key(0), laws, jnp.eye(2), 1.0, 1.1, **terms)
        >>> print(f"{both.separate.sum():.1f} {both.price:.1f}")
        2.3 1.7
    """
    level = checked_level(principle, confidence)
    terms = (*as_floats(spots, strikes, quantities, rate), jnp.asarray(is_call))
    columns = [jnp.broadcast_to(each, len(laws)) for each in terms]
    result: BasketPremium = _basket(key, tuple(laws), correlation, columns, level, principle, paths)
    return result


@functools.partial(jax.jit, static_argnames=("principle", "paths"))
def _basket(
    key: Array,
    laws: tuple[Law, ...],
    correlation: Array,
    columns: list[Array],
    level: Array,
    principle: Principle,
    paths: int,
) -> BasketPremium:
    dtype = columns[0].dtype
    root = matrix_root(jnp.asarray(correlation, dtype))
    normals = matmul(root, jax.random.normal(key, (len(laws), paths), dtype))
    scores = jnp.linspace(-_FARTHEST, _FARTHEST, _SCORES, dtype=dtype)
    prices, caps, payoffs = [], [], []
    for law, own, spot, strike, quantity, rate, is_call in zip(
        laws, normals, *columns, strict=True
    ):
        alone = premium(
            law, spot, strike, rate=rate, is_call=is_call, principle=principle, confidence=level
        )
        distribution = law.distribution()
        table = distribution.quantile(normal_cdf(scores), jnp.ones_like(scores))
        sums = jnp.interp(own, scores, table, left="extrapolate", right="extrapolate")
        if isinstance(distribution, FourierSum):
            sums = jnp.minimum(sums, distribution.cap)
        gain = jnp.where(is_call, 1, -1) * (spot * jnp.exp(sums) - strike)
        size = jnp.where(quantity >= 0, quantity, jnp.nan)
        prices.append(size * alone.price)
        caps.append(alone.return_cap)
        payoffs.append(size * jnp.exp(-rate * law.periods) * jnp.maximum(gain, 0))

    def measure(payoff: Array) -> Array:
        tail = summarise_tail(-payoff, level, None)
        return {"expected": jnp.zeros((), dtype), "var": tail.var, "es": tail.es}[principle]

    separate, every = jnp.stack(prices), jnp.stack(payoffs)
    saved = jnp.sum(jax.vmap(measure)(every)) - measure(every.sum(axis=0))
    return BasketPremium(separate.sum() - saved, separate, saved, tuple(caps))
