"""Fit the share of the VIX's daily log move that a future takes, by its days to expiry.

Usage: python scripts/fit_vix_shares.py VIX_HISTORY.csv CFE_M16_VX.csv CFE_N16_VX.csv ...
"""

import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit


def daily_moves(index_file: str | Path, future_files: Iterable[str | Path]) -> pd.DataFrame:
    """Returns a row for each future and day: its log move, the index's, and the days left."""
    index = pd.read_csv(index_file, index_col=0, parse_dates=True)["CLOSE"]
    tables = []
    for file in future_files:
        table = pd.read_csv(file, index_col=0, parse_dates=True)
        levels = pd.DataFrame({"future": table["Settle"], "index": index}).dropna()
        # The last price is the settlement at the open, which no close of the index matches.
        moves = np.log(levels[levels["future"] > 0]).diff().iloc[1:-1]
        days = (table.index[-1] - moves.index).days
        tables.append(moves.assign(days=days, month=table["Futures"].iloc[0]))
    return pd.concat(tables)


def fit(moves: pd.DataFrame) -> np.ndarray:
    """Returns the days and the power in `share = (1 + days left / days) ** -power`."""

    def predicted(left: np.ndarray, days: float, power: float) -> np.ndarray:
        return (1 + left / days) ** -power * moves["index"].to_numpy()

    return curve_fit(predicted, moves["days"].to_numpy(), moves["future"], (10, 0.5))[0]


if __name__ == "__main__":
    print("days {:.1f}, power {:.3f}".format(*fit(daily_moves(sys.argv[1], sys.argv[2:]))))
