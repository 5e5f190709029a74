"""The report of `jaxrisk premium`."""

import itertools

from jaxrisk.analysis import Premiums
from jaxrisk.domain.wording import trading_days
from jaxrisk.report._formats import level, percent, price
from jaxrisk.report._page import Page

_SAMPLES = {"in": "in sample", "out": "out of sample"}


def premiums_page(result: Premiums) -> Page:
    """Each option under every law and principle, then the fits, then any replay."""
    page = Page(
        f"Premiums for a writer who does not hedge, from {result.source}",
        f"Spot {price(result.spot)}; {result.observations:,} daily returns from "
        f"{result.first_date} to {result.as_of.date()}.",
    )
    at = level(result.confidence)
    quotes = sorted(result.premiums, key=lambda row: row[:3])
    for (kind, strike, days), group in itertools.groupby(quotes, lambda row: row[:3]):
        page.heading(f"The {price(strike)} {kind!s}, with {trading_days(days)} left")
        rows = []
        for law, own in itertools.groupby(group, lambda row: row.law):
            first, *others = own
            figures = [price(row.price) for row in others] or ["", ""]
            rows.append([law, price(first.price), percent(first.implied_vol), *figures])
        page.table(["Law", "Expected", "Its vol", f"{at} VaR", f"{at} ES"], rows)
    page.heading("Daily parameters")
    page.bullets(
        f"{law}: "
        + ", ".join(f"{name.replace('_', ' ')} {x:.4g}" for name, x in parameters.items())
        for law, parameters in result.laws
        if parameters
    )
    for (sample, kind), trades in itertools.groupby(result.replay, lambda row: row[:2]):
        page.heading(
            f"Past {kind!s}s, {_SAMPLES[sample]}: mean profit over spot, and share covered"
        )
        rows = []
        for law, replayed in itertools.groupby(trades, lambda row: row.law):
            cells = [
                x for row in replayed for x in (percent(row.profit, "+.2%"), percent(row.coverage))
            ]
            rows.append([law, *cells, *[""] * (6 - len(cells))])
        page.table(["Law", "Expected", "", f"{at} VaR", "", f"{at} ES", ""], rows)
    page.notes(result.warnings, result.assumptions)
    return page
