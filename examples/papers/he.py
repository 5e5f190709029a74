"""He, Table 2 at a vol of vol of 1: the one-day 95% VaR of 100 calls and of 100 straddles.

The rows with no correlation agree. The paper's others seem to have lost its sign: docs/methods.md.
"""

import jax
import jax.numpy as jnp

from jaxrisk import Horizon, Market, Portfolio, PositionType, VolRule
from jaxrisk.measures import value_at_risk
from jaxrisk.revaluation import full
from jaxrisk.scenarios import StochasticVol, stochastic_vol

jax.config.update("jax_enable_x64", True)

PRINTED = {0.0: (206, 113), -0.5: (207, 109), 0.5: (206, 109)}
BOOKS = {"calls": [100, 0], "straddles": [100, 100]}

market, day = Market(spot=100.0, vol=0.4), Horizon.of_days(1, days_per_year=250)
kinds = jnp.array([PositionType.CALL, PositionType.PUT])

print(f"{'One-day VaR':30}{'ours':>10}{'printed':>10}")
for rho, printed in PRINTED.items():
    model = StochasticVol(vol=0.4, vol_of_vol=1.0, spot_vol_correlation=rho)
    shocks = stochastic_vol(jax.random.key(0), model, day, 500_000, vol_rule=VolRule.PARALLEL)
    for (name, held), theirs in zip(BOOKS.items(), printed, strict=True):
        book = Portfolio(
            type=kinds, quantity=jnp.array(held), multiplier=1, strike=100, time_to_expiry=42 / 365
        )
        ours = value_at_risk(full(book, market, shocks), 0.95)
        print(f"{f'rho {rho:g}, {name}':30}{ours:10.0f}{theirs:10}")
