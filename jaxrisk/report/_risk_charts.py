"""The charts of `jaxrisk risk`."""

from collections.abc import Sequence

import numpy as np

from jaxrisk.analysis import Assessment, RiskFigure
from jaxrisk.report import _charts as charts
from jaxrisk.report._charts import AMBER, BLUE, GREEN, GREY, INK, MONEY, MOVE, RED, Figure

_STYLES: dict[str, tuple[str, Figure]] = {
    "full": (INK, {"width": 3}),
    "delta-gamma": (BLUE, {"dash": "dash"}),
    "replicating": (AMBER, {"dash": "dash"}),
    "delta": (GREEN, {"dash": "dot"}),
}


def distribution(result: Assessment) -> Figure:
    """With the first confidence's VaR and ES."""
    losses = {"ES": result.full[0].es, "VaR": result.full[0].var}
    return charts.distributions({"P&amp;L": result.pnl}, result.probabilities, losses)


def against_spot(result: Assessment) -> Figure:
    """Somewhat beyond the moves of the worst scenarios."""
    sizes = [abs(x) for row in result.worst_scenarios for x in row.spot_returns.values()]
    moves, pnl = result.spot_profile(float(np.clip(1.5 * np.median(sizes or [0]), 0.1, 0.6)))
    traces = [
        charts.line(x, moves, pnl[x], colour, **style) for x, (colour, style) in _STYLES.items()
    ]
    return charts.figure(traces, charts.SPOT_AXIS, charts.PNL_AXIS, 360, hovermode="x unified")


def contributions(labels: Sequence[str], parts: Sequence[float]) -> Figure:
    """Red for what adds to the ES."""
    colours = [RED if part > 0 else BLUE for part in parts]
    return charts.bars(labels, [{"x": parts, "marker": {"color": colours}}], MONEY)


def method_errors(figures: Sequence[RiskFigure]) -> Figure:
    """At one confidence."""
    traces = [
        {"name": "VaR", "x": [row.var_error for row in figures], "marker": {"color": GREY}},
        {"name": "ES", "x": [row.es_error for row in figures], "marker": {"color": BLUE}},
    ]
    return charts.bars([row.method for row in figures], traces, MOVE)
