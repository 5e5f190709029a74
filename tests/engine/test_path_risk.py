import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from jaxrisk import Market, Portfolio, PositionType, VolRule
from jaxrisk.engine import path_risk

CALL, PUT, STOCK, FUTURE, CASH = PositionType
SHARES = Portfolio(type=STOCK, quantity=100.0, multiplier=1.0)


def black_scholes(spot, strike, time, vol, sign):
    """Price and delta at a rate of 3%."""
    if time < 1e-9:
        return max(sign * (spot - strike), 0), 0
    forward, spread = spot * np.exp(0.03 * time), vol * np.sqrt(time)
    d = np.log(forward / strike) / spread + spread / 2
    price = forward * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - spread))
    return sign * price * np.exp(-0.03 * time), sign * norm.cdf(sign * d)


def ledger(spots, vols, times):
    """Two short options, a future and cash, delta hedged in shares, one close at a time."""
    cash, shares, costs, history, last = 4_000.0, 0.0, 0.0, [], (0, spots[0])
    options = [(-200, 101, 0.02, 1), (-300, 98, 0.5, -1)]

    def priced(spot, time, vol):
        each = [np.multiply(n, black_scholes(spot, k, t - time, vol, w)) for n, k, t, w in options]
        return np.sum(each, axis=0)

    def margin(spot, time, vol):
        moves = np.linspace(-0.15, 0.15, 11)
        after = np.array([priced(spot * (1 + x), time, vol)[0] for x in moves])
        pnl = after - after[5] + (shares + 51) * spot * moves
        return max(-pnl.min(), 0.375 * (50 - sum(row[0] for row in options)))

    for spot, vol, time in zip(spots, vols, times, strict=True):
        cash = cash * np.exp(0.05 * (time - last[0])) + 51 * (spot - last[1])
        cash += sum(n * max(w * (spot - k), 0) for n, k, t, w in options if t <= time)
        options, last = [row for row in options if row[2] > time], (time, spot)
        worth, delta = priced(spot, time, vol)
        before = cash + shares * spot + worth - margin(spot, time, vol)
        if time < times[-1]:
            trade = -delta - 51 - shares
            cost = 0.005 * abs(trade) * spot
            shares, cash, costs = shares + trade, cash - trade * spot - cost, costs + cost
        value, needed = cash + shares * spot + worth, margin(spot, time, vol)
        history.append((value, needed, min(before, value - needed)))
    return *np.transpose(history), costs


@pytest.mark.thorough
def test_a_delta_hedge_through_an_expiry_matches_a_ledger():
    book = Portfolio(
        type=jnp.array([CALL, PUT, FUTURE, CASH, STOCK]),
        quantity=jnp.array([-2.0, -3, 1, 3_000, 0]),
        multiplier=jnp.array([100.0, 100, 50, 1, 1]),
        strike=jnp.array([101.0, 98, 0, 0, 0]),
        time_to_expiry=jnp.array([0.02, 0.5, 0, 0, 0]),
    )
    market = Market(spot=100.0, vol=0.3, rate=0.03, future_over_spot=1.02)
    moves, times = np.random.default_rng(0).normal(0, 0.04, (2, 6, 4, 1)), np.arange(5) / 100

    def hedge(state):
        return state.held.at[-1].add(-(state.held @ state.deltas) / state.deltas[-1])

    terms = {"cash": 1_000.0, "interest_rate": 0.05, "cost_rate": 0.01}
    risk = jax.jit(
        lambda x: path_risk(book, market, x[0], times[1:], hedge, log_vol_changes=x[1], **terms)
    )(moves)
    growth = np.exp(np.cumsum(np.pad(moves[..., 0], [(0, 0), (0, 0), (1, 0)]), axis=2))
    start = 4_000 - 200 * black_scholes(100, 101, 0.02, 0.3, 1)[0]
    start -= 300 * black_scholes(100, 98, 0.5, 0.3, -1)[0]
    for path, (spots, vols) in enumerate(zip(100 * growth[0], 0.3 * growth[1], strict=True)):
        value, margin, excess, costs = ledger(spots, vols, times)
        drawdown = max(max([start, *value[:at]]) - x for at, x in enumerate(value))
        expected = (value - start, margin, costs, drawdown, excess.min())
        for found, wanted in zip(risk, expected, strict=True):
            assert_allclose(found[path], wanted, rtol=1e-7, atol=1e-6)


@pytest.mark.thorough
def test_the_chance_of_a_call_on_borrowed_stock_is_that_of_a_first_passage():
    days, vol, debt = 25, 0.4, 7_500.0
    step = vol * np.sqrt(0.25 / days)
    moves = np.random.default_rng(0).normal(0, step, (20_000, days, 1))

    def chance(debt, moves, smoothing=None):
        times = np.linspace(0, 0.25, days + 1)[1:]
        risk = path_risk(SHARES, Market(spot=100.0), moves, times, cash=-debt)
        return risk.margin_call_chance(smoothing)

    # The reflection principle, with Broadie, Glasserman and Kou's shift for daily closes.
    z = (np.log(debt / 8_500) - 0.5826 * step) / (vol * 0.5)
    assert jax.jit(chance)(debt, moves) == pytest.approx(2 * norm.cdf(z), abs=0.01)
    slope = jax.jit(jax.grad(chance))(debt, moves, 30.0)
    assert slope == pytest.approx(2 * norm.pdf(z) / (vol * 0.5 * debt), rel=0.05)
    with pytest.raises(NotImplementedError, match="smoothing"):
        jax.eval_shape(jax.grad(chance), debt, moves)


def test_a_foreign_book_takes_its_exchange_rates_move():
    terms = {"type": jnp.array([PUT, STOCK, CASH]), "quantity": jnp.array([-2.0, 1, 50])}
    terms |= {"multiplier": 110.0, "strike": 105.0, "time_to_expiry": 0.5}
    book = Portfolio(exchange_rate=1, exchange_power=1, **terms)
    market = Market(spot=jnp.array([100.0, 1.1]), vol=0.3, rate=0.03)
    moves = np.random.default_rng(0).normal(0, 0.05, (4, 2, 2))
    pnl = jax.jit(lambda x: path_risk(book, market, x, [0.05, 0.1]).pnl)(moves)

    def value(spot, time):
        return 110 * (spot + 50 - 2 * black_scholes(spot, 105, time, 0.3, -1)[0])

    growth, exchange = np.exp(moves.sum(axis=1)).T
    assert_allclose(pnl[:, -1], value(100 * growth, 0.4) * exchange - value(100, 0.5))


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"times": [0.1]}, "shape"),
        ({"portfolio": SHARES.replace(barrier_type=0)}, "barrier"),
        ({"vol_rule": VolRule.SURFACE}, "VolRule.INDEX"),
        ({"policy": lambda state: state.value}, "a quantity for each"),
    ],
)
def test_what_cannot_be_simulated_is_refused(changes, complaint):
    given = {"portfolio": SHARES, "market": Market(spot=100.0), "times": [0.1, 0.2]} | changes
    with pytest.raises(ValueError, match=complaint):
        jax.eval_shape(lambda x: path_risk(log_returns=x, **given), np.zeros((3, 2, 1)))
