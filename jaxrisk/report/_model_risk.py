"""The report of `jaxrisk model-risk`."""

import functools
import math
from collections.abc import Sequence

from jaxrisk.analysis import ModelRisk
from jaxrisk.report import _charts as charts
from jaxrisk.report._formats import amount, interval, level, percent, price
from jaxrisk.report._page import Page

_SOURCES = {
    "sampling": "Sampling error",
    "rehedging": "Rehedging costs",
    "closing": "Closing at bid and ask",
    "vol-band": "Uncertain vol",
    "fuzzy": "Fuzzy inputs",
    "method": "Choice of method",
    "model": "Choice of model",
}
_DRAWN = ("value", "delta_cash", "var", "es")
_FIGURES = {
    "value": "Value",
    "delta_cash": "Delta cash",
    "gamma": "Gamma",
    "vega_per_point": "Vega per point",
    "theta_per_day": "Theta per day",
    "var": "VaR",
    "es": "ES",
    "delta_gamma_var": "VaR, delta-gamma",
    "delta_gamma_es": "ES, delta-gamma",
}


def model_risk_page(result: ModelRisk) -> Page:
    """One source of doubt a row, and then each in detail."""
    most, source = max((row.es[1], row.source) for row in result.ranges if row.es)
    answer = (
        f"The {level(result.confidence)} ES is {amount(result.es)}. The doubt that raises it most "
        f"is {_SOURCES[source].lower()}, under which it may be {amount(most)}."
    )
    page = Page(f"Model risk of {result.source}", answer, result.skipped)
    page.heading("Each source of doubt alone")
    page.chart(
        "", "The range of the ES. The line is the figure reported.", lambda: _es_ranges(result)
    )
    page.table(
        ["", "Value", "VaR", "ES"],
        [
            ["As reported", *map(amount, (result.value, result.var, result.es))],
            *([_SOURCES[row.source], *map(interval, row[1:])] for row in result.ranges),
        ],
    )
    _liquidity(page, result)
    _band(page, result)
    _fuzzy(page, result)
    _spreads(page, result)
    page.notes(result.warnings, result.assumptions)
    return page


def _liquidity(page: Page, result: ModelRisk) -> None:
    if result.rehedging:
        page.heading("Keeping the delta hedged")
        page.table(
            ["", "Round trip", "Leland no.", "Vol", "Adjusted", "Cost", "To expiry"],
            (
                [
                    *(row.underlying, percent(row.cost_rate, ".2%"), amount(row.leland_number)),
                    *map(percent, (row.vol, row.adjusted_vol)),
                    *map(amount, (row.cost, row.lifetime_cost)),
                ]
                for row in result.rehedging
            ),
        )


def _band(page: Page, result: ModelRisk) -> None:
    if result.vol_band is None:
        return
    page.heading("With vol anywhere in a band")
    page.table(
        ["", "Band", "Value", "Worst", "Best", "Delta", "Worst-case"],
        (
            [
                row.underlying,
                f"{percent(row.low_vol)} to {percent(row.high_vol)}",
                *map(amount, (row.value, row.worst_value, row.best_value)),
                *map(amount, (row.delta, row.worst_delta)),
            ]
            for row in result.vol_band.underlyings
        ),
    )
    own, worst, _ = result.vol_band.replicating
    page.say(
        f"The worst-case deltas give a replicating VaR of {amount(worst.var)} and ES of "
        f"{amount(worst.es)}, against {amount(own.var)} and {amount(own.es)}."
    )


def _fuzzy(page: Page, result: ModelRisk) -> None:
    if (fuzzy := result.fuzzy) is None:
        return
    page.heading("Fuzzy inputs")
    page.table(
        ["", "From", "Low", "Peak", "High"],
        (
            [
                f"{row.underlying or ''} {row.input}".strip(),
                row.origin,
                *(price(x) if row.input == "spot" else percent(x, ".2%") for x in row[2:5]),
            ]
            for row in fuzzy.inputs
        ),
        labels=2,
    )
    shown = sorted({0, len(fuzzy.alphas) // 2} - {len(fuzzy.alphas) - 1})
    page.heading("Their alpha-cuts")
    for key in _DRAWN:
        draw = functools.partial(_membership, fuzzy.alphas, fuzzy.cuts[key])
        page.chart(_FIGURES[key], "", draw, is_small=True)
    page.table(
        ["", *(f"At {fuzzy.alphas[at]:g}" for at in shown), "Peak"],
        (
            [
                name,
                *(interval(fuzzy.cuts[key][at]) for at in shown),
                amount(fuzzy.cuts[key][-1][0]),
            ]
            for key, name in _FIGURES.items()
        ),
    )


def _spreads(page: Page, result: ModelRisk) -> None:
    for title, figures in (("Method", result.methods), ("Model", result.models)):
        page.heading(f"By {title.lower()}")
        page.table([title, "VaR", "ES"], ([x.name, amount(x.var), amount(x.es)] for x in figures))
    if result.parity:
        accrual = amount(result.parity[0].accrual)
        page.heading(f"Put - call + stock is a bond, and must earn {accrual}")
        page.table(
            ["Method", "Admits arbitrage", "P&L"],
            (
                [row.method, "yes" if row.admits_arbitrage else "no", amount(row.pnl)]
                for row in result.parity
            ),
            labels=2,
        )


def _es_ranges(result: ModelRisk) -> charts.Figure:
    ranges = {_SOURCES[row.source]: row.es for row in result.ranges if row.es}
    # One with no upper bound runs on past all the others.
    edge = max(x + abs(x) / 4 for ends in ranges.values() for x in ends if math.isfinite(x))
    trace = {
        "base": [low for low, _ in ranges.values()],
        "x": [min(high, edge) - low for low, high in ranges.values()],
        "marker": {"color": charts.BLUE, "line": {"color": charts.BLUE, "width": 1}},
        "hovertext": list(map(interval, ranges.values())),
        "hoverinfo": "text",
        "width": 0.5,
    }
    return charts.bars(list(ranges), [trace], charts.MONEY, shapes=[charts.upright(result.es)])


def _membership(alphas: Sequence[float], cuts: Sequence[tuple[float, float]]) -> charts.Figure:
    lows, highs = zip(*cuts, strict=True)
    trace = charts.line("", [*lows, *highs[::-1]], [*alphas, *alphas[::-1]], charts.BLUE)
    trace |= {"fill": "toself", "fillcolor": "#2f6db322", "mode": "lines+markers"}
    return charts.figure([trace], charts.MONEY, {"title": "Membership", "range": [0, 1.05]}, 220)
