"""Score the default 99% VaR of real stock portfolios, some of whose histories are cut or withheld.

Usage: python scripts/score_stock_portfolios.py DATA [STEP]

Of the names with a whole history, a fifth get none and a fifth only their last 20 to 120 days.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxrisk
from jaxrisk.domain import Series

PORTFOLIOS, HELD, WINDOW = 100, 10, 500


def main(data: Path, step: int) -> None:
    prices = pd.read_csv(data / "prices" / "wide_50_stocks.csv", index_col=0, parse_dates=True)
    prices = prices.dropna(axis=1).rename(columns=lambda name: name.replace("-", "."))
    rng, count = np.random.default_rng(0), prices.shape[1]
    long = np.array([rng.permutation(count) < HELD for _ in range(PORTFOLIOS)], float).T
    held = np.hstack([long, long * rng.choice([-1, 1], long.shape)])
    days = np.resize([0, 1, WINDOW, WINDOW, WINDOW], count)
    days = np.where(days == 1, rng.integers(20, 120, count), days)
    book = jaxrisk.read_book(
        pd.DataFrame({"underlying": prices.columns, "type": "stock", "quantity": 1, "price": 100})
    )
    dates, closes = prices.index.to_numpy("datetime64[D]"), prices.to_numpy()
    misses = []
    for today in range(WINDOW, len(prices) - 1, step):
        known = {
            name: Series(source=name, dates=dates[span], closes=closes[span, at])
            for at, name in enumerate(prices.columns)
            if days[at] and (span := slice(today - days[at], today + 1))
        }
        history, as_of = jaxrisk.History(series=known), str(dates[today])
        shocks = jaxrisk.simulate(
            book, as_of=as_of, history=history, scenarios=4_096, seed=today
        ).shocks
        var = np.quantile(np.expm1(shocks.log_spot) @ held, 0.01, axis=0)
        misses.append((closes[today + 1] / closes[today] - 1) @ held < var)
    rates = np.reshape(misses, (-1, 2, PORTFOLIOS)).mean(axis=(0, 2))
    print(f"{count} names, {len(misses):,} days: long {rates[0]:.2%}, long-short {rates[1]:.2%}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 1)
