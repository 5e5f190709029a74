"""The charts of `jaxrisk risk`."""

from collections.abc import Sequence

from jaxrisk.analysis import Assessment
from jaxrisk.report import _charts as charts
from jaxrisk.report._charts import BLUE, MONEY, RED, Figure


def distribution(result: Assessment) -> Figure:
    """With the first confidence's VaR and ES."""
    losses = {"ES": result.full[0].es, "VaR": result.full[0].var}
    return charts.distributions({"P&amp;L": result.pnl}, result.probabilities, losses)


def contributions(labels: Sequence[str], parts: Sequence[float]) -> Figure:
    """Red for what adds to the ES."""
    colours = [RED if part > 0 else BLUE for part in parts]
    return charts.bars(labels, [{"x": parts, "marker": {"color": colours}}], MONEY)
