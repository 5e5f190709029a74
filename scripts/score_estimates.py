"""Hide the spots of real books, and set the estimated VaR and its range against the informed one.

Usage: python scripts/score_estimates.py DATA [BOOKS]
"""

import dataclasses
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxrisk

QUICK: Any = {"scenarios": 4_096, "method": "full", "confidence": 0.99, "skip_unsupported": True}
Case = tuple[str, jaxrisk.Book, dict[str, float], dict[str, Any]]


def accounts(data: Path) -> Iterator[Case]:
    """The options of each real account on the names whose spot it states, and those spots."""
    for file in sorted((data / "positions").iterdir()):
        options = {"as_of": "2025-05-08"} if "fidelity" in file.name else {}
        try:
            book = jaxrisk.read_book(file)
            resolved = jaxrisk.resolve(book, skip_unsupported=True, **options)
        except jaxrisk.InputError:
            continue
        estimated = {each.underlying for each in resolved.estimates}
        spots = resolved.by_name(np.asarray(resolved.market.spot))
        spots = {name: spots[name] for name in resolved.with_vols - estimated}
        rows = [x._replace(spot=None) for x in book.positions if x.underlying in spots and x.strike]
        if rows:
            yield file.name, dataclasses.replace(book, positions=tuple(rows)), spots, options


def drawn_books(data: Path, count: int) -> Iterator[Case]:
    """One to four options of one name, from a random day's real quotes. Spot is by parity."""
    rng = np.random.default_rng(1)
    for name in ("SPY", "NVDA"):
        files = sorted((data / "option_history" / f"{name.lower()}_2024").iterdir())
        quotes = pd.concat(map(pd.read_csv, files)).query("bid > 0.05")
        quotes["price"] = (quotes.bid + quotes.ask) / 2
        quotes["days"] = (pd.to_datetime(quotes.expiration) - pd.to_datetime(quotes.date)).dt.days
        for day in rng.choice(quotes.date.unique(), count // 2):
            live = quotes[(quotes.date == day) & (quotes.days >= 3)]
            first = live[live.days == live.days.min()]
            gaps = first.pivot_table("price", "strike", "type").eval("call - put").dropna()
            strike = gaps.abs().idxmin()
            spot = gaps[strike] + strike * np.exp(-0.05 * live.days.min() / 365)
            legs = live.sample(rng.integers(1, 5), random_state=rng)
            frame = pd.DataFrame({"symbol": legs.contractID, "price": legs.price})
            book = jaxrisk.read_book(frame.assign(quantity=rng.choice([-5, -1, 1, 5], len(legs))))
            yield name, book, {name: spot}, {"as_of": day, "rate": 0.05}


def score(cases: Iterator[Case]) -> pd.DataFrame:
    rows = []
    for label, book, spots, options in cases:
        informed = jaxrisk.assess(book, spot=spots, **options, **QUICK).risk[0].var
        hidden = jaxrisk.assess(book, **options, **QUICK).risk[0]
        low, high = hidden.var_range or (hidden.var, hidden.var)
        rows.append((label, hidden.var / informed, low <= informed <= high, high / max(low, 1e-9)))
    return pd.DataFrame(rows, columns=["book", "ratio", "is_inside", "width"])


if __name__ == "__main__":
    folder, count = Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 200
    print(real := score(accounts(folder)))
    for table in (real, score(drawn_books(folder, count))):
        print(
            f"{len(table)} books: {np.mean(abs(table.ratio - 1) < 0.3):.0%} within 30%; the range "
            f"holds {table.is_inside.mean():.0%}; its median top is {table.width.median():.2f} "
            "times its bottom"
        )
