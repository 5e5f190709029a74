"""Hedge three short SPY strategies each day from real quotes, and hold each to the next day.

Usage: python scripts/score_hedges.py DATA [STEP]

The candidates are the stock and quoted options at three expiries, without the book's own.
"""

import itertools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxrisk

RATE, SIZE, LEVEL = 0.05, -10, 0.95
STRATEGIES = {"straddle": (-0.5, 0.5), "strangle": (-0.1, 0.1), "put": (-0.25,)}
TENORS, DELTAS = (7, 30, 90), (-0.05, -0.15, -0.3, -0.45, 0.45, 0.3, 0.15, 0.05)


def parity_spot(quotes: pd.DataFrame) -> float:
    live = quotes[(quotes.days >= 1) & (quotes.bid > 0)]
    first = live[live.days == live.days.min()]
    gaps = first.pivot_table("price", "strike", "type").eval("call - put").dropna()
    gaps = gaps[gaps.abs().nsmallest(4).index]
    return float(np.median(gaps + gaps.index * np.exp(-RATE * live.days.min() / 365)))


def nearest(quotes: pd.DataFrame, days: int, deltas: tuple[float, ...]) -> list[str]:
    expiry = quotes[quotes.days == quotes.days.iloc[(quotes.days - days).abs().argmin()]]
    return [str((expiry.delta - delta).abs().idxmin()) for delta in deltas]


def hedged_days(day: str, today: pd.DataFrame, later: pd.DataFrame) -> Iterator[dict[str, Any]]:
    spots = [parity_spot(each) for each in (today, later)]
    live = today[(today.days >= 5) & (today.bid > 0) & today.index.isin(later.index)]
    changes = 100 * (later.price - live.price)
    by_terms = {(str(x.expiration), x.strike, x.type): x.Index for x in live.itertuples()}
    offered = dict.fromkeys(x for days in TENORS for x in nearest(live, days, DELTAS))
    for name, deltas in STRATEGIES.items():
        own = nearest(live, 30, deltas)
        others = live.loc[[x for x in offered if x not in own], ["price", "bid", "ask"]]
        others.loc["SPY"] = spots[0] + np.array([0, -0.005, 0.005])
        result = jaxrisk.hedge(
            live.loc[own, ["price"]].assign(quantity=SIZE).reset_index(),
            candidates=others.reset_index(),
            as_of=day,
            rate=RATE,
            spot={"SPY": spots[0]},
            confidence=LEVEL,
            scenarios=4_096,
        )
        before = after = SIZE * changes[own].sum()
        for trade in result.trades:
            symbol = by_terms.get((str(trade.expiry), trade.strike, str(trade.type)))
            after += trade.quantity * (changes[symbol] if trade.strike else spots[1] - spots[0])
        promised = 1 - result.headline[1] / result.headline[0]
        row = {"before": before, "after": after, "promised": promised, "legs": len(result.trades)}
        yield row | {"strategy": name, "is_exception": after < -result.after.check_var}


def shortfall(pnl: pd.Series) -> float:
    return float(-pnl.nsmallest(max(round(len(pnl) * (1 - LEVEL)), 1)).mean())


def main(data: Path, step: int) -> None:
    quotes = pd.concat(map(pd.read_csv, sorted((data / "option_history/spy_2024").iterdir())))
    quotes["price"] = ((quotes.bid + quotes.ask) / 2).round(4)
    quotes["days"] = (pd.to_datetime(quotes.expiration) - pd.to_datetime(quotes.date)).dt.days
    by_day = dict(tuple(quotes.set_index("contractID").rename_axis("symbol").groupby("date")))
    days = list(pd.read_csv(data / "prices/SPY.csv").Date)
    pairs = [(x, y) for x, y in itertools.pairwise(days) if x in by_day and y in by_day]
    rows = [row for x, y in pairs[::step] for row in hedged_days(x, by_day[x], by_day[y])]
    for name, own in pd.DataFrame(rows).groupby("strategy"):
        print(
            f"{name}: {len(own)} days, {own.legs.mean():.1f} legs; the VaR was exceeded on "
            f"{own.is_exception.mean():.1%}; the ES was to fall by {own.promised.mean():.0%}, and "
            f"fell by {1 - shortfall(own.after) / shortfall(own.before):.0%}"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 1)
