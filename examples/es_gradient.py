"""The gradient of a Monte Carlo expected shortfall in quantities, spots and vols.

The whole road is one pure function, so `jit`, `vmap` and `grad` pass through it.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxrisk import Horizon, Market, Portfolio, PositionType
from jaxrisk.measures import expected_shortfall
from jaxrisk.revaluation import full
from jaxrisk.scenarios import StochasticVol, stochastic_vol

jax.config.update("jax_enable_x64", True)

# A short strangle on one name; shares of another, with a put that expires inside the horizon.
TYPES = [PositionType.CALL, PositionType.PUT, PositionType.STOCK, PositionType.PUT]
UNDERLYINGS = jnp.array([0, 0, 1, 1])
QUANTITIES = jnp.array([-10.0, -10.0, 500.0, 5.0])
SPOTS = jnp.array([100.0, 50.0])
VOLS = jnp.array([0.22, 0.35])


def shortfall(quantities: Array, spots: Array, vols: Array) -> Array:
    """Five-day 97.5% ES. Each name's vol both prices its options and drives its spot."""
    portfolio = Portfolio(
        type=jnp.array(TYPES),
        quantity=quantities,
        multiplier=jnp.array([100, 100, 1, 100]),
        underlying=UNDERLYINGS,
        strike=jnp.array([105.0, 95.0, 0.0, 49.0]),
        time_to_expiry=jnp.array([30, 30, 0, 3]) / 252,
    )
    market = Market(spot=spots, vol=vols[UNDERLYINGS], rate=0.04)
    model = StochasticVol(vol=vols, correlation=jnp.array([[1.0, 0.6], [0.6, 1.0]]))
    shocks = stochastic_vol(jax.random.key(0), model, Horizon.of_days(5), 20_000, rate=0.04)
    return expected_shortfall(full(portfolio, market, shocks), 0.975)


# One compiled program gives the ES and its gradient for a batch of books.
with_gradients = jax.jit(
    jax.vmap(jax.value_and_grad(shortfall, argnums=(0, 1, 2)), in_axes=(0, None, None))
)

if __name__ == "__main__":
    books = jnp.stack([QUANTITIES, QUANTITIES.at[1].set(0)])
    es, gradients = with_gradients(books, SPOTS, VOLS)
    for at, title in enumerate(("With the short put", "Without it")):
        print(f"{title}: ES {es[at]:,.0f}")
        for name, gradient in zip(("quantity", "spot", "vol"), gradients, strict=True):
            print(f"  per unit of {name:9}", *(f"{slope:10,.1f}" for slope in gradient[at]))
