"""Elementary functions, made safe to differentiate or cheap for a known range."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

# exp(r) for |r| <= log(2) / 2, below rounding error. From scripts/fit_approximations.py.
_EXP_COEFFICIENTS = (
    1.0,
    1.0,
    0.5000000000000019,
    0.1666666666666668,
    0.0416666666664881,
    0.008333333333319601,
    0.0013888888952314775,
    0.00019841269890047113,
    2.4801485482328494e-05,
    2.755724091857897e-06,
    2.763263963904103e-07,
    2.5110037605963777e-08,
)
# Added to a small whole number, this leaves it in the low bits with the exponent's bias.
_TO_EXPONENT_BITS = 1.5 * 2.0**52 + 1023
# log((1 + z) / (1 - z)) / z as a series in z^2, for |z| <= 0.172.
_LOG_COEFFICIENTS = tuple(2 / (2 * k + 1) for k in range(10))
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


def polynomial(coefficients: Sequence[float], x: Array) -> Array:
    """Horner's rule, unrolled so that it fuses with its neighbours. Constant term first."""
    total = coefficients[-1] * x + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * x + coefficient
    return total


def safe_sqrt(x: Array) -> Array:
    """Square root of `max(x, 0)`, with every derivative 0 where it would be infinite."""
    at_zero = x <= 0
    return jnp.where(at_zero, 0, jnp.sqrt(jnp.where(at_zero, 1, x)))


@jax.custom_jvp
def bounded_exp(x: Array) -> Array:
    """`exp` for |x| < 700, to a relative `|x| * eps`. Beyond that range it is meaningless.

    XLA's float64 `exp` divides and guards its range; doing neither saves a sixth of the time of
    full revaluation.
    """
    if x.dtype != jnp.float64:
        return jnp.exp(x)
    halvings = lax.round(x / math.log(2), lax.RoundingMethod.TO_NEAREST_EVEN)
    exponent = lax.bitcast_convert_type(halvings + _TO_EXPONENT_BITS, jnp.int64) << 52
    power_of_two = lax.bitcast_convert_type(exponent, jnp.float64)
    return polynomial(_EXP_COEFFICIENTS, x - halvings * math.log(2)) * power_of_two


@bounded_exp.defjvp
def _bounded_exp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = bounded_exp(*primals)
    return value, value * tangents[0]


@jax.custom_jvp
def positive_log(x: Array) -> Array:
    """`log` for a positive `x` below 1e308.

    JAX 0.10 has no vector float64 `log` on a CPU, and one call leaves its whole fused loop scalar.
    """
    if x.dtype != jnp.float64:
        return jnp.log(x)
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    # A product, unlike the same edit of the bits, keeps its derivative where JAX drops the rule.
    mantissa = x * lax.bitcast_convert_type((1023 - exponent) << 52, jnp.float64)
    z = (mantissa - 1) / (mantissa + 1)
    return exponent.astype(x.dtype) * math.log(2) + z * polynomial(_LOG_COEFFICIENTS, z * z)


@positive_log.defjvp
def _positive_log_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return positive_log(*primals), tangents[0] / primals[0]
