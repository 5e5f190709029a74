"""Losses beyond the sample, from a generalised Pareto law for the peaks over a threshold."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrisk.measures._sample import checked_sample


class ParetoTail(NamedTuple):
    """`P(loss > threshold + x) = share * (1 + shape * x / scale) ** (-1 / shape)`.

    Its figures are NaN at a confidence below `1 - share`, where the law says nothing.
    """

    threshold: Array
    scale: Array
    shape: Array
    share: Array

    def value_at_risk(self, confidence: ArrayLike) -> Array:
        """The quantile of the loss."""
        depth = jnp.log(self.share / (1 - jnp.asarray(confidence, self.share.dtype)))
        shape = jnp.where(self.shape == 0, 1, self.shape)
        reach = jnp.where(self.shape == 0, depth, jnp.expm1(shape * depth) / shape)
        return jnp.where(depth > -1e-6, self.threshold + self.scale * reach, jnp.nan)

    def expected_shortfall(self, confidence: ArrayLike) -> Array:
        """The mean loss beyond it, which is infinite from a shape of 1."""
        var = self.value_at_risk(confidence)
        excess = (self.scale + self.shape * (var - self.threshold)) / (1 - self.shape)
        return var + jnp.where(self.shape < 1, excess, jnp.inf)

    def var_interval(self, confidence: ArrayLike, peaks: ArrayLike) -> tuple[Array, Array]:
        """A 95% interval for the VaR, if the fit rests on this many independent peaks.

        It is asymptotic (Smith 1987), and symmetric in the log of the excess over the threshold.
        """
        var, slopes = jax.value_and_grad(ParetoTail.value_at_risk)(self, confidence)
        by_scale, by_share = slopes.scale * self.scale, slopes.share * self.share
        # Below a shape of -1/2 the estimates converge faster than this.
        one = 1 + jnp.maximum(self.shape, -0.5)
        variance = one * (one * slopes.shape**2 - 2 * slopes.shape * by_scale + 2 * by_scale**2)
        excess = var - self.threshold
        reach = 1.96 * jnp.sqrt((variance + by_share**2) / peaks) / jnp.where(excess > 0, excess, 1)
        return self.threshold + excess * jnp.exp(-reach), self.threshold + excess * jnp.exp(reach)


@functools.partial(jax.jit, static_argnames="peaks")
def fit_pareto_tail(pnl: ArrayLike, peaks: int) -> ParetoTail:
    """Fit the `peaks` largest losses of equally likely scenarios, over the next largest.

    The estimator is Zhang and Stephens's (2009): a likelihood-weighted mean over a grid. Unlike
    maximum likelihood it needs no iteration and exists for every sample. It commutes with scaling
    and shifting, so for a replicating portfolio's P&L it is Mitra's fit to the stock itself.

    >>> pnl = jnp.log(jnp.linspace(0, 1, 2001)[1:])  # exponential losses
    >>> print(f"{fit_pareto_tail(pnl, 200).value_at_risk(0.999):.0f}")
    7
    """
    pnl, _ = checked_sample(pnl, None)
    if not 1 < peaks < len(pnl):
        raise ValueError(f"peaks is {peaks}; give from 2 to {len(pnl) - 1}.")
    largest = lax.top_k(-pnl, peaks + 1)[0]
    spread = largest[0] - largest[-1]
    # Equal losses, as a long option's can be, end the tail at the threshold.
    excess = jnp.where(
        spread > 0, (largest[:-1] - largest[-1]) / jnp.where(spread > 0, spread, 1), 1
    )
    quartile = jnp.maximum(excess[peaks - max(1, round(peaks / 4))], 1e-6)
    count = 20 + math.isqrt(peaks)
    places = jnp.arange(count, dtype=pnl.dtype) + 0.5
    ratios = 1 + (1 - jnp.sqrt(count / places)) / (3 * quartile)

    def shape_at(ratio: Array) -> Array:
        """The best shape, given `-shape / scale`."""
        return jnp.mean(jnp.log1p(-ratio * excess))

    ratios = jnp.where(ratios == 0, 1e-9, ratios)
    shapes = jax.vmap(shape_at)(ratios)
    ratio = jnp.sum(ratios * jax.nn.softmax(peaks * (jnp.log(-ratios / shapes) - shapes)))
    shape = shape_at(ratio)
    share = jnp.where(jnp.isnan(pnl).any(), jnp.nan, peaks / len(pnl)).astype(pnl.dtype)
    return ParetoTail(largest[-1], -shape / ratio * spread, shape, share)
