"""The standard normal distribution. The coefficients come from scripts/fit_approximations.py."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jaxrisk.numerics._elementary import bounded_exp, polynomial

PDF_AT_ZERO = 1 / math.sqrt(2 * math.pi)
# Beyond this many standard deviations a tail probability is 0 in float64.
TAIL_UNDERFLOWS = 40.0
# Beyond this many it is 2e-33: capping there keeps the short polynomials and `exp` in range.
TAIL_VANISHES = 12.0

# Each is (numerator, denominator). Relative error 4e-16 in the ratio:
_PRECISE = (
    (
        1.2533141373155003,
        2.007569521042756,
        1.5851700655484895,
        0.7949225498748098,
        0.2766338028668061,
        0.06906127699870904,
        0.012378014078567966,
        0.001542897391603518,
        0.00012250550094007706,
        4.807208119349185e-06,
    ),
    (
        1.0,
        2.39969328638124,
        2.6794609454154754,
        1.8382718262574793,
        0.8609461510743289,
        0.28876680447105574,
        0.07059456000526418,
        0.012500519579097856,
        0.0015477045997258207,
        0.00012250550094006763,
        4.807208119349194e-06,
    ),
)
# Absolute error 2e-17 and 3e-10 in the probability:
_SHORT_FLOAT64 = (
    (
        1.2533141373155003,
        1.258543959480916,
        0.6374528268149461,
        0.1928136483624176,
        0.036225719473526936,
        0.0039787446798910915,
        0.00020020703672509442,
    ),
    (
        1.0,
        1.8020573551644021,
        1.4464475101223746,
        0.6728740121698222,
        0.1968338866291798,
        0.036422805717121844,
        0.003978898272060269,
        0.0002002033204441693,
    ),
)
_SHORT_FLOAT32 = (
    (1.2533141373155003, 0.7452447735141533, 0.2161864071248789, 0.024798162079185983),
    (1.0, 1.3925038212405267, 0.783549895033172, 0.21467244923994036, 0.02488059480611909),
)


def normal_pdf(x: Array) -> Array:
    """The density."""
    return PDF_AT_ZERO * jnp.exp(-0.5 * x * x)


@jax.custom_jvp
def normal_cdf(x: Array) -> Array:
    """The distribution function, with full relative precision in the lower tail.

    On a CPU `ndtr` is several times slower, and `erfc` is split into four passes over memory.
    """
    size = jnp.minimum(jnp.where(x > 0, x, -x), TAIL_UNDERFLOWS)
    numerator, denominator = _PRECISE
    top, bottom = normal_pdf(x) * polynomial(numerator, size), polynomial(denominator, size)
    return jnp.where(x > 0, bottom - top, top) / bottom


@normal_cdf.defjvp
def _normal_cdf_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # The same expression as the density elsewhere, so that the compiler computes it once.
    return normal_cdf(*primals), normal_pdf(*primals) * tangents[0]


@jax.custom_jvp
def quick_normal_cdf(x: Array) -> Array:
    """`normal_cdf` to rounding error in absolute terms only, in half the time."""
    size = jnp.where(jnp.abs(x) > TAIL_VANISHES, TAIL_VANISHES, jnp.where(x > 0, x, -x))
    top, bottom = short_mills_fraction(size)
    tail = PDF_AT_ZERO * bounded_exp(-0.5 * size * size) * (top / bottom)
    return jnp.where(x > 0, 1 - tail, tail)


@quick_normal_cdf.defjvp
def _quick_normal_cdf_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return quick_normal_cdf(*primals), normal_pdf(*primals) * tangents[0]


def scaled_normal_cdf(log_scale: Array, x: Array) -> Array:
    """`exp(log_scale) * cdf(x)`, where the scale may overflow if the probability underflows."""
    lower = x < 0
    size = jnp.minimum(jnp.where(lower, -x, 0), 1000.0)
    rest = jnp.where(lower, PDF_AT_ZERO * mills_ratio(size), normal_cdf(jnp.where(lower, 0, x)))
    return jnp.exp(log_scale - jnp.where(lower, x * x / 2, 0)) * rest


def mills_ratio(x: Array) -> Array:
    """`cdf(-x) / pdf(x)` for 0 <= x <= 1000, to full relative precision."""
    numerator, denominator = _PRECISE
    return polynomial(numerator, x) / polynomial(denominator, x)


def short_mills_fraction(x: Array) -> tuple[Array, Array]:
    """The Mills ratio as numerator and denominator, good where it is multiplied by `pdf(x)`.

    Left undivided so that a caller who needs two ratios pays for one division.
    """
    numerator, denominator = _SHORT_FLOAT64 if x.dtype == jnp.float64 else _SHORT_FLOAT32
    return polynomial(numerator, x), polynomial(denominator, x)
