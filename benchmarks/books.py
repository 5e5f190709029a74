"""The random books and scenarios that several benchmarks run on."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

import jaxrisk
from jaxrisk.domain import Position, Style
from jaxrisk.report import book_text
from jaxrisk.scenarios import StochasticVol, fewest_factors, stochastic_vol

AS_OF = dt.date(2025, 6, 30)
RATE = 0.04
LISTED_EXPIRY_DAYS = (11, 18, 25, 46, 81, 109, 144, 172, 263, 353, 536, 718)


def random_book(
    options: int, underlyings: int, expiry_days: Sequence[int], style: Style = Style.EUROPEAN
) -> jaxrisk.Book:
    """Long and short calls and puts, struck within 30% of spot."""
    rng = np.random.default_rng(0)
    spots = rng.uniform(50, 500, underlyings)
    positions = (
        Position(
            line=line,
            underlying=f"U{name}",
            type=jaxrisk.PositionType(rng.integers(2)),
            quantity=float(rng.integers(1, 20) * rng.choice([-1, 1])),
            multiplier=100.0,
            strike=spots[name] * rng.uniform(0.7, 1.3),
            expiry=AS_OF + dt.timedelta(int(rng.choice(expiry_days))),
            style=style,
            spot=spots[name],
            vol=rng.uniform(0.15, 0.6),
            dividend_yield=0.01,
        )
        for line, name in enumerate(rng.integers(underlyings, size=options), 2)
    )
    return jaxrisk.Book(source="random book", positions=tuple(positions), as_of=AS_OF)


def write_book(path: Path, book: jaxrisk.Book) -> str:
    """Returns the path of the book as a CSV file."""
    path.write_text(book_text(book.positions))
    return str(path)


def write_dividends(path: Path, book: jaxrisk.Book, payers: int) -> str:
    """Returns the path of two years of quarterly dividends, of 0.2% to 1.2%, on so many names."""
    rng, spots = np.random.default_rng(1), {row.underlying: row.spot for row in book.positions}
    lines = ["underlying,ex_date,amount"]
    for name in sorted(spots)[:payers]:
        first, amount = int(rng.integers(1, 92)), spots[name] * rng.uniform(0.002, 0.012)
        lines += [f"{name},{AS_OF + dt.timedelta(first + 91 * x)},{amount:.2f}" for x in range(8)]
    path.write_text("\n".join(lines))
    return str(path)


class Case(NamedTuple):
    """In NumPy arrays."""

    portfolio: jaxrisk.Portfolio
    market: jaxrisk.Market
    shocks: jaxrisk.Shocks


def random_case(book: jaxrisk.Book, scenarios: int) -> Case:
    """With the draws that `assess` makes for a day, given a vol of 30% for every underlying."""
    resolved = jaxrisk.resolve(book, rate=RATE)
    count = len(resolved.underlyings)
    correlation = fewest_factors((np.eye(count) + 1) / 2)
    model = StochasticVol(vol=np.full(count, 0.3), correlation=correlation)
    horizon = jaxrisk.Horizon(variance_time=1 / 252, ageing_time=1 / 365)
    shocks = stochastic_vol(jax.random.key(0), model, horizon, scenarios, rate=RATE)
    return Case(resolved.portfolio, resolved.market, jax.device_get(shocks))
