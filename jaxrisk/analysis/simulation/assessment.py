"""A book's risk in its scenarios, by each method."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.limits import checked
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.results.estimate_range import EstimateDoubt, remedy_for, risk_ranges
from jaxrisk.analysis.results.explorer import Explorer
from jaxrisk.analysis.results.risk import (
    Assessment,
    Contributions,
    ExtremeFigure,
    RiskFigure,
    ScenarioSummary,
    SpectralFigure,
    Valuation,
)
from jaxrisk.analysis.results.spot_profile import Profiler
from jaxrisk.analysis.scenarios.scenario_set import FEWEST_IN_TAIL, ScenarioSet
from jaxrisk.analysis.scenarios.settings import (
    MeasureSettings,
    ScenarioSettings,
)
from jaxrisk.analysis.simulation.attribution import (
    contributions,
    warn_of_fixed_rates,
    worst_scenarios,
)
from jaxrisk.analysis.simulation.comparison import beside_full, method_warnings
from jaxrisk.analysis.simulation.extremes import (
    can_fit_tail,
    extreme_figures,
    greatest_loss,
    peaks_for,
)
from jaxrisk.domain import Shocks
from jaxrisk.domain.calendar import DAYS_PER_YEAR
from jaxrisk.engine import (
    FAST_METHODS,
    FastMethods,
    Method,
    Revaluer,
    ScenarioSource,
    from_pnl,
    interval_tail,
    revalue,
    risk_intervals,
    screening_pays,
)
from jaxrisk.measures import exponential_distortion, spectral_risk

_RANGE_DRAWS = 10_240


def measure(
    resolved: Resolved,
    valued: Valuation,
    scenarios: ScenarioSet,
    at_the_ends: Sequence[tuple[Resolved, ScenarioSet]],
    settings: ScenarioSettings,
    measures: MeasureSettings,
    notes: Notes,
) -> Assessment:
    """Returns the book's risk. `at_the_ends` is the same with its estimates at their ends."""
    greeks, notes = resolved.greeks, notes.copy()
    book, source = (resolved.portfolio, resolved.market, greeks), scenarios.source
    if measures.float32:
        book, source = _in_float32(book), source.map(_in_float32)
    like = source.take(slice(1))
    revaluer = Revaluer(*book[:2], like)
    levels = _extreme_levels(source, measures)
    tail = _screened_tail(revaluer, scenarios, measures, levels, notes)
    fast_methods = [method for method in measures.methods if method in FAST_METHODS]
    needed = [*fast_methods, *[Method.REPLICATING] * bool(levels)]
    fast = FastMethods(
        list(dict.fromkeys(needed)), *book, like, theta=measures.theta, vega=measures.vega
    )
    pnl, is_exact, screening = revalue(revaluer, source, tail, fast.add)
    if not np.isfinite(pnl).all():
        message = "The P&L overflows, or is not a number, in some scenario"
        notes.refuse(
            message, "Check the quantities, the moves and any pricer of your own", resolved.source
        )
        notes.stop_if_refused()
    if screening.fallback:
        notes.assume(f"Screening fell back on full revaluation: {screening.fallback}.")

    full = _full_figures(revaluer, source, pnl, scenarios, measures.confidences, tail, notes)
    parts = contributions(resolved, revaluer, source, pnl, list(full.values()))
    if like.rate is None:
        warn_of_fixed_rates(resolved, full[measures.confidences[0]], settings.horizon, notes)
    doubt = None
    if notes.estimates:
        cases = [(resolved, scenarios), *at_the_ends]
        full, doubt = _with_ranges(full, parts[0], cases, settings, notes)
    estimates = fast.estimates(scenarios.covariance, source.probabilities, measures.confidences)
    estimates = [each for each in estimates if each.method in fast_methods]
    cautions = method_warnings(estimates, full, has_options=bool(resolved.with_vols))
    notes.warn(*cautions)

    extreme: tuple[ExtremeFigure, ...] = ()
    if levels:
        by_method = {str(Method.FULL): pnl, str(Method.REPLICATING): fast.pnl(Method.REPLICATING)}
        extreme = extreme_figures(by_method, scenarios, levels, greatest_loss(resolved), notes)

    def spectral(aversion: float) -> SpectralFigure:
        risk = spectral_risk(
            pnl, exponential_distortion(aversion), probabilities=source.probabilities
        )
        return SpectralFigure(aversion, float(risk))

    exact = [method for method in measures.methods if method not in FAST_METHODS]
    if measures.is_auto and tail is not None:
        exact = [Method.SCREENED]
    first, ageing = full[measures.confidences[0]], float(np.asarray(like.ageing_time))
    return Assessment(
        **vars(valued) | notes.for_result(),
        scenarios=_summary(scenarios, settings, like),
        risk=(
            *(
                dataclasses.replace(figure, method=str(method))
                for method in exact
                for figure in full.values()
            ),
            *(beside_full(estimate, full) for estimate in estimates),
        ),
        screening=None if tail is None else screening,
        extreme=extreme,
        spectral=tuple(map(spectral, measures.aversions)),
        contributions=parts,
        estimate_doubt=doubt,
        worst_scenarios=worst_scenarios(resolved, scenarios, pnl),
        full=tuple(full.values()),
        method_warnings=tuple(cautions),
        pnl=pnl,
        is_exact=is_exact,
        probabilities=source.probabilities,
        limits=checked(
            measures.limits,
            doubt is not None,
            var=max(first.var_range or [first.var]),
            es=max(first.es_range or [first.es]),
        ),
        _explorer=Explorer(resolved, settings, scenarios.basis),
        _profiler=Profiler(
            resolved.portfolio,
            resolved.market,
            greeks,
            ageing,
            measures.theta,
            resolved.apart_from_equities,
        ),
    )


