"""The report of `jaxrisk fetch`."""

from jaxrisk.analysis import Downloads
from jaxrisk.report._page import Page


def downloads_page(result: Downloads) -> Page:
    """Each series, and how to use them."""
    count = sum(bool(row.days) for row in result.series)
    answer = f"{count} of {len(result.series)} series were fetched into {result.folder}."
    page = Page(f"Market data for {result.source}", answer)
    page.say("Pass that folder as --data. A run estimates whatever it lacks.")
    page.table(
        ["Name", "Ticker", "Status", "Days", "Last"],
        (
            [x.name, x.ticker or "", x.status, f"{x.days:,}", str(x.last_date or "")]
            for x in result.series
        ),
        labels=3,
    )
    page.notes(result.warnings, result.assumptions)
    return page
