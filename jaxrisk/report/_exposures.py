"""The sections on a book as it stands: its totals, each underlying, and what is coming."""

from collections.abc import Mapping

from jaxrisk.analysis import Totals, Valuation
from jaxrisk.domain.wording import listed
from jaxrisk.report._formats import amount, price, rough
from jaxrisk.report._page import Page

_MOST_UNDERLYINGS, _MOST_EVENTS = 40, 15
_KINDS = ("spot", "currency", "rate")


def named_totals(totals: Totals) -> dict[str, float | None]:
    """Returns each figure under the words that a report uses for it."""
    return {
        "Net delta": totals.net_delta_cash,
        "Gross delta": totals.gross_delta_cash,
        "Beta-weighted delta, to the S&P 500": totals.beta_weighted_delta_cash,
        "Gamma: the delta gained in a 1% rise": totals.gamma_cash,
        "Vega: one point on every vol": totals.vega_per_point,
        "Theta: one calendar day": totals.theta_per_day,
        "Rho: one point on every rate": totals.rho_per_point,
    }


def add_totals(page: Page, result: Valuation) -> None:
    """Unless some position has no Greeks, when a total would mislead."""
    totals = result.totals
    if totals.net_delta_cash is None:
        return
    page.heading(f"Totals, in {result.currency or 'money'}")
    page.table(["", "Total"], ([x, amount(y)] for x, y in named_totals(totals).items()))
    if totals.beta_weighted_delta is not None:
        page.say(
            f"The beta-weighted delta is about {totals.beta_weighted_delta:,.0f} shares of SPY."
        )
    if tenors := "; ".join(f"{x.tenor} {amount(x.vega_per_point)}" for x in totals.vega_by_tenor):
        page.say(f"Vega by expiry: {tenors}.")
    if any(row.factor != "spot" for row in result.underlyings):
        page.say("The deltas leave out currencies and bonds, which have their own rows below.")


def add_underlyings(page: Page, result: Valuation, es: Mapping[str, float] | None = None) -> None:
    """The largest first: by their part of the ES if that is given, and else by delta."""
    rows = sorted(
        result.underlyings, key=lambda x: (_KINDS.index(x.factor), -abs(x.delta_cash or 0))
    )
    if es:
        rows.sort(key=lambda x: -abs(es.get(x.underlying, 0)))
    shown = rows[:_MOST_UNDERLYINGS] if es else rows
    page.heading("By underlying")
    page.table(
        ["", *["ES"] * bool(es), "Spot", "Value", "Shares", "Delta", "Gamma", "Vega", "Theta"],
        (
            [
                row.underlying + f" ({row.factor})" * (row.factor != "spot"),
                *([amount(es.get(row.underlying, 0))] if es else []),
                f"~{rough(row.spot or 0)}" if row.spot_is_estimated else price(row.spot),
                *map(amount, (row.value, row.delta, row.delta_cash, row.gamma_cash)),
                *map(amount, (row.vega_per_point, row.theta_per_day)),
            ]
            for row in shown
        ),
    )
    more = f" --csv lists the other {len(rows) - len(shown):,}." * (len(rows) > len(shown))
    page.say(f"Shares is the delta in units of the underlying. The Greeks are in money.{more}")


def add_upcoming(page: Page, result: Valuation) -> None:
    """The expiries of one day share a line."""
    expiring: dict[str, list[str]] = {}
    rows = []
    for each in result.upcoming:
        if each.event == "expiry":
            expiring.setdefault(str(each.date), []).append(each.underlying)
        else:
            rows.append([str(each.date), each.event, f"{each.underlying}: {each.detail}"])
    rows = sorted([*rows, *([day, "expiry", listed(x)] for day, x in expiring.items())])
    if rows:
        page.heading("In the next 30 days")
        page.table(["Date", "Event", ""], rows[:_MOST_EVENTS], labels=3)
    if len(rows) > _MOST_EVENTS:
        page.say(f"--csv lists {len(rows) - _MOST_EVENTS:,} more.")
