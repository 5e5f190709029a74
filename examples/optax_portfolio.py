"""The long-only mix with the least ES, by any optax optimiser and then exactly.

`minimize` takes any differentiable objective. For plain ES, a linear program certifies it.
"""

import jax
import jax.numpy as jnp
import optax

from jaxrisk import Horizon, Market, Portfolio, PositionType, optimize
from jaxrisk.measures import expected_shortfall
from jaxrisk.revaluation import position_greeks, position_pnl
from jaxrisk.scenarios import StochasticVol, student_t

jax.config.update("jax_enable_x64", True)

NAMES = ["stock A", "stock B", "stock C", "put on A", "put on B"]
instruments = Portfolio(
    type=jnp.array([PositionType.STOCK] * 3 + [PositionType.PUT] * 2),
    quantity=1.0,
    multiplier=1.0,
    underlying=jnp.array([0, 1, 2, 0, 1]),
    strike=95.0,
    time_to_expiry=0.25,
)
vols = jnp.array([0.2, 0.25, 0.3])
market = Market(spot=jnp.full(3, 100.0), vol=vols[instruments.underlying])
model = StochasticVol(vol=vols, correlation=(jnp.eye(3) + 1) / 2)
shocks = student_t(jax.random.key(0), model, Horizon.of_days(1), 5_000)
returns = (
    position_pnl(instruments, market, shocks) / position_greeks(instruments, market).price[None]
)

limits = {"lower": 0.0, "upper": jnp.array([1, 1, 1, 0.01, 0.01]), "budget": 1.0}
searched = optimize.minimize(
    lambda weights: expected_shortfall(returns @ weights, 0.95),
    jnp.full(5, 0.2),
    optimize.Constraints(**limits),
    optimizer=optax.adam(optax.cosine_decay_schedule(0.02, 500)),
    steps=500,
)
exact = optimize.minimize_expected_shortfall(returns, 0.95, **limits)

print(f"{'':10}{'Adam':>9}{'exact':>9}")
for name, ours, best in zip(NAMES, searched.weights, exact.weights, strict=True):
    print(f"{name:10}{ours:9.2%}{best:9.2%}")
print(f"{'95% ES':10}{searched.objective:9.3%}{exact.objective:9.3%}   (gap {exact.gap:.0e})")
