"""American options against QuantLib: `python -m benchmarks.american`."""

import argparse
import time

import jax
import numpy as np
from jax import Array

import jaxrisk
from benchmarks.books import LISTED_EXPIRY_DAYS, RATE, random_book
from benchmarks.harness import print_machine, print_table, race, require_equal
from jaxrisk.domain import Style
from jaxrisk.engine import Revaluer, ScenarioSource
from jaxrisk.measures import value_at_risk
from jaxrisk.pricing import american
from jaxrisk.scenarios import StochasticVol, stochastic_vol
from tests import quantlib_peer as peer

SAMPLE = 2_000


def random_rows(count: int) -> np.ndarray:
    """Spot, strike, days, vol, rate, dividend yield and whether it is a call."""
    rng = np.random.default_rng(0)
    rows = rng.uniform([70, 100, 7, 0.1, 0, 0, 0], [130, 100, 730, 0.6, 0.08, 0.08, 1], (count, 7))
    rows[:, [2, 6]] = rows[:, [2, 6]].round()
    return rows


def price(rows: Array, **options: object) -> Array:
    """`american` of such rows."""
    spot, strike, days, vol, rate, dividend_yield, is_call = rows.T
    terms = {"rate": rate, "dividend_yield": dividend_yield, "is_call": is_call > 0}
    return american(spot, strike, days / 365, vol, **terms, **options)


def reprice(options: list) -> np.ndarray:
    """By engines that are already built, so that only QuantLib's pricing is timed."""
    for option in options:
        option.recalculate()
    return np.array([option.NPV() for option in options])


def compare_prices(rounds: int) -> float:
    """Returns `fastScheme`'s time over ours. Errors are from QuantLib's high-precision scheme."""
    rows = random_rows(SAMPLE)
    expected = reprice([peer.american_option(*row) for row in rows])
    fast, accurate = (
        [peer.american_option(*row, name) for row in rows] for name in ("fast", "accurate")
    )
    compiled = jax.jit(price)
    timings = race(
        {
            "jaxrisk.pricing.american": lambda: compiled(rows),
            "QuantLib, fastScheme": lambda: reprice(fast),
            "QuantLib, accurateScheme": lambda: reprice(accurate),
            "the same, precise": lambda: price(rows, precise=True),
        },
        rounds,
    )
    errors = {name: float(np.max(np.abs(each.result - expected))) for name, each in timings.items()}
    print_table(f"{SAMPLE:,} random puts and calls", timings, SAMPLE, errors)
    require_equal({"american": errors["jaxrisk.pricing.american"]}, 2e-4)
    require_equal({"precise": errors["the same, precise"]}, 1e-5)
    ours, theirs, *_ = (min(each.rounds) for each in timings.values())
    return theirs / ours


def compare_with_dividends(count: int) -> None:
    """Quarterly dividends of 0.2 to 2.5, against QuantLib's finite differences."""
    rows, rng = random_rows(count), np.random.default_rng(1)
    days = rng.integers(1, 92, (count, 1)) + 91 * np.arange(8)
    amounts = np.repeat(rng.uniform(0.2, 2.5, (count, 1)), 8, axis=1)
    ours = race({"": lambda: price(rows, dividends=(days / 365, amounts))}, 5)[""]
    expected = [
        peer.grid_price(*row, (own_days[own_days <= row[2]], own[own_days <= row[2]]))
        for row, own_days, own in zip(rows, days, amounts, strict=True)
    ]
    error = float(np.max(np.abs(ours.result - np.array(expected))))
    print(
        f"\n{count} with dividends: {min(ours.rounds) / count * 1e6:.0f} us each, error {error:.1e}"
    )
    require_equal({"with dividends": error}, 2e-3)


def compare_var(options: int, scenarios: int) -> None:
    """QuantLib is timed on one scenario of the whole book, which checks the result."""
    book = random_book(options, 50, LISTED_EXPIRY_DAYS, Style.AMERICAN)
    resolved = jaxrisk.resolve(book, rate=RATE)
    portfolio, market = resolved.portfolio, resolved.market
    model = StochasticVol(vol=np.full(50, 0.3), correlation=(np.eye(50) + 1) / 2)
    horizon = jaxrisk.Horizon(variance_time=1 / 252, ageing_time=1 / 365)
    shocks = jax.device_get(stochastic_vol(jax.random.key(0), model, horizon, scenarios))

    def var() -> Array:
        return value_at_risk(Revaluer(portfolio, market, shocks).pnl(shocks), 0.99)

    ours = race({"": var}, 2)[""]

    def by_peer(scenario: int | None, scheme: str) -> list:
        name, days = portfolio.underlying, (portfolio.time_to_expiry * 365).round()
        spot, vol = market.spot[name], market.vol
        if scenario is not None:
            spot = spot * np.exp(shocks.log_spot[scenario, name] - market.dividend_yield / 365)
            vol = vol * np.exp(np.minimum(np.sqrt(30 / days), 2) * shocks.log_vol[scenario, name])
            days = days - 1
        columns = (spot, portfolio.strike, days, vol, market.rate, market.dividend_yield)
        return [
            peer.american_option(*row, scheme)
            for row in zip(*columns, portfolio.type == 0, strict=True)
        ]

    sample = by_peer(0, "fast")
    seconds = []
    for _ in range(5):
        start = time.perf_counter()
        reprice(sample)
        seconds.append((time.perf_counter() - start) * scenarios)
    changes = Revaluer(portfolio, market, shocks).mean_position_pnl(
        ScenarioSource.of(shocks), np.eye(scenarios, 1)
    )[:, 0]
    expected = reprice(by_peer(0, "accurate")) - reprice(by_peer(None, "accurate"))
    error = float(np.max(np.abs(changes / (portfolio.quantity * portfolio.multiplier) - expected)))
    best = min(ours.rounds)
    print(
        f"\nVaR of {options:,} options in {scenarios:,} scenarios: {best:.1f} s, and "
        f"{ours.first - best:.1f} s to compile. fastScheme would take {min(seconds):,.0f} s, "
        f"{min(seconds) / best:.0f} times as long. Worst error in a price change: {error:.0e}"
    )
    require_equal({"VaR": error}, 1.5e-3)


def main() -> None:
    """Run the parts asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=["prices", "dividends", "var"])
    parts = parser.parse_args().parts
    jax.config.update("jax_enable_x64", True)
    print_machine()
    if "prices" in parts:
        compare_prices(rounds=15)
    if "dividends" in parts:
        compare_with_dividends(100)
    if "var" in parts:
        compare_var(10_000, 10_000)


if __name__ == "__main__":
    main()
