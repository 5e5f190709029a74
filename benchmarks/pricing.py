"""Greeks and implied vol against fast-vollib on Numba: `python -m benchmarks.pricing`.

The peer is called at its Numba backend, below its input checks and DataFrames.
"""

import argparse
from typing import Any

import jax
import numpy as np
from fast_vollib.backends import numba_backend as peer
from jax import Array

from benchmarks.harness import print_machine, print_table, race, require_equal
from jaxrisk import Market, Portfolio
from jaxrisk.engine import host_greeks, host_implied_vols
from jaxrisk.pricing import Greeks, black_scholes, greeks, implied_vol

MODEL = "black_scholes_merton"
SPOT = 100.0
# The peer's Greeks are per vol point, per point of rate and per day.
PEER_UNITS = {"price": 1, "delta": 1, "gamma": 1, "vega": 100, "rho": 100, "theta": 365}


def random_options(count: int) -> dict[str, np.ndarray]:
    """Keyword arguments of `black_scholes`."""
    rng = np.random.default_rng(0)
    return {
        "spot": np.full(count, SPOT),
        "strike": rng.uniform(70, 130, count),
        "time_to_expiry": rng.uniform(7, 730, count) / 365,
        "vol": rng.uniform(0.1, 0.6, count),
        "rate": rng.uniform(0, 0.08, count),
        "dividend_yield": rng.uniform(0, 0.04, count),
        "is_call": rng.random(count) < 0.5,
    }


def as_book(options: dict[str, np.ndarray]) -> tuple[Portfolio, Market]:
    """The options as `resolve` would give them."""
    spot, strike, time, vol, rate, dividend_yield, is_call = options.values()
    ones = np.ones(len(spot))
    portfolio = Portfolio(
        type=(~is_call).astype(np.int32),
        quantity=ones,
        multiplier=ones,
        underlying=np.zeros(len(spot), np.int32),
        strike=strike,
        time_to_expiry=time,
    )
    return portfolio, Market(
        spot=spot[:1], vol=vol, rate=rate, dividend_yield=dividend_yield, future_over_spot=ones
    )


def compare_greeks(options: dict[str, np.ndarray], rounds: int) -> None:
    """Price and Greeks. `pricing.greeks` also gives vanna and volga."""
    spot, strike, time, vol, rate, dividend_yield, is_call = options.values()
    terms = (np.where(is_call, "c", "p"), spot, strike, time, rate, vol, dividend_yield)
    portfolio, market = as_book(options)
    on_device = jax.device_put(options)

    def by_peer() -> dict[str, Any]:
        return {"price": peer.price_black_scholes_merton(*terms), **peer.greeks(MODEL, *terms)}

    timings = race(
        {
            "jaxrisk": lambda: host_greeks(portfolio, market),
            "fast-vollib": by_peer,
            "jaxrisk.pricing.greeks": lambda: greeks(black_scholes, **on_device),
        },
        rounds,
    )
    expected = {
        name: timings["fast-vollib"].result[name] * unit for name, unit in PEER_UNITS.items()
    }

    def error(result: Greeks) -> float:
        return max(
            float(np.max(np.abs(getattr(result, name) - expected[name]))) for name in expected
        )

    errors = {
        name: 0.0 if name == "fast-vollib" else error(timing.result)
        for name, timing in timings.items()
    }
    print_table(f"Price with Greeks, {len(spot):,} options", timings, len(spot), errors)
    require_equal(errors, 1e-10)


def compare_implied_vol(options: dict[str, np.ndarray], rounds: int) -> None:
    """The error is against the vols that made the prices, where a vol point is worth a cent."""
    made = jax.device_get(greeks(black_scholes, **options))
    quotes = {"price": made.price} | {name: options[name] for name in options if name != "vol"}
    price, spot, strike, time, rate, dividend_yield, is_call = quotes.values()
    terms = (price, spot, strike, time, rate, np.where(is_call, "c", "p"), dividend_yield)
    book, on_device = as_book(options), jax.device_put(quotes)
    timings = race(
        {
            "jaxrisk": lambda: host_implied_vols(*book, price).vol,
            "fast-vollib": lambda: peer.implied_volatility(MODEL, *terms, on_error="ignore"),
            "jaxrisk.pricing.implied_vol": lambda: implied_vol(**on_device).vol,
        },
        rounds,
    )

    def error(vols: Array) -> float:
        return float(np.max(np.abs(np.asarray(vols) - options["vol"])[made.vega > 1]))

    errors = {name: error(timing.result) for name, timing in timings.items()}
    print_table(f"Implied vol, {len(price):,} quotes", timings, len(price), errors)
    # The peer stops at a price error of 1e-8 or so.
    require_equal(errors, 1e-5)


def main() -> None:
    """Run both at a size that fits the cache and at one that does not."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--options", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--rounds", type=int, default=15)
    sizes = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    print_machine()
    for count in sizes.options:
        options = random_options(count)
        compare_greeks(options, sizes.rounds)
        compare_implied_vol(options, sizes.rounds)


if __name__ == "__main__":
    main()
