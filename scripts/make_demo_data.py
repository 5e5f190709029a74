"""Simulate the history behind `jaxrisk demo`. No market data goes into it."""

from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parents[1] / "jaxrisk" / "demo_data"
LABEL = "# Synthetic: simulated for the jaxrisk demo. Not market data."
DAYS, LAST_DAY = 1_251, "2025-06-30"
LAST_PRICES = (5_000.0, 120.0)

rng = np.random.default_rng(7)
market, own, vol_noise = rng.standard_t(6, (3, DAYS)) * np.sqrt(4 / 6)
# The log of the vol reverts to 17%, and jumps when the market falls.
log_vol = np.zeros(DAYS)
for day in range(1, DAYS):
    log_vol[day] = 0.97 * log_vol[day - 1] + 0.07 * (0.66 * vol_noise[day] - 0.75 * market[day])
vol = 0.17 * np.exp(log_vol)
index_returns = 0.0004 + 0.85 * np.roll(vol, 1) / np.sqrt(252) * market
log_prices = np.cumsum([index_returns, 1.2 * index_returns + 0.013 * own], axis=1).T
prices = np.exp(log_prices - log_prices[-1]) * LAST_PRICES
dates = np.busday_offset(LAST_DAY, np.arange(1 - DAYS, 1))

tables = {
    "demo_prices.csv": ("Date,INDEX,ACME", prices),
    "demo_vol_index.csv": ("Date,Close", 100 * vol[:, None]),
}
for name, (header, values) in tables.items():
    rows = (
        ",".join([str(date), *(f"{value:.2f}" for value in row)])
        for date, row in zip(dates, values, strict=True)
    )
    (FOLDER / name).write_text("\n".join([LABEL, header, *rows, ""]))
