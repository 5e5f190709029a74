"""Seeded books and scenarios of the kinds on which screening could go wrong."""

import jax
import numpy as np

from jaxrisk import BarrierType, Horizon, Market, Portfolio, scenarios
from tests import oracles
from tests.oracles import CALL, PUT, STOCK

POSITIONS, SCENARIOS = 60, 8_192


def hard_case(kind, seed):
    """Portfolio, market and shocks. Every kind has one shape, and so compiles once."""
    rng = np.random.default_rng([seed, *kind.encode()])
    portfolio, market = oracles.random_book(POSITIONS, seed, expiry_days=(9, 14, 30, 91, 400))
    shocks = oracles.random_shocks(SCENARIOS, seed + 1)
    shocks = shocks.replace(log_spot=rng.uniform(0.01, 0.04) * rng.standard_normal((SCENARIOS, 3)))
    for change in KINDS[kind]:
        portfolio, market, shocks = change(rng, portfolio, market, shocks)
    return portfolio, market, shocks


def _some(rng, portfolio, count):
    options = np.flatnonzero(portfolio.type <= PUT)
    return np.isin(np.arange(POSITIONS), rng.choice(options, count, replace=False))


def _expiring(days):
    def change(rng, portfolio, market, shocks):
        chosen, spots = _some(rng, portfolio, 12), market.spot[portfolio.underlying]
        time = np.where(chosen, rng.choice(days, POSITIONS) / 365, portfolio.time_to_expiry)
        strike = np.where(chosen, spots * rng.uniform(0.93, 1.07, POSITIONS), portfolio.strike)
        return portfolio.replace(time_to_expiry=time, strike=strike), market, shocks

    return change


def _path(rng, portfolio, market, shocks):
    steps = rng.standard_normal((SCENARIOS, 3, 3)) * shocks.log_spot.std()
    path = np.cumsum(steps, axis=1)
    moves = {"log_spot": path[:, 2], "path_log_spot": path[:, :2]}
    times = {"ageing_time": 3 / 365, "path_times": np.array([1, 2]) / 365}
    return portfolio, market, shocks.replace(**moves, **times)


def _barriers(rng, portfolio, market, shocks):
    kinds = _some(rng, portfolio, 1) * rng.integers(1, 5, POSITIONS)
    side = np.where(kinds >= BarrierType.UP_AND_OUT, 1, -1)
    level = market.spot[portfolio.underlying] * (1 + side * rng.uniform(0.01, 0.1, POSITIONS))
    quantity = portfolio.quantity * np.where(kinds, 10, 1)
    portfolio = portfolio.replace(barrier_type=kinds, barrier=level, quantity=quantity, rebate=1.0)
    return portfolio, market, shocks.replace(variance_time=1 / 252)


def _american(rng, portfolio, market, shocks):
    is_american = (portfolio.type <= PUT) & (rng.random(POSITIONS) < 0.7)
    if portfolio.barrier_type is not None:
        is_american &= portfolio.barrier_type == 0
    return portfolio.replace(is_american=is_american), market, shocks


def _dividends(rng, portfolio, market, shocks):
    pays = _some(rng, portfolio, 6)[:, None]
    times = pays * rng.choice([0.5, 2, 8], (POSITIONS, 1)) / 365
    amounts = pays * 0.01 * market.spot[portfolio.underlying, None]
    return portfolio, market.replace(dividend_times=times, dividend_amounts=amounts), shocks


