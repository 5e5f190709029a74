"""Train a policy that hedges a book day by day, on the ES of its P&L after costs.

    python examples/learned_hedge.py [BOOK] [--as-of DATE]

BOOK is a broker's export; without one it is the demo's. Each path strings together one-day
scenarios of the default model. A small network adjusts the delta hedge in each underlying that has
options, and both are judged on paths made of days that training never saw. For speed, American
options are priced as European.
"""

import argparse
from importlib import resources

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

import jaxrisk
from jaxrisk.analysis import margin_rules
from jaxrisk.engine import PathRisk, PathState, path_risk, portfolio_margin
from jaxrisk.measures import expected_shortfall

jax.config.update("jax_enable_x64", True)

DAYS, ROUND_TRIP, CONFIDENCE, STEPS, VALUE_OVER_MARGIN = 10, 0.001, 0.95, 150, 1.5
Weights = tuple[Array, Array, Array]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("book", nargs="?")
parser.add_argument("--as-of")
given, demo = parser.parse_args(), resources.files("jaxrisk") / "demo_data"
options = {"as_of": given.as_of} if given.book else {"history": str(demo / "demo_prices.csv")}
simulation = jaxrisk.simulate(
    given.book or str(demo / "demo_book.csv"), scenarios=20_000, **options
)
book, days = simulation.resolved, simulation.shocks

# The first option on each underlying is copied, and the copy made a holding of none of the stock.
count, of_options = len(book.positions), np.flatnonzero(book.portfolio.strike)
hedged, first = np.unique(book.portfolio.underlying[of_options], return_index=True)
if not len(hedged):
    parser.error("The book has no options to hedge.")
both = book.take(np.append(np.arange(count), of_options[first]))
is_hedge = np.arange(len(both.positions)) >= count
portfolio = both.portfolio.replace(
    type=np.where(is_hedge, jaxrisk.PositionType.STOCK, both.portfolio.type),
    quantity=np.where(is_hedge, 0, both.portfolio.quantity),
    is_american=None,
)
market, rules = both.market, margin_rules(both)
cash = VALUE_OVER_MARGIN * portfolio_margin(portfolio, market, rules) - book.greeks.price.sum()
belongs = 1.0 * (hedged[:, None] == book.portfolio.underlying)
gross_deltas = belongs @ abs(book.greeks.delta) * market.spot[hedged] + 1


def policy(weights: Weights, state: PathState) -> Array:
    """With an output layer and a bias of zeros, this is the delta hedge."""
    exposures = state.held * state.deltas
    delta, hedge = belongs @ exposures[:count], exposures[count:]
    seen = [delta / gross_deltas, 10 * (delta + hedge) / gross_deltas, state.log_vol[hedged] * 5]
    seen += [state.log_spot[hedged] * 20, jnp.full(len(hedged), 1 - state.day / DAYS)]
    adjustment = jnp.tanh(jnp.stack(seen, axis=1) @ weights[0]) @ weights[1] + weights[2]
    return state.held.at[count:].set(
        (0.1 * gross_deltas * adjustment - delta) / state.deltas[count:]
    )


def outcome(weights: Weights, chosen: Array) -> PathRisk:
    """Follow the policy along (paths, DAYS) scenarios."""
    return path_risk(
        portfolio,
        market,
        jnp.asarray(days.log_spot)[chosen],
        jnp.arange(1, DAYS + 1) / 252,
        lambda state: policy(weights, state),
        log_vol_changes=jnp.asarray(days.log_vol)[chosen],
        vol_rule=jaxrisk.VolRule.INDEX,
        cash=cash,
        cost_rate=ROUND_TRIP,
        rules=rules,
    )


@jax.jit
def train(state: tuple[Weights, optax.OptState], key: Array) -> tuple[Weights, optax.OptState]:
    """One step, on paths of its own from the first half of the scenarios."""
    (weights, memory), chosen = state, jax.random.randint(key, (512, DAYS), 0, 10_000)
    slopes = jax.grad(lambda x: expected_shortfall(outcome(x, chosen).pnl[:, -1], CONFIDENCE))
    steps, memory = adam.update(slopes(weights), memory)
    return optax.apply_updates(weights, steps), memory


for_weights, for_training, for_judging = jax.random.split(jax.random.key(0), 3)
untrained = (0.5 * jax.random.normal(for_weights, (5, 16)), jnp.zeros(16), jnp.zeros(len(hedged)))
adam = optax.adam(optax.cosine_decay_schedule(0.03, STEPS))
state = untrained, adam.init(untrained)
for key in jax.random.split(for_training, STEPS):
    state = train(state, key)

unseen, judge = jax.random.randint(for_judging, (4_000, DAYS), 10_000, 20_000), jax.jit(outcome)
risks = {"delta hedge": judge(untrained, unseen), "learned": judge(state[0], unseen)}
shortfalls = {name: expected_shortfall(x.pnl[:, -1], CONFIDENCE) for name, x in risks.items()}
print(f"Over {DAYS} days, for an account worth {VALUE_OVER_MARGIN} times today's margin:")
for name, risk in risks.items():
    print(
        f"{name:>11}: {CONFIDENCE:.0%} ES {shortfalls[name]:,.0f}, mean drawdown "
        f"{risk.drawdown.mean():,.0f}, mean costs {risk.costs.mean():,.0f}, chance of a margin "
        f"call {risk.margin_call_chance():.1%}"
    )
for estimate in simulation.notes.estimates:
    print(f"The {estimate.underlying} {estimate.input} is an estimate.")
if not rules.is_charged.all():
    print("No margin is counted for futures, their options or bonds; see `jaxrisk margin`.")
