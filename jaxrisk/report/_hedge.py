"""The report of `jaxrisk hedge`."""

from jaxrisk.analysis import Hedge
from jaxrisk.domain.wording import contract
from jaxrisk.report._terminal import Page, amount, level, price


def print_hedge(result: Hedge) -> None:
    """The trades, and the book before and after them."""
    page = Page()
    page.skipped(result.skipped)
    page.say(f"Hedge of {result.source}", "bold")
    page.say(hedge_headline(result))
    if result.trades:
        page.heading(f"Trades, from {result.candidates:,} candidates")
        page.table(
            ["", "Contract", "Quantity", "Price", "Cost"],
            (
                [
                    "Buy" if row.quantity > 0 else "Sell",
                    contract(row),
                    f"{abs(row.quantity):,}",
                    price(row.price),
                    amount(row.cost),
                ]
                for row in result.trades
            ),
            labels=2,
        )
        page.say(f"Even in fractions, ES plus spreads could be at most {amount(result.gap)} lower.")
    page.heading("By full revaluation")
    page.table(["", "Before", "After"], hedge_rows(result))
    page.notes(result.warnings, result.assumptions)


def hedge_headline(result: Hedge) -> str:
    """The answer in a sentence."""
    what, count = f"{level(result.confidence)} ES", len(result.trades)
    if result.status == "infeasible":
        return "No trades meet the limits."
    before, after = amount(result.before.es), amount(result.after.es)
    if not count:
        return f"No whole trade lowers the {what} of {before} by more than its spread."
    return (
        f"{count} trade{'s take' if count > 1 else ' takes'} the {what} from {before} to {after}, "
        f"for a net premium of {amount(result.cost)}, of which {amount(result.spread_cost)} is "
        "the spread."
    )


def hedge_rows(result: Hedge) -> list[list[str]]:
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
        "delta_cash": "Delta cash",
        "gamma": "Gamma",
        "vega_per_point": "Vega per point",
        "theta_per_day": "Theta per day",
    }
    return [
        [name, amount(getattr(result.before, key)), amount(getattr(result.after, key))]
        for key, name in names.items()
    ]