def _hedged(rng, portfolio, market, shocks):
    """Each option is sold again at all but the same strike."""
    pairs = np.repeat(np.arange(POSITIONS // 2), 2)
    fields = {
        name: getattr(portfolio, name)[pairs]
        for name in vars(portfolio)
        if _is_row(portfolio, name)
    }
    terms = {name: getattr(market, name)[pairs] for name in vars(market) if _is_row(market, name)}
    sign = np.tile([1, -1], POSITIONS // 2)
    fields["quantity"] *= sign
    fields["strike"] *= 1 + sign * 10 ** rng.uniform(-5, -3)
    return portfolio.replace(**fields), market.replace(**terms), shocks


def _is_row(holder, name):
    return np.shape(getattr(holder, name)) == (POSITIONS,)


def _conversions(rng, portfolio, market, shocks):
    """Stock and a put against a call, which cancel but for a small difference in vol."""
    trios = np.repeat(np.arange(POSITIONS // 3), 3)
    kinds = np.tile([STOCK, PUT, CALL], POSITIONS // 3)
    rows = {x: getattr(portfolio, x)[trios] for x in ("underlying", "strike", "time_to_expiry")}
    quantity = portfolio.quantity[trios] * np.where(kinds == CALL, -1, 1)
    portfolio = Portfolio(
        type=kinds, quantity=quantity, multiplier=np.full(POSITIONS, 100.0), **rows
    )
    vol, zeros = market.vol[trios] + rng.normal(0, 1e-3, POSITIONS), np.zeros(POSITIONS)
    terms = {"rate": zeros + 0.03, "dividend_yield": zeros, "future_over_spot": zeros + 1}
    return portfolio, Market(spot=market.spot, vol=vol, **terms), shocks


def _trap(rng, portfolio, market, shocks):
    """A huge short butterfly, so narrow that few scenarios fall in it and no node may."""
    legs, days = np.arange(POSITIONS) < 3, rng.choice([1, 1.01, 1.2, 2])
    middle = market.spot[0] * np.exp(rng.uniform(-2.5, 2.5) * shocks.log_spot.std())

    def put(holder, **values):
        rows = {
            name: np.where(legs, np.resize(x, POSITIONS), getattr(holder, name))
            for name, x in values.items()
        }
        return holder.replace(**rows)

    strikes = middle * (1 + np.array([-1, 0, 1]) * 1e-3)
    sizes = {"quantity": np.array([-1e5, 2e5, -1e5]), "multiplier": 100.0}
    portfolio = put(
        portfolio, type=CALL, underlying=0, strike=strikes, time_to_expiry=days / 365, **sizes
    )
    return portfolio, put(market, vol=0.1, rate=0.0, dividend_yield=0.0), shocks


def _fat_tails(rng, portfolio, market, shocks):
    scale = np.minimum(1 / np.sqrt(rng.chisquare(2.5, (SCENARIOS, 1)) / 2.5), 12)
    moves = {"log_spot": 0.6 * scale * shocks.log_spot, "log_vol": 0.5 * scale * shocks.log_vol}
    return portfolio, market, shocks.replace(**moves)


def _weighted(rng, portfolio, market, shocks):
    masses = np.exp(rng.normal(0, 2, SCENARIOS)) * (rng.random(SCENARIOS) > 0.05)
    return portfolio, market, shocks.replace(probabilities=masses / masses.sum())


def _surface(rng, portfolio, market, shocks):
    """The default model's own draws, with an announcement that may come on the first name."""
    traits = scenarios.Traits(
        event_size=np.array([0.08, 0, 0]), event_days=np.array([[1, 0, 0], [4, 0, 0]])
    )
    known = scenarios.Observations(vols={"implied": rng.uniform(0.15, 0.6, 3)}, traits=traits)
    model, horizon = scenarios.MovingSurface(), Horizon.of_days(1)
    key, numbers = jax.random.key(rng.integers(1000)), np.arange(SCENARIOS)
    shocks = jax.device_get(model.draw(model.calibrate(known, horizon), key, numbers, horizon))
    event = 0.002 * (portfolio.underlying == 0)
    return (
        portfolio,
        market.replace(smile_wing=0.25, smile_trough=0.8, event_variance=event),
        shocks,
    )


KINDS = {
    "surface": [_surface],
    "plain": [],
    "expiring at the horizon": [_expiring([1, 1, 1.3, 2])],
    "expiring inside it": [_expiring([1, 2, 3, 4]), _path],
    "hedged": [_hedged],
    "conversions": [_conversions],
    "trap": [_trap],
    "fat tails": [_fat_tails],
    "weighted": [_weighted],
    "barriers": [_barriers, _american],
    "american": [_american],
    "american, hedged, fat tails": [_american, _hedged, _fat_tails],
    "american, dividends": [_american, _dividends],
    "everything": [_expiring([1, 2, 3, 4]), _path, _fat_tails, _weighted, _barriers, _american],
}
