"""Trades before and after, and the part of a page in which a reader tries their own."""

from jaxrisk.analysis import MOST_POSITIONS, Assessment
from jaxrisk.domain.wording import contract
from jaxrisk.report._exposures import named_totals
from jaxrisk.report._formats import amount, level, packed, price, printable, side_and_size
from jaxrisk.report._page import Page, Sandbox


def add_what_if(page: Page, result: Assessment) -> None:
    """Of `--what-if`, if it was given."""
    if (what_if := result.what_if) is None:
        return
    page.heading(f"With the trades in {what_if.source}")
    page.table(
        ["Trade", "Price"],
        ([f"{side_and_size(x.quantity)} {contract(x)}", price(x.price)] for x in what_if.trades),
    )
    at = level(result.full[0].confidence)
    before, after = (
        {
            f"{at} VaR": side.var,
            f"{at} ES": side.es,
            "Worst P&L on the stress grid": side.worst_stress,
            "Portfolio margin": side.portfolio_margin,
            "Strategy margin": side.strategy_margin,
            **named_totals(side.totals),
        }
        for side in (what_if.before, what_if.after)
    )
    rows = ((name, old, after[name]) for name, old in before.items())
    page.table(
        ["", "Before", "After", "Change"],
        (
            [name, *map(amount, (old, new, new - old))]
            for name, old, new in rows
            if old is not None and new is not None
        ),
    )
    page.say("Brokers charge more margin than these rules. The rest is of the book as held.")


def add_sandbox(page: Page, result: Assessment) -> None:
    """P&L is linear in quantities, so the page needs only each position's in each scenario."""
    page.heading("What if")
    if (pnl := result._explorer.sample()) is None:
        page.say(
            f"This page has no room for a book of over {MOST_POSITIONS} positions, or for so many "
            "scenarios of your own. Use --what-if FILE."
        )
        return
    text = "Change a quantity or switch a position off. These figures and the curves follow."
    if len(pnl) < result.scenarios.count:
        text += f" They use the first {len(pnl):,} scenarios, so differ a little from those above."
    page.say(f"{text} The tables stay those of the book as held.")
    masses = result.probabilities
    data = {
        "pnl": packed(pnl),
        "probabilities": None if masses is None else masses.tolist(),
        "confidence": result.full[0].confidence,
        "quantities": [row.quantity for row in result.positions],
    }
    sizes = {row.line: -abs(row.es) for row in result.contributions[0].by_position}
    rows = [(at, x) for at, x in enumerate(result.positions) if pnl[:, at].any()]
    rows.sort(key=lambda pair: sizes[pair[1].line])
    listed = [(at, printable(contract(x)), f"{x.quantity:.15g}") for at, x in rows]
    page.blocks.append(Sandbox(level(result.full[0].confidence), listed, data))
