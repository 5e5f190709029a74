"""The report of `jaxrisk hedge`."""

from jaxrisk.analysis import Hedge
from jaxrisk.domain.wording import contract
from jaxrisk.report import _charts as charts
from jaxrisk.report._formats import amount, level, percent, price
from jaxrisk.report._page import Page


def hedge_page(result: Hedge) -> Page:
    """The trades, and the book before and after them."""
    page = Page(f"Hedge of {result.source}", _answer(result), result.skipped)
    if result.trades:
        page.heading(f"Trades, from {result.candidates:,} candidate{'s' * (result.candidates > 1)}")
        page.table(
            ["", "Contract", "Quantity", "Price", "Cost", "Held", "After"],
            (
                [
                    "Buy" if row.quantity > 0 else "Sell",
                    contract(row) + f" (x{row.multiplier:,.10g})" * (str(row.type) == "future"),
                    f"{abs(row.quantity):,}",
                    price(row.price),
                    amount(row.cost),
                    f"{row.held:,.10g}",
                    f"{row.held_after:,.10g}",
                ]
                for row in result.trades
            ),
            labels=2,
        )
    _ladder(page, result)
    page.heading("Before and after")
    page.table(["", "Before", "After"], _profile_rows(result))
    pnl = {"Before": result.pnl_before, "After": result.pnl_after}
    losses = {"ES before": result.before.es, "ES after": result.after.es}
    page.chart(
        "Distribution of the P&L",
        "In the scenarios that the hedge was fitted to, without the spread paid.",
        lambda: charts.distributions(pnl, result.probabilities, losses),
    )
    page.chart(
        "P&L against spot",
        "If the move comes at once, with the worst of the stress grid's vol moves.",
        lambda: _under_stress(result),
    )
    page.notes(result.warnings, result.assumptions)
    return page


def _answer(result: Hedge) -> str:
    what, count = f"{level(result.confidence)} ES", len(result.trades)
    if result.status == "infeasible":
        return "No trades meet the limits."
    before, after = map(amount, result.headline)
    if not count:
        return f"No whole trade lowers the {what} of {before} by more than its spread."
    net, premium = result.cost - result.spread_cost, ""
    if any(row.strike for row in result.trades):
        premium = f", and the options {'cost' if net > 0 else 'bring in'} {amount(abs(net))}"
    return (
        f"{count} trade{'s take' if count > 1 else ' takes'} the {what} from {before} to {after}"
        f"{', on scenarios that the fit did not see' * bool(result.check)}. The spread costs "
        f"{amount(result.spread_cost)}{premium}."
    )


def _ladder(page: Page, result: Hedge) -> None:
    page.heading("Cost against risk removed")
    words = {
        "index": "The index alone",
        "overlay": "Keep your options",
        "close": "Close every position",
    }
    page.table(
        ["Choice", "Trades", "Spread", "Premium", "ES left", "Removed"],
        (
            [
                words.get(row.kind, "The best") + " (above)" * row.is_chosen,
                *(f"{row.legs:,}", amount(row.spread_cost)),
                "" if row.premium is None else amount(row.premium),
                *(amount(row.es), percent(row.removed, ".0%")),
            ]
            for row in result.ladder
        ),
    )
    if any(row.kind == "trades" and not row.is_chosen for row in result.ladder):
        page.say("--max-legs N gives the best N trades.")


def _profile_rows(result: Hedge) -> list[list[str]]:
    """Each figure's name, and its value before and after."""
    at = level(result.confidence)
    names = {"var": f"{at} VaR", "es": f"{at} ES"}
    if result.check:
        names |= {
            "check_var": f"VaR on the {result.check}",
            "check_es": f"ES on the {result.check}",
        }
    names |= {
        "worst_stress": "Worst P&L on the stress grid",
        "delta_cash": "Net delta",
        "gamma_cash": "Gamma: the delta gained in a 1% rise",
        "vega_per_point": "Vega per point",
        "theta_per_day": "Theta per day",
    }
    rows = [
        [name, amount(getattr(result.before, key)), amount(getattr(result.after, key))]
        for key, name in names.items()
    ]
    if result.margin_after is not None:
        rows.append(["Portfolio margin", amount(result.margin_before), amount(result.margin_after)])
    return rows


def _under_stress(result: Hedge) -> charts.Figure:
    moves = sorted({cell.spot_move for cell in result.stress})

    def worst(side: str) -> list[float]:
        return [min(getattr(x, side) for x in result.stress if x.spot_move == at) for at in moves]

    traces = (
        charts.line(side.title(), moves, worst(side), colour) | {"mode": "lines+markers"}
        for side, colour in (("before", charts.GREY), ("after", charts.BLUE))
    )
    return charts.figure(traces, charts.SPOT_AXIS, charts.PNL_AXIS, hovermode="x unified")
