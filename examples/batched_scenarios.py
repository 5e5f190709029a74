"""One book's ES in twelve market regimes, from one compiled program, with `vmap`.

Every regime takes the same draws, so the differences between them carry little noise.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxrisk import Horizon, Market, Portfolio, PositionType
from jaxrisk.measures import expected_shortfall
from jaxrisk.revaluation import full
from jaxrisk.scenarios import StochasticVol, stochastic_vol

jax.config.update("jax_enable_x64", True)

SHORT_PUTS = Portfolio(
    type=PositionType.PUT, quantity=-10, multiplier=100, strike=95.0, time_to_expiry=30 / 365
)
VOLS_OF_VOL, CORRELATIONS = jnp.array([0.0, 0.5, 1.0, 2.0]), jnp.array([-0.8, -0.4, 0.0])


def shortfall(vol_of_vol: Array, correlation: Array) -> Array:
    """Over one day, at 97.5%."""
    model = StochasticVol(vol=0.25, vol_of_vol=vol_of_vol, spot_vol_correlation=correlation)
    shocks = stochastic_vol(jax.random.key(0), model, Horizon.of_days(1), 20_000)
    return expected_shortfall(full(SHORT_PUTS, Market(spot=100.0, vol=0.25), shocks), 0.975)


table = jax.jit(jax.vmap(jax.vmap(shortfall, (None, 0)), (0, None)))(VOLS_OF_VOL, CORRELATIONS)

print("Vol of vol", *(f"  rho {rho:4.1f}" for rho in CORRELATIONS))
for vol_of_vol, row in zip(VOLS_OF_VOL, table, strict=True):
    print(f"{vol_of_vol:10.1f}", *(f"{es:10,.0f}" for es in row))
