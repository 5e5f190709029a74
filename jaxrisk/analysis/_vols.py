"""Finding each option's vol: as stated, from a chain, implied from its price, or borrowed."""

from collections.abc import Mapping, Sequence

import numpy as np

from jaxrisk.analysis._journal import Journal
from jaxrisk.domain import Market, Portfolio, Position, Skipped, Style
from jaxrisk.domain.wording import on_lines
from jaxrisk.engine import host_implied_vols
from jaxrisk.pricing import ImpliedVolStatus

# A quote further than this share of spot below its floor points to a wrong spot, not a stale mark.
_MOST_STALENESS = 0.01
_WILDEST = 3.0
_FAULTS = {
    ImpliedVolStatus.BELOW_FLOOR: "is less than the option is worth with no vol",
    ImpliedVolStatus.ABOVE_CAP: "is more than the option can be worth",
    ImpliedVolStatus.NOT_IDENTIFIABLE: "has no time value",
    ImpliedVolStatus.INVALID: "cannot be used",
}


def find_vols(
    positions: Sequence[Position],
    portfolio: Portfolio,
    market: Market,
    wanted: np.ndarray,
    given: Mapping[str, float],
    journal: Journal,
) -> tuple[np.ndarray, dict[int, Skipped]]:
    """Vols for the `wanted` options, NaN where there is none, and why not, by index.

    `market.vol` holds those that a chain gives.
    """
    vols = np.array([row.vol for row in positions], float)
    prices = np.array([row.price for row in positions], float)
    time = np.asarray(portfolio.time_to_expiry)
    # A barrier option's price need not rise with vol, so implies none.
    prices[[at for at, row in enumerate(positions) if row.barrier]] = np.nan
    both = np.flatnonzero(wanted & ~np.isnan(vols) & ~np.isnan(prices)).tolist()
    if len(both):
        lines = on_lines(positions[at].line for at in both)
        journal.assume(f"Where a row has both a vol and a price, the vol is used ({lines}).")
    vols = np.where(np.isnan(vols), market.vol, vols)
    vols[wanted & (time == 0) & np.isnan(vols)] = 0

    quotes = {
        "price": prices,
        "spot": np.asarray(market.spot)[np.asarray(portfolio.underlying)],
        "strike": np.asarray(portfolio.strike),
        "time_to_expiry": time,
        "rate": np.asarray(market.rate),
        "dividend_yield": np.asarray(market.dividend_yield),
        "is_american": np.array([row.style == Style.AMERICAN for row in positions]),
    }
    lacking = wanted & np.isnan(vols)
    status = np.full(len(vols), ImpliedVolStatus.INVALID)
    if (lacking & ~np.isnan(prices)).any():
        implied, status = map(
            np.asarray, host_implied_vols(portfolio, market, np.where(lacking, prices, np.nan))
        )
        vols = np.where(lacking, implied, vols)

    if wild := [positions[at].line for at in np.flatnonzero(lacking & (vols > _WILDEST)).tolist()]:
        journal.warn(
            f"The price implies a vol above {_WILDEST:.0%} on {on_lines(wild)}. Is it the price "
            "of one unit, and is the spot right?"
        )
    has_own_vol = wanted & (time > 0) & ~np.isnan(vols)
    failures, from_flag = {}, []
    for at in map(int, np.flatnonzero(wanted & np.isnan(vols))):
        row = positions[at]
        if np.isnan(prices[at]) and row.underlying in given:
            vols[at] = given[row.underlying]
            from_flag.append(row.line)
        elif row.barrier:
            remedy = f"Add a vol column, or pass --vol {row.underlying}=VOL"
            failures[at] = Skipped(row.line, f"The {row.description} has no vol", remedy)
        elif row.price is None:
            remedy = f"Add a vol or price column, or pass --vol {row.underlying}=VOL"
            failures[at] = Skipped(
                row.line, f"An option on {row.underlying} has no vol or price", remedy
            )
        else:
            fault = f"The price {row.price:g} of the {row.description} {_FAULTS[status[at]]}"
            stand_in = None
            if _may_be_stale({name: column[at] for name, column in quotes.items()}, status[at]):
                stand_in = _stand_in(at, positions, portfolio, has_own_vol, vols, given)
            if stand_in is None:
                remedy = "Check the price (a unit, not a contract), spot and date, or give a vol"
                failures[at] = Skipped(
                    row.line, f"{fault} at a spot of {quotes['spot'][at]:g}", remedy
                )
            else:
                vols[at], origin = stand_in
                journal.warn(
                    f"{fault} (line {row.line}), so it takes the vol {vols[at]:.1%} of {origin}."
                )
    if from_flag:
        journal.assume(f"Options with no vol or price take that of --vol ({on_lines(from_flag)}).")
    return vols, failures


def _may_be_stale(quote: Mapping[str, float], status: int) -> bool:
    if status != ImpliedVolStatus.BELOW_FLOOR:
        return status == ImpliedVolStatus.NOT_IDENTIFIABLE
    asset = quote["spot"] * np.exp(-quote["dividend_yield"] * quote["time_to_expiry"])
    cash = quote["strike"] * np.exp(-quote["rate"] * quote["time_to_expiry"])
    floor = max(abs(asset - cash), quote["is_american"] * abs(quote["spot"] - quote["strike"]))
    return bool(floor - quote["price"] <= _MOST_STALENESS * quote["spot"])


def _stand_in(
    at: int,
    positions: Sequence[Position],
    portfolio: Portfolio,
    has_own_vol: np.ndarray,
    vols: np.ndarray,
    given: Mapping[str, float],
) -> tuple[float, str] | None:
    """The vol of the option nearest in expiry and then in strike, or else that of the flag."""
    underlying, time, strike = (
        np.asarray(column)
        for column in (portfolio.underlying, portfolio.time_to_expiry, portfolio.strike)
    )
    others = np.flatnonzero(has_own_vol & (underlying == underlying[at]))
    if len(others):
        distances = (np.abs(strike[others] - strike[at]), np.abs(time[others] - time[at]))
        nearest = others[np.lexsort(distances)[0]]
        return vols[nearest], f"line {positions[nearest].line}"
    name = positions[at].underlying
    return (given[name], "--vol") if name in given else None
