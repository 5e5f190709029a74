"""The report of `jaxrisk chain`."""

import math

from jaxrisk.analysis import FittedChain
from jaxrisk.domain.wording import listed
from jaxrisk.report._terminal import UNKNOWN, Page, moment, percent, price

_MOST_ARBITRAGES = 10


def print_chain(result: FittedChain) -> None:
    """The market by expiry, and how far it can be trusted."""
    page = Page()
    page.say(f"{result.underlying} options in {result.source}", "bold")
    page.say(chain_headline(result))
    page.say(quote_counts(result))
    page.heading("By expiry (vol errors in points)")
    page.table(
        ["Root", "Expiry", "Forward", "Discount", "Rate", "ATM vol", "Quotes", "Error", "Inside"],
        (
            [
                *(row.root, str(row.expiry), price(row.forward), f"{row.discount:.5f}"),
                *(percent(row.rate, ".2%"), percent(row.atm_vol, ".2%"), str(row.quotes)),
                *(_points(row.rms_vol_error), percent(row.inside_spread, ".0%")),
            ]
            for row in result.expiries
        ),
        labels=2,
    )
    page.heading("Arbitrage")
    sentences = arbitrage_sentences(result)
    if len(sentences) > _MOST_ARBITRAGES:
        sentences[_MOST_ARBITRAGES:] = [f"{len(sentences) - _MOST_ARBITRAGES} more, in --json."]
    page.bullets(sentences)
    page.notes(result.warnings, result.assumptions)


def chain_headline(result: FittedChain) -> str:
    """The market and the fit in two sentences."""
    return (
        f"As of {moment(result.as_of)}, spot is {price(result.spot)} and the 30-day vol index "
        f"{result.vol_index * 100:.2f}. The smiles miss by {_points(result.rms_vol_error)} vol "
        f"points (RMS) and lie inside {result.inside_spread:.1%} of the spreads."
    )


def quote_counts(result: FittedChain) -> str:
    """How many quotes are live, and why the rest are not."""
    dropped = [f"{count:,} {why}" for why, count in result.dropped._asdict().items() if count]
    return f"{result.quotes:,} quotes are live; dropped: {listed(dropped) or 'none'}."


def arbitrage_sentences(result: FittedChain) -> list[str]:
    """What could be traded comes first."""
    return [
        f"{row.root} {row.expiry}: {row.kind} in the {row.found_in}, worst near {row.strike:,.5g}."
        for row in sorted(result.arbitrage, key=lambda row: row.found_in != "quotes")
    ] or ["None, in the quotes or in the fit."]


def _points(vol: float) -> str:
    return UNKNOWN if math.isnan(vol) else f"{vol * 100:.3f}"
