"""The report of `jaxrisk chain`."""

import functools
import math

import numpy as np

from jaxrisk.analysis import FittedChain
from jaxrisk.domain.calendar import DAYS_PER_YEAR
from jaxrisk.domain.wording import listed
from jaxrisk.report import _charts as charts
from jaxrisk.report._formats import UNKNOWN, moment, percent, price
from jaxrisk.report._page import Page

_MOST_ARBITRAGES = 10
_DAYS_DRAWN, _DEVIATIONS_DRAWN = (7, 30, 60, 120, 365, 730), 5


def chain_page(result: FittedChain) -> Page:
    """The market by expiry, and how far it can be trusted."""
    page = Page(f"{result.underlying} options in {result.source}", _answer(result))
    page.say(_quote_counts(result))
    days = np.array([row.time_to_expiry * DAYS_PER_YEAR for row in result.expiries])
    for at in dict.fromkeys(int(np.argmin(abs(np.log(days / x)))) for x in _DAYS_DRAWN):
        row = result.expiries[at]
        caption = f"{days[at]:.0f} days; the fit misses by {_points(row.rms_vol_error)} vol points."
        draw = functools.partial(_smile, result, at)
        page.chart(f"{row.root} {row.expiry}", caption, draw, is_small=True)
    vols = [row.atm_vol for row in result.expiries]
    term = charts.line("", days, vols, charts.BLUE) | {"mode": "lines+markers"}
    page.chart(
        "At-the-money vol by expiry",
        "",
        lambda: charts.figure(
            [term],
            {"title": "Days", "type": "log", "tickvals": [1, 7, 30, 90, 365, 1825]},
            charts.SHARE,
            260,
        ),
    )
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
    sentences = _arbitrage_sentences(result)
    if len(sentences) > _MOST_ARBITRAGES:
        sentences[_MOST_ARBITRAGES:] = [f"{len(sentences) - _MOST_ARBITRAGES} more, in --json."]
    page.bullets(sentences)
    page.notes(result.warnings, result.assumptions)
    return page


def _answer(result: FittedChain) -> str:
    """The market and the fit in two sentences."""
    return (
        f"As of {moment(result.as_of)}, spot is {price(result.spot)} and the 30-day vol index "
        f"{result.vol_index * 100:.2f}. The smiles miss by {_points(result.rms_vol_error)} vol "
        f"points (RMS) and lie inside {result.inside_spread:.1%} of the spreads."
    )


def _quote_counts(result: FittedChain) -> str:
    """How many quotes are live, and why the rest are not."""
    dropped = [f"{count:,} {why}" for why, count in result.dropped._asdict().items() if count]
    return f"{result.quotes:,} quotes are live; dropped: {listed(dropped) or 'none'}."


def _arbitrage_sentences(result: FittedChain) -> list[str]:
    """What could be traded comes first."""
    return [
        f"{row.root} {row.expiry}: {row.kind} in the {row.found_in}, worst near {row.strike:,.5g}."
        for row in sorted(result.arbitrage, key=lambda row: row.found_in != "quotes")
    ] or ["None, in the quotes or in the fit."]


def _points(vol: float) -> str:
    return UNKNOWN if math.isnan(vol) else f"{vol * 100:.3f}"


def _smile(result: FittedChain, at: int) -> charts.Figure:
    quotes, row = result.fitted_quotes, result.expiries[at]
    reach = _DEVIATIONS_DRAWN * row.atm_vol * math.sqrt(row.time_to_expiry)
    shown = (quotes.expiry == at) & (abs(np.log(quotes.strike / row.forward)) <= reach)
    spreads = {"array": quotes.half_spread[shown], "color": charts.GREY, "width": 0, "thickness": 1}
    traces = [
        charts.dots("Bid to ask", quotes.strike[shown], quotes.vol[shown], charts.GREY, 5)
        | {"error_y": spreads},
        charts.line(
            "Smile", quotes.strike[shown], quotes.fitted_vol[shown], charts.BLUE, width=1.5
        ),
    ]
    return charts.figure(traces, {"title": "Strike"}, {"title": "Implied vol", **charts.SHARE}, 270)
