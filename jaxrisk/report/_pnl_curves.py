"""The P&L curves of a risk report."""

import functools
import itertools
from collections.abc import Sequence

from jaxrisk.analysis import DRAWN, MOST_POSITIONS, Assessment, PnlCurve
from jaxrisk.report import _charts as charts
from jaxrisk.report._formats import amount, move, packed, percent, price
from jaxrisk.report._page import Page

_MOST_CHARTS, _EXPIRIES_SHOWN, _BREAK_EVENS_SHOWN = 41, 3, 4
_COLOURS = (charts.BLUE, charts.GREEN, charts.RED, charts.GREY)
_BY_BETA = (
    "If the S&P 500 moves, and each name only by its beta. Each name's own risk is left out, so a "
    "profit looks surer than it is."
)
_HELD_FIXED = (
    "From today's value, with every vol as it is now. The chance of a profit is by the implied "
    "vol. It is blank after the first expiry, from when spot is taken to have stood still."
)


def add_curve_table(page: Page, curves: Sequence[PnlCurve]) -> None:
    """Without the charts."""
    page.heading("P&L against spot")
    page.say(_HELD_FIXED)
    page.table(["", *_HEADER], ([x.underlying, *_row(x)] for x in curves), labels=3)


def add_curves(page: Page, result: Assessment) -> None:
    """The book's, and then each underlying's in a fold, the riskiest first."""
    sizes = {row.underlying: -abs(row.es) for row in result.contributions[0].by_underlying}
    groups = itertools.groupby(result.curves or result.pnl_curves(), lambda x: x.underlying)
    by_name = {name: list(curves) for name, curves in groups}
    names = sorted(by_name, key=lambda name: (name in sizes, sizes.get(name, 0)))
    if names:
        page.heading("P&L against spot")
        page.say(f"{_HELD_FIXED} Pick a date in a legend to show or hide it.")
    for at, name in enumerate(names[:_MOST_CHARTS]):
        curves = by_name[name]
        caption = "" if name in sizes else _BY_BETA
        with page.fold(name if name in sizes else f"The {name}", is_open=at == 0):
            page.chart("", caption, functools.partial(_chart, curves))
            page.table(_HEADER, map(_row, curves), labels=2)


_HEADER = ["Date", "Break-evens", "Greatest loss", "Chance of profit"]


def _row(curve: PnlCurve) -> list[str]:
    def level(change: float) -> str:
        return (
            f"{price(curve.spot * (1 + change))} ({move(change)})" if curve.spot else move(change)
        )

    nearest = sorted(sorted(curve.break_evens, key=abs)[:_BREAK_EVENS_SHOWN])
    chance = "" if curve.chance_of_profit is None else percent(curve.chance_of_profit, ".0%")
    levels = ", ".join(map(level, nearest)) or "none"
    return [
        _name(curve),
        "" if curve.label == "today" else levels,
        amount(curve.greatest_loss),
        chance,
    ]


def _name(curve: PnlCurve) -> str:
    return (
        "today"
        if curve.label == "today"
        else f"{curve.date}{' expiry' * (curve.label == 'expiry')}"
    )


def _chart(curves: Sequence[PnlCurve]) -> charts.Figure:
    traces, expiries = [], itertools.count()
    for curve in curves:
        points = _name(curve), curve.moves[DRAWN], curve.pnl[DRAWN]
        if curve.label == "today":
            trace = charts.line(*points, charts.INK, width=3)
        elif curve.label == "expiry":
            at = next(expiries)
            trace = charts.line(*points, _COLOURS[min(at, _EXPIRIES_SHOWN)])
            trace["visible"] = True if at < _EXPIRIES_SHOWN else "legendonly"
        else:
            trace = charts.line(*points, charts.AMBER, dash="dash")
        if len(curve.positions) <= MOST_POSITIONS:
            trace["meta"] = {
                "positions": curve.positions,
                "parts": packed(curve.by_position[DRAWN]),
            }
        traces.append(trace)
    legend = {"orientation": "h", "y": -0.22, "yanchor": "top"}
    axes = charts.SPOT_AXIS, charts.PNL_AXIS
    return charts.figure(traces, *axes, 400, hovermode="x unified", legend=legend)
