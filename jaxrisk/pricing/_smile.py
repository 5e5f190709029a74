"""One expiry's implied vol as a smooth function of log moneyness, `k = log(strike / forward)`.

Log vol is a cubic spline in `asinh(k / scale)`, which puts most knots near the money. The fit is
penalised least squares (Eilers and Marx, 1996), so it needs no first guess, has no false minimum
and is differentiable in the quotes.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.numerics import as_floats, matmul

_SEGMENTS = 24
_NARROWEST = 0.5
_STIFFNESSES = np.logspace(3, -4, 15)
_ROBUST_STIFFNESS, _ROBUST_PASSES = 1e-2, 3
# In half spreads: errors beyond the first lose weight, and an RMS of the second is a good fit.
_OUTLIER, _GOOD_FIT = 2.0, 0.25
_NEARLY_BEST = 1.1
# Kim and Gu (2004): cross-validation overfits small samples unless freedom costs this much more.
_CAUTION = 1.4
# Lee's (2004) bound on the slope of total variance is 2, which itself admits arbitrage.
_STEEPEST_WING = 1.0
_DENSITY_POINTS = 97


class Smile(NamedTuple):
    """A fitted smile. Beyond its quotes, total variance goes on in a straight line or levels off.

    Attributes:
        coefficients: of the spline of log vol.
        scale: the total vol near the money.
        low, high: the least and greatest log moneyness that the spline spans.
    """

    coefficients: Array
    scale: Array
    low: Array
    high: Array
    time_to_expiry: Array

    def vol(self, log_moneyness: ArrayLike) -> Array:
        """Implied vol."""
        return jnp.sqrt(self.total_variance(log_moneyness) / self.time_to_expiry)

    def total_variance(self, log_moneyness: ArrayLike) -> Array:
        """Vol squared, times the time to expiry."""
        k = jnp.asarray(log_moneyness, self.scale.dtype)
        edge = jnp.where(k < self.low, self.low, jnp.where(k > self.high, self.high, k))
        inside: tuple[Array, Array] = jax.jvp(self._inside, (edge,), (jnp.ones_like(edge),))
        variance, slope = inside
        beyond, outward = jnp.abs(k - edge), slope * jnp.sign(k - edge)
        # The slope at the edge gives way to one that can last. A falling wing loses at most half.
        steepest = jnp.minimum(variance / (jnp.abs(edge) + self.scale), _STEEPEST_WING)
        lasting = jnp.clip(outward, 0, steepest)
        reach = 1 / (1 / self.scale + 2 * jnp.maximum(-outward, 0) / variance)
        return (
            variance + lasting * beyond - (outward - lasting) * reach * jnp.expm1(-beyond / reach)
        )

    def density_ratio(self, log_moneyness: ArrayLike) -> Array:
        """The implied density over the lognormal one. Below 0, butterflies have negative prices.

        This is `g` in Gatheral and Jacquier (2014), equation 2.1.
        """
        k = jnp.asarray(log_moneyness, self.scale.dtype)
        ones = (jnp.ones_like(k),)
        (w, slope), (_, bend) = jax.jvp(
            lambda k: jax.jvp(self.total_variance, (k,), ones), (k,), ones
        )
        ratio: Array = (1 - k * slope / (2 * w)) ** 2 - slope**2 * (1 / w + 1 / 4) / 4 + bend / 2
        return ratio

    def grid(self, count: int = _DENSITY_POINTS) -> Array:
        """Log moneyness over the span of the quotes, closest together near the money."""
        start, width = self._span()
        return self.scale * jnp.sinh(
            start + width * (jnp.arange(count, dtype=width.dtype) + 0.5) / count
        )

    def _span(self) -> tuple[Array, Array]:
        start, end = jnp.arcsinh(self.low / self.scale), jnp.arcsinh(self.high / self.scale)
        return start, end - start

    def _basis(self, k: Array) -> Array:
        start, width = self._span()
        place = (jnp.arcsinh(k / self.scale) - start) / width * _SEGMENTS
        knots = jnp.arange(-1, _SEGMENTS + 2, dtype=k.dtype)
        gap = place[..., None] - jnp.expand_dims(knots, tuple(range(k.ndim)))
        size = jnp.abs(gap)
        # The square keeps the second derivative right on a knot, where that of `abs` is 0.
        return jnp.where(size < 1, 2 / 3 - gap**2 + size**3 / 2, jnp.maximum(2 - size, 0) ** 3 / 6)

    def _inside(self, k: Array) -> Array:
        return jnp.exp(2 * matmul(self._basis(k), self.coefficients)) * self.time_to_expiry


@jax.jit
def fit_smile(
    log_moneyness: ArrayLike, vol: ArrayLike, half_spread: ArrayLike, time_to_expiry: ArrayLike
) -> Smile:
    """Fits the stiffest smile that lies well within the quotes' spreads, or as well as any can.

    Among those it prefers one with no butterfly arbitrage. Quotes far from the rest lose weight.

    Args:
        log_moneyness: (quotes,) log of strike over forward.
        vol: each quote's implied vol; NaN leaves it out, so that batches can be padded.
        half_spread: half the gap between the vols of bid and ask; above 0.
        time_to_expiry: in years.

    Returns:
        The smile, which gives a vol at any moneyness.

    Example:
        >>> k = jnp.linspace(-0.3, 0.2, 21)
        >>> smile = fit_smile(k, 0.2 - 0.3 * k + k**2, 0.001, 0.5)
        >>> print(f"{smile.vol(-0.11):.3f}")
        0.245
    """
    k, vol, half_spread, time = as_floats(log_moneyness, vol, half_spread, time_to_expiry)
    used = (vol > 0) & (half_spread > 0) & jnp.isfinite(k)
    k, vol = jnp.where(used, k, 0), jnp.where(used, vol, 1)
    precision = jnp.where(used, vol / jnp.where(used, half_spread, 1), 0)
    frame = _frame(k, vol, used, time)
    basis, target = frame._basis(k), jnp.log(vol)
    roughness = _roughness(frame._span()[1] / _SEGMENTS)

    def solve(stiffness: Array, trust: Array) -> tuple[Array, Array, Array]:
        weights = precision * trust
        rows = jnp.concatenate([basis * weights[:, None], jnp.sqrt(stiffness) * roughness])
        orthogonal, triangle = jnp.linalg.qr(rows)
        projected = matmul(target * weights, orthogonal[: len(k)])
        coefficients = jax.scipy.linalg.solve_triangular(triangle, projected)
        errors = (matmul(basis, coefficients) - target) * precision
        return coefficients, errors, jnp.sum(orthogonal[: len(k)] ** 2)

    def reweigh(trust: Array, _: None) -> tuple[Array, None]:
        errors = solve(jnp.asarray(_ROBUST_STIFFNESS, k.dtype), trust)[1]
        return lax.rsqrt(1 + (errors / _OUTLIER) ** 2), None

    trust = lax.scan(reweigh, jnp.ones_like(k), length=_ROBUST_PASSES)[0]

    def judge(stiffness: Array) -> tuple[Array, Array, Array]:
        coefficients, errors, freedom = solve(stiffness, trust)
        smile = frame._replace(coefficients=lax.stop_gradient(coefficients))
        # By generalised cross-validation, the error to expect of a quote that was left out.
        count, squares = used.sum().astype(k.dtype), jnp.sum((errors * trust) ** 2)
        spare = jnp.maximum(count - _CAUTION * freedom, 0.5)
        misfit = lax.stop_gradient(jnp.sqrt(lax.stop_gradient(squares) * count) / spare)
        return coefficients, misfit, jnp.min(smile.density_ratio(smile.grid())) >= 0

    fits, misfits, is_free = lax.map(judge, jnp.asarray(_STIFFNESSES, k.dtype))
    is_good = misfits <= jnp.maximum(_GOOD_FIT, _NEARLY_BEST * jnp.min(misfits))
    good = jnp.argmax(is_good)
    # Short of a good fit with no arbitrage, the closest with none, if it is inside the spreads.
    free = jnp.argmin(jnp.where(is_free, jnp.where(is_good, 0, misfits), jnp.inf))
    is_close = is_free[free] & (misfits[free] <= jnp.maximum(1, _NEARLY_BEST * misfits[good]))
    return frame._replace(coefficients=fits[jnp.where(is_close, free, good)])


def _frame(k: Array, vol: Array, used: Array, time: Array) -> Smile:
    """The smile's coordinates, with no coefficients yet."""
    scale = vol[jnp.argmin(jnp.where(used, jnp.abs(k), jnp.inf))] * jnp.sqrt(time)
    low, high = jnp.min(k, where=used, initial=jnp.inf), jnp.max(k, where=used, initial=-jnp.inf)
    room = jnp.maximum(_NARROWEST * scale - (high - low), 0) / 2
    return Smile(jnp.zeros(_SEGMENTS + 3, k.dtype), scale, low - room, high + room, time)


def _roughness(step: Array) -> Array:
    """Rows whose squares sum to integrals of squared derivatives, mostly the third.

    The lower ones settle a smile that has only one or two quotes.
    """
    identity = np.eye(_SEGMENTS + 3)
    return jnp.concatenate(
        [
            jnp.asarray(np.diff(identity, order, axis=0), step.dtype)
            * share
            * step ** (0.5 - order)
            for order, share in ((3, 1.0), (2, 0.3), (1, 0.01))
        ]
    )
