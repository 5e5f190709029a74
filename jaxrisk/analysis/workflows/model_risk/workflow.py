"""The workflow of `jaxrisk model-risk`."""

import dataclasses
from typing import Unpack

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.market.data import read_market_data
from jaxrisk.analysis.options.reader import EVERY_NAME, OptionReader
from jaxrisk.analysis.options.declarations import ModelRiskOptions
from jaxrisk.analysis.market.resolve import resolve_at_risk
from jaxrisk.analysis.scenarios.settings import read_scenario_settings
from jaxrisk.analysis.results.run import workflow
from jaxrisk.analysis.scenarios.build import build_scenarios
from jaxrisk.analysis.results.valuation import book_greeks
from jaxrisk.analysis.workflows.model_risk.band import band_range
from jaxrisk.analysis.workflows.model_risk.baseline import Baseline, span
from jaxrisk.analysis.workflows.model_risk.fuzzy import fuzzy_range
from jaxrisk.analysis.workflows.model_risk.liquidity import closing_range, rehedging_range
from jaxrisk.analysis.workflows.model_risk.results import SourceRange, ModelRisk
from jaxrisk.analysis.workflows.model_risk.settings import read_model_risk_settings
from jaxrisk.analysis.workflows.model_risk.spread import by_method, by_model, parity, spread_of
from jaxrisk.domain import Book
from jaxrisk.engine import Revaluer, risk_intervals
from jaxrisk.io import Source


@workflow("model-risk")
def assess_model_risk(book: "Book | Source", **options: Unpack[ModelRiskOptions]) -> ModelRisk:
    """Put a range around a book's value, VaR and ES, as `jaxrisk model-risk` does.

    Arguments and errors are as for `assess`.
    """
    notes = Notes()
    reader = OptionReader(options, ModelRiskOptions.__annotations__, notes)
    scenario_settings, settings = read_scenario_settings(reader), read_model_risk_settings(reader)
    data = read_market_data(book, reader)
    named = {
        "--cost-rate": settings.cost_rates.keys() - {EVERY_NAME},
        "--vol-band": settings.vol_bands.keys() - {EVERY_NAME},
        "--fuzzy-spot": settings.fuzzy_spots.keys(),
    }
    data = dataclasses.replace(data, flagged={**data.flagged, **named})
    resolved = resolve_at_risk(data, notes)
    scenarios = build_scenarios(resolved, data, scenario_settings, notes)
    revaluer = Revaluer(resolved.portfolio, resolved.market, scenarios.shocks)
    base = Baseline(
        resolved=resolved,
        data=inputs,
        scenario_settings=scenario_settings,
        settings=settings,
        scenarios=scenarios,
        greeks=book_greeks(resolved),
        pnl=revaluer.pnl(scenarios.shocks),
        notes=notes,
    )
    (intervals,) = risk_intervals(
        revaluer,
        scenarios.source,
        base.pnl,
        [settings.confidence],
        observations=scenarios.observations,
        fitted_days=scenarios.fitted_days,
    )
    fuzzy_row, fuzzy = fuzzy_range(base)
    rehedging_row, rehedging = rehedging_range(base) if base.with_options else (None, ())
    band_row, band = band_range(base) if base.with_options else (None, None)
    closing_row, closing = closing_range(base)
    methods, models = by_method(base), by_model(base)
    rows = [
        *(SourceRange("sampling", None, *map(span, intervals)), rehedging_row, closing_row),
        *(band_row, fuzzy_row, spread_of("method", methods)),
        spread_of("model", models) if models[1:] else None,
    ]
    var, es = base.risk(base.pnl)
    assert resolved.as_of is not None
    return ModelRisk(
        skipped=resolved.skipped,
        source=data.book.source,
        as_of=resolved.as_of,
        confidence=settings.confidence,
        horizon=scenario_settings.horizon,
        model=str(scenario_settings.model),
        value=base.value,
        var=var,
        es=es,
        ranges=tuple(filter(None, rows)),
        rehedging=rehedging,
        closing=closing,
        vol_band=band,
        fuzzy=fuzzy,
        methods=methods,
        models=models,
        parity=parity(base) if base.with_options else (),
        estimates=tuple(notes.estimates),
        assumptions=tuple(dict.fromkeys(notes.assumptions)),
        warnings=tuple(dict.fromkeys(notes.warnings)),
    )
