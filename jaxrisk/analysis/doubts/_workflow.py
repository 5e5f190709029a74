"""The workflow of `jaxrisk model-risk`."""

import dataclasses
from typing import Unpack

from jaxrisk.analysis._journal import Journal
from jaxrisk.analysis._market_inputs import read_market_inputs
from jaxrisk.analysis._option_reader import EVERY_NAME, OptionReader
from jaxrisk.analysis._options import ModelRiskOptions
from jaxrisk.analysis._resolve import resolve_at_risk
from jaxrisk.analysis._risk_settings import read_scenario_settings
from jaxrisk.analysis._run import workflow
from jaxrisk.analysis._scenario_choice import build_scenarios
from jaxrisk.analysis._valuation import book_greeks
from jaxrisk.analysis.doubts._band import band_doubt
from jaxrisk.analysis.doubts._baseline import Baseline, span
from jaxrisk.analysis.doubts._fuzzy import fuzzy_doubt
from jaxrisk.analysis.doubts._liquidity import closing_doubt, rehedging_doubt
from jaxrisk.analysis.doubts._results import Doubt, ModelRisk
from jaxrisk.analysis.doubts._settings import read_doubt_settings
from jaxrisk.analysis.doubts._spread import by_method, by_model, parity, spread_of
from jaxrisk.domain import Book
from jaxrisk.engine import Revaluer, risk_intervals
from jaxrisk.io import Source


@workflow("model-risk")
def assess_model_risk(book: "Book | Source", **options: Unpack[ModelRiskOptions]) -> ModelRisk:
    """Put a range around a book's value, VaR and ES, as `jaxrisk model-risk` does.

    Arguments and errors are as for `assess`.
    """
    journal = Journal()
    reader = OptionReader(options, ModelRiskOptions.__annotations__, journal)
    scenario_settings, settings = read_scenario_settings(reader), read_doubt_settings(reader)
    inputs = read_market_inputs(book, reader)
    named = {
        "--cost-rate": settings.cost_rates.keys() - {EVERY_NAME},
        "--vol-band": settings.vol_bands.keys() - {EVERY_NAME},
        "--fuzzy-spot": settings.fuzzy_spots.keys(),
    }
    inputs = dataclasses.replace(inputs, flagged={**inputs.flagged, **named})
    resolved = resolve_at_risk(inputs, journal)
    scenarios = build_scenarios(resolved, inputs, scenario_settings, journal)
    revaluer = Revaluer(resolved.portfolio, resolved.market, scenarios.shocks)
    base = Baseline(
        resolved=resolved,
        inputs=inputs,
        scenario_settings=scenario_settings,
        settings=settings,
        scenarios=scenarios,
        greeks=book_greeks(resolved),
        pnl=revaluer.pnl(scenarios.shocks),
        journal=journal,
    )
    (intervals,) = risk_intervals(
        revaluer,
        scenarios.source,
        base.pnl,
        [settings.confidence],
        observations=scenarios.observations,
        fitted_days=scenarios.fitted_days,
    )
    fuzzy_row, fuzzy = fuzzy_doubt(base)
    rehedging_row, rehedging = rehedging_doubt(base) if base.with_options else (None, ())
    band_row, band = band_doubt(base) if base.with_options else (None, None)
    closing_row, closing = closing_doubt(base)
    methods, models = by_method(base), by_model(base)
    rows = [
        *(Doubt("sampling", None, *map(span, intervals)), rehedging_row, closing_row),
        *(band_row, fuzzy_row, spread_of("method", methods)),
        spread_of("model", models) if models[1:] else None,
    ]
    var, es = base.risk(base.pnl)
    assert resolved.as_of is not None
    return ModelRisk(
        skipped=resolved.skipped,
        source=inputs.book.source,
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
        estimates=tuple(journal.estimates),
        assumptions=tuple(dict.fromkeys(journal.assumptions)),
        warnings=tuple(dict.fromkeys(journal.warnings)),
    )
