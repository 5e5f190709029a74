"""Mitra (2017), the first row of Table 2: the error of the replicating and the delta method.

The paper draws its moves at random, and these lie on an even grid. Where the true P&L crosses zero
the mean relative error depends on the draw, so only the first cell can agree closely.
"""

import jax
import jax.numpy as jnp

from jaxrisk import Market, Portfolio, PositionType, Shocks, revaluation

jax.config.update("jax_enable_x64", True)

PRINTED = {0.05: (0.00, 15.60), 0.10: (1.25, 15.46), 0.15: (6.20, 20.43), 0.20: (16.29, 33.18)}

call = Portfolio(
    type=PositionType.CALL, quantity=1, multiplier=1, strike=900.0, time_to_expiry=100 / 252
)
shocks = Shocks(log_spot=jnp.log1p(jnp.linspace(-0.01, 0.01, 1000))[:, None], ageing_time=1 / 252)

print(f"{'Mean error in percent':30}{'ours':>10}{'printed':>10}")
for vol, printed in PRINTED.items():
    case = (call, Market(spot=1000.0, vol=vol, rate=0.05), shocks)
    for method, theirs in zip((revaluation.replicating, revaluation.delta), printed, strict=True):
        ours = 100 * jnp.mean(abs(method(*case) / revaluation.full(*case) - 1))
        print(f"{f'vol {vol:.0%}, {method.__name__}':30}{ours:10.2f}{theirs:10.2f}")
