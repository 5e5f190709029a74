"""The report of `jaxrisk positions`."""

from jaxrisk.analysis import Valuation
from jaxrisk.domain.wording import contract
from jaxrisk.report._exposures import add_totals, add_underlyings, add_upcoming
from jaxrisk.report._formats import amount, book_line, percent, price
from jaxrisk.report._page import Page


def positions_page(result: Valuation) -> Page:
    """Each position, then the totals by underlying."""
    page = Page(f"Positions in {result.source}", book_line(result), result.skipped)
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
    add_totals(page, result)
    add_underlyings(page, result)
    add_upcoming(page, result)
    page.notes(result.warnings, result.assumptions)
    return page
