"""The kinds of chart, as Plotly's plain figures."""

import html
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxrisk.report._formats import amount, printable

Figure = dict[str, Any]

BLUE, RED, GREY, AMBER, GREEN, INK = (
    "#2f6db3",
    "#c0392b",
    "#97a3b0",
    "#d98e04",
    "#2e8b6b",
    "#1d2733",
)
MONEY, MOVE, SHARE = (
    {"tickformat": ",~r", "hoverformat": ",.2f"},
    {"tickformat": "+~%", "hoverformat": "+.1%"},
    {"tickformat": "~%", "hoverformat": ".2%"},
)
PNL_AXIS, SPOT_AXIS = {"title": "P&amp;L", **MONEY}, {"title": "Spot move", **MOVE}
_BINS, _LUMPED_SHARE = 70, 2e-4
_LABEL_WIDTH, MOST_CELLS_LABELLED = 16, 100


def figure(
    traces: Iterable[Mapping[str, Any]],
    x: Mapping[str, Any],
    y: Mapping[str, Any],
    height: int = 320,
    **layout: Any,
) -> Figure:
    """With the project's look. Axes are fixed, so that a finger scrolls the page."""
    axis = {
        "automargin": True,
        "ticklabelstandoff": 4,
        "fixedrange": True,
        "gridcolor": "#edf0f3",
        "zerolinecolor": GREY,
    }

    def titled(own: Mapping[str, Any]) -> dict[str, Any]:
        return {**axis, **own, "title": {"text": own.get("title", ""), "standoff": 6}}

    look = {
        "height": height,
        "margin": {"l": 8, "r": 12, "t": 24, "b": 8},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "dragmode": False,
    }
    whole = {
        "data": list(traces),
        "layout": look | {"xaxis": titled(x), "yaxis": titled(y)} | layout,
    }
    plain: Figure = _plain(whole)
    return plain


def line(name: str, x: Any, y: Any, colour: str, **style: Any) -> dict[str, Any]:
    """A trace. `style` is that of a Plotly line."""
    return {"name": name, "x": x, "y": y, "mode": "lines", "line": {"color": colour, **style}}


def dots(name: str, x: Any, y: Any, colour: str, size: float) -> dict[str, Any]:
    """A trace."""
    marker = {"color": colour, "size": size}
    return {"name": name, "x": x, "y": y, "mode": "markers", "marker": marker}


def upright(x: float, top: float = 1) -> dict[str, Any]:
    """A dotted line, for a layout's `shapes`, up to a share of the chart's height."""
    place = {"yref": "paper", "x0": x, "x1": x, "y0": 0, "y1": top}
    return {"type": "line", "line": {"color": INK, "width": 1.5, "dash": "dot"}, **place}


def bars(
    labels: Sequence[str], traces: Iterable[Mapping[str, Any]], x: Mapping[str, Any], **layout: Any
) -> Figure:
    """Horizontal, the first at the top. Each trace has an `x` for every label."""
    places = list(range(len(labels)))
    common = {"type": "bar", "orientation": "h", "y": places, "hoverinfo": "x"}
    y = {"tickvals": places, "ticktext": list(map(_label, labels)), "autorange": "reversed"}
    y |= {"showgrid": False, "zeroline": False}
    return figure(
        ({**common, **each} for each in traces),
        {**x, "tickangle": 0},
        y,
        90 + 38 * len(labels),
        **layout,
    )


def distributions(
    pnl: Mapping[str, np.ndarray], probabilities: np.ndarray | None, losses: Mapping[str, float]
) -> Figure:
    """One P&L, or two to compare, with a line at each of two named losses, the larger first."""
    ends = [
        np.quantile(each, [_LUMPED_SHARE, 1 - _LUMPED_SHARE], method="nearest")
        for each in pnl.values()
    ]
    marks = [-loss for loss in losses.values()]
    edges = np.histogram_bin_edges([*np.ravel(ends), *marks], _BINS)

    def bar(name: str, values: np.ndarray, is_counted: Any, colour: str) -> dict[str, Any]:
        masses = np.ones(len(values)) if probabilities is None else probabilities
        weights = is_counted * masses / masses.sum()
        shares = np.histogram(np.clip(values, edges[0], edges[-1]), edges, weights=weights)[0]
        points = {"x": (edges[1:] + edges[:-1]) / 2, "y": shares}
        return {"type": "bar", "name": name, **points, "marker": {"color": colour, "opacity": 0.85}}

    (name, values), *others = pnl.items()
    if others:
        traces = [bar(name, values, 1, GREY), bar(*others[0], 1, BLUE)]
    else:
        is_tail = values <= max(marks)
        traces = [bar("Tail", values, is_tail, RED), bar(name, values, ~is_tail, BLUE)]
    lines, notes = [], []
    for (name, loss), top in zip(losses.items(), (1, 0.88), strict=False):
        lines.append(upright(-loss, top))
        side = "left" if -loss < np.quantile(edges, 0.6) else "right"
        place = {"yref": "paper", "x": -loss, "y": top, "xanchor": side, "yanchor": "top"}
        notes.append(
            {"text": f"{name} {amount(loss)}", "showarrow": False, "bgcolor": "#fffc", **place}
        )
    x, y = {**PNL_AXIS, "zeroline": False}, {"title": "Share of scenarios", **SHARE}
    return figure(
        traces,
        x,
        y,
        shapes=lines,
        annotations=notes,
        barmode="overlay" if others else "stack",
        showlegend=bool(others),
        bargap=0.08,
    )


def heat_map(
    columns: Sequence[str],
    rows: Sequence[str],
    pnl: np.ndarray,
    reach: float,
    titles: tuple[str, str],
) -> Figure:
    """Red for a loss and blue for a gain, at full strength from `reach` on."""
    trace = {
        "type": "heatmap",
        "z": pnl,
        "zmin": -reach,
        "zmax": reach,
        "colorscale": [[0, RED], [0.5, "#f7f7f7"], [1, BLUE]],
        "showscale": pnl.size > MOST_CELLS_LABELLED,
        "xgap": 2,
        "ygap": 2,
        "text": [[amount(cell) for cell in row] for row in pnl.tolist()],
        "texttemplate": "%{text}" * (pnl.size <= MOST_CELLS_LABELLED),
        "hoverinfo": "text",
    }
    x, y = (
        {"title": title, "tickvals": list(range(len(names))), "ticktext": names, "ticks": ""}
        | {"showgrid": False, "zeroline": False}
        for title, names in zip(titles, (columns, rows), strict=True)
    )
    return figure([trace], x, y, min(100 + 32 * len(rows), 700))


def _label(text: str) -> str:
    """Plotly reads a few tags, links among them, so a user's text is escaped."""
    lines = textwrap.wrap(
        printable(text), _LABEL_WIDTH, max_lines=2, placeholder="…", break_on_hyphens=False
    )
    return "<br>".join(html.escape(each, quote=False) for each in lines)


def _plain(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return float(f"{value:.7g}") if np.isfinite(value) else None
    return value
