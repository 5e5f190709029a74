"""The report of `jaxrisk positions`."""

from jaxrisk.analysis import Valuation
from jaxrisk.domain.wording import contract
from jaxrisk.report._terminal import Page, amount, headline, percent, price


def print_positions(result: Valuation) -> None:
    """Each position, then the totals by underlying."""
    page = Page()
    page.skipped(result.skipped)
    page.say(f"Positions in {result.source}", "bold")
    page.say(headline(result))
    page.heading("Positions")
    page.table(
        ["Line", "Position", "Qty", "Price", "Vol", "Value", "Delta cash"],
        (
            [
                str(row.line),
                contract(row),
                f"{row.quantity:,.10g}",
                price(row.price),
                percent(row.vol) if row.type.is_option else "",
                amount(row.value),
                amount(row.delta_cash),
            ]
            for row in result.positions
        ),
        labels=2,
    )
    page.greeks(result)
    page.notes(result.warnings, result.assumptions)
