"""Fit the default model's priors to real prices, and print them for `scenarios/_surface_priors.py`.

Usage: python scripts/fit_surface_priors.py DATA

Those of spot and of the level come from daily histories that end in 2023, and the shapes from the
quotes of January to April 2024. That module lists the few figures that were chosen instead.
"""

import datetime as dt
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxrisk
from jaxrisk.analysis.market.surface_moves import past_moves
from jaxrisk.domain.calendar import NYSE
from jaxrisk.domain.reference import profile_of
from jaxrisk.io import read_earnings
from jaxrisk.scenarios import VolDynamics

LAST_QUOTES, YEARS = dt.datetime(2024, 4, 30, 16), slice("2012", "2023")
TAILS = [0.002, 0.01, 0.05, 0.95, 0.99, 0.998]


def size(moves: np.ndarray) -> np.ndarray:
    return np.sqrt(moves**2 + 0.25)


def tails(moves: np.ndarray) -> tuple[float, float]:
    """The tail weight and the skew whose quantiles are nearest those of standard moves."""
    normals, scales = np.random.default_rng(0).standard_normal((2, 400_000))

    def miss(weight: float, skew: float) -> float:
        scale = np.exp(weight * scales - weight**2)
        model = scale * normals - skew * (scale - scale.mean())
        ratios = np.quantile(model / model.std(), TAILS) / np.quantile(moves / moves.std(), TAILS)
        return float(np.sum(np.log(ratios) ** 2))

    grid = [(x, y) for x in np.arange(0.2, 0.5, 0.025) for y in np.arange(0, 0.8, 0.1)]
    return min(grid, key=lambda pair: miss(*pair))


def from_histories(closes: pd.DataFrame, vols: pd.DataFrame) -> dict[str, float]:
    """How spot and the level move, pooled over some names' closes and implied vols."""
    closes, vols = closes.align(vols, join="inner")
    before = vols.shift()
    columns = (
        closes.pct_change() / before * 252**0.5,
        np.log(vols).diff(),
        before / vols[YEARS].median(),
    )
    moves, changes, standing = (
        pd.concat([x[YEARS].stack() for x in columns], axis=1).dropna().to_numpy().T
    )
    over_index, groups = moves.std(), pd.qcut(standing, 8)
    sizes = (
        pd.DataFrame({"x": np.log(standing), "y": changes})
        .groupby(groups)
        .agg({"x": "mean", "y": "std"})
    )
    clustering = max(np.polyfit(sizes.x, np.log(sizes.y), 1)[0], 0)
    moves /= over_index
    design = np.column_stack([moves, size(moves), np.ones_like(moves)])
    link, convexity, _ = np.linalg.lstsq(design, changes / standing**clustering)[0]
    weight, skew = tails(moves)
    print(f"# {len(moves):,} days; tail weight {weight:.3f}; mean size {size(moves).mean():.2f}")
    return {
        "link": link,
        "convexity": convexity,
        "spot_skew": skew,
        "over_index": over_index,
        "clustering": clustering,
    }


def from_quotes(data: Path, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The links of the level and the shapes to spot, and the noise that is left in each."""
    chain = jaxrisk.read_chain(data / "option_history" / f"{name.lower()}_2024")
    earnings = read_earnings(data / "events" / "earnings_edgar_ndx.csv").get(name, ())
    past = past_moves(chain, profile_of(name), NYSE, 0.05, LAST_QUOTES, 1_000, earnings=earnings)
    is_known = ~np.isnan(past.factors).any(axis=1)
    pull, factors = (
        past.spot[is_known] / np.sqrt(1 + past.spot[is_known] ** 2 / 16),
        past.factors[is_known],
    )
    links = pull @ factors / (pull @ pull)
    print(f"# {name}: {len(pull)} days of quotes, whose level has a link of {links[0]:.3f}")
    return links, np.append(
        (factors - np.outer(pull, links)).std(axis=0), np.sqrt(np.mean(past.residual**2))
    )


def main(data: Path) -> None:
    def table(file: str) -> pd.DataFrame:
        return pd.read_csv(data / file, index_col=0, parse_dates=True)

    vix = table("vol/vix_daily.csv")[["CLOSE"]].set_axis(["Close"], axis=1) / 100
    stocks = table("prices/wide_50_stocks.csv"), table("vol/skfolio_20_stocks_implied_vol.csv.gz")
    for label, name, pair in (
        ("INDEX", "SPY", (table("prices/SPY.csv"), vix)),
        ("STOCK", "NVDA", stocks),
    ):
        fit, (links, noise) = from_histories(*pair), from_quotes(data, name)
        links[0] = fit.pop("link")
        figures = {key: round(float(value), 3) for key, value in fit.items()}
        arrays = (tuple(each.round(4).tolist()) for each in (links, noise))
        print(f"{label} =", VolDynamics(*arrays, over_implied=np.nan, **figures))


if __name__ == "__main__":
    with jax.enable_x64(True):
        main(Path(sys.argv[1]))
