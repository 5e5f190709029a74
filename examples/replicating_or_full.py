"""Where the replicating P&L is enough to fit a hedge, and where only full revaluation is.

Each hedge is fitted both ways, and judged by full revaluation on fresh scenarios.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jaxrisk import Horizon, Market, Portfolio, PositionType
from jaxrisk.measures import expected_shortfall
from jaxrisk.optimize import factor_replicating, minimize_expected_shortfall
from jaxrisk.revaluation import position_pnl, replicating
from jaxrisk.scenarios import StochasticVol, stochastic_vol

jax.config.update("jax_enable_x64", True)

CALL, PUT, STOCK = PositionType.CALL, PositionType.PUT, PositionType.STOCK
MARKET = Market(spot=100.0, vol=0.25, rate=0.04)
CANDIDATES = Portfolio(
    type=jnp.array([STOCK, PUT, CALL]),
    quantity=1.0,
    multiplier=100.0,
    strike=jnp.array([0.0, 95.0, 105.0]),
    time_to_expiry=0.1,
)
COSTS = np.array([1.0, 3.0, 3.0])
BOOKS = {
    # Nearly all delta: the linear fit is as good, and its cost does not grow with the options.
    "Deep calls": Portfolio(
        type=CALL, quantity=jnp.array([5.0, 5.0]), multiplier=100, strike=70.0, time_to_expiry=0.1
    ),
    # Nearly no delta: the linear fit sees nothing to hedge.
    "Short straddles": Portfolio(
        type=jnp.array([CALL, PUT]), quantity=-10, multiplier=100, strike=100.0, time_to_expiry=0.1
    ),
}
seen, fresh = (
    stochastic_vol(jax.random.key(seed), StochasticVol(vol=0.25), Horizon.of_days(1), 10_000)
    for seed in (0, 1)
)


def shortfalls(book: Portfolio) -> dict[str, float]:
    """The 97.5% ES with each hedge, spreads included."""
    fits = {
        "replicating": (
            factor_replicating(CANDIDATES, MARKET, seen),
            replicating(book, MARKET, seen),
        ),
        "full": (position_pnl(CANDIDATES, MARKET, seen), position_pnl(book, MARKET, seen).sum(1)),
    }
    trades = {"no": np.zeros(3)} | {
        name: minimize_expected_shortfall(
            pnl, 0.975, lower=-20, upper=20, base=base, costs=COSTS
        ).weights
        for name, (pnl, base) in fits.items()
    }
    held, units = position_pnl(book, MARKET, fresh).sum(1), position_pnl(CANDIDATES, MARKET, fresh)
    return {
        name: float(expected_shortfall(held + units @ each, 0.975) + COSTS @ abs(each))
        for name, each in trades.items()
    }


if __name__ == "__main__":
    results = {title: shortfalls(book) for title, book in BOOKS.items()}
    for title, by_fit in results.items():
        print(f"{title}:", ", ".join(f"{es:,.0f} with {name} hedge" for name, es in by_fit.items()))
