"""Andreu i Cuscó (2019): the fuzzy price and 99% VaR of a call, at the ends and at the peak.

As in the thesis, the option does not age. Its VaRs carry Monte Carlo noise, and these do not.
"""

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri

from jaxrisk import Market, Portfolio, PositionType, Shocks
from jaxrisk.model_risk import Triangular, fuzzy_risk

jax.config.update("jax_enable_x64", True)

PRINTED = {"value": (4.296, 5.500, 6.511), "var": (1.549, 1.751, 2.538)}
VOL, DRAWS = 0.15415, 20_000

call = Portfolio(
    type=PositionType.CALL, quantity=1, multiplier=1, strike=106.0, time_to_expiry=24 / 360
)
normals = ndtri((jnp.arange(DRAWS)[:, None] + 0.5) / DRAWS)
result = fuzzy_risk(
    call,
    Market(spot=111.10, vol=VOL, rate=0.02378),
    lambda factor: Shocks(log_spot=jnp.log1p(VOL * factor[0] * normals / 360**0.5)),
    0.99,
    spot=Triangular(109.71, 111.10, 111.39),
    vol_factor=Triangular(0.15294 / VOL, 1.0, 0.26216 / VOL),
    rate_shift=Triangular(-5e-5, 0, 2e-5),
    alphas=[0, 1],
    rule="corners",
)

print(f"{'':30}{'ours':>10}{'printed':>10}")
for name, printed in PRINTED.items():
    cuts = getattr(result, name)
    figures = {"low": cuts.low[0], "peak": cuts.low[1], "high": cuts.high[0]}
    for (end, ours), theirs in zip(figures.items(), printed, strict=True):
        print(f"{f'{name}, {end}':30}{ours:10.3f}{theirs:10.3f}")
