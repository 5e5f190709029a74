"""The main workflow: from a book to its risk."""

from typing import Any, Unpack

import jax
import numpy as np

from jaxrisk.analysis._attribution import contributions, worst_scenarios
from jaxrisk.analysis._comparison import beside_full, method_warnings
from jaxrisk.analysis._extremes import FEWEST_SCENARIOS, extreme_figures
from jaxrisk.analysis._journal import Journal
from jaxrisk.analysis._market_inputs import MarketInputs, read_market_inputs
from jaxrisk.analysis._option_reader import OptionReader
from jaxrisk.analysis._options import RiskOptions
from jaxrisk.analysis._resolve import Resolved, resolve_at_risk
from jaxrisk.analysis._results import (
    Assessment,
    ExtremeFigure,
    RiskFigure,
    ScenarioSummary,
    SpectralFigure,
)
from jaxrisk.analysis._risk_settings import (
    MeasureSettings,
    ScenarioSettings,
    read_measure_settings,
    read_scenario_settings,
)
from jaxrisk.analysis._scenario_choice import build_scenarios
from jaxrisk.analysis._scenario_set import ScenarioSet
from jaxrisk.analysis._valuation import book_greeks, valuation
from jaxrisk.domain import Book, Shocks
from jaxrisk.domain.calendar import DAYS_PER_YEAR
from jaxrisk.engine import Method, Revaluer, approximate, fast_pnl, from_pnl, risk_intervals
from jaxrisk.io import Source
from jaxrisk.measures import exponential_distortion, spectral_risk

_FEWEST_IN_TAIL = 5


def assess(book: "Book | Source", **options: Unpack[RiskOptions]) -> Assessment:
    """Measure what a book can lose, as `jaxrisk risk` does.

    It runs in float64 whatever JAX's global setting, and leaves that setting alone.

    Args:
        book: a `Book`, or a path or DataFrame to read one from.
        **options: the command's flags, with underscores. Where a flag takes `NAME=VALUE`, a
            mapping will do: `history={"SPX": frame}`, `proxy={"QQQ": ("SPX", 1.2)}`.

    Raises:
        InputError: listing every problem with the files and options.
    """
    journal = Journal()
    reader = OptionReader(options, RiskOptions.__annotations__, journal)
    with jax.enable_x64(True):
        settings, measures = read_scenario_settings(reader), read_measure_settings(reader)
        inputs = read_market_inputs(book, reader)
        resolved = resolve_at_risk(inputs, journal)
        scenarios = build_scenarios(resolved, inputs, settings, journal)
        return _measure(resolved, inputs, scenarios, settings, measures, journal)


def _measure(
    resolved: Resolved,
    inputs: MarketInputs,
    scenarios: ScenarioSet,
    settings: ScenarioSettings,
    measures: MeasureSettings,
    journal: Journal,
) -> Assessment:
    greeks = book_greeks(resolved)
    arrays = (resolved.portfolio, resolved.market, greeks, scenarios.shocks)
    if measures.float32:
        arrays = jax.tree.map(_to_float32, arrays)
    portfolio, market, _, shocks = arrays
    revaluer = Revaluer(portfolio, market, shocks)
    pnl = revaluer.pnl(shocks)
    if not np.isfinite(pnl).all():
        message = "The P&L overflows in some scenario"
        journal.refuse(message, "Check the size of the quantities and moves", inputs.book.source)
        journal.stop_if_refused()

    full = _full_figures(revaluer, shocks, pnl, scenarios, measures.confidences, journal)
    fast = [method for method in measures.methods if method != Method.FULL]
    estimates = approximate(
        fast,
        *arrays,
        scenarios.covariance().astype(pnl.dtype),
        measures.confidences,
        theta=measures.theta,
        vega=measures.vega,
    )
    has_options = any(row.type.is_option for row in resolved.positions)
    cautions = method_warnings(estimates, full, has_options=has_options)
    journal.warn(*cautions)

    thin = [
        level
        for level in measures.confidences
        if round(len(pnl) * (1 - level), 6) < _FEWEST_IN_TAIL
        and len(pnl) >= FEWEST_SCENARIOS
        and shocks.probabilities is None
    ]
    extreme: tuple[ExtremeFigure, ...] = ()
    if levels := measures.confidences if measures.evt else thin:
        by_method = {
            str(Method.FULL): pnl,
            str(Method.REPLICATING): fast_pnl(Method.REPLICATING, *arrays),
        }
        extreme = extreme_figures(by_method, scenarios, levels, journal)

    def spectral(aversion: float) -> SpectralFigure:
        risk = spectral_risk(
            pnl, exponential_distortion(aversion), probabilities=shocks.probabilities
        )
        return SpectralFigure(aversion, float(risk))

    return Assessment(
        **vars(valuation(resolved, greeks, inputs, journal)),
        scenarios=_summary(scenarios, settings),
        risk=(
            *(full.values() if Method.FULL in measures.methods else ()),
            *(beside_full(estimate, full) for estimate in estimates),
        ),
        extreme=extreme,
        spectral=tuple(map(spectral, measures.aversions)),
        contributions=contributions(resolved, revaluer, shocks, pnl, list(full.values())),
        worst_scenarios=worst_scenarios(resolved, scenarios, pnl),
        full=tuple(full.values()),
        method_warnings=tuple(cautions),
        pnl=pnl,
    )


def _full_figures(
    revaluer: Revaluer,
    shocks: Shocks,
    pnl: np.ndarray,
    scenarios: ScenarioSet,
    confidences: list[float],
    journal: Journal,
) -> dict[float, RiskFigure]:
    intervals = risk_intervals(
        revaluer,
        shocks,
        pnl,
        confidences,
        observations=scenarios.observations,
        fitted_days=scenarios.fitted_days,
    )
    figures = {}
    for estimate, bounds in zip(
        from_pnl(Method.FULL, pnl, shocks, confidences), intervals, strict=True
    ):
        (var_low, var_high), (es_low, es_high) = bounds.tolist()
        figures[estimate.confidence] = RiskFigure(
            method=str(estimate.method),
            confidence=estimate.confidence,
            var=estimate.var,
            es=estimate.es,
            var_interval=(var_low, var_high),
            es_interval=(es_low, es_high),
            full_var=estimate.var,
            full_es=estimate.es,
        )
        in_tail = round(scenarios.observations * (1 - estimate.confidence), 6)
        if in_tail < _FEWEST_IN_TAIL:
            journal.warn(
                f"The {estimate.confidence * 100:g}% tail rests on only {in_tail:.2g} independent "
                "observations, so the true risk may be well above the figure."
            )
    return figures


def _summary(scenarios: ScenarioSet, settings: ScenarioSettings) -> ScenarioSummary:
    dates = scenarios.dates
    return ScenarioSummary(
        model=str(settings.model),
        count=len(scenarios.shocks.log_spot),
        horizon=settings.horizon,
        ageing_days=round(float(np.asarray(scenarios.shocks.ageing_time)) * DAYS_PER_YEAR),
        observations=float(scenarios.fitted_days or scenarios.observations),
        first_date=None if dates is None else dates[1].item(),
        last_date=None if dates is None else dates[-1].item(),
        seed=settings.seed if settings.model.is_simulated else None,
    )


def _to_float32(leaf: Any) -> np.ndarray:
    array = np.asarray(leaf)
    return array.astype(np.float32) if array.dtype.kind == "f" else array
