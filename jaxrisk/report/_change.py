"""The report of `jaxrisk explain --next-book`."""

from jaxrisk.analysis import Change
from jaxrisk.report._formats import amount, level, moment, percent
from jaxrisk.report._page import Page

_CAUSES = {
    "time": "Time passing",
    "spot": "Spot moves",
    "vol": "Vol moves",
    "trades": "Trades and cash flows",
}


def change_page(result: Change) -> Page:
    """The causes, then the underlyings and the trades."""
    gain, at = result.next_value - result.value, level(result.confidence)
    money = f"{amount(abs(gain))} {result.currency or ''}".strip()
    answer = (
        f"From {moment(result.as_of)} to {moment(result.next_as_of)} the value "
        f"{'rose' if gain >= 0 else 'fell'} by {money}, and the {at} VaR went from "
        f"{amount(result.var)} to {amount(result.next_var)}."
    )
    page = Page(f"From {result.source} to {result.next_source}", answer, result.skipped)
    page.heading("Why")
    rows = [
        ("Before", result.value, result.var),
        *((_CAUSES[x.cause], x.value, x.var) for x in result.causes),
        ("After", result.next_value, result.next_var),
    ]
    page.table(["", "Value", "VaR"], ([x, amount(y), amount(z)] for x, y, z in rows))
    page.say(
        "Spot includes exchange rates, and vol includes yields. Each acts after those above it."
    )
    page.heading("What the earlier positions made")
    page.table(
        ["", "Move", "Time", "Spot", "Vol"],
        (
            [x.underlying, percent(x.spot_return, "+.1%"), *map(amount, x[2:])]
            for x in result.underlyings
        ),
    )
    if result.trades:
        page.heading("Changes in quantity")
        page.table(
            ["", "Before", "After"], ([x, f"{y:,.10g}", f"{z:,.10g}"] for x, y, z in result.trades)
        )
    page.notes(result.warnings, result.assumptions)
    return page