def _with_ranges(
    full: dict[float, RiskFigure],
    parts: Contributions,
    cases: Sequence[tuple[Resolved, ScenarioSet]],
    settings: ScenarioSettings,
    notes: Notes,
) -> tuple[dict[float, RiskFigure], EstimateDoubt]:
    """The book again with every estimate at each end of its range, on the same draws."""
    resolved, data = cases[0][0], cases[0][0].data
    count = _RANGE_DRAWS if settings.is_simulated else None
    pnl = []
    for book, its_scenarios in cases:
        shocks = its_scenarios.source.take(slice(count))
        pnl.append(book.revaluer(shocks).underlying_pnl(shocks))
    groups = [data.profile_of(name).benchmark for name in resolved.underlyings]
    ranged, swings = {}, []
    for level, figure in full.items():
        changes, swing = risk_ranges(np.array(pnl), groups, shocks.probabilities, level)
        var, es = map(tuple, (changes + np.array([[figure.var], [figure.es]])).tolist())
        ranged[level] = dataclasses.replace(figure, var_range=var, es_range=es)
        swings.append(swing)
    estimated = {each.underlying for each in notes.estimates}
    sizes = {row.underlying: abs(row.es) for row in parts.by_underlying}
    share = sum(sizes.get(name, 0) for name in estimated) / (sum(sizes.values()) or 1)
    by_name = {name: swings[0].get(data.profile_of(name).benchmark, 0) for name in estimated}
    first = ranged[parts.confidence]
    assert first.var_range
    assert first.es_range
    remedy = remedy_for(notes.estimates, by_name)
    return ranged, EstimateDoubt(min(share, 1.0), first.var_range, first.es_range, remedy)


def _extreme_levels(source: ScenarioSource, measures: MeasureSettings) -> list[float]:
    """The confidences to give by extreme value theory too."""
    return [
        level
        for level in measures.confidences
        if measures.evt
        or (can_fit_tail(source) and round(source.count * (1 - level), 6) < FEWEST_IN_TAIL)
    ]


def _screened_tail(
    revaluer: Revaluer,
    scenarios: ScenarioSet,
    measures: MeasureSettings,
    extreme_levels: list[float],
    notes: Notes,
) -> float | None:
    """The share of the mass that every figure needs to be exact; None to price it all."""
    count, is_fitted = scenarios.raw.count, scenarios.fitted_days is not None
    tail = max(
        interval_tail(min(measures.confidences), scenarios.observations, is_fitted=is_fitted),
        *((peaks_for(count, level) + 2) / count for level in extreme_levels),
        float(bool(measures.aversions)),
    )
    is_asked_for = Method.SCREENED in measures.methods
    if Method.FULL in measures.methods and not measures.is_auto:
        if is_asked_for:
            notes.assume("full prices every scenario, so screened has nothing left to do.")
        return None
    return tail if is_asked_for or screening_pays(revaluer, count, tail) else None


def _full_figures(
    revaluer: Revaluer,
    source: ScenarioSource,
    pnl: np.ndarray,
    scenarios: ScenarioSet,
    confidences: list[float],
    tail: float | None,
    notes: Notes,
) -> dict[float, RiskFigure]:
    intervals = risk_intervals(
        revaluer,
        source,
        pnl,
        confidences,
        observations=scenarios.observations,
        fitted_days=scenarios.fitted_days,
        tail=tail,
    )
    figures = {}
    for estimate, bounds in zip(
        from_pnl(Method.FULL, pnl, source.probabilities, confidences), intervals, strict=True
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
        scenarios.warn_if_thin(estimate.confidence, notes)
    return figures


def _summary(scenarios: ScenarioSet, settings: ScenarioSettings, like: Shocks) -> ScenarioSummary:
    dates = scenarios.dates
    if scenarios.basis is not None and settings.model.vol_rule is not None:
        dates = scenarios.basis.dates
    return ScenarioSummary(
        model=settings.model_name,
        count=scenarios.raw.count,
        horizon=settings.horizon,
        ageing_days=round(float(np.asarray(like.ageing_time)) * DAYS_PER_YEAR),
        observations=float(scenarios.fitted_days or scenarios.observations),
        first_date=None if dates is None else dates[1].item(),
        last_date=None if dates is None else dates[-1].item(),
        seed=settings.seed if settings.is_simulated else None,
    )


def _in_float32(arrays: Any) -> Any:
    def narrowed(array: np.ndarray) -> np.ndarray:
        return array.astype(np.float32) if array.dtype.kind == "f" else array

    return jax.tree.map(lambda leaf: narrowed(np.asarray(leaf)), arrays)
