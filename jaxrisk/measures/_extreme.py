"""Losses beyond the sample, from a generalised Pareto law for the peaks over a threshold."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.measures._sample import checked_sample

# Where ties leave fewer peaks than this above the threshold, they say too little of the shape.
_FEWEST_PEAKS = 10
# An excess is a tie below this share of the largest, or so many roundings of the P&L.
_TIE_SHARE, _TIE_ROUNDINGS = 1e-6, 16


class ParetoTail(NamedTuple):
    """`P(loss > threshold + x) = share * (1 + shape * x / scale) ** (-1 / shape)`.

    Its figures are NaN at a confidence below `1 - share`, where the law says nothing. From a shape
    of 1 the law has no mean, which is true of no book, so it gives no VaR either. Such a shape
    shows that the threshold lies before a kink in the P&L, as at a short option's strike.

    Each figure takes `greatest_loss`, the most that can be lost, and counts any more as that.
    """

    threshold: Array
    scale: Array
    shape: Array
    share: Array

    def value_at_risk(self, confidence: ArrayLike, *, greatest_loss: ArrayLike = math.inf) -> Array:
        """Returns the quantile of the loss."""
        var = jnp.where(self.shape < 1, self._quantile(confidence), jnp.nan)
        return jnp.minimum(var, jnp.asarray(greatest_loss, var.dtype))

    def expected_shortfall(
        self, confidence: ArrayLike, *, greatest_loss: ArrayLike = math.inf
    ) -> Array:
        """Returns the mean loss beyond the VaR, or `greatest_loss` from a shape of 1."""
        var, most = self._quantile(confidence), jnp.asarray(greatest_loss, self.share.dtype)
        # The excess over the VaR is a Pareto law of the same shape, with this scale.
        scale = self.scale + self.shape * (var - self.threshold)
        is_cut = jnp.isfinite(most) & (most > var) & (scale + self.shape * (most - var) > 0)
        room = jnp.where(is_cut, most - var, 0) / jnp.where(is_cut, scale, 1)
        shape = jnp.where(self.shape == 0, 1, self.shape)
        depth = jnp.where(self.shape == 0, room, jnp.log1p(shape * room) / shape)
        kept = jnp.where(is_cut, -jnp.expm1((self.shape - 1) * depth), 1)
        excess = jnp.where(self.shape < 1, kept * scale / (1 - self.shape), jnp.inf)
        return jnp.minimum(var + excess, most)

    def var_interval(
        self, confidence: ArrayLike, peaks: ArrayLike, *, greatest_loss: ArrayLike = math.inf
    ) -> tuple[Array, Array]:
        """Returns a 95% interval for the VaR, if the fit rests on this many independent peaks.

        It is asymptotic (Smith 1987), and symmetric in the log of the excess over the threshold.
        """
        var, slopes = jax.value_and_grad(ParetoTail.value_at_risk)(self, confidence)
        peaks, most = jnp.asarray(peaks, var.dtype), jnp.asarray(greatest_loss, var.dtype)
        by_scale, by_share = slopes.scale * self.scale, slopes.share * self.share
        # Below a shape of -1/2 the estimates converge faster than this.
        one = 1 + jnp.maximum(self.shape, -0.5)
        variance = one * (one * slopes.shape**2 - 2 * slopes.shape * by_scale + 2 * by_scale**2)
        excess = var - self.threshold
        reach = 1.96 * jnp.sqrt((variance + by_share**2) / peaks) / jnp.where(excess > 0, excess, 1)
        low, high = (self.threshold + excess * jnp.exp(side * reach) for side in (-1, 1))
        return jnp.minimum(low, most), jnp.minimum(high, most)

    def _quantile(self, confidence: ArrayLike) -> Array:
        depth = jnp.log(self.share / (1 - jnp.asarray(confidence, self.share.dtype)))
        shape = jnp.where(self.shape == 0, 1, self.shape)
        reach = jnp.where(self.shape == 0, depth, jnp.expm1(shape * depth) / shape)
        return jnp.where(depth > -1e-6, self.threshold + self.scale * reach, jnp.nan)


@functools.partial(jax.jit, static_argnames="peaks")
def fit_pareto_tail(pnl: ArrayLike, peaks: int) -> ParetoTail:
    """Fits a generalised Pareto law to the largest losses, over the next largest.

    The estimator is Zhang and Stephens's (2009): a likelihood-weighted mean over a grid. Unlike
    maximum likelihood it needs no iteration and exists for every sample. It commutes with scaling
    and shifting, so for a replicating portfolio's P&L it is Mitra's fit to the stock itself.

    Only losses strictly above the threshold are peaks. A short option that mostly expires
    worthless has many that tie with it.

    Args:
        pnl: (scenarios,) equally likely, and positive for a gain.
        peaks: how many of the largest losses to take, ties included.

    Returns:
        The law, whose `share` counts the peaks that were fitted. It is NaN if ties leave fewer
        than ten, or if nothing in the sample varies. Where all the largest losses are equal and
        others are smaller, as for a long option, its `scale` is 0 and the tail ends there.

    Example:
        >>> pnl = jnp.log(jnp.linspace(0, 1, 2001)[1:])  # exponential losses
        >>> print(f"{fit_pareto_tail(pnl, 200).value_at_risk(0.999):.0f}")
        7
    """
    pnl, _ = checked_sample(pnl, None)
    if not 1 < peaks < len(pnl):
        raise ValueError(f"peaks is {peaks}; give from 2 to {len(pnl) - 1}.")
    largest = lax.top_k(-pnl, peaks + 1)[0]
    threshold, spread = largest[-1], largest[0] - largest[-1]
    noise = _TIE_ROUNDINGS * float(jnp.finfo(pnl.dtype).eps) * jnp.max(jnp.abs(largest))
    is_level = spread <= noise
    excess = jnp.where(is_level, 1, (largest[:-1] - threshold) / jnp.where(is_level, 1, spread))
    is_peak = is_level | (largest[:-1] - threshold > jnp.maximum(noise, _TIE_SHARE * spread))
    found = jnp.sum(is_peak).astype(pnl.dtype)
    quartile = excess[(found - jnp.maximum(1, jnp.round(found / 4))).astype(jnp.int32)]
    count = 20 + math.isqrt(peaks)
    places = jnp.arange(count, dtype=pnl.dtype) + 0.5
    ratios = 1 + (1 - jnp.sqrt(count / places)) / (3 * quartile)

    def shape_at(ratio: Array) -> Array:
        """The best shape, given `-shape / scale`."""
        return jnp.sum(jnp.log1p(-ratio * excess), where=is_peak) / found

    ratios = jnp.where(ratios == 0, 1e-9, ratios)
    shapes = jax.vmap(shape_at)(ratios)
    ratio = jnp.sum(ratios * jax.nn.softmax(found * (jnp.log(-ratios / shapes) - shapes)))
    shape = shape_at(ratio)
    scale = jnp.where(is_level, 0, -shape / ratio * spread)
    # The last test also fails if any P&L is NaN.
    is_fitted = (found >= min(peaks, _FEWEST_PEAKS)) & (largest[0] + jnp.max(pnl) > noise)
    spoiled = jnp.where(is_fitted, 1, jnp.nan)
    return ParetoTail(threshold, scale * spoiled, shape * spoiled, found / len(pnl) * spoiled)
