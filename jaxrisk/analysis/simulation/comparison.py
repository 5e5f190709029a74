"""Each fast method beside full revaluation, and plain words when it is far off."""

from collections.abc import Mapping, Sequence

from jaxrisk.analysis.results.risk import RiskFigure
from jaxrisk.engine import Estimate, Method

BADLY_OFF = 0.10
# Less than a cent is rounding, however large a share of a riskless book's VaR it is.
_NEGLIGIBLE = 0.005

_LINEAR = "is linear, so it misses gamma, vega and time decay"
_BLIND_SPOTS = {
    Method.DELTA_GAMMA: "uses today's Greeks, which do not hold over moves this large",
    Method.CORNISH_FISHER: "uses today's Greeks and takes moves to be normal",
    Method.REPLICATING: _LINEAR,
    Method.DELTA: _LINEAR,
    Method.DELTA_NORMAL: f"takes moves to be normal and {_LINEAR}",
}


def beside_full(estimate: Estimate, full: Mapping[float, RiskFigure]) -> RiskFigure:
    """The estimate with its error against the full figure at the same confidence."""
    exact = full[estimate.confidence]
    return RiskFigure(
        method=str(estimate.method),
        confidence=estimate.confidence,
        var=estimate.var,
        es=estimate.es,
        full_var=exact.var,
        full_es=exact.es,
        var_error=_relative_error(estimate.var, exact.var),
        es_error=_relative_error(estimate.es, exact.es),
    )


def method_warnings(
    estimates: Sequence[Estimate], full: Mapping[float, RiskFigure], *, has_options: bool
) -> list[str]:
    """One sentence for each method that is badly off or has broken down, on its worst figure."""
    sentences = []
    for method in dict.fromkeys(estimate.method for estimate in estimates):
        own = [estimate for estimate in estimates if estimate.method == method]
        error, name, level, figure, exact = max(
            (_size_of_error(figure, exact), name, each.confidence, figure, exact)
            for each in own
            for name, figure, exact in (
                ("VaR", each.var, full[each.confidence].var),
                ("ES", each.es, full[each.confidence].es),
            )
        )
        if not all(estimate.is_valid for estimate in own):
            sentences.append(
                f"Do not rely on {method} for this book: the P&L is too skewed for its formula."
            )
        elif error > BADLY_OFF:
            digits = 0 if abs(exact) >= 100 else 2
            direction = "understates" if figure < exact else "overstates"
            reason = _BLIND_SPOTS[method] if has_options else "takes moves to be normal"
            sentences.append(
                f"Do not rely on {method} for this book: it {direction} the {level * 100:g}% "
                f"{name}, at {figure:,.{digits}f} against {exact:,.{digits}f} by full "
                f"revaluation. It {reason}."
            )
    return sentences


def _relative_error(figure: float, exact: float) -> float | None:
    return (figure - exact) / abs(exact) if abs(exact) > _NEGLIGIBLE * 1e-6 else None


def _size_of_error(figure: float, exact: float) -> float:
    gap = abs(figure - exact)
    return gap / max(abs(exact), _NEGLIGIBLE) if gap > _NEGLIGIBLE else 0.0
